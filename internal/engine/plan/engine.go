// Package plan answers a search: it splits off the histograms, picks the way to each answer,
// runs the rest on the backend, and splices the two.
package plan

import (
	"bytes"
	"cmp"
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/maypok86/otter/v2"
	"golang.org/x/sync/semaphore"

	"github.com/histoproxy/histoproxy/agg"
	backend "github.com/histoproxy/histoproxy/internal/backend/cluster"
	"github.com/histoproxy/histoproxy/internal/engine/cache"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/search"
)

// The defaults of Options.
const (
	DefaultMaxConcurrentScans = 8
	DefaultScanWait           = 10 * time.Second
)

// Options configure an Engine.
type Options struct {
	// Backend holds the documents. Only a *backend.Cluster is asked to aggregate.
	Backend search.Backend
	// MaxBuckets limits an answer's buckets. Zero means agg.DefaultMaxBuckets.
	MaxBuckets int
	// MaxConcurrentScans limits the scans at a time. Zero means DefaultMaxConcurrentScans.
	MaxConcurrentScans int
	// ScanWait is how long a request that must scan waits for its turn. Zero means DefaultScanWait.
	ScanWait time.Duration
	// CacheBytes limits the values held in memory. Zero holds none.
	CacheBytes int64
	// Logger hears of work in the background. Nil discards.
	Logger *slog.Logger
}

// Choice is the settings that rules may change from one request to the next.
type Choice struct {
	Mode   agg.Mode
	Source search.Source
}

// Stats is the engine's counters.
type Stats struct{ CacheBytes, CacheHits, CacheMisses, DocsScanned int64 }

// Engine answers searches. It is safe for concurrent use.
type Engine struct {
	options Options
	// cluster is nil in front of the embedded store.
	cluster *backend.Cluster

	scans   *semaphore.Weighted
	cache   *cache.Cache
	flights cache.Flights
	// filling reserves memory for the tables that are being fetched.
	filling *semaphore.Weighted
	ledgers *otter.Cache[string, *ledger]

	hits, misses, scanned atomic.Int64

	// closed ends the work in the background.
	closed     context.Context //nolint:containedctx // It is the engine's lifetime.
	stop       context.CancelFunc
	background sync.WaitGroup
}

// New returns an engine, which must be closed.
func New(options Options) *Engine {
	options.MaxConcurrentScans = cmp.Or(options.MaxConcurrentScans, DefaultMaxConcurrentScans)
	options.ScanWait = cmp.Or(options.ScanWait, DefaultScanWait)
	options.Logger = cmp.Or(options.Logger, slog.New(slog.DiscardHandler))
	e := &Engine{
		options: options,
		scans:   semaphore.NewWeighted(int64(options.MaxConcurrentScans)),
		cache:   cache.New(options.CacheBytes),
		filling: semaphore.NewWeighted(options.CacheBytes),
		ledgers: newLedgers(),
	}
	e.cluster, _ = options.Backend.(*backend.Cluster)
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
	return Stats{e.cache.Bytes(), e.hits.Load(), e.misses.Load(), e.scanned.Load()}
}

// aggsOf returns the name and value of the member of a body that holds its aggregations.
func aggsOf(body rawjson.Object) rawjson.Member {
	if body.Has("aggs") {
		return rawjson.Member{Name: "aggs", Raw: body.Get("aggs").Raw}
	}
	return rawjson.Member{Name: "aggregations", Raw: body.Get("aggregations").Raw}
}

// Intercepts reports whether the body of a search holds a histogram.
func Intercepts(body []byte) bool {
	// A name may be spelt with escapes.
	if !bytes.Contains(body, []byte(`"histogram"`)) && !bytes.Contains(body, []byte(`\u00`)) {
		return false
	}
	members := rawjson.Members(string(body))
	return agg.HasHistogram(members.Get("aggs").Raw) || agg.HasHistogram(members.Get("aggregations").Raw)
}

// Requires names what in the body of a search only the proxy can do. It is empty if the
// backend can be left to answer the search, or to refuse it.
func Requires(body []byte, mode agg.Mode) string {
	request, err := agg.Parse(aggsOf(rawjson.Members(string(body))).Raw, agg.Options{Mode: mode})
	switch {
	case err == nil:
		return request.NeedsProxy()
	case mode != agg.Modern && mode != "" && Intercepts(body):
		return "mode [" + string(mode) + "]"
	}
	return ""
}
