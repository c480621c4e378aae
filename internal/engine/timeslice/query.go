package timeslice

import (
	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// during returns a query for the documents in any of the ascending spans.
func during(field string, spans ...span) string {
	var queries []string
	for _, s := range merged(spans) {
		queries = append(queries, dsl.Range(field, s.limits("gte", "lt").With("format", `"epoch_millis"`)))
	}
	return dsl.AnyOf(queries...)
}

// define returns an aggregation's JSON. Its children are an "aggs" object, or empty.
func define(kind, options, children string) string {
	definition := rawjson.Object{{Name: kind, Raw: options}}
	if children != "" {
		definition = definition.With("aggs", children)
	}
	return definition.String()
}

// bySpan returns an "aggs" object with a bucket for each of the ascending spans.
func bySpan(field string, spans []span, children string) string {
	ranges := make([]string, len(spans))
	for i, s := range spans {
		ranges[i] = s.limits("from", "to").String()
	}
	options := onField(field).With("format", `"epoch_millis"`).With("ranges", rawjson.Array(ranges...))
	return rawjson.Wrap("spans", define("date_range", options.String(), children))
}

// spansIn returns the buckets of bySpan, from the results that hold its own.
func spansIn(results gjson.Result, count int) ([]gjson.Result, error) {
	buckets := results.Get(`date_range\#spans.buckets`).Array()
	if len(buckets) != count {
		return nil, errUnread
	}
	return buckets, nil
}

const belowTopName = "all"

// belowTop puts aggregations under a filter that does nothing. At the top level, servers answer
// some off their index: OpenSearch 3.5 fails at that, and others get a date_nanos wrong.
func belowTop(aggs string) string {
	return rawjson.Wrap(belowTopName, define("filter", dsl.MatchAll, aggs))
}

// fromBelowTop returns the bucket of that filter.
func fromBelowTop(answer rawjson.Object) gjson.Result {
	return answer.Get("aggregations").Get(`filter\#` + belowTopName)
}

func onField(field string) rawjson.Object {
	return rawjson.Object{{Name: "field", Raw: rawjson.Quote(field)}}
}

// searchBody returns a search that counts all its documents and fetches none. It may have no aggs.
func searchBody(query, aggs string) string {
	body := rawjson.Object{{Name: "size", Raw: "0"}, {Name: "track_total_hits", Raw: "true"}, {Name: "query", Raw: query}}
	if aggs != "" {
		body = body.With("aggs", aggs)
	}
	return body.String()
}

func totalOf(answer rawjson.Object) int64  { return answer.Get("hits").Get("total.value").Int() }
func shardsOf(answer rawjson.Object) int64 { return answer.Get("_shards").Get("total").Int() }
