// Package api makes the calls that the proxy sends on its own account, each as the caller that it
// serves. It knows HTTP and Elasticsearch's errors, and nothing of searches.
package api

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"github.com/elastic/go-elasticsearch/v8/esapi"
	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/elastic/wire"
	"github.com/histoproxy/histoproxy/internal/search"
)

// DefaultTimeout bounds a call unless New is given another.
const DefaultTimeout = time.Minute

// ProductHeader is how Elasticsearch has named itself since 7.14.
const ProductHeader = "X-Elastic-Product"

// Client is safe for concurrent use. It holds no credentials.
type Client struct {
	transport http.RoundTripper
	timeout   time.Duration
	// Both are false until an answer has told.
	elastic, other atomic.Bool
}

// New returns a client whose transport takes requests with only a path and a query.
func New(transport http.RoundTripper, timeout time.Duration) *Client {
	return &Client{transport: transport, timeout: cmp.Or(timeout, DefaultTimeout)}
}

// Timeout returns how long a call may take.
func (c *Client) Timeout() time.Duration { return c.timeout }

// Elastic reports whether the backend is Elasticsearch 7.14 or later, and whether any answer has
// told yet. The proxy has no credentials to ask with, so it learns from those that pass.
func (c *Client) Elastic() (is, known bool) {
	is = c.elastic.Load()
	return is, is || c.other.Load()
}

// RoundTrip sends a request as it is, and learns from the answer.
func (c *Client) RoundTrip(req *http.Request) (*http.Response, error) {
	resp, err := c.transport.RoundTrip(req)
	if err != nil {
		return nil, err
	}
	named := resp.Header[ProductHeader] != nil
	if named || resp.StatusCode == http.StatusOK && req.Method != http.MethodOptions {
		c.elastic.Store(named)
		c.other.Store(!named)
	}
	return resp, nil
}

// Do makes a call within the time-out. An answer that is no success is an *apierr.Error that holds
// it. Even with an error, the response has the bytes that came.
func (c *Client) Do(ctx context.Context, caller http.Header, request esapi.Request) (search.Response, error) {
	bounded, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()
	res, err := c.Await(bounded, caller, request)
	if err != nil && ctx.Err() == nil && bounded.Err() != nil {
		err = apierr.Timeout("the backend did not answer within [limits.backend_timeout], which is %s", c.timeout)
	}
	return res, err
}

// Await is Do for as long as the context lasts.
func (c *Client) Await(ctx context.Context, caller http.Header, request esapi.Request) (search.Response, error) {
	answer, err := request.Do(ctx, asCaller{c, caller})
	if err != nil {
		return search.Response{}, err
	}
	defer answer.Body.Close()

	length := int64(-1)
	if text := answer.Header.Get("Content-Length"); text != "" {
		length = gjson.Parse(text).Int()
	}
	body, err := wire.ReadAll(ctx, answer.Body, length)
	res := search.Response{Header: wire.EndToEnd(answer.Header), Body: body}
	_, unaffordable := errors.AsType[*apierr.Error](err)
	switch {
	case unaffordable:
		return res, err
	case err != nil && ctx.Err() != nil:
		return res, ctx.Err()
	case err != nil:
		return res, apierr.BadGateway("the backend's answer was cut short: %v", err)
	case answer.StatusCode >= http.StatusMultipleChoices:
		return res, Refusal(answer.StatusCode, answer.Header, body)
	case !gjson.ValidBytes(body):
		return res, apierr.BadGateway("the backend's answer is not whole JSON")
	}
	return res, nil
}

// Refusal returns the error that passes a backend's answer on to the client.
func Refusal(status int, header http.Header, body []byte) *apierr.Error {
	kept := wire.EndToEnd(header)
	if mediaType := header.Get("Content-Type"); mediaType != "" && !strings.Contains(mediaType, "json") {
		kept.Set("Content-Type", mediaType)
	}
	return apierr.FromBackend(status, kept, body)
}

type mediaTypeKey struct{}

// WithMediaType returns a context in which calls speak the version of the API that a client asked
// for, so that a 7.x client's query and hits keep their form on Elasticsearch 8.
func WithMediaType(ctx context.Context, vendorType string) context.Context {
	return context.WithValue(ctx, mediaTypeKey{}, vendorType)
}

// asCaller is a transport that adds a caller's headers.
type asCaller struct {
	client *Client
	header http.Header
}

func (t asCaller) Perform(r *http.Request) (*http.Response, error) {
	if wire.Signed(t.header, r.URL.RawQuery) {
		return nil, apierr.BadRequest("this request needs calls of the proxy's own, " +
			"and its AWS SigV4 signature holds for no request but itself")
	}
	vendorType, _ := r.Context().Value(mediaTypeKey{}).(string)
	maps.Copy(r.Header, t.header)
	r.Header.Set("Accept", cmp.Or(vendorType, wire.PlainJSON))
	if r.Body != nil {
		r.Header.Set("Content-Type", cmp.Or(vendorType, r.Header.Get("Content-Type"), wire.PlainJSON))
	}
	return t.client.RoundTrip(r)
}

// Call is a request that esapi cannot express: one with a client's own URL parameters, or with an
// index name that must be escaped.
type Call struct {
	Method string
	// Path is escaped, as by the function Path.
	Path   string
	Params url.Values
	Body   []byte
	// BodyType is JSON if empty.
	BodyType string
}

// Target returns the path and the query.
func (c Call) Target() string {
	if len(c.Params) == 0 {
		return c.Path
	}
	return c.Path + "?" + c.Params.Encode()
}

// Do implements esapi.Request.
func (c Call) Do(ctx context.Context, transport esapi.Transport) (*esapi.Response, error) {
	var body io.Reader
	if len(c.Body) > 0 {
		body = bytes.NewReader(c.Body)
	}
	r, err := http.NewRequestWithContext(ctx, c.Method, c.Target(), body)
	if err != nil {
		return nil, fmt.Errorf("write the call: %w", err)
	}
	if c.BodyType != "" {
		r.Header.Set("Content-Type", c.BodyType)
	}

	answer, err := transport.Perform(r) //nolint:bodyclose // The caller closes it.
	if err != nil {
		return nil, err
	}
	return &esapi.Response{StatusCode: answer.StatusCode, Header: answer.Header, Body: answer.Body}, nil
}

var segmentFixes = strings.NewReplacer("+", "%2B", "%2C", ",", "%2A", "*")

// Escape makes a name one segment of a path.
func Escape(name string) string { return segmentFixes.Replace(url.PathEscape(name)) }

// Path returns the path of an endpoint, such as "_search", for a target that may be empty.
func Path(index, endpoint string) string {
	if index == "" {
		return "/" + endpoint
	}
	return "/" + Escape(index) + "/" + endpoint
}
