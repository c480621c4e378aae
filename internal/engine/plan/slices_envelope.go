package plan

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/histoproxy/histoproxy/internal/engine/timeslice"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/search"
)

// idleWithoutHits lists members and URL parameters that leave no trace in an answer without hits,
// but for the form of its total. Grafana and Kibana send them whether or not they want hits.
var idleWithoutHits = []string{
	"size", "typed_keys", "track_total_hits", "rest_total_hits_as_int", "timeout",
	"_source", "fields", "docvalue_fields", "stored_fields", "script_fields", "highlight", "version",
	"batched_reduce_size", "max_concurrent_shard_requests", "ccs_minimize_roundtrips", "allow_partial_search_results",
}

// wantsOnlyTotal reports whether envelope can stand for the rest's answer. The same members
// have been before the backend already, or slices would not be tried.
func wantsOnlyTotal(r *rest) bool {
	shows := func(name string) bool { return !search.Selects(name) && !slices.Contains(idleWithoutHits, name) }
	for name := range r.req.Params {
		if shows(name) {
			return false
		}
	}
	return r.hitless() && len(r.aggs) == 0 &&
		!slices.ContainsFunc(r.body, func(m rawjson.Member) bool { return shows(m.Name) })
}

// envelope returns the answer that the backend would give to a rest that wants only its total.
func envelope(r *rest, counted timeslice.Answer, took time.Duration) search.Response {
	const layout = `{"took":%d,"timed_out":false,"_shards":{"total":%d,"successful":%[2]d,"skipped":%d,"failed":0},` +
		`"hits":{%s"max_score":null,"hits":[]}}`
	body := fmt.Appendf(nil, layout, took.Milliseconds(), counted.Shards, counted.Skipped, total(r, counted.Documents))
	return search.Response{Header: counted.Header, Body: body}
}

// total returns the member of hits that tells the number of documents, with a comma, or nothing.
func total(r *rest, documents int64) string {
	const defaultLimit = 10_000
	tracked := strings.Trim(r.body.Get("track_total_hits").Raw, `"`)
	if r.req.Params.Has("track_total_hits") {
		tracked = cmp.Or(r.req.Params.Get("track_total_hits"), "true")
	}
	untracked := tracked == "false" || tracked == "-1"
	limit, err := strconv.ParseInt(tracked, 10, 64)
	if tracked == "true" {
		limit = math.MaxInt64
	} else if err != nil {
		limit = defaultLimit
	}

	switch asInteger := r.req.Flag("rest_total_hits_as_int"); {
	case asInteger && untracked:
		return `"total":-1,`
	case asInteger:
		return fmt.Sprintf(`"total":%d,`, documents)
	case untracked:
		return ""
	case documents > limit:
		return fmt.Sprintf(`"total":{"value":%d,"relation":"gte"},`, limit)
	}
	return fmt.Sprintf(`"total":{"value":%d,"relation":"eq"},`, documents)
}
