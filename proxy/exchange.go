package proxy

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/backend/api"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/elastic/wire"
	"github.com/histoproxy/histoproxy/internal/search"
	"github.com/histoproxy/histoproxy/rewrite"
)

const (
	planHeader   = "X-Histoproxy-Plan"
	rulesHeader  = "X-Histoproxy-Rules"
	opaqueHeader = "X-Opaque-Id"

	// statusClientClosed stands in the log and the metrics for a client that hung up.
	statusClientClosed = 499
)

// exchange is one request and the writer of its response.
type exchange struct {
	http.ResponseWriter
	req      *http.Request
	route    route
	rules    *rewrite.Rules
	upstream upstream
	// params lacks the parameters that shape holds. Both are set by parseParams.
	params url.Values
	shape  wire.Shape
	// signed says that the backend only takes the request exactly as it came.
	signed bool

	plans   []search.Plan
	applied []string
	status  int
	err     error
}

func (x *exchange) parseParams() (err error) {
	if x.params, err = wire.Params(x.req.URL.RawQuery); err != nil {
		return err
	}
	if x.route.endpoint != "" {
		// Elasticsearch takes the target from the query too, if the path has none.
		x.route.index = cmp.Or(x.route.index, x.params.Get("index"))
		x.params.Del("index")
	}
	x.shape, err = wire.TakeShape(x.params)
	return err
}

// caller returns the headers that go with each call made on the client's behalf.
func (x *exchange) caller() http.Header { return wire.EndToEnd(x.req.Header) }

func (x *exchange) noteRules(names []string) {
	for _, name := range names {
		if !slices.Contains(x.applied, name) {
			x.applied = append(x.applied, name)
		}
	}
}

// maxListedPlans keeps the header within what clients and load balancers take.
const maxListedPlans = 256

// WriteHeader adds the proxy's own headers.
func (x *exchange) WriteHeader(status int) {
	if status >= http.StatusOK {
		x.status = status
		header := x.Header()
		if len(x.plans) > 0 {
			names := make([]string, min(len(x.plans), maxListedPlans))
			for i := range names {
				names[i] = string(x.plans[i])
			}
			header.Set(planHeader, strings.Join(names, ","))
		}
		if len(x.applied) > 0 {
			header.Set(rulesHeader, strings.Join(x.applied, ","))
		}
		// Elasticsearch's clients refuse a server without it. Elasticsearch leaves it off these two.
		if status != http.StatusUnauthorized && status != http.StatusForbidden {
			header.Set(api.ProductHeader, "Elasticsearch")
		}
	}
	x.ResponseWriter.WriteHeader(status)
}

// Write sends the headers first, if that has not been done.
func (x *exchange) Write(p []byte) (int, error) {
	if x.status == 0 {
		x.WriteHeader(http.StatusOK)
	}
	return x.ResponseWriter.Write(p)
}

// Unwrap lets an http.ResponseController flush the response.
func (x *exchange) Unwrap() http.ResponseWriter { return x.ResponseWriter }

// reply sends a whole response in the client's shape, with the backend's headers.
func (x *exchange) reply(status int, backend http.Header, body []byte) {
	header := x.Header()
	maps.Copy(header, wire.EndToEnd(backend))
	if header.Get("Content-Type") == "" {
		header.Set("Content-Type", x.upstream.jsonType(x.req.Header.Get("Accept")))
	}
	if id := x.req.Header.Get(opaqueHeader); id != "" {
		header.Set(opaqueHeader, id)
	}
	wire.Send(x, x.req, status, x.shape.Apply(status, body))
}

// fail tells the client of err. Once a response has begun, only a cut connection can say that.
func (x *exchange) fail(err error) {
	x.err = err
	// The server cancels a request whose body was broken off, though its client may still listen.
	if errors.Is(x.req.Context().Err(), context.Canceled) && !errors.Is(err, wire.ErrStalled) {
		x.err = context.Canceled
		x.status = statusClientClosed
	}
	if x.status != 0 {
		// Under any other caller than net/http's server, the panic would end the process.
		if x.req.Context().Value(http.ServerContextKey) != nil {
			panic(http.ErrAbortHandler)
		}
		return
	}
	failure := apierr.From(err)
	if failure.Body != nil && !gjson.ValidBytes(failure.Body) {
		x.Header().Set("Content-Type", cmp.Or(failure.Header.Get("Content-Type"), "text/plain; charset=UTF-8"))
	}
	if failure.Status == http.StatusTooManyRequests && failure.Body == nil {
		x.Header().Set("Retry-After", "1")
	}
	x.reply(failure.Status, failure.Header, failure.JSON())
}

// allow refuses a request whose method is none of those given.
func (x *exchange) allow(methods ...string) error {
	if slices.Contains(methods, x.req.Method) {
		return nil
	}
	x.Header().Set("Allow", strings.Join(methods, ","))
	return apierr.New(http.StatusMethodNotAllowed, "illegal_argument_exception",
		"Incorrect HTTP method for uri [%s] and method [%s], allowed: %v",
		x.req.URL.EscapedPath(), x.req.Method, methods)
}
