package pool

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"

	"github.com/histoproxy/histoproxy/internal/elastic/wire"
)

// unsentError is a failure to connect: no byte of the request has reached the node.
type unsentError struct{ error }

func (e unsentError) Unwrap() error { return e.error }

type dialFunc = func(ctx context.Context, network, address string) (net.Conn, error)

func markUnsent(dial dialFunc) dialFunc {
	return func(ctx context.Context, network, address string) (net.Conn, error) {
		conn, err := dial(ctx, network, address)
		if err != nil {
			return nil, unsentError{err}
		}
		return conn, nil
	}
}

// bodyError is a failure to read the request's own body, for which no node is to blame.
type bodyError struct{ error }

// lentBody is a streamed body that stays open when an attempt ends, for the next attempt.
type lentBody struct{ body io.Reader }

func (b lentBody) Read(p []byte) (int, error) {
	n, err := b.body.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = bodyError{err}
	}
	return n, err
}

func (lentBody) Close() error { return nil }

func hasBody(req *http.Request) bool { return req.Body != nil && req.Body != http.NoBody }

// repeatable reports whether req can be sent again although a node may have acted on it.
func repeatable(req *http.Request) bool {
	return (!hasBody(req) || req.GetBody != nil) && onlyReads(req)
}

// onlyReads reports whether req leaves the cluster as it was. A scroll does not: opening one
// twice leaks a context, and continuing it twice skips a page.
func onlyReads(req *http.Request) bool {
	path := strings.Split(strings.Trim(RawPath(req.URL), "/"), "/")
	params, err := wire.Params(req.URL.RawQuery)
	if err != nil || params.Has("scroll") || slices.Contains(path, "scroll") {
		return false
	}
	switch req.Method {
	case http.MethodGet, http.MethodHead:
		return true
	case http.MethodPost:
		// In a longer path the last segment may be a document's id.
		reads := []string{"_search", "_msearch", "_count", "_field_caps", "_mget"}
		return len(path) <= 2 && slices.Contains(reads, path[len(path)-1])
	}
	return false
}

// resentByTransport reports whether net/http would send req again by itself, when a kept
// connection dies before the answer begins.
func resentByTransport(req *http.Request) bool {
	return req.Method == http.MethodGet || req.Header["Idempotency-Key"] != nil || req.Header["X-Idempotency-Key"] != nil
}
