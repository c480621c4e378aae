package agg

import (
	"slices"
	"strings"

	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// inLegacy reports whether the nearest histogram above the node is in legacy mode.
func (n *node) inLegacy() bool {
	for a := range n.ancestors() {
		if h, ok := a.aggregation.(*histogram); ok {
			return h.mode == Legacy
		}
	}
	return false
}

// reshapeAsLegacy gives a metric the members that it had in Elasticsearch 2.4.
func reshapeAsLegacy(r *result) {
	switch r.node.kind {
	case "stats", "extended_stats", "stats_bucket":
		r.head = withoutNewerStats(r.head)
		if r.head.Get("count").Int() == 0 {
			r.head = r.head.With("sum", "null")
		}
	case "percentiles", "percentile_ranks":
		r.head = r.head.With("values", strings.ReplaceAll(r.head.Get("values").Raw, ":null", `:"NaN"`))
	}
}

func withoutNewerStats(members rawjson.Object) rawjson.Object {
	members = slices.DeleteFunc(slices.Clone(members), func(m rawjson.Member) bool {
		return strings.Contains(m.Name, "_population") || strings.Contains(m.Name, "_sampling")
	})
	for i, m := range members {
		switch {
		case m.Value().IsObject():
			members[i].Raw = withoutNewerStats(rawjson.Members(m.Raw)).String()
		case m.Value().IsBool():
			members[i].Raw = rawjson.Quote(m.Raw)
		}
	}
	return members
}
