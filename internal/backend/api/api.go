// Package cluster talks to Elasticsearch or OpenSearch on behalf of a caller: it learns
// mappings, fetches raw values, runs aggregations, and probes whether data has changed.
package cluster

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/elastic/go-elasticsearch/v8/esapi"
	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/elastic/wire"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/search"
)

// The defaults of Options.
const (
	DefaultTimeout  = 60 * time.Second
	DefaultPageSize = 10_000
	// DefaultSlices is the most scrolls that one scan runs side by side.
	DefaultSlices = 4
)

// Options configure a Cluster.
type Options struct {
	// Transport sends requests, whose URLs are relative.
	Transport esapi.Transport
	// Timeout bounds each call of the proxy's own. Zero means DefaultTimeout.
	Timeout time.Duration
	// PageSize is how many documents a scan fetches at a time. Zero means DefaultPageSize.
	PageSize int
	// Slices is how many scrolls a scan runs. Zero means one a shard, up to DefaultSlices.
	Slices int
}

// Cluster is a search.Backend that is reached over HTTP. It holds no credentials.
type Cluster struct {
	options Options
	// elastic says that the last successful answer named Elasticsearch as its product.
	elastic atomic.Bool
}

// New returns a cluster.
func New(options Options) *Cluster {
	options.Timeout = cmp.Or(options.Timeout, DefaultTimeout)
	options.PageSize = cmp.Or(options.PageSize, DefaultPageSize)
	return &Cluster{options: options}
}

// Search runs the request as it is, within the time-out.
func (c *Cluster) Search(ctx context.Context, req search.Request) (search.Response, error) {
	return c.call(ctx, req.Header, searchCall(req.Index, req.Params, req.Body))
}

// Forward runs the request as it is, for as long as its client waits.
func (c *Cluster) Forward(ctx context.Context, req search.Request) (search.Response, error) {
	return c.send(ctx, req.Header, searchCall(req.Index, req.Params, req.Body))
}

// call sends a request of the proxy's own. Even with an error, the response has the bytes that came.
func (c *Cluster) call(ctx context.Context, caller http.Header, request esapi.Request) (search.Response, error) {
	bounded, cancel := context.WithTimeout(ctx, c.options.Timeout)
	defer cancel()
	res, err := c.send(bounded, caller, request)
	if err != nil && ctx.Err() == nil && bounded.Err() != nil {
		err = apierr.New(http.StatusGatewayTimeout, "timeout_exception",
			"the backend did not answer within [limits.backend_timeout], which is %s", c.options.Timeout)
	}
	return res, err
}

func (c *Cluster) send(ctx context.Context, caller http.Header, request esapi.Request) (search.Response, error) {
	answer, err := request.Do(ctx, asCaller{c.options.Transport, caller})
	if err != nil {
		return search.Response{}, err
	}
	defer answer.Body.Close()
	body, err := readBody(answer)
	res := search.Response{Header: wire.EndToEnd(answer.Header), Body: body}
	switch {
	case err != nil && ctx.Err() != nil:
		return res, ctx.Err()
	case err != nil:
		return res, badGateway("the backend's answer was cut short: %v", err)
	case answer.StatusCode != http.StatusOK:
		return res, refusal(answer, res)
	case !gjson.ValidBytes(body):
		return res, badGateway("the backend's answer is not whole JSON")
	}
	c.elastic.Store(answer.Header.Get("X-Elastic-Product") != "")
	return res, nil
}

func readBody(answer *esapi.Response) ([]byte, error) {
	const trusted = 16 << 20
	var body bytes.Buffer
	body.Grow(bytes.MinRead + int(min(max(gjson.Parse(answer.Header.Get("Content-Length")).Int(), 0), trusted)))
	_, err := body.ReadFrom(answer.Body)
	return body.Bytes(), err
}

// asCaller is a transport that adds a caller's headers.
type asCaller struct {
	esapi.Transport
	header http.Header
}

func (t asCaller) Perform(r *http.Request) (*http.Response, error) {
	maps.Copy(r.Header, t.header)
	r.Header.Set("Accept", "application/json")
	if r.Body != nil {
		r.Header.Set("Content-Type", "application/json")
	}
	return t.Transport.Perform(r)
}

// rawCall is a request that esapi cannot express: one with a client's own URL parameters,
// or with an index name that must be escaped.
type rawCall struct {
	method, index, endpoint string
	params                  url.Values
	body                    []byte
}

func searchCall(index string, params url.Values, body []byte) rawCall {
	return rawCall{http.MethodPost, index, "_search", params, body}
}

func (c rawCall) Do(ctx context.Context, transport esapi.Transport) (*esapi.Response, error) {
	target := "/" + c.endpoint
	if c.index != "" {
		target = "/" + escape(c.index) + target
	}
	if len(c.params) > 0 {
		target += "?" + c.params.Encode()
	}
	var body io.Reader
	if len(c.body) > 0 {
		body = bytes.NewReader(c.body)
	}
	r, err := http.NewRequestWithContext(ctx, c.method, target, body)
	if err != nil {
		return nil, err
	}
	answer, err := transport.Perform(r) //nolint:bodyclose // The caller closes it.
	if err != nil {
		return nil, err
	}
	return &esapi.Response{StatusCode: answer.StatusCode, Header: answer.Header, Body: answer.Body}, nil
}

var segmentFixes = strings.NewReplacer("+", "%2B", "%2C", ",", "%2A", "*")

// escape makes a name one segment of a path.
func escape(name string) string { return segmentFixes.Replace(url.PathEscape(name)) }

// Refused reports whether err is the backend's own answer, with one of these statuses.
func Refused(err error, statuses ...int) bool {
	failure, ok := errors.AsType[*apierr.Error](err)
	return ok && failure.Body != nil && slices.Contains(statuses, failure.Status)
}

func jsonBody(members rawjson.Object) io.Reader { return bytes.NewReader(members.Append(nil)) }
