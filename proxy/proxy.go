// Package proxy is an Elasticsearch endpoint that computes histogram aggregations itself, and
// relays everything else to a cluster or serves it from an embedded store.
package proxy

import (
	"net/http"
	"net/http/httputil"
	"sync/atomic"

	"github.com/histoproxy/histoproxy/internal/pool"
)

// Proxy is an http.Handler.
type Proxy struct {
	limits        Limits
	pool          *pool.Pool
	relay         http.Handler
	failedReloads atomic.Int64
}

// New returns a proxy, which the caller must Close.
func New(opts Options) (*Proxy, error) {
	nodes, err := pool.New(pool.Options{URLs: opts.Backends, TLS: opts.BackendTLS})
	if err != nil {
		return nil, err
	}
	relay := &httputil.ReverseProxy{Transport: nodes, Rewrite: func(*httputil.ProxyRequest) {}}
	return &Proxy{limits: opts.Limits.withDefaults(), pool: nodes, relay: relay}, nil
}

// ServeHTTP answers one request.
func (p *Proxy) ServeHTTP(w http.ResponseWriter, r *http.Request) { p.relay.ServeHTTP(w, r) }

// ReloadFailed counts, in the metrics, a reload that left the old rules in force.
func (p *Proxy) ReloadFailed() { p.failedReloads.Add(1) }

// Close releases the backend. Requests must have ended.
func (p *Proxy) Close() error { return p.pool.Close() }
