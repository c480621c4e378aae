// Package proxy is an Elasticsearch endpoint that computes histogram aggregations itself, and
// relays everything else to a cluster or serves it from an embedded store.
package proxy

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/backend/api"
	"github.com/histoproxy/histoproxy/internal/backend/cluster"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/elastic/wire"
	"github.com/histoproxy/histoproxy/internal/engine/plan"
	"github.com/histoproxy/histoproxy/internal/panics"
	"github.com/histoproxy/histoproxy/internal/search"
	"github.com/histoproxy/histoproxy/internal/server/async"
	"github.com/histoproxy/histoproxy/internal/server/metrics"
	"github.com/histoproxy/histoproxy/internal/server/ui"
	"github.com/histoproxy/histoproxy/rewrite"
)

// Proxy is an http.Handler. Give it to a server directly: a ServeMux in between would redirect
// paths that Elasticsearch takes, such as those with "//" in them.
type Proxy struct {
	limits    Limits
	mode      agg.Mode
	source    search.Source
	advertise string
	embedded  bool
	rules     atomic.Pointer[rewrite.Rules]

	// upstream answers clients, client takes the proxy's own calls, and backend is the engine's view of the same.
	upstream upstream
	client   *api.Client
	backend  search.Backend
	engine   *plan.Engine

	table *routes
	// hosts is nil in front of a cluster, which has its own guards.
	hosts    *hosts
	memory   *wire.Budget
	searches *async.Table
	// noAsyncUntil is the Unix time up to which the backend is taken to have no async search.
	noAsyncUntil atomic.Int64
	explorer     http.Handler
	// upload loads the explorer's files. It is nil in front of a cluster.
	upload  http.Handler
	metrics *metrics.Metrics
	log     *slog.Logger
}

// New returns a proxy, which the caller must Close. It does not wait for a cluster to answer.
func New(opts Options) (*Proxy, error) {
	mode, source, err := opts.check()
	if err != nil {
		return nil, err
	}
	opts.Limits = opts.Limits.withDefaults()
	p := &Proxy{
		limits:    opts.Limits,
		mode:      mode,
		source:    source,
		advertise: opts.Advertise,
		embedded:  len(opts.Backends) == 0,
		memory:    wire.NewBudget(opts.Limits.MaxRequestMemoryBytes),
		searches:  async.NewTable(async.Limits{Running: maxRunningSearches, Kept: maxKeptSearches, Bytes: maxHeldBytes}),
		explorer:  http.StripPrefix("/_histoproxy/ui", ui.Handler()),
		metrics:   metrics.New(),
		log:       cmp.Or(opts.Logger, slog.New(slog.DiscardHandler)),
	}
	p.rules.Store(opts.Rules)

	connect := p.connectCluster
	if p.embedded {
		connect = p.openStore
	}
	if err := connect(opts); err != nil {
		return nil, err
	}
	p.table = p.routes()
	p.publishStats()
	return p, nil
}

func (p *Proxy) connectCluster(opts Options) error {
	nodes, err := newClusterUpstream(opts, p.metrics, p.log)
	if err != nil {
		return err
	}
	backend := cluster.New(nodes.client, cluster.Options{})
	p.upstream = nodes
	p.client = nodes.client
	p.backend = backend
	p.engine = plan.ForCluster(backend, p.engineOptions())
	return nil
}

func (p *Proxy) openStore(opts Options) error {
	opened, err := openEmbedded(opts.DataDir, opts.Sample)
	if err != nil {
		return err
	}
	p.upstream = opened
	p.client = api.New(opened, p.limits.BackendTimeout)
	p.backend = opened.store
	p.engine = plan.ForStore(opened.store, p.engineOptions())
	p.upload = ui.Upload(opened.store)
	p.hosts = newHosts(opts.AllowedHosts)
	return nil
}

func (p *Proxy) engineOptions() plan.Options {
	return plan.Options{
		MaxBuckets:         p.limits.MaxBuckets,
		MaxResponseBytes:   p.limits.MaxResponseBytes,
		MaxConcurrentScans: p.limits.MaxConcurrentScans,
		CacheBytes:         p.limits.CacheBytes,
		MaxSliceAge:        p.limits.MaxSliceAge,
		OnFallback:         p.metrics.Fallback,
		Logger:             p.log,
	}
}

// SetRules replaces the rules, and counts a reload. Requests in flight finish under the old ones.
func (p *Proxy) SetRules(rules *rewrite.Rules) {
	p.rules.Store(rules)
	p.metrics.Reload(true)
}

// ReloadFailed counts, in the metrics, a reload that left the old rules in force.
func (p *Proxy) ReloadFailed() { p.metrics.Reload(false) }

// Close ends the work in the background and releases the backend. Requests must have ended.
func (p *Proxy) Close() error {
	p.searches.Close()
	p.engine.Close()
	return p.upstream.Close()
}

// ServeHTTP answers one request.
func (p *Proxy) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	ctx, releaseMemory := p.memory.Open(r.Context())
	defer releaseMemory()
	x := &exchange{
		ResponseWriter: w,
		// The copy may have its body and headers replaced, which a handler must not do to r.
		req:      r.WithContext(ctx),
		route:    p.table.find(r),
		rules:    p.rules.Load(),
		upstream: p.upstream,
	}
	defer p.record(x, time.Now())

	if err := p.guard(ctx, func() error { return p.serve(x) }); err != nil {
		x.fail(err)
	}
}

func (p *Proxy) serve(x *exchange) error {
	if p.hosts != nil {
		if err := p.hosts.check(x.req); err != nil {
			return err
		}
	}
	if x.route.kind != routeOperation {
		p.upstream.negotiate(x)
	}
	return x.route.handle(x)
}

var errCutShort = errors.New("the response was cut short")

// guard runs work. If that panics, on this goroutine or on one of its own, guard logs the stack and
// returns a 500 that does not give the cause away.
func (p *Proxy) guard(ctx context.Context, work func() error) error {
	err := panics.Contain(work)()
	recovered, ok := errors.AsType[*panics.Error](err)
	if !ok {
		return err
	}
	if cause, ok := recovered.Cause.(error); ok && errors.Is(cause, http.ErrAbortHandler) {
		return errCutShort
	}
	panics.Log(ctx, p.log, err)
	return apierr.New(http.StatusInternalServerError, "exception", "%v", recovered)
}
