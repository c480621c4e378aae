package proxy

import (
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/gorilla/mux"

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

// routes returns the table of all that is not simply relayed. The first line that fits wins. With
// no methods a line takes any, and its handler refuses those that it must.
func (p *Proxy) routes() *routes {
	const get, post, remove = http.MethodGet, http.MethodPost, http.MethodDelete
	r := &routes{router: mux.NewRouter(), relay: p.relay}

	r.add("/_histoproxy/health", routeOperation, page(health))
	r.add("/_histoproxy/ready", routeOperation, page(p.ready))
	r.add("/_histoproxy/metrics", routeOperation, page(p.serveMetrics))
	if p.upload != nil {
		r.add("/_histoproxy/ui/upload", routeOperation, p.takeUpload)
	}
	r.add("/_histoproxy/{id:ui(?:/.*)?}", routeOperation, page(p.explore))
	r.add("/_histoproxy{id:(?:/.*)?}", routeOperation, page(noSuchPage))

	r.addEndpoint("_search", routeSearch, p.search, get, post)
	r.addEndpoint("_msearch", routeMultiSearch, p.multiSearch, get, post)
	r.addEndpoint("_search/template", routeTemplate, p.search, get, post)
	r.addEndpoint("_msearch/template", routeMultiTemplate, p.multiSearch, get, post)

	r.addEndpoint("_async_search", routeAsync, p.search, post)
	r.add("/_async_search/"+ownAsyncID, routeAsyncResult, p.poll)
	r.add("/_async_search/status/"+ownAsyncID, routeAsyncStatus, p.poll)

	r.addEndpoint("_rollup_search", routeRelayedSearch, p.search, get, post)
	r.addEndpoint("_fleet/_fleet_search", routeRelayedSearch, p.search, get, post)
	r.addEndpoint("_fleet/_fleet_msearch", routeRelayedMultiSearch, p.multiSearch, get, post)
	r.add("/{endpoint:_(?:plugins|opendistro)/_asynchronous_search}", routeRelayedSearch, p.search, post)

	r.addEndpoint("_count", routeCount, p.count, get, post)
	r.add("/_search/scroll", routeScroll, p.scroll, get, post, remove)
	r.add("/_search/scroll/{id}", routeScroll, p.scroll, get, post, remove)

	r.add("/_nodes{rest:(?:/.*)?/(?:stats|usage|[^/]*threads)(?:/.*)?}", routeOther, p.relay)
	r.add("/_nodes{rest:(?:/.*)?}", routeNodes, p.nodes, get)

	r.add("/{index:[^/]*}/{colon:(?::|%3[aA])}search", routeXapiand, p.answerXapiand)
	r.add("/rest/v2/query", routeIoTDB, p.answerIoTDB)
	return r
}

var ownAsyncID = "{id:" + regexp.QuoteMeta(async.IDPrefix) + "[^/]*}"

// routes finds what handles a request.
type routes struct {
	router *mux.Router
	// relay handles whatever fits no line.
	relay func(*exchange) error
}

// line is what the table says of a path. It is an http.Handler only so that the router can hold it.
type line struct {
	http.Handler
	kind   routeKind
	handle func(*exchange) error
}

func (r *routes) add(path string, kind routeKind, handle func(*exchange) error, methods ...string) {
	added := r.router.NewRoute().Handler(line{kind: kind, handle: handle})
	if len(methods) > 0 {
		added.Methods(methods...)
	}
	added.Path(path)
}

// addEndpoint adds a path that may follow an index, and the mapping type of an Elasticsearch 2.x client.
func (r *routes) addEndpoint(endpoint string, kind routeKind, handle func(*exchange) error, methods ...string) {
	for _, target := range []string{
		"/{index:[^/]*}",
		"",
		// A name with an underscore in front belongs to another call, such as /_cat/x/_count.
		"/{index:_all|[^_/][^/]*|}/{type:_doc|_all|[^_/][^/]*}",
	} {
		r.add(target+"/{endpoint:"+endpoint+"}", kind, handle, methods...)
	}
}

// route is what a request's method and path say. Its strings have percent-escapes decoded.
type route struct {
	kind   routeKind
	handle func(*exchange) error
	// index is the target, and docType the mapping type that an Elasticsearch 2.x client adds.
	index, docType string
	// id is the scroll, the async search, or the page under /_histoproxy/.
	id string
	// endpoint is the rest of the path of a search or a count, such as "_msearch/template".
	endpoint string
}

// find reads the path as Elasticsearch does, so that no spelling of a search gets past the
// rules: before decoding, without cleaning, and ignoring slashes at the end.
func (r *routes) find(req *http.Request) route {
	asWritten := http.Request{Method: req.Method, URL: &url.URL{Path: strings.TrimRight(pool.RawPath(req.URL), "/")}}
	var match mux.RouteMatch
	if !r.router.Match(&asWritten, &match) {
		return route{kind: routeOther, handle: r.relay}
	}
	found, _ := match.Route.GetHandler().(line)
	return route{
		kind:     found.kind,
		handle:   found.handle,
		index:    unescape(match.Vars["index"]),
		docType:  unescape(match.Vars["type"]),
		id:       unescape(match.Vars["id"]),
		endpoint: match.Vars["endpoint"],
	}
}

// path returns the escaped path of a search or a count.
func (r route) path() string {
	segments := []string{url.PathEscape(r.index), url.PathEscape(r.docType), r.endpoint}
	return "/" + strings.Join(slices.DeleteFunc(segments, func(s string) bool { return s == "" }), "/")
}

func unescape(segment string) string {
	if decoded, err := url.PathUnescape(segment); err == nil {
		return decoded
	}
	return segment
}
