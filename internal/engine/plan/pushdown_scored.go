package plan

import (
	"context"
	"slices"
	"strings"

	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/search"
)

// scoredParent names the aggregation that belowParent adds.
const scoredParent = "histoproxy:scored"

// aggregator takes an "aggs" object, and returns the "aggregations" object.
type aggregator = func(ctx context.Context, aggs string) (string, error)

// belowParent returns an aggregator for a search with min_score. Elasticsearch 8 counts top-level
// filters, ranges and terms straight from its index, and there forgets min_score. Below a parent it does not.
func belowParent(ask aggregator) aggregator {
	isGlobal := func(m rawjson.Member) bool { return rawjson.Members(m.Raw).Has("global") }
	isParent := func(m rawjson.Member) bool { return strings.HasSuffix(m.Name, scoredParent) }

	return func(ctx context.Context, aggs string) (string, error) {
		all := rawjson.Members(aggs)
		below := slices.DeleteFunc(slices.Clone(all), isGlobal)
		top := slices.DeleteFunc(all, func(m rawjson.Member) bool { return !isGlobal(m) })
		parent := rawjson.Members(search.EveryDocument).With("aggs", below.String())
		text, err := ask(ctx, top.With(scoredParent, parent.String()).String())

		results := rawjson.Members(text)
		if at := slices.IndexFunc(results, isParent); at >= 0 {
			// The parent's own doc_count comes first.
			children := rawjson.Members(results[at].Raw)
			results = slices.Replace(results, at, at+1, children[min(1, len(children)):]...)
		}
		return results.String(), err
	}
}
