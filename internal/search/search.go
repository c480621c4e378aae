// Package search describes one search and its answer, apart from the route that carried it.
package search

import (
	"context"
	"net/http"
	"net/url"

	"github.com/histoproxy/histoproxy/agg"
)

// Request is one call of _search.
type Request struct {
	// Index is the target as the client wrote it, with percent-escapes decoded. Empty means all.
	Index string
	// Params holds the URL parameters, less those that only shape the response's text
	// (filter_path, pretty, format) or carry the body (source, source_content_type).
	Params url.Values
	// Header holds the caller's headers, which go with every call made on its behalf. It has
	// no hop-by-hop headers, and none that describe a body (Content-*, Accept, Accept-Encoding).
	Header http.Header
	// Body is a valid JSON object without comments or duplicate names, or empty.
	Body []byte
}

// Flag reports whether a boolean URL parameter is on. A bare one is.
func (r Request) Flag(name string) bool {
	return r.Params.Has(name) && (r.Params.Get(name) == "" || r.Params.Get(name) == "true")
}

// Response is the successful answer to a Request.
type Response struct {
	// Header holds the backend's headers, less those that describe the body.
	Header http.Header
	// Body is compact JSON.
	Body []byte
	// Plans says how each histogram was answered.
	Plans []Plan
}

// Plan is a way to answer a histogram, as X-Histoproxy-Plan names it.
type Plan string

// The plans.
const (
	Scan     Plan = "scan"
	Cache    Plan = "cache"
	Pushdown Plan = "pushdown"
	Forward  Plan = "forward"
)

// Backend holds documents: a cluster, or the embedded store. Its methods act as the request's
// caller, and report a refusal as an *apierr.Error.
type Backend interface {
	// Search runs the request as it is.
	Search(ctx context.Context, req Request) (Response, error)
	// Fields says how the named fields are mapped in the request's target. Unmapped ones are absent.
	Fields(ctx context.Context, req Request, names []string) (map[string]agg.Field, error)
	// Scan passes yield, one block at a time, exactly the documents that the request's
	// aggregations would see. The fields are as Fields gave them.
	Scan(ctx context.Context, req Request, needs agg.Needs, fields map[string]agg.Field, yield func(*agg.Block) error) error
}
