package cluster

import (
	"context"
	"crypto/sha256"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/search"
)

// role is what a URL parameter or a member of a search's body means for its aggregations.
type role uint8

const (
	// opaque is the role of anything unknown. It may change the documents in a way that a scan would miss.
	opaque role = iota
	// selects decides the documents, in a way that a scan can repeat.
	selects
	// presents only concerns the hits, or the shape of the answer.
	presents
	// cutsShort stops a search early or watches it, which makes no sense for any call but the client's own.
	cutsShort
)

func roleOf(name string) role {
	switch name {
	case "query", "min_score", "runtime_mappings", "indices_boost", "pit",
		"q", "df", "default_operator", "analyzer", "analyze_wildcard", "lenient", "search_type",
		"routing", "preference", "ignore_unavailable", "allow_no_indices", "expand_wildcards", "ignore_throttled":
		return selects
	case "aggs", "aggregations", "size", "from", "sort", "search_after", "post_filter", "collapse", "rescore",
		"_source", "_source_includes", "_source_excludes", "fields", "docvalue_fields", "stored_fields", "script_fields",
		"highlight", "suggest", "suggest_field", "suggest_mode", "suggest_size", "suggest_text",
		"explain", "version", "seq_no_primary_term", "track_scores", "track_total_hits", "stats", "scroll",
		"include_named_queries_score", "typed_keys", "rest_total_hits_as_int", "request_cache", "error_trace", "human",
		"allow_partial_search_results", "batched_reduce_size", "max_concurrent_shard_requests", "pre_filter_shard_size",
		"ccs_minimize_roundtrips", "phase_took", "cancel_after_time_interval":
		return presents
	case "terminate_after", "timeout", "profile":
		return cutsShort
	}
	return opaque
}

// Selects reports whether a URL parameter, or a member of a body, is part of a search's Scope.
func Selects(name string) bool { return roleOf(name) == selects }

// Scope is the part of a search that decides which documents it aggregates, and who asks.
type Scope struct {
	cluster *Cluster
	index   string
	params  url.Values
	header  http.Header
	body    rawjson.Object
	// obstacle names what keeps a scan from seeing the same documents, or is empty.
	obstacle string
	// terminateAfter is the client's limit on the documents of each shard, or empty.
	terminateAfter string
}

// Scope returns the scope of a request.
func (c *Cluster) Scope(req search.Request) Scope {
	s := Scope{cluster: c, index: req.Index, params: url.Values{}, header: req.Header}
	keep := func(name, value string) bool {
		role := roleOf(name)
		if role == opaque || role == cutsShort && value != "0" && value != "false" {
			s.obstacle = "[" + name + "]"
		}
		if name == "terminate_after" && s.terminateAfter == "" {
			s.terminateAfter = strings.Trim(value, `"`)
		}
		return role == selects || role == opaque
	}
	for _, name := range slices.Sorted(maps.Keys(req.Params)) {
		if keep(name, req.Params.Get(name)) {
			s.params[name] = req.Params[name]
		}
	}
	for _, m := range rawjson.Members(string(req.Body)) {
		if keep(m.Name, m.Raw) {
			s.body = append(s.body, rawjson.Member{Name: m.Name, Raw: rawjson.Compact(m.Raw)})
		}
	}
	if strings.Contains(req.Index, ":") && !strings.Contains(req.Index, "<") {
		s.obstacle = "a remote cluster"
	}
	return s
}

// Obstacle names what in the search a scan could not repeat, or is empty.
func (s Scope) Obstacle() string { return s.obstacle }

// Snapshot reports whether all searches in the scope see the same documents.
func (s Scope) Snapshot() bool { return s.body.Has("pit") }

// Key identifies the values that a scan of the scope would fetch, for this caller alone.
func (s Scope) Key(needs agg.Needs) string {
	digest := sha256.New()
	fmt.Fprintf(digest, "%x%q%q%q%q%q", search.Caller(s.header), s.index, s.params.Encode(), s.body.String(), needs.Fields, needs.Filters)
	return string(digest.Sum(nil))
}

// Cacheable reports whether the documents that the scope and filters match can only change
// when the indices searched do, which a probe notices.
func (s Scope) Cacheable(needs agg.Needs) bool {
	return s.obstacle == "" && !s.Snapshot() && !strings.Contains(s.index, "<") && !strings.Contains(s.params.Get("q"), "now") &&
		!slices.ContainsFunc(append([]string{s.body.String()}, needs.Filters...), func(text string) bool { return volatile("", gjson.Parse(text)) })
}

// volatile reports whether the member of that name depends on the clock, on chance, or on other documents.
func volatile(name string, value gjson.Result) bool {
	switch {
	case value.Type == gjson.String:
		return strings.HasPrefix(value.Str, "now") || name == "query" && strings.Contains(value.Str, "now")
	case !value.IsObject() && !value.IsArray():
		return false
	case value.IsObject() && value.Get("path").Exists() && value.Get("index").Exists(), // a terms lookup
		slices.Contains([]string{
			"script", "script_score", "function_score", "wrapper", "indexed_shape", "percolate", "more_like_this",
			"has_child", "has_parent", "rule", "rule_query", "knn", "neural", "semantic", "sparse_vector", "text_expansion",
		}, name):
		return true
	}
	var found bool
	value.ForEach(func(name, inner gjson.Result) bool {
		found = volatile(name.Str, inner)
		return !found
	})
	return found
}

func (s Scope) withParam(name, value string) Scope {
	s.params = maps.Clone(s.params)
	s.params.Set(name, value)
	return s
}

// OnOneCopy returns the scope with all its searches sent to the same copy of each shard,
// chosen by the key. Replicas refresh on their own, so a probe of one says nothing of another.
func (s Scope) OnOneCopy(key string) Scope {
	if s.params.Has("preference") || s.Snapshot() {
		return s
	}
	return s.withParam("preference", fmt.Sprintf("histoproxy-%x", key[:4]))
}

// request returns a search of the scope's documents with further members in its body.
func (s Scope) request(extra rawjson.Object) rawCall {
	return searchCall(s.index, s.params, slices.Concat(s.body, extra).Append(nil))
}

// search runs a search of the scope's documents, and fails unless the answer is complete.
func (s Scope) search(ctx context.Context, extra rawjson.Object) (rawjson.Object, search.Response, error) {
	res, err := s.cluster.call(ctx, s.header, s.request(extra))
	if err != nil {
		return nil, res, err
	}
	answer := rawjson.Members(string(res.Body))
	return answer, res, Complete(answer)
}

func noHits(aggs string) rawjson.Object {
	return rawjson.Object{{Name: "size", Raw: "0"}, {Name: "track_total_hits", Raw: "false"}, {Name: "aggs", Raw: aggs}}
}

// Aggregate returns the "aggregations" object for an "aggs" object.
func (s Scope) Aggregate(ctx context.Context, aggs string, typedKeys bool) (string, error) {
	answer, err := s.aggregate(ctx, noHits(aggs), typedKeys)
	return answer.Get("aggregations").Raw, err
}

// Count is Aggregate for the counts that a client is given. It honours the client's
// terminate_after, and also returns the number of documents.
func (s Scope) Count(ctx context.Context, aggs string, typedKeys bool) (aggregations string, documents int64, err error) {
	if s.terminateAfter != "" {
		s = s.withParam("terminate_after", s.terminateAfter)
	}
	answer, err := s.aggregate(ctx, noHits(aggs).With("track_total_hits", "true"), typedKeys)
	return answer.Get("aggregations").Raw, answer.Get("hits").Get("total.value").Int(), err
}

func (s Scope) aggregate(ctx context.Context, body rawjson.Object, typedKeys bool) (rawjson.Object, error) {
	if typedKeys {
		s = s.withParam("typed_keys", "true")
	}
	answer, _, err := s.search(ctx, body)
	if err == nil && answer.Get("_shards").Get("total").Int() == 0 {
		return nil, ErrNoShards
	}
	return answer, err
}

// Exceeds reports whether more than limit documents match. It stops counting there.
func (s Scope) Exceeds(ctx context.Context, limit int) (bool, error) {
	answer, _, err := s.search(ctx, rawjson.Object{}.With("size", "0").With("track_total_hits", fmt.Sprint(limit+1)))
	return answer.Get("hits").Get("total.value").Int() > int64(limit), err
}
