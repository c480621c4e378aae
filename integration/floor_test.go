//go:build integration

package integration

import (
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/search"
	"github.com/histoproxy/histoproxy/internal/testkit/cases"
	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
)

const floorHistogram = `"aggs":{"h":{"histogram":{"field":"v","interval":10},"aggs":{"s":{"sum":{"field":"f"}}}}}`

// floorMembers holds the search API's body keys, and some that no server has. What follows a
// comma outside the value stands beside it.
func floorMembers() map[string]string {
	const scored = `"query":{"bool":{"must":{"match_all":{}},` +
		`"should":{"constant_score":{"filter":{"term":{"k":"k1"}},"boost":5}}}}`
	return map[string]string{
		"_source": `["v"]`, "collapse": `{"field":"k"},"sort":"v"`, "docvalue_fields": `["f"]`, "explain": `false`,
		"fields": `["k"]`, "from": `3`, "highlight": `{"fields":{"t":{}}},"query":{"match":{"t":"red"}}`,
		"indices_boost": `[{"*":2}],"min_score":1.5`, "min_score": `2,` + scored, "post_filter": `{"term":{"k":"k1"}}`,
		"profile": `true`, "query": `{"term":{"k":"k0"}}`, "rescore": `{"query":{"rescore_query":{"term":{"k":"k1"}}}}`,
		"runtime_mappings": `{"v":{"type":"long"}}`, "script_fields": `{"x":{"script":"doc.v.value"}}`,
		"search_after": `[9],"sort":"v"`, "seq_no_primary_term": `true`, "size": `0`, "sort": `{"v":"desc"}`,
		"stats": `["group"]`, "stored_fields": `"_none_"`, "suggest": `{"s":{"text":"rad","term":{"field":"t"}}}`,
		"terminate_after": `4`, "timeout": `"1m"`, "track_scores": `true,"sort":"v"`, "track_total_hits": `5`,
		"version": `true`, "include_named_queries_score": `true`,

		"knn":       `{"field":"e","query_vector":[0,0],"k":4,"num_candidates":20}`,
		"retriever": `{"standard":{"query":{"term":{"k":"k1"}}}}`, "rank": `{"rrf":{}}`, "ext": `{}`,
		"slice": `{"id":0,"max":2}`, "derived": `{"v":{"type":"long","script":"emit(7)"}}`,
		"search_pipeline":  `{"request_processors":[{"filter_query":{"query":{"term":{"k":"k1"}}}}]}`,
		"verbose_pipeline": `false`, "member_of_a_later_server": `1`,
	}
}

func floorParams() map[string]string {
	return map[string]string{
		"_source": "false", "_source_excludes": "t", "_source_includes": "v", "allow_no_indices": "false",
		"allow_partial_search_results": "false", "analyze_wildcard": "true&q=t:RE*", "analyzer": "keyword&q=t:Red",
		"batched_reduce_size": "2", "cancel_after_time_interval": "1m", "ccs_minimize_roundtrips": "false",
		"default_operator": "AND&q=t:red+t:fox", "df": "t&q=red", "docvalue_fields": "f", "error_trace": "true",
		"expand_wildcards": "all", "explain": "false", "from": "2", "human": "true", "ignore_throttled": "false",
		"ignore_unavailable": "true", "include_named_queries_score": "true", "lenient": "true&q=v:red",
		"max_concurrent_shard_requests": "1", "phase_took": "true", "pre_filter_shard_size": "1",
		"preference": "_shards:1", "q": "k:k2", "request_cache": "false", "rest_total_hits_as_int": "true",
		"routing": "3", "scroll": "5s", "search_type": "dfs_query_then_fetch", "seq_no_primary_term": "true",
		"size": "0", "sort": "v:desc", "stats": "group", "stored_fields": "_none_",
		"suggest_field": "t&suggest_text=rad", "suggest_mode": "always&suggest_field=t&suggest_text=red",
		"suggest_size": "1&suggest_field=t&suggest_text=rad", "suggest_text": "blu&suggest_field=t",
		"terminate_after": "3", "timeout": "1m", "track_scores": "true", "track_total_hits": "false",
		"typed_keys": "true", "version": "true",

		"force_synthetic_source": "false", "min_compatible_shard_node": "7.0.0", "search_pipeline": "_none",
		"parameter_of_a_later_server": "1",
	}
}

func floorQueries() map[string]string {
	const (
		red  = `{"span_term":{"t":"red"}}`
		fox  = `{"span_term":{"t":"fox"}}`
		near = `{"span_near":{"clauses":[` + red + `,` + fox + `],"slop":1}}`
		k1   = `{"term":{"k":"k1"}}`
		box  = `{"type":"envelope","coordinates":[[0,9],[9,0]]}`
	)
	return map[string]string{
		"bool": `{"must_not":` + k1 + `}`, "boosting": `{"positive":` + k1 + `,"negative":` + k1 + `,"negative_boost":0}`,
		"combined_fields": `{"query":"red","fields":["t"]}`, "constant_score": `{"filter":` + k1 + `}`,
		"dis_max": `{"queries":[` + k1 + `]}`, "distance_feature": `{"field":"d","origin":"2024-01-05","pivot":"1d"}`,
		"exists": `{"field":"t"}`, "field_masking_span": `{"query":` + red + `,"field":"t"}`,
		"function_score": `{"field_value_factor":{"field":"v"},"min_score":20}`, "fuzzy": `{"t":"rad"}`,
		"geo_bounding_box": `{"g":{"top_left":[0,9],"bottom_right":[9,0]}}`,
		"geo_distance":     `{"distance":"900km","g":[0,0]}`, "geo_grid": `{"g":{"geohash":"s0"}}`,
		"geo_polygon": `{"g":{"points":[[-1,-1],[9,-1],[9,20]]}}`, "geo_shape": `{"g":{"shape":` + box + `}}`,
		"has_child":  `{"type":"part","query":{"match_all":{}},"ignore_unmapped":true}`,
		"has_parent": `{"parent_type":"whole","query":` + k1 + `,"ignore_unmapped":true}`,
		"ids":        `{"values":["1","7"]}`, "intervals": `{"t":{"match":{"query":"red fox","max_gaps":1}}}`,
		"match": `{"t":"red"}`, "match_all": `{}`, "match_bool_prefix": `{"t":"blue fo"}`, "match_none": `{}`,
		"match_phrase": `{"t":"red fox"}`, "match_phrase_prefix": `{"t":"red f"}`,
		"more_like_this": `{"fields":["t"],"like":"red","min_term_freq":1,"min_doc_freq":1}`,
		"multi_match":    `{"query":"red","fields":["t","k"]}`,
		"nested":         `{"path":"n","query":{"range":{"n.x":{"gt":9}}}}`,
		"parent_id":      `{"type":"part","id":"0","ignore_unmapped":true}`, "prefix": `{"t":"bl"}`,
		"query_string": `{"query":"red AND v:>9"}`, "range": `{"v":{"from":12}}`, "rank_feature": `{"field":"none"}`,
		"regexp": `{"k":"k[01]"}`, "script": `{"script":"doc.v.value > 9"}`,
		"script_score": `{"query":` + k1 + `,"script":{"source":"doc.v.value"},"min_score":20}`,
		"shape":        `{"none":{"shape":` + box + `},"ignore_unmapped":true}`, "simple_query_string": `{"query":"-red"}`,
		"span_containing": `{"big":` + near + `,"little":` + fox + `}`, "span_first": `{"match":` + red + `,"end":1}`,
		"span_multi": `{"match":{"prefix":{"t":"bl"}}}`, "span_near": `{"clauses":[` + red + `,` + fox + `],"slop":0}`,
		"span_not": `{"include":` + fox + `,"exclude":` + near + `}`, "span_or": `{"clauses":[` + red + `]}`,
		"span_term": `{"t":"blue"}`, "span_within": `{"big":` + near + `,"little":` + fox + `}`,
		"term": `{"k":"k2"}`, "terms": `{"v":[3,30]}`, "wildcard": `{"t":"*e"}`,
		"terms_set": `{"k":{"terms":["k0","k1"],"minimum_should_match_field":"one"}}`,

		"knn": `{"field":"e","query_vector":[0,0]}`, "pinned": `{"ids":["1"],"organic":` + k1 + `}`,
		"wrapper": `{"query":"eyJ0ZXJtIjp7ImsiOiJrMSJ9fQ=="}`, "query_of_a_later_server": `{}`,
	}
}

func floorIndex(kind testnode.Kind) testnode.Index {
	index := testnode.Index{Shards: 2, Fields: map[string]string{
		"v": "long", "f": "double", "one": "long", "k": "keyword", "t": "text", "d": "date", "g": "geo_point",
		"n": `{"type":"nested","properties":{"x":{"type":"long"}}}`, "e": "float",
	}}
	if kind == testnode.ES8 || kind == testnode.ES9 {
		index.Fields["e"] = `{"type":"dense_vector","dims":2,"similarity":"l2_norm"}`
	}
	words := []string{"red fox", "blue fox", "red hen", "green"}
	for i := range 24 {
		const layout = `{"v":%d,"f":%d.5,"one":1,"k":"k%d","t":%q,"d":"2024-01-%02d",` +
			`"g":[%[2]d,%[2]d],"n":[{"x":%[2]d}],"e":[%[2]d,1]}`
		index.Docs = append(index.Docs, fmt.Sprintf(layout, 3*i, i, i%3, words[i%len(words)], 1+i))
	}
	return index
}

// floorSearch is what is sent beside the plain histogram.
type floorSearch struct{ name, params, members string }

func floorSearches() []floorSearch {
	var all []floorSearch
	for name, value := range floorMembers() {
		all = append(all, floorSearch{name: "member " + name, members: fmt.Sprintf("%q:%s,", name, value)})
	}
	for name, value := range floorParams() {
		all = append(all, floorSearch{name: "parameter " + name, params: "?" + name + "=" + value})
	}
	for name, body := range floorQueries() {
		all = append(all, floorSearch{name: "query " + name, members: `"size":3,"query":` + rawjson.Wrap(name, body) + ","})
	}
	all = append(all,
		floorSearch{
			name:    "inner hits",
			members: `"query":{"nested":{"path":"n","query":{"match_all":{}},"inner_hits":{}}},`,
		},
		floorSearch{name: "a sliced scroll", params: "?scroll=5s", members: `"slice":{"id":1,"max":2},`},
		floorSearch{name: "a sort that fails", members: `"sort":"none",`},
	)
	slices.SortFunc(all, func(a, b floorSearch) int { return strings.Compare(a.name, b.name) })
	return all
}

func TestAllThatIsUnderstoodIsComparedWithTheServers(t *testing.T) {
	members, queries := search.Listed()
	// The histogram itself is in every search, and a point in time has a test of its own.
	tried := []string{"aggs", "aggregations", "pit"}
	tried = slices.AppendSeq(tried, maps.Keys(floorMembers()))
	tried = slices.AppendSeq(tried, maps.Keys(floorParams()))
	assert.Subset(t, tried, members)
	assert.Subset(t, slices.Collect(maps.Keys(floorQueries())), queries)
}

// floorCompare requires the proxy's answer to be the server's own, but for a 400 in place of a 500.
func floorCompare(t *testing.T, want, got testnode.Reply) {
	t.Helper()
	about := fmt.Sprintf("plan %s: %.500s", got.Header.Get("X-Histoproxy-Plan"), got.Body)
	if want.Status != http.StatusInternalServerError || got.Status != http.StatusBadRequest {
		require.Equal(t, want.Status, got.Status, about)
	}
	if want.Status != http.StatusOK {
		return
	}
	const parts = "{hits,aggregations,suggest,timed_out,_shards.total,_shards.successful,_shards.failed}"
	require.NoError(t, cases.Compare(want.Get(parts).Raw, got.Get(parts).Raw), about)
	require.ElementsMatch(t, want.Header["Warning"], got.Header["Warning"], about)
}

func TestTheBackendsAnswerIsTheFloor(t *testing.T) {
	onModernServers(t, func(t *testing.T, kind testnode.Kind) {
		direct := server(t, kind)
		path := "/" + createIndex(t, direct, floorIndex(kind)) + "/_search"
		targets := diffTargets(t, agg.Modern, kind)
		plans := map[string]int{}
		for _, s := range floorSearches() {
			t.Run(s.name, func(t *testing.T) {
				body := "{" + s.members + floorHistogram + "}"
				if kind.IsOpenSearch() {
					call(t, direct, http.MethodPost, path+s.params, body) // It gives each warning only once.
				}
				want := call(t, direct, http.MethodPost, path+s.params, body)
				// The first target is the source local, whose second answer may come from the cache.
				for _, target := range append(targets, targets[0]) {
					got := call(t, target.Endpoint, http.MethodPost, path+s.params, body)
					floorCompare(t, want, got)
					if got.Status == http.StatusOK {
						plans[got.Header.Get("X-Histoproxy-Plan")]++
					}
				}
			})
		}
		t.Log(plans)
		assert.Greater(t, plans["cache"], 80, "most of these are understood")
		assert.Greater(t, plans["pushdown"], 80)
	})
}

// With an option of the proxy's, the search cannot be forwarded, and must still count the same documents.
func TestWhatNeedsTheProxyCountsTheBackendsDocuments(t *testing.T) {
	onModernServers(t, func(t *testing.T, kind testnode.Kind) {
		direct := server(t, kind)
		path := "/" + createIndex(t, direct, floorIndex(kind)) + "/_search"
		targets := diffTargets(t, agg.Exact, kind)[:2]
		for _, s := range floorSearches() {
			t.Run(s.name, func(t *testing.T) {
				body := "{" + s.members + floorHistogram + "}"
				want := call(t, direct, http.MethodPost, path+s.params, body)
				for _, target := range targets {
					got := call(t, target.Endpoint, http.MethodPost, path+s.params, body)
					require.Equal(t, want.Status == http.StatusOK, got.Status == http.StatusOK, got.Body)
					const parts = "[hits,aggregations.*h.buckets.#.[key,doc_count,*s.value]]"
					require.Equal(t, want.Get(parts).Value(), got.Get(parts).Value(), target.source)
				}
			})
		}
	})
}
