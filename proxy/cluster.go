package proxy

import (
	"context"
	"io"
	"log/slog"
	"net/http"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	backend "github.com/histoproxy/histoproxy/internal/backend/cluster"
	"github.com/histoproxy/histoproxy/internal/backend/pool"
	"github.com/histoproxy/histoproxy/internal/elastic/wire"
	"github.com/histoproxy/histoproxy/internal/search"
	"github.com/histoproxy/histoproxy/internal/server/metrics"
)

// cluster is an upstream of Elasticsearch or OpenSearch nodes.
type cluster struct {
	nodes   *pool.Pool
	reverse *httputil.ReverseProxy
	timeout time.Duration
	metrics *metrics.Metrics
	// product is learned from the answers that pass, since the proxy has no credentials to ask with.
	product atomic.Int32
}

// The values of cluster.product.
const (
	productUnknown = iota
	// productElastic names itself in a header, as Elasticsearch has since 7.14, and takes its own media types.
	productElastic
	productOther
)

func newCluster(opts Options, timeout time.Duration, counts *metrics.Metrics, log *slog.Logger) (*cluster, error) {
	nodes, err := pool.New(pool.Options{URLs: opts.Backends, TLS: opts.BackendTLS, OnFailure: func(node string, err error) {
		counts.BackendError(metrics.Unanswered)
		log.Warn("a node did not answer", "node", node, "error", err)
	}})
	if err != nil {
		return nil, err
	}
	c := &cluster{nodes: nodes, timeout: timeout, metrics: counts}
	c.reverse = &httputil.ReverseProxy{
		Transport:    c,
		Rewrite:      leaveUntouched,
		BufferPool:   &buffers{},
		ErrorLog:     slog.NewLogLogger(log.Handler(), slog.LevelDebug),
		ErrorHandler: func(w http.ResponseWriter, _ *http.Request, err error) { w.(*exchange).err = err },
	}
	return c, nil
}

// leaveUntouched puts back what ReverseProxy takes out of a request unasked.
func leaveUntouched(r *httputil.ProxyRequest) {
	r.Out.URL.RawQuery = r.In.URL.RawQuery
	for _, name := range []string{"Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Forwarded-Proto"} {
		if values, ok := r.In.Header[name]; ok {
			r.Out.Header[name] = values
		}
	}
	// The server has said "100 Continue" by the time that the body is read.
	delete(r.Out.Header, "Expect")
}

func (c *cluster) Close() error { return c.nodes.Close() }

func (c *cluster) backend() search.Backend {
	return backend.New(backend.Options{Transport: c, Timeout: c.timeout})
}

func (c *cluster) relay(x *exchange) error {
	c.reverse.ServeHTTP(x, x.req)
	return x.err
}

// RoundTrip sends a request to a node, and learns from the answer.
func (c *cluster) RoundTrip(req *http.Request) (*http.Response, error) {
	resp, err := c.nodes.RoundTrip(req)
	if err != nil {
		return nil, err
	}
	if resp.Header[productHeader] != nil {
		c.product.Store(productElastic)
	} else if resp.StatusCode == http.StatusOK && req.Method != http.MethodOptions {
		c.product.Store(productOther)
	}
	if resp.StatusCode == http.StatusTooManyRequests {
		c.metrics.BackendError(metrics.Overloaded)
	} else if resp.StatusCode >= http.StatusInternalServerError {
		c.metrics.BackendError(metrics.Failed)
	}
	return resp, nil
}

// vendorTypeKey is the context key of the vendor media type that a client asked for.
type vendorTypeKey struct{}

// Perform speaks the version of the API that the client asked for, so that a 7.x client's
// query and hits keep their form on Elasticsearch 8.
func (c *cluster) Perform(req *http.Request) (*http.Response, error) {
	if vendorType, ok := req.Context().Value(vendorTypeKey{}).(string); ok {
		req = req.Clone(req.Context())
		req.Header.Set("Accept", vendorType)
		if req.Header.Get("Content-Type") != "" {
			req.Header.Set("Content-Type", vendorType)
		}
	}
	return c.RoundTrip(req)
}

func (c *cluster) negotiate(x *exchange) {
	if wire.HasVendorType(x.req.Header) && !c.takesVendorTypes(x) {
		x.req.Header = x.req.Header.Clone()
		wire.DropVendorTypes(x.req.Header)
	}
	if jsonType := wire.JSONType(x.req.Header.Get("Accept")); strings.Contains(jsonType, "compatible-with") {
		x.req = x.req.WithContext(context.WithValue(x.req.Context(), vendorTypeKey{}, jsonType))
	}
}

func (c *cluster) jsonType(accept string) string {
	if c.product.Load() == productOther {
		return wire.PlainJSON + "; charset=UTF-8"
	}
	return wire.JSONType(accept)
}

// takesVendorTypes asks, as the client, if no answer has told yet. In doubt it says no: every
// backend takes the plain types.
func (c *cluster) takesVendorTypes(x *exchange) bool {
	if c.product.Load() == productUnknown {
		ctx, cancel := context.WithTimeout(x.req.Context(), min(c.timeout, probeTimeout))
		defer cancel()
		probe := &http.Request{Method: http.MethodGet, URL: &url.URL{Path: "/"}, Header: x.caller()}
		if resp, err := c.RoundTrip(probe.WithContext(ctx)); err == nil {
			_, _ = io.Copy(io.Discard, resp.Body) // Only so that the connection is kept.
			resp.Body.Close()
		}
	}
	return c.product.Load() == productElastic
}

// buffers lends the relay its copy buffers.
type buffers struct{ pool sync.Pool }

const bufferSize = 32 << 10

func (b *buffers) Get() []byte {
	if buffer, ok := b.pool.Get().(*[bufferSize]byte); ok {
		return buffer[:]
	}
	return make([]byte, bufferSize)
}

func (b *buffers) Put(buffer []byte) { b.pool.Put((*[bufferSize]byte)(buffer)) }
