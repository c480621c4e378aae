package proxy

import (
	"context"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
)

// probeTimeout bounds a call that only asks whether, or as what, the backend answers.
const probeTimeout = 5 * time.Second

// operate serves the paths under /_histoproxy/.
func (p *Proxy) operate(x *exchange) error {
	if err := x.allow(http.MethodGet, http.MethodHead); err != nil {
		return err
	}
	switch page := x.route.id; {
	case page == "health":
		x.reply(http.StatusOK, nil, []byte(`{"status":"ok"}`))
	case page == "ready":
		return p.ready(x)
	case page == "metrics":
		p.metrics.ServeHTTP(x, x.req)
	case page == "ui" && !strings.HasSuffix(x.req.URL.Path, "/"):
		// A relative address also holds behind a balancer that adds a path prefix.
		x.Header().Set("Location", (&url.URL{Path: "ui/", RawQuery: x.req.URL.RawQuery}).String())
		x.WriteHeader(http.StatusFound)
	case page == "ui" || strings.HasPrefix(page, "ui/"):
		p.explorer.ServeHTTP(x, x.req)
	default:
		return apierr.New(http.StatusNotFound, "resource_not_found_exception",
			"no page [%s] under /_histoproxy/: there are health, ready, metrics and ui", page)
	}
	return nil
}

// ready takes a refusal for an answer, since whoever asks seldom has credentials.
func (p *Proxy) ready(x *exchange) error {
	ctx, cancel := context.WithTimeout(x.req.Context(), probeTimeout)
	defer cancel()
	_, err := p.call(ctx, call{method: http.MethodGet, path: "/", header: x.caller()})
	if err != nil && apierr.From(err).Status >= http.StatusInternalServerError {
		return apierr.New(http.StatusServiceUnavailable, "backend_unavailable_exception", "not ready: %v", err)
	}
	x.reply(http.StatusOK, nil, []byte(`{"status":"ready"}`))
	return nil
}

func (p *Proxy) publishEngine() {
	stats := p.engine.Stats
	p.metrics.Gauge("cache_bytes", "Size of the column cache.", func() int64 { return stats().CacheBytes })
	p.metrics.Counter("cache_hits_total", "Look-ups that the column cache answered.", func() int64 { return stats().CacheHits })
	p.metrics.Counter("cache_misses_total", "Look-ups that it could not answer.", func() int64 { return stats().CacheMisses })
	p.metrics.Counter("documents_scanned_total", "Documents whose raw values were read.", func() int64 { return stats().DocsScanned })
}
