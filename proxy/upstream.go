package proxy

import (
	"io"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
)

// upstream is what stands behind the proxy, as far as it answers clients by itself: a cluster, or the embedded store.
type upstream interface {
	io.Closer
	// negotiate leaves in the request only what the upstream takes.
	negotiate(x *exchange)
	// jsonType returns the Content-Type in which it would give JSON for that Accept header.
	jsonType(accept string) string
	// relay lets it answer the client.
	relay(x *exchange) error
	// offer is relay, but for an answer that the proxy may improve on. Then it sends nothing, and
	// fails with a heldBackError.
	offer(x *exchange, holdBack improvable) error
}

// improvable judges an answer by its status and the start of its body.
type improvable func(status int, head []byte) bool

// heldBackError is an answer that the client has not been given.
type heldBackError struct {
	// refusal is nil for a success.
	refusal *apierr.Error
}

func (heldBackError) Error() string { return "the backend's answer was held back" }

func (p *Proxy) relay(x *exchange) error { return p.upstream.relay(x) }
