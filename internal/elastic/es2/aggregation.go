package es2

import (
	"cmp"
	"math"
	"strconv"

	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

func (t *translator) aggregation(node *dsl.Node) {
	node.EditQueries(t.wholeFilter)
	if node.Kind == "filter" {
		return
	}
	node.Options = withStrictFlags(t.withSnakeCase(node.Options)).Without("rehash")
	t.script(node.Options)
	t.checkField(node.Options.Get("field").Str)
	// Below a histogram the engine inherits, and it sees what later actions make of the histogram.
	owner := node.FieldOwner()
	if owner != nil && owner.Kind != dsl.Histogram && owner.Kind != dsl.DateHistogram {
		node.Inherit()
		if format := inheritedFormat(node, owner); format != "" {
			node.Options = node.Options.With("format", rawjson.Quote(format))
		}
	}

	switch node.Kind {
	case "terms", "significant_terms", "geohash_grid":
		node.Options = edited(unlimited(node.Options), "order", keyOrder)
		node.Options = edited(node.Options, "include", termPattern)
		node.Options = edited(node.Options, "exclude", termPattern)
	case dsl.Histogram:
		node.Options = edited(node.Options, "order", keyOrder)
	case dsl.DateHistogram:
		node.Options = edited(t.dateHistogram(node.Options), "order", keyOrder)
	case "top_hits":
		node.Options = t.hits(node.Options)
	case "children", "scripted_metric", "moving_avg":
		t.refuse("the [%s] aggregation", "a modern server has none that gives the same answer", node.Kind)
	}
}

// inheritedFormat returns an aggregation's format, which came with the field if it has none of its own.
func inheritedFormat(node, owner *dsl.Node) string {
	switch node.Kind {
	case "missing", "cardinality", "value_count":
		return ""
	}
	return cmp.Or(node.Options.Get("format").Str, owner.Options.Get("format").Str)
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

// termPattern unwraps a regular expression. 2.4 ignored the flags beside it.
func termPattern(sent string) string {
	if pattern := rawjson.Members(sent).Get("pattern"); pattern.Exists() {
		sent = pattern.Raw
	}
	return plainEscapesInJSON(sent)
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
