// Package oldshape gives the results of metrics the members that they had in Elasticsearch 2.4.
package oldshape

import (
	"slices"
	"strings"

	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// Metric returns the members of a result of that type of aggregation. Those of most types stay as they are.
func Metric(kind string, members rawjson.Object) rawjson.Object {
	switch kind {
	case "stats", "extended_stats", "stats_bucket":
		if members = olderStats(members); members.Get("count").Raw == "0" {
			members = members.With("sum", "null")
		}
	case "percentiles", "percentile_ranks":
		if values := members.Get("values"); values.Exists() {
			members = members.With("values", strings.ReplaceAll(values.Raw, ":null", `:"NaN"`))
		}
	}
	return members
}

func olderStats(members rawjson.Object) rawjson.Object {
	members = slices.DeleteFunc(slices.Clone(members), func(m rawjson.Member) bool {
		return strings.Contains(m.Name, "_population") || strings.Contains(m.Name, "_sampling")
	})
	for i, m := range members {
		switch {
		case strings.HasPrefix(m.Name, "std_deviation_bounds"):
			members[i].Raw = olderStats(rawjson.Members(m.Raw)).String()
		case m.Value().IsBool(): // newer servers forget to quote a formatted boolean
			members[i].Raw = rawjson.Quote(m.Raw)
		}
	}
	return members
}
