package proxy

import (
	"context"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/histoproxy/histoproxy/internal/backend/api"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
)

// probeTimeout bounds a call that only asks whether, or as what, the backend answers.
const probeTimeout = 5 * time.Second

// page returns a handler that only lets the page be read.
func page(serve func(*exchange) error) func(*exchange) error {
	return func(x *exchange) error {
		if err := x.allow(http.MethodGet, http.MethodHead); err != nil {
			return err
		}
		return serve(x)
	}
}

func health(x *exchange) error {
	x.reply(http.StatusOK, nil, []byte(`{"status":"ok"}`))
	return nil
}

// ready takes a refusal for an answer, since whoever asks seldom has credentials.
func (p *Proxy) ready(x *exchange) error {
	ctx, cancel := context.WithTimeout(x.req.Context(), probeTimeout)
	defer cancel()
	_, err := p.client.Do(ctx, x.caller(), api.Call{Method: http.MethodGet, Path: "/"})
	if err != nil && apierr.From(err).Status >= http.StatusInternalServerError {
		return apierr.New(http.StatusServiceUnavailable, "backend_unavailable_exception", "not ready: %v", err)
	}
	x.reply(http.StatusOK, nil, []byte(`{"status":"ready"}`))
	return nil
}

func (p *Proxy) serveMetrics(x *exchange) error {
	p.metrics.ServeHTTP(x, x.req)
	return nil
}

func (p *Proxy) explore(x *exchange) error {
	if x.route.id == "ui" && !strings.HasSuffix(x.req.URL.Path, "/") {
		// A relative address also holds behind a balancer that adds a path prefix.
		x.Header().Set("Location", (&url.URL{Path: "ui/", RawQuery: x.req.URL.RawQuery}).String())
		x.WriteHeader(http.StatusFound)
		return nil
	}
	p.explorer.ServeHTTP(x, x.req)
	return nil
}

func (p *Proxy) takeUpload(x *exchange) error {
	p.upload.ServeHTTP(x, x.req)
	return nil
}

func noSuchPage(x *exchange) error {
	return apierr.New(http.StatusNotFound, "resource_not_found_exception",
		"no page [%s] under /_histoproxy/: there are health, ready, metrics and ui", strings.TrimPrefix(x.route.id, "/"))
}
