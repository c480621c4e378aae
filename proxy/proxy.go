// Package proxy is an Elasticsearch endpoint that computes histogram aggregations itself, and
// relays everything else to a cluster or serves it from an embedded store.
package proxy

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"runtime/debug"
	"sync/atomic"
	"time"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/engine/plan"
	"github.com/histoproxy/histoproxy/internal/server/async"
	"github.com/histoproxy/histoproxy/internal/server/metrics"
	"github.com/histoproxy/histoproxy/internal/server/ui"
	"github.com/histoproxy/histoproxy/rewrite"
)

// Proxy is an http.Handler. Give it to a server directly: a ServeMux in between would redirect
// paths that Elasticsearch takes, such as those with "//" in them.
type Proxy struct {
	limits    Limits
	choice    plan.Choice
	advertise string
	embedded  bool
	rules     atomic.Pointer[rewrite.Rules]

	upstream upstream
	engine   *plan.Engine
	searches *async.Table
	explorer http.Handler
	metrics  *metrics.Metrics
	log      *slog.Logger
}

// New returns a proxy, which the caller must Close. It does not wait for a cluster to answer.
func New(opts Options) (*Proxy, error) {
	choice, err := opts.check()
	if err != nil {
		return nil, err
	}
	p := &Proxy{
		limits:    opts.Limits.withDefaults(),
		choice:    choice,
		advertise: opts.Advertise,
		embedded:  len(opts.Backends) == 0,
		searches:  async.NewTable(async.Limits{Running: maxRunningSearches, Kept: maxKeptSearches, Bytes: maxHeldBytes}),
		explorer:  http.StripPrefix("/_histoproxy/ui", ui.Handler()),
		metrics:   metrics.New(),
		log:       cmp.Or(opts.Logger, slog.New(slog.DiscardHandler)),
	}
	p.rules.Store(opts.Rules)
	if p.embedded {
		p.upstream, err = openEmbedded(opts.DataDir, opts.Sample)
	} else {
		p.upstream, err = newCluster(opts, p.limits.BackendTimeout, p.metrics, p.log)
	}
	if err != nil {
		return nil, err
	}
	p.engine = plan.New(plan.Options{
		Backend:            p.upstream.backend(),
		MaxBuckets:         p.limits.MaxBuckets,
		MaxConcurrentScans: p.limits.MaxConcurrentScans,
		CacheBytes:         p.limits.CacheBytes,
		Logger:             p.log,
	})
	p.publishEngine()
	return p, nil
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
	// The copy may have its body and headers replaced, which a handler must not do to r.
	x := &exchange{ResponseWriter: w, req: r.WithContext(r.Context()), route: routeOf(r), rules: p.rules.Load(), upstream: p.upstream}
	defer p.record(x, time.Now())
	if err := p.guard(r.Context(), func() error { return p.serve(x) }); err != nil {
		x.fail(err)
	}
}

func (p *Proxy) serve(x *exchange) error {
	if x.route.kind == routeOperation {
		return p.operate(x)
	}
	p.upstream.negotiate(x)
	switch x.route.kind {
	case routeSearch, routeTemplate, routeAsync, routeRelayedSearch:
		return p.search(x)
	case routeMultiSearch, routeMultiTemplate, routeRelayedMultiSearch:
		return p.multiSearch(x)
	case routeAsyncResult, routeAsyncStatus:
		return p.poll(x)
	case routeCount:
		return p.count(x)
	case routeScroll:
		return p.scroll(x)
	case routeNodes:
		return p.nodes(x)
	case routeXapiand, routeIoTDB:
		return p.translate(x)
	default:
		return p.upstream.relay(x)
	}
}

// guard turns a panic in work into an error, so that one request cannot end the process.
func (p *Proxy) guard(ctx context.Context, work func() error) (err error) {
	defer func() {
		cause := recover()
		if failure, ok := cause.(error); ok && errors.Is(failure, http.ErrAbortHandler) {
			err = errCutShort
		} else if cause != nil {
			p.log.ErrorContext(ctx, "panic", "cause", fmt.Sprint(cause), "stack", string(debug.Stack()))
			err = apierr.New(http.StatusInternalServerError, "exception", "the proxy failed; its log has the cause")
		}
	}()
	return work()
}

var errCutShort = errors.New("the response was cut short")

// record counts and logs an exchange. It leaves out the query, the body and the headers, and
// the reason for a refusal, which may quote them.
func (p *Proxy) record(x *exchange, start time.Time) {
	took := time.Since(start)
	p.metrics.Request(string(x.route.kind), x.plans, x.status, took)

	level := slog.LevelDebug
	if x.plans != nil || x.applied != nil || x.err != nil {
		level = slog.LevelInfo
	}
	failed := x.status >= http.StatusInternalServerError || errors.Is(x.err, errCutShort)
	if failed {
		level = slog.LevelWarn
	}
	ctx := x.req.Context()
	if !p.log.Enabled(ctx, level) {
		return
	}
	attrs := []slog.Attr{slog.String("method", x.req.Method)}
	add := func(name, value string) {
		if value != "" {
			attrs = append(attrs, slog.String(name, fmt.Sprintf("%.256s", value)))
		}
	}
	add("path", x.req.URL.EscapedPath())
	attrs = append(attrs, slog.Int("status", x.status), slog.Duration("took", took))
	add("plan", x.Header().Get(planHeader))
	add("rules", x.Header().Get(rulesHeader))
	add("opaque_id", x.req.Header.Get(opaqueHeader))
	if x.err != nil && failed {
		add("error", x.err.Error())
	} else if x.err != nil && x.status != statusClientClosed {
		add("error", apierr.From(x.err).Type)
	}
	p.log.LogAttrs(ctx, level, "request", attrs...)
}
