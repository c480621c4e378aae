package es2

import (
	"slices"
	"strings"

	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// Metric gives the result of a metric the members that it had in 2.4. Those of most types stay as they are.
func Metric(kind string, members rawjson.Object) rawjson.Object {
	switch kind {
	case "stats", "extended_stats", "stats_bucket":
		members = olderStats(members)
		if members.Get("count").Raw == "0" {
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
