package proxy

import (
	"bytes"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httputil"
	"sync"

	"github.com/histoproxy/histoproxy/internal/backend/api"
	"github.com/histoproxy/histoproxy/internal/backend/pool"
	"github.com/histoproxy/histoproxy/internal/elastic/wire"
	"github.com/histoproxy/histoproxy/internal/server/metrics"
)

// clusterUpstream is an upstream of Elasticsearch or OpenSearch nodes.
type clusterUpstream struct {
	nodes   *pool.Pool
	client  *api.Client
	reverse httputil.ReverseProxy
	metrics *metrics.Metrics
	types   vendorTypes
}

func newClusterUpstream(opts Options, counts *metrics.Metrics, log *slog.Logger) (*clusterUpstream, error) {
	nodes, err := pool.New(pool.Options{
		URLs:   opts.Backends,
		TLS:    opts.BackendTLS,
		GetTLS: opts.GetBackendTLS,
		OnFailure: func(node string, err error) {
			counts.BackendError(metrics.Unanswered)
			log.Warn("a node did not answer", "node", node, "error", err)
		},
	})
	if err != nil {
		return nil, fmt.Errorf("set up the backend: %w", err)
	}
	c := &clusterUpstream{nodes: nodes, metrics: counts}
	c.client = api.New(c, opts.Limits.BackendTimeout)
	c.reverse = httputil.ReverseProxy{
		Transport:  c.client,
		Rewrite:    leaveUntouched,
		BufferPool: &buffers{},
		ErrorLog:   slog.NewLogLogger(log.Handler(), slog.LevelDebug),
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

func (c *clusterUpstream) Close() error { return c.nodes.Close() }

// RoundTrip sends a request to a node, and counts an answer that says that it is in trouble.
func (c *clusterUpstream) RoundTrip(req *http.Request) (*http.Response, error) {
	resp, err := c.nodes.RoundTrip(req)
	switch {
	case err != nil:
	case resp.StatusCode == http.StatusTooManyRequests:
		c.metrics.BackendError(metrics.Overloaded)
	case resp.StatusCode >= http.StatusInternalServerError:
		c.metrics.BackendError(metrics.Failed)
	}
	return resp, err
}

func (c *clusterUpstream) relay(x *exchange) error { return c.offer(x, nil) }

func (c *clusterUpstream) offer(x *exchange, holdBack improvable) (err error) {
	reverse := c.reverse
	reverse.ErrorHandler = func(_ http.ResponseWriter, _ *http.Request, failure error) { err = failure }
	if holdBack != nil {
		reverse.ModifyResponse = func(resp *http.Response) error { return c.inspect(resp, holdBack) }
	}
	reverse.ServeHTTP(x, x.req)
	return err
}

// inspect fails with a heldBackError if the answer is improvable, and otherwise leaves it to be read from its start.
func (c *clusterUpstream) inspect(resp *http.Response, holdBack improvable) error {
	const successHead, refusalHead = 4 << 10, 1 << 20
	limit := int64(refusalHead)
	if resp.StatusCode == http.StatusOK {
		if elastic, _ := c.client.Elastic(); elastic {
			return nil // No fault of its own is known to hide in a success.
		}
		limit = successHead
	}

	// A failure to read comes again when the rest is relayed.
	head, _ := io.ReadAll(io.LimitReader(resp.Body, limit))
	resp.Body = struct {
		io.Reader
		io.Closer
	}{io.MultiReader(bytes.NewReader(head), resp.Body), resp.Body}

	plain, err := wire.Inflated(bytes.NewReader(head), resp.Header)
	if err != nil {
		return nil //nolint:nilerr // The client may be able to read what the proxy cannot.
	}
	text, _ := io.ReadAll(io.LimitReader(plain, limit))
	whole := int64(max(len(head), len(text))) < limit
	switch {
	case !holdBack(resp.StatusCode, text):
		return nil
	case resp.StatusCode == http.StatusOK:
		return heldBackError{}
	case whole:
		return heldBackError{api.Refusal(resp.StatusCode, resp.Header, text)}
	}
	return nil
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
