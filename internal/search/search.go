// Package search is what the engine and the backends know of each other: a search and its answer,
// the documents that it is about, what of it the proxy understands, and what a backend can do.
// It does no I/O.
package search

import (
	"net/http"
	"net/url"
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
	Slices   Plan = "slices"
	Forward  Plan = "forward"
)
