package proxy

import (
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"time"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
)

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

// publishStats adds to the metrics what is counted elsewhere.
func (p *Proxy) publishStats() {
	stats := p.engine.Stats
	p.metrics.Gauge("request_memory_bytes", "Memory reserved by the requests in flight.",
		func() float64 { return float64(p.memory.Used()) })
	p.metrics.Gauge("cache_bytes", "Size of the values and the slices that are held.",
		func() float64 { return float64(stats().CacheBytes) })
	p.metrics.Counter("cache_hits_total", "Searches that were answered from held values.",
		func() float64 { return float64(stats().CacheHits) })
	p.metrics.Counter("cache_misses_total", "Searches whose values could be held, and that were answered otherwise.",
		func() float64 { return float64(stats().CacheMisses) })
	p.metrics.Counter("documents_scanned_total", "Documents whose raw values were read.",
		func() float64 { return float64(stats().DocsScanned) })
	p.metrics.Counter("slices_reused_total", "Slices of time that were confirmed and used again.",
		func() float64 { return float64(stats().Slices.Reused) })
	p.metrics.Counter("slices_recounted_total", "Slices of time that the backend counted.",
		func() float64 { return float64(stats().Slices.Recounted) })
	p.metrics.Counter("slices_saved_seconds_total", "Time that slices saved against the backend's whole count.",
		func() float64 { return stats().Slices.Saved.Seconds() })
	p.metrics.Counter("slices_lost_seconds_total", "Time that slices lost against the backend's whole count.",
		func() float64 { return stats().Slices.Lost.Seconds() })
}
