package proxy

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net/http"
	"net/url"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/elastic/wire"
	"github.com/histoproxy/histoproxy/internal/search"
)

// upstream is what stands behind the proxy: a cluster, or the embedded store.
type upstream interface {
	io.Closer
	// backend returns the engine's view of it.
	backend() search.Backend
	// negotiate leaves in the request only media types that it takes.
	negotiate(x *exchange)
	// jsonType returns the Content-Type in which it would give JSON for that Accept header.
	jsonType(accept string) string
	// relay lets it answer the client.
	relay(x *exchange) error
	// Perform makes a call of the proxy's own, whose URL has only a path and a query.
	Perform(req *http.Request) (*http.Response, error)
}

// call is a request of the proxy's own, made on a client's behalf.
type call struct {
	method string
	// path is escaped.
	path   string
	params url.Values
	header http.Header
	body   []byte
	// bodyType is JSON if empty.
	bodyType string
}

// call returns the whole of a successful answer. Any other is an *apierr.Error that holds it.
func (p *Proxy) call(ctx context.Context, c call) (search.Response, error) {
	ctx, cancel := context.WithTimeout(ctx, p.limits.BackendTimeout)
	defer cancel()
	target := &url.URL{Path: unescape(c.path), RawPath: c.path, RawQuery: c.params.Encode()}
	req := (&http.Request{Method: c.method, URL: target, Header: c.header.Clone()}).WithContext(ctx)
	req.Header.Set("Accept", wire.PlainJSON)
	if wire.SetBody(req, c.body); len(c.body) > 0 {
		req.Header.Set("Content-Type", cmp.Or(c.bodyType, wire.PlainJSON))
	}
	resp, err := p.upstream.Perform(req)
	if err != nil {
		return search.Response{}, err
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	switch {
	case errors.Is(err, context.DeadlineExceeded):
		return search.Response{}, apierr.New(http.StatusGatewayTimeout, "timeout_exception",
			"the backend did not finish its answer within %v; the setting is [limits.backend_timeout]", p.limits.BackendTimeout)
	case err != nil:
		return search.Response{}, apierr.New(http.StatusBadGateway, "connect_exception", "the backend's answer was cut short: %v", err)
	case resp.StatusCode >= http.StatusMultipleChoices:
		cause := gjson.GetBytes(body, "error")
		return search.Response{}, &apierr.Error{
			Status: resp.StatusCode, Type: cmp.Or(cause.Get("type").Str, "exception"),
			Reason: cmp.Or(cause.Get("reason").Str, cause.Str, http.StatusText(resp.StatusCode)),
			Header: resp.Header, Body: body,
		}
	}
	return search.Response{Header: resp.Header, Body: body}, nil
}
