package timeslice

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/search"
)

// ErrUnsliceable means that slices cannot give the exact answer to a request, or not on its documents.
var ErrUnsliceable = errors.New("not answered by slices")

func unsliceable(format string, args ...any) error {
	return fmt.Errorf("%w: %w", ErrUnsliceable, fmt.Errorf(format, args...))
}

// Backend makes calls on one target, as one caller. It is safe for concurrent use.
type Backend interface {
	// MultiSearch runs searches with typed_keys, and fails unless each has a complete answer.
	MultiSearch(ctx context.Context, items []search.Item) ([]rawjson.Object, http.Header, error)
	// Identity returns a text that changes when the indices are exchanged, or nothing if it cannot
	// tell. It is given the text that its own will be compared with, if there is one.
	Identity(ctx context.Context, earlier string) (string, error)
}

// Store holds values for as long as it sees fit. It is safe for concurrent use.
type Store interface {
	// Get returns nil for a key that it does not hold.
	Get(key string) any
	Put(key string, value any, bytes int64)
}

// Slicer answers requests. It is safe for concurrent use.
type Slicer struct {
	store  Store
	maxAge time.Duration
	ticks  atomic.Int64
	// finding keeps concurrent requests from making a tracker each.
	finding sync.Mutex
}

// New returns a slicer that keeps all its state in a store, and uses no result that is older than maxAge.
func New(store Store, maxAge time.Duration) *Slicer { return &Slicer{store: store, maxAge: maxAge} }

// Request is aggregations over a window.
type Request struct {
	Backend Backend
	// Key identifies the Backend's caller and target.
	Key string
	// Preference, unless empty, is the client's string that picks a copy of each shard. Key covers it.
	Preference string
	// Whether a document matches the rest of the Window's query, or a filter in Aggs, must depend
	// on nothing but that document.
	Window Window
	// Aggs is an "aggs" object.
	Aggs string
	// Fields says how those that terms are on are mapped.
	Fields map[string]agg.Field
	// TypedKeys prefixes each name in the answer with its type.
	TypedKeys bool
	Now       time.Time
}

// Answer is what the backend would have answered.
type Answer struct {
	// Aggregations is the "aggregations" object.
	Aggregations string
	// Documents is how many match.
	Documents int64
	// Shards is how many the target has, and Skipped how many of them the window misses.
	Shards, Skipped int64
	// Header is that of the backend's answer to the aggregations, with its warnings.
	Header http.Header
	// Reused and Recounted are numbers of slices.
	Reused, Recounted int
}

// Answer returns the exact answer to a request, as of a moment after it was called. Its error is
// ErrUnsliceable, or comes from the backend.
func (s *Slicer) Answer(ctx context.Context, req Request) (Answer, error) {
	r := &refresh{Slicer: s, Request: req, tracker: s.trackerOf(req), ladder: newLadder(req.Window.sure)}
	if !r.holdsWholeBuckets() {
		answer, err := r.byJoining(ctx)
		if !errors.Is(err, errNoJoin) {
			return answer, err
		}
	}
	return r.byWholeBuckets(ctx)
}

func (s *Slicer) trackerOf(req Request) *tracker {
	key := storeKey("tracker", req.Key, req.Window.field)
	s.finding.Lock()
	defer s.finding.Unlock()
	if t, ok := s.store.Get(key).(*tracker); ok {
		return t
	}

	copyName := cmp.Or(req.Preference, fmt.Sprintf("histoproxy-%.4x", key))
	t := &tracker{
		subject:  subject{req.Window.field, copyName, req.Window.openSearch},
		clock:    func() tick { return tick(s.ticks.Add(1)) },
		changing: semaphore.NewWeighted(1),
	}
	const trackerBytes = 32 << 10
	s.store.Put(key, t, trackerBytes)
	return t
}

func storeKey(parts ...string) string {
	digest := sha256.Sum256(fmt.Appendf(nil, "timeslice%q", parts))
	return string(digest[:])
}

// refresh is one request while it is answered.
type refresh struct {
	*Slicer
	Request
	tracker *tracker
	ladder  ladder
}

func (r *refresh) keyOf(kind, aggs string) string {
	return storeKey(kind, r.Key, r.Window.field, r.Window.rest, aggs)
}

// expiry returns when a result that is counted now is due again. Those of one refresh fall due one by one.
func (r *refresh) expiry() time.Time { return r.Now.Add(r.maxAge - rand.N(r.maxAge/2+1)) }

func (r *refresh) byJoining(ctx context.Context) (Answer, error) {
	t, err := compiler{fields: r.Fields}.compile(r.Aggs)
	if err != nil {
		return Answer{}, err
	}
	joined, err := r.join(ctx, t)
	if err != nil {
		return Answer{}, err
	}
	return r.write(t, joined.root, joined.Answer)
}

// write returns the answer with the results of the window's bucket in it.
func (r *refresh) write(t tree, root *bucket, answer Answer) (Answer, error) {
	out := &writer{text: []byte("{"), typedKeys: r.TypedKeys, oneShard: answer.Shards == 1}
	out.members(t, root)
	if out.err != nil {
		return Answer{}, out.err
	}
	answer.Aggregations = string(out.text) + "}"
	return answer, nil
}
