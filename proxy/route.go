package proxy

import (
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/histoproxy/histoproxy/internal/backend/pool"
	"github.com/histoproxy/histoproxy/internal/server/async"
)

// routeKind is a way to handle a request, and its name in the metrics.
type routeKind string

const (
	routeOther         routeKind = "other"
	routeOperation     routeKind = "histoproxy"
	routeSearch        routeKind = "search"
	routeMultiSearch   routeKind = "msearch"
	routeTemplate      routeKind = "search_template"
	routeMultiTemplate routeKind = "msearch_template"
	routeAsync         routeKind = "async_search"
	routeAsyncResult   routeKind = "async_search_result"
	routeAsyncStatus   routeKind = "async_search_status"
	// These two take the body of a search, or of several, but only the backend can answer them.
	routeRelayedSearch      routeKind = "other_search"
	routeRelayedMultiSearch routeKind = "other_msearch"

	routeCount   routeKind = "count"
	routeScroll  routeKind = "scroll"
	routeNodes   routeKind = "nodes"
	routeXapiand routeKind = "xapiand"
	routeIoTDB   routeKind = "iotdb"
)

// route is what a request's method and path say. Its strings have percent-escapes decoded.
type route struct {
	kind routeKind
	// index is the target, and docType the mapping type that an Elasticsearch 2.x client adds.
	index, docType string
	// id is the scroll, the async search, or the page under /_histoproxy/.
	id string
	// endpoint is the rest of the path of a search or a count, such as "_msearch/template".
	endpoint string
}

// path returns the escaped path of a search or a count.
func (r route) path() string {
	segments := []string{url.PathEscape(r.index), url.PathEscape(r.docType), r.endpoint}
	return "/" + strings.Join(slices.DeleteFunc(segments, func(s string) bool { return s == "" }), "/")
}

// routeOf splits the path as Elasticsearch does, so that no spelling of a search gets past the
// rules: before decoding, without cleaning, and ignoring slashes at the end.
func routeOf(r *http.Request) route {
	path := strings.Split(strings.TrimPrefix(strings.TrimRight(pool.RawPath(r.URL), "/"), "/"), "/")
	if found, ok := fixedRoute(r.Method, path); ok {
		return found
	}
	if r.Method != http.MethodGet && r.Method != http.MethodPost {
		return route{kind: routeOther}
	}
	for i := range min(len(path), 3) {
		endpoint := strings.Join(path[i:], "/")
		found := route{kind: endpointKind(r.Method, endpoint), endpoint: endpoint}
		if found.kind == routeOther {
			continue
		}
		if i > 0 {
			found.index = unescape(path[0])
		}
		if i > 1 {
			found.docType = unescape(path[1])
		}
		if i < 2 || isMappingType(found) {
			return found
		}
	}
	return route{kind: routeOther}
}

// isMappingType tells /index/type/_search from other calls of that form, such as /_cat/x/_count.
func isMappingType(r route) bool {
	return r.docType != "" && (r.docType[0] != '_' || r.docType == "_doc" || r.docType == "_all") &&
		(!strings.HasPrefix(r.index, "_") || r.index == "_all")
}

// fixedRoute knows the paths that do not take an index in front, and the dialects'.
func fixedRoute(method string, path []string) (route, bool) {
	is := func(segments ...string) bool { return slices.Equal(path, segments) }
	last := path[len(path)-1]
	switch {
	case path[0] == "_histoproxy":
		return route{kind: routeOperation, id: strings.Join(path[1:], "/")}, true
	case is("_search", "scroll"):
		return route{kind: routeScroll}, true
	case is("_search", "scroll", last):
		return route{kind: routeScroll, id: unescape(last)}, true
	case is("_async_search", last) && async.IsOwn(last):
		return route{kind: routeAsyncResult, id: last}, true
	case is("_async_search", "status", last) && async.IsOwn(last):
		return route{kind: routeAsyncStatus, id: last}, true
	case path[0] == "_nodes" && method == http.MethodGet && isNodesInfo(path):
		return route{kind: routeNodes}, true
	case is("rest", "v2", "query"):
		return route{kind: routeIoTDB}, true
	case len(path) == 2 && unescape(last) == ":search":
		return route{kind: routeXapiand, index: unescape(path[0])}, true
	case method == http.MethodPost && (is("_plugins", "_asynchronous_search") || is("_opendistro", "_asynchronous_search")):
		return route{kind: routeRelayedSearch, endpoint: strings.Join(path, "/")}, true
	}
	return route{}, false
}

func isNodesInfo(path []string) bool {
	return !slices.ContainsFunc(path, func(s string) bool { return s == "stats" || s == "usage" || strings.HasSuffix(s, "threads") })
}

// endpointKind knows the paths that may follow an index.
func endpointKind(method, endpoint string) routeKind {
	switch endpoint {
	case "_search":
		return routeSearch
	case "_msearch":
		return routeMultiSearch
	case "_search/template":
		return routeTemplate
	case "_msearch/template":
		return routeMultiTemplate
	case "_count":
		return routeCount
	case "_rollup_search", "_fleet/_fleet_search":
		return routeRelayedSearch
	case "_fleet/_fleet_msearch":
		return routeRelayedMultiSearch
	case "_async_search":
		if method == http.MethodPost {
			return routeAsync
		}
	}
	return routeOther
}

func unescape(segment string) string {
	if decoded, err := url.PathUnescape(segment); err == nil {
		return decoded
	}
	return segment
}
