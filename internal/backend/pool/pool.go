// Package pool sends HTTP requests to the nodes of one cluster, and steers round dead ones.
//
// It knows HTTP, and which of Elasticsearch's calls are safe to repeat. It takes node selection
// from go-elasticsearch's transport, but not its Perform method, which buffers a body to retry it,
// retries writes, and counts a caller's hang-up as a node's failure.
package pool

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/elastic/elastic-transport-go/v8/elastictransport"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/elastic/wire"
)

const (
	// connectTimeout bounds the TCP and TLS handshakes together.
	connectTimeout = 5 * time.Second
	// idleTimeout is below the minute after which common load balancers drop a quiet connection.
	idleTimeout = 50 * time.Second
	idlePerNode = 512
)

// Options configures a Pool.
type Options struct {
	// URLs holds the nodes' addresses: http or https, with an optional path prefix.
	URLs []string
	// TLS configures https connections. Nil verifies against the system's authorities.
	TLS *tls.Config
	// GetTLS, if not nil, is called for each new connection, and takes the place of TLS.
	GetTLS func() *tls.Config
	// OnFailure, if not nil, is told of each attempt that a node did not answer.
	OnFailure func(node string, err error)
}

// Pool is an http.RoundTripper for requests whose URL has only a path and a query.
type Pool struct {
	nodes     []*elastictransport.Connection
	live      elastictransport.ConnectionPool
	transport *http.Transport
	onFailure func(node string, err error)
}

// New returns a pool of the given nodes. It connects to none of them yet.
func New(opts Options) (*Pool, error) {
	if len(opts.URLs) == 0 {
		return nil, errors.New("no backend URL")
	}
	p := &Pool{onFailure: opts.OnFailure}
	for _, address := range opts.URLs {
		u, err := ParseURL(address)
		if err != nil {
			return nil, err
		}
		p.nodes = append(p.nodes, &elastictransport.Connection{URL: u})
	}
	var err error
	if p.live, err = elastictransport.NewConnectionPool(p.nodes, nil); err != nil {
		return nil, fmt.Errorf("pool the backend's nodes: %w", err)
	}
	dialer := &net.Dialer{Timeout: connectTimeout}
	dialTLS := func(ctx context.Context, network, address string) (net.Conn, error) {
		secure := tls.Dialer{NetDialer: dialer, Config: opts.TLS}
		if opts.GetTLS != nil {
			secure.Config = opts.GetTLS()
		}
		return secure.DialContext(ctx, network, address)
	}
	p.transport = &http.Transport{
		DialContext:         markUnsent(dialer.DialContext),
		DialTLSContext:      markUnsent(dialTLS),
		DisableCompression:  true,
		MaxIdleConnsPerHost: idlePerNode,
		IdleConnTimeout:     idleTimeout,
	}
	return p, nil
}

// ParseURL checks a node's address. Its errors never quote a password.
func ParseURL(address string) (*url.URL, error) {
	if strings.Contains(address, "@") {
		return nil, errors.New("a backend URL must not hold credentials: every call carries its caller's own")
	}
	if strings.ContainsAny(address, "?#") {
		return nil, errors.New("a backend URL must not have a query or a fragment")
	}
	u, err := url.Parse(strings.TrimRight(address, "/"))
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" {
		return nil, fmt.Errorf("backend URL [%s] is not of the form http://host:port or https://host:port", address)
	}
	return u, nil
}

// Close drops the idle connections and stops watching dead nodes.
func (p *Pool) Close() error {
	p.transport.CloseIdleConnections()
	if live, ok := p.live.(elastictransport.CloseableConnectionPool); ok {
		return live.Close(context.Background())
	}
	return nil
}

// RoundTrip sends req to a live node. A request that never reached the node goes to the next
// one, and so does a read that is safe to repeat and has no body or a GetBody. An answer of any
// status is final. The error is the context's if that was cancelled, and else an *apierr.Error:
// 504 for a time-out, 502 for the rest.
func (p *Pool) RoundTrip(req *http.Request) (*http.Response, error) {
	if req.Body != nil {
		defer req.Body.Close()
	}
	node, err := p.live.Next()
	if err != nil {
		return nil, unanswered(err)
	}
	var failed []*elastictransport.Connection
	defer func() { p.setAside(failed) }()
	for node != nil {
		var resp *http.Response
		resp, err = p.send(node.URL, req)
		if err == nil {
			p.revive(node)
			return resp, nil
		}
		if errors.Is(req.Context().Err(), context.Canceled) {
			return nil, req.Context().Err()
		}
		if broken, ok := errors.AsType[bodyError](err); ok {
			return nil, apierr.BadRequest("cannot read the request's body: %v", broken.error)
		}
		if p.onFailure != nil {
			p.onFailure(node.URL.Host, err)
		}
		failed = append(failed, node)
		_, unsent := errors.AsType[unsentError](err)
		if req.Context().Err() != nil || !unsent && !repeatable(req) {
			break
		}
		// A lone node gets a second chance: it may only have dropped a kept connection.
		if len(p.nodes) > 1 || unsent || len(failed) > 1 {
			node = p.untried(failed)
		}
	}
	if errors.Is(req.Context().Err(), context.DeadlineExceeded) {
		return nil, apierr.Timeout("the backend did not answer in time; the setting is [limits.backend_timeout]")
	}
	return nil, unanswered(err)
}

func unanswered(err error) error {
	return apierr.New(http.StatusBadGateway, "connect_exception", "the backend is unreachable: %v", err)
}

// untried returns a node that has not failed, a live one if possible, or else nil.
func (p *Pool) untried(failed []*elastictransport.Connection) *elastictransport.Connection {
	var dead *elastictransport.Connection
	live := p.live.URLs()
	for _, node := range p.nodes {
		switch {
		case slices.Contains(failed, node):
		case slices.Contains(live, node.URL):
			return node
		default:
			dead = node
		}
	}
	return dead
}

// setAside spares the last live node. Without one, the library revives a node for each request
// and starts a timer each time that it fails, so an outage would pile up goroutines.
func (p *Pool) setAside(failed []*elastictransport.Connection) {
	for _, node := range failed {
		if len(p.live.URLs()) > 1 {
			_ = p.live.OnFailure(node) // It only reports a node that is already aside.
		}
	}
}

// revive also forgets old failures, which the library lets lengthen every later absence.
func (p *Pool) revive(node *elastictransport.Connection) {
	_ = p.live.OnSuccess(node) // It never fails.
	node.Lock()
	defer node.Unlock()
	if !node.IsDead {
		node.Failures = 0
	}
}

func (p *Pool) send(node *url.URL, req *http.Request) (*http.Response, error) {
	out := *req
	out.URL = resolve(node, req.URL)
	out.RequestURI = ""
	if !wire.Signed(req.Header, req.URL.RawQuery) {
		out.Host = "" // A signature covers it.
	}
	switch {
	case req.GetBody != nil:
		var err error
		if out.Body, err = req.GetBody(); err != nil {
			return nil, bodyError{err}
		}
	case hasBody(req):
		out.Body = lentBody{req.Body}
	}
	if resentByTransport(req) && !onlyReads(req) {
		// net/http does not resend a body that it cannot rewind, even an empty one.
		out.GetBody = nil
		if !hasBody(req) {
			out.Body = io.NopCloser(strings.NewReader(""))
		}
	}
	return p.transport.RoundTrip(&out)
}

// resolve puts the path after the node's prefix, spelled exactly as it came.
func resolve(node, ref *url.URL) *url.URL {
	u := *node
	u.Path += ref.Path
	u.RawPath = node.EscapedPath() + RawPath(ref)
	u.RawQuery = ref.RawQuery
	u.ForceQuery = ref.ForceQuery
	// net/url drops a RawPath that has a bare "{" or "<" in it, and with it any %2F.
	if !strings.HasPrefix(u.RawPath, "//") {
		u.Opaque = u.RawPath
	}
	return &u
}

// RawPath returns the path as it was written, where EscapedPath may spell it anew.
func RawPath(u *url.URL) string {
	if u.RawPath != "" {
		return u.RawPath
	}
	return u.EscapedPath()
}
