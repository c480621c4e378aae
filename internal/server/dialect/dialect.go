// Package dialect holds what the translators of other systems' requests share. Each of its
// subpackages turns one system's request into an Elasticsearch search, and the answer back.
package dialect

import (
	"context"
	"net/http"
	"net/url"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/search"
)

// Searcher runs Elasticsearch searches as the proxy does for any client, rewrite rules included.
// Its methods report a refusal as an error that apierr.From understands.
type Searcher interface {
	// Search answers the request.
	Search(ctx context.Context, req search.Request) (search.Response, error)
	// Fields says how the named fields are mapped; unmapped ones are absent. The request is a
	// draft of the search to come, so that rules can match it. A field that they rename is
	// reported under the name asked for: see RewrittenFields.
	Fields(ctx context.Context, req search.Request, names []string) (map[string]agg.Field, error)
}

// Call is a request in another system's language.
type Call struct {
	// Index is the target that the path names, if it names one, with percent-escapes decoded.
	Index string
	// Params holds all the URL parameters.
	Params url.Values
	// Header holds the caller's headers, as in search.Request.
	Header http.Header
	// Body is valid JSON without comments or duplicate names, or empty.
	Body []byte
}

// Reply is the answer to a Call, be it a result or a refusal.
type Reply struct {
	Status int
	// Header holds the headers to send, less those that describe the body. It is never nil.
	Header http.Header
	// Body is JSON.
	Body []byte
	// Plans says how each histogram was answered.
	Plans []search.Plan
}

// NewReply returns a reply that carries the backend's headers, which may be nil.
func NewReply(status int, backend http.Header, body []byte) Reply {
	reply := Reply{Status: status, Header: http.Header{}, Body: body}
	reply.Carry(backend)
	return reply
}

// Carry copies a backend's headers into the reply, less those that describe the backend's body.
func (r Reply) Carry(backend http.Header) {
	for name, values := range backend.Clone() {
		if !strings.HasPrefix(name, "Content-") {
			r.Header[name] = values
		}
	}
}

// Search runs the request, and fails if the answer leaves out any documents: the other systems'
// envelopes have no way to say that a result is partial.
func Search(ctx context.Context, s Searcher, req search.Request) (search.Response, error) {
	res, err := s.Search(ctx, req)
	if err != nil {
		return search.Response{}, err
	}
	get := func(path string) gjson.Result { return gjson.GetBytes(res.Body, path) }
	switch shards := get("_shards"); {
	case get("timed_out").Bool():
		return search.Response{}, apierr.New(http.StatusGatewayTimeout, "timeout_exception",
			"the backend timed out before it had seen every document")
	case shards.Get("failed").Int() > 0 || shards.Get("successful").Int() < shards.Get("total").Int():
		return search.Response{}, partial("only %d of %d shards answered: %s", shards.Get("successful").Int(),
			shards.Get("total").Int(), shards.Get("failures.0.reason.reason").String())
	case get("_clusters.successful").Int() < get("_clusters.total").Int():
		return search.Response{}, partial("not every remote cluster answered in full")
	case get("terminated_early").Bool() && gjson.GetBytes(req.Body, "size").Raw != "0":
		// OpenSearch 3 sets that mark on complete searches of size 0.
		return search.Response{}, partial("the backend stopped before it had seen every document")
	}
	return res, nil
}

func partial(format string, args ...any) error {
	return apierr.New(http.StatusBadGateway, "partial_results_exception", format, args...)
}

// IsMissingIndex reports whether err says that the target does not exist.
func IsMissingIndex(err error) bool {
	return err != nil && apierr.From(err).Type == "index_not_found_exception"
}
