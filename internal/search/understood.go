package search

import (
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// This file lists what the proxy understands of a search. All else is the backend's, including
// what a later server adds. The aggregations and the types of fields are listed in package agg.

// role is what a URL parameter or a member of a search's body means for its aggregations.
type role uint8

const (
	// unlisted may change the documents in a way that no other call would repeat.
	unlisted role = iota
	// selects decides the documents, in a way that any call can repeat.
	selects
	// presents only concerns the hits, the shape of the answer, or how the work is spread.
	presents
	// watches stops a search early or observes it, which makes sense only for the client's own.
	watches
)

var members = index(map[role][]string{
	selects: {
		"query", "min_score", "runtime_mappings", "indices_boost", "pit",
		"q", "df", "default_operator", "analyzer", "analyze_wildcard", "lenient", "search_type",
		"routing", "preference", "ignore_unavailable", "allow_no_indices", "expand_wildcards", "ignore_throttled",
	},
	presents: {
		"aggs", "aggregations", "size", "from", "sort", "search_after", "post_filter", "collapse", "rescore",
		"_source", "_source_includes", "_source_excludes", "fields", "docvalue_fields", "stored_fields",
		"script_fields", "highlight", "suggest", "suggest_field", "suggest_mode", "suggest_size", "suggest_text",
		"explain", "version", "seq_no_primary_term", "track_scores", "track_total_hits", "stats", "scroll",
		"include_named_queries_score", "typed_keys", "rest_total_hits_as_int", "request_cache", "error_trace", "human",
		"allow_partial_search_results", "batched_reduce_size", "max_concurrent_shard_requests",
		"pre_filter_shard_size", "ccs_minimize_roundtrips", "phase_took", "cancel_after_time_interval",
	},
	watches: {"terminate_after", "timeout", "profile"},
})

// Dependence is what, at most, decides the documents that a query matches.
type Dependence uint8

// The dependences, each including those before it.
const (
	// OnDocuments is a query that only a write can change.
	OnDocuments Dependence = iota + 1
	// OnSettings is one that an index's analyzers or default fields can change too.
	OnSettings
	// OnOutside is one that depends on the clock, a script, or other documents.
	OnOutside
	// OnRequest is one that is not listed. It may match other documents when the size, the sort
	// or the aggregations beside it change, as knn does.
	OnRequest
)

var queries = index(map[Dependence][]string{
	OnDocuments: {
		"match_all", "match_none", "term", "terms", "terms_set", "range", "exists", "ids", "prefix", "wildcard",
		"regexp", "fuzzy", "bool", "boosting", "constant_score", "dis_max", "nested", "parent_id",
		"geo_bounding_box", "geo_distance", "geo_grid", "geo_polygon", "geo_shape", "shape",
		"distance_feature", "rank_feature",
		"span_term", "span_containing", "span_first", "span_multi", "span_near", "span_not", "span_or",
		"span_within", "field_masking_span",
	},
	OnSettings: {
		"match", "match_phrase", "match_phrase_prefix", "match_bool_prefix", "multi_match", "combined_fields",
		"query_string", "simple_query_string", "intervals",
	},
	OnOutside: {"script", "script_score", "function_score", "has_child", "has_parent", "more_like_this"},
})

// queryOptions lists the members that, anywhere in a query, raise its dependence.
var queryOptions = index(map[Dependence][]string{
	OnOutside: {"script", "minimum_should_match_script", "indexed_shape"},
	// inner_hits needs the stored fields that a scan leaves out.
	OnRequest: {"inner_hits", "random_score"},
})

func index[Class comparable](lists map[Class][]string) map[string]Class {
	classes := map[string]Class{}
	for class, names := range lists {
		for _, name := range names {
			classes[name] = class
		}
	}
	return classes
}

// Selects reports whether a URL parameter, or a member of a body, decides a search's documents.
func Selects(name string) bool { return members[name] == selects }

// Listed returns the names of the URL parameters and members, and of the queries, that are understood.
func Listed() (memberNames, queryNames []string) {
	for name := range members {
		memberNames = append(memberNames, name)
	}
	for name := range queries {
		queryNames = append(queryNames, name)
	}
	slices.Sort(memberNames)
	slices.Sort(queryNames)
	return memberNames, queryNames
}

// verdict is the greatest dependence found so far.
type verdict struct {
	dependence Dependence
	// cause names the query or the option that has it.
	cause string
	// analyzed says that some query has the dependence OnSettings, whatever the others have.
	analyzed bool
}

func (v *verdict) raise(dependence Dependence, cause string) {
	v.analyzed = v.analyzed || dependence == OnSettings
	if dependence > v.dependence {
		v.dependence, v.cause = dependence, cause
	}
}

// addQuery takes in the JSON text of a query.
func (v *verdict) addQuery(query string) {
	v.addKinds(query)
	v.addOptions("", gjson.Parse(query))
}

func (v *verdict) addKinds(query string) {
	for _, clause := range rawjson.Members(query) {
		dependence, listed := queries[clause.Name]
		if !listed {
			dependence = OnRequest
		}
		v.raise(dependence, clause.Name)
		dsl.EditSubqueries(clause.Name, clause.Raw, func(_, inner string) string {
			v.addKinds(inner)
			return inner
		})
	}
}

// addOptions takes in a value at any depth, and the name that it stands under. It may take a
// field for the option of the same name, which only costs speed.
func (v *verdict) addOptions(name string, value gjson.Result) {
	if value.Type == gjson.String {
		// A query string may name the clock anywhere.
		if strings.HasPrefix(value.Str, "now") || name == "query" && namesClock(value.Str) {
			v.raise(OnOutside, "now")
		}
		return
	}
	if value.Type != gjson.JSON {
		return
	}

	var lookupMembers int
	value.ForEach(func(key, inner gjson.Result) bool {
		if key.Str == "index" || key.Str == "path" {
			lookupMembers++
		}
		v.raise(queryOptions[key.Str], key.Str)
		v.addOptions(key.Str, inner)
		return true
	})
	if lookupMembers == 2 {
		v.raise(OnOutside, "a terms lookup")
	}
}

// namesClock reports whether a query string may hold date math, as opposed to a word such as "unknown".
func namesClock(text string) bool {
	isLetter := func(r rune) bool { return 'a' <= r && r <= 'z' }
	words := strings.FieldsFunc(strings.ReplaceAll(text, `\`, ""), func(r rune) bool { return !isLetter(r) })
	return slices.Contains(words, "now")
}
