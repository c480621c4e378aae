// Package plan answers a search: it splits off the histograms, picks the way to each answer,
// runs the rest on the backend, and splices the two. It knows backends only as package search
// describes them, and nothing of routes.
//
// search.go has the way of a whole search, and plan.go the table of plans. Each plan has a file of its name.
package plan

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/panics"
	"github.com/histoproxy/histoproxy/internal/search"
)

// The defaults of Options.
const (
	DefaultMaxConcurrentScans = 8
	DefaultMaxSliceAge        = 10 * time.Minute
)

// Options configure an Engine.
type Options struct {
	// MaxBuckets limits an answer's buckets. Zero means agg.DefaultMaxBuckets.
	MaxBuckets int
	// MaxResponseBytes limits an answer that the proxy builds. Zero means agg's default.
	MaxResponseBytes int64
	// MaxConcurrentScans limits the scans at a time. Zero means DefaultMaxConcurrentScans.
	MaxConcurrentScans int
	// CacheBytes limits the values and the slices held in memory. Zero holds none.
	CacheBytes int64
	// MaxSliceAge limits how long the counts of a slice are reused. Zero means DefaultMaxSliceAge.
	MaxSliceAge time.Duration
	// OnFallback, unless nil, is told of each plan that failed in a way that another may not.
	OnFallback func(search.Plan)
	// Logger hears of work in the background. Nil discards.
	Logger *slog.Logger
}

// Stats is the engine's counters.
type Stats struct {
	CacheBytes, CacheHits, CacheMisses, DocsScanned int64
	Slices                                          SliceStats
}

// Engine answers searches. It is safe for concurrent use.
type Engine struct {
	options Options
	backend search.Backend
	// standalone says that the backend leaves all aggregations to the engine.
	standalone bool
	// plans lists, for each source, the plans in the order in which they are tried.
	plans map[search.Source][]plan
	// forward and abandon are the backend's ways to run a client's own search, and to undo it.
	forward func(context.Context, search.Request) (search.Response, error)
	abandon func(context.Context, search.Request, search.Response)

	mappings *mappings
	scans    *scans
	held     *held

	hits, misses atomic.Int64
	sliced       sliceCounters

	// closed ends the work in the background.
	closed     context.Context //nolint:containedctx // It is the engine's lifetime.
	stop       context.CancelFunc
	background sync.WaitGroup
}

// ForCluster returns an engine, which must be closed.
func ForCluster(cluster search.Cluster, options Options) *Engine {
	e := newEngine(cluster, options)
	e.plans = clusterPlans(e, cluster)
	e.forward = cluster.Forward
	e.abandon = cluster.Abandon
	e.mappings = newMappings(cluster)
	return e
}

// ForStore returns an engine, which must be closed.
func ForStore(store search.Store, options Options) *Engine {
	e := newEngine(store, options)
	e.standalone = true
	e.plans = storePlans(e, store)
	e.forward = store.Search
	e.abandon = func(context.Context, search.Request, search.Response) {}
	return e
}

func newEngine(backend search.Backend, options Options) *Engine {
	options.MaxBuckets = cmp.Or(options.MaxBuckets, agg.DefaultMaxBuckets)
	options.MaxSliceAge = cmp.Or(options.MaxSliceAge, DefaultMaxSliceAge)
	options.Logger = cmp.Or(options.Logger, slog.New(slog.DiscardHandler))
	if options.OnFallback == nil {
		options.OnFallback = func(search.Plan) {}
	}
	e := &Engine{
		options: options,
		backend: backend,
		scans:   newScans(cmp.Or(options.MaxConcurrentScans, DefaultMaxConcurrentScans)),
		held:    newHeld(options.CacheBytes),
	}
	e.closed, e.stop = context.WithCancel(context.Background())
	return e
}

// Close ends the work in the background. No search may be running.
func (e *Engine) Close() {
	e.stop()
	e.background.Wait()
}

// Stats returns the counters.
func (e *Engine) Stats() Stats {
	return Stats{e.held.bytes(), e.hits.Load(), e.misses.Load(), e.scans.documents.Load(), e.sliced.read()}
}

// inBackground runs work that no client waits for, until the engine is closed. Its failure is only logged.
func (e *Engine) inBackground(what string, work func(context.Context) error) {
	e.background.Go(func() {
		err := panics.Contain(func() error { return work(e.closed) })()
		if err != nil && !errors.Is(err, context.Canceled) && !panics.Log(e.closed, e.options.Logger, err) {
			e.options.Logger.Debug("work in the background failed", "work", what, "error", err)
		}
	})
}
