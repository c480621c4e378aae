package store

import (
	"net/http"
	"strings"

	"github.com/gorilla/mux"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
)

// Lists of URL parameters. Those on time-outs, shards and refreshing are met by every call, since
// there is one copy of the data and a write is visible when it is acknowledged.
const (
	commonParams = "pretty filter_path human error_trace format "
	adminParams  = "timeout master_timeout wait_for_active_shards local "
	writeParams  = "refresh timeout wait_for_active_shards "
	sourceParams = "_source _source_includes _source_excludes "
	queryParams  = targetParams + "q df default_operator analyze_wildcard preference "
	searchParams = queryParams + sourceParams + "from size sort track_total_hits rest_total_hits_as_int typed_keys " +
		"version seq_no_primary_term track_scores stored_fields stats " +
		"search_type request_cache timeout allow_partial_search_results batched_reduce_size " +
		"max_concurrent_shard_requests pre_filter_shard_size ccs_minimize_roundtrips "
	msearchParams = targetParams + "rest_total_hits_as_int typed_keys search_type max_concurrent_searches " +
		"max_concurrent_shard_requests pre_filter_shard_size ccs_minimize_roundtrips "
	healthParams = adminParams + "expand_wildcards wait_for_status " +
		"wait_for_no_relocating_shards wait_for_no_initializing_shards "
)

// route is one of Elasticsearch's calls. Its lists are separated by spaces.
type route struct {
	methods, paths string
	handle         handler
	params         string
	// maxBody is how many bytes the body may have.
	maxBody int
}

// ServeHTTP answers in compact JSON. The proxy in front sees to compression, media types, pretty
// and filter_path.
func (s *Store) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s.routes.ServeHTTP(w, r)
}

func (s *Store) router() http.Handler {
	routes := []route{
		{"GET HEAD", "/", info, "", 0},
		{"GET", "/_cluster/health /_cluster/health/INDEX", s.health, healthParams, 0},
		{"GET", "/_cat/indices /_cat/indices/INDEX", s.catIndices, adminParams + "expand_wildcards v h s bytes", 0},
		{"GET POST", "/_search /INDEX/_search", s.search, searchParams, maxJSONBytes},
		{"GET POST", "/_msearch /INDEX/_msearch", s.msearch, msearchParams, maxJSONBytes},
		{"GET POST", "/_count /INDEX/_count", s.count, queryParams, maxJSONBytes},
		{"GET POST", "/_field_caps /INDEX/_field_caps", s.fieldCaps, targetParams + "fields", maxJSONBytes},
		{"GET POST", "/_refresh /INDEX/_refresh", s.refresh, targetParams, 0},
		{"POST PUT", "/_bulk /INDEX/_bulk", s.bulk, writeParams, maxBulkBytes},
		{"GET", "/_mapping /INDEX/_mapping", s.getMapping, targetParams + adminParams, 0},
		{"POST PUT", "/INDEX/_mapping", s.putMapping, targetParams + adminParams, maxJSONBytes},
		{"POST", "/INDEX/_doc", s.writeDocument(actionIndex), writeParams + "op_type", maxJSONBytes},
		{"POST PUT", "/INDEX/_doc/{id}", s.writeDocument(actionIndex), writeParams + "op_type", maxJSONBytes},
		{"POST PUT", "/INDEX/_create/{id}", s.writeDocument(actionCreate), writeParams, maxJSONBytes},
		{"POST", "/INDEX/_update/{id}", s.writeDocument(actionUpdate), writeParams + "retry_on_conflict", maxJSONBytes},
		{"DELETE", "/INDEX/_doc/{id}", s.writeDocument(actionDelete), writeParams, 0},
		{"GET HEAD", "/INDEX/_doc/{id}", s.getDocument, sourceParams + "refresh realtime preference", 0},
		{"PUT", "/INDEX", s.createIndex, adminParams, maxJSONBytes},
		{"GET HEAD", "/INDEX", s.getIndex, targetParams + adminParams, 0},
		{"DELETE", "/INDEX", s.deleteIndex, targetParams + adminParams, 0},
	}
	router := mux.NewRouter().SkipClean(true).UseEncodedPath()
	for _, r := range routes {
		for path := range strings.FieldsSeq(r.paths) {
			path = strings.Replace(path, "INDEX", "{index:_all|[^_/][^/]*}", 1)
			router.Handle(path+"{slash:/?}", r).Methods(strings.Fields(r.methods)...)
		}
	}
	router.NotFoundHandler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		failure(apierr.NeedsCluster("[%s %s]", r.Method, r.URL.EscapedPath())).send(w)
	})
	router.MethodNotAllowedHandler = router.NotFoundHandler
	return router
}
