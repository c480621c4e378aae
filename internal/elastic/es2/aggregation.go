package es2

import (
	"math"
	"slices"
	"strconv"

	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

func (t *translator) aggregation(node *dsl.Node) {
	node.EditQueries(t.wholeFilter)
	if node.Kind == "filter" {
		return
	}
	t.script(node.Options)
	t.field(node.Options.Get("field").Str)
	// Below a histogram the engine inherits, and it sees what later actions make of the histogram.
	if owner := node.FieldOwner(); owner != nil && owner.Kind != "histogram" {
		node.Inherit()
	}

	switch node.Kind {
	case "terms", "significant_terms", "geohash_grid":
		node.Options = edited(unlimited(node.Options), "order", keyOrder)
	case "histogram":
		node.Options = edited(node.Options, "order", keyOrder)
	case "date_histogram":
		node.Options = edited(dateInterval(node.Options), "order", keyOrder)
	case "top_hits":
		node.Options = t.hits(node.Options)
	case "children", "scripted_metric", "moving_avg":
		t.refuse("the [%s] aggregation", "a modern server has none that gives the same answer", node.Kind)
	}
}

// unlimited spells out a size of 0, which meant all buckets. The backend's limit on buckets still
// holds, so too many terms are an error and never a shortened list.
func unlimited(options rawjson.Object) rawjson.Object {
	for _, name := range []string{"size", "shard_size"} {
		if options.Get(name).String() == "0" {
			options = options.With(name, strconv.Itoa(math.MaxInt32))
		}
	}
	return options
}

func keyOrder(order string) string {
	return dsl.EditEach(order, func(criterion string) string {
		return dsl.EditMembers(criterion, func(m *rawjson.Member) {
			if m.Name == "_term" || m.Name == "_time" {
				m.Name = "_key"
			}
		})
	})
}

var calendarIntervals = []string{
	"year", "1y", "quarter", "1q", "month", "1M", "week", "1w", "day", "1d", "hour", "1h", "minute", "1m", "second", "1s",
}

func dateInterval(options rawjson.Object) rawjson.Object {
	if slices.Contains(calendarIntervals, options.Get("interval").Str) {
		return renamed(options, "interval", "calendar_interval")
	}
	return renamed(options, "interval", "fixed_interval")
}
