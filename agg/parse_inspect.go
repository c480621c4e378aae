package agg

import (
	"cmp"
	"slices"

	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/elastic/options"
)

// Inspect gives what [Request.NeedsProxy] and [Request.Verbatim] would, for a search body that the
// proxy has parsed into root. It is cheap, and it answers even where [ParseTree] fails.
func Inspect(root *dsl.Node, mode Mode) (needsProxy string, verbatim bool) {
	taken, _ := aroundHistograms(root)
	return inspect(taken, cmp.Or(mode, Modern))
}

func inspect(aggs []*dsl.Node, mode Mode) (needsProxy string, verbatim bool) {
	verbatim = true
	for _, top := range aggs {
		for n := range top.All() {
			if what := proxyFeature(n, mode); what != "" {
				return what, false
			}
			if inheritsAny(n) {
				return "the field that [" + n.Name + "] inherits", false
			}
			verbatim = verbatim && !clusterDiffers(n)
		}
	}
	return "", verbatim
}

// proxyFeature names an option of n that no cluster has, or is empty. The mode is that of
// the histograms that name none.
func proxyFeature(n *dsl.Node, mode Mode) string {
	if !n.IsIntercepted() {
		return ""
	}
	for _, name := range []string{"bins", "coarsen", "size", "show", "tails", "count_values"} {
		if n.Options.Has(name) {
			return "[" + name + "] in " + describe(n)
		}
	}
	if n.Kind == dsl.DateHistogram {
		return calendarFeature(n)
	}
	if n.Options.Has("mode") {
		mode = Mode(n.Options.Get("mode").String())
	}
	if mode != Modern {
		return "mode [" + string(mode) + "] in " + describe(n)
	}
	return ""
}

// inheritsAny reports whether n has no values of its own, and an ancestor has some.
func inheritsAny(n *dsl.Node) bool {
	return n.InheritsFrom(func(*dsl.Node) bool { return false }) != nil
}

// clusterDiffers reports whether a cluster would refuse n for naming its mode, or might put
// a bucket first whose order metric is empty.
func clusterDiffers(n *dsl.Node) bool {
	switch {
	case n.Kind == dsl.DateHistogram && refusedAtOnce(n):
		return true
	case n.IsIntercepted():
		return n.Options.Has("mode") || parseOrder(options.Of(n.Options)).byMetric()
	case n.Kind == "terms":
		return slices.ContainsFunc(parseOrder(options.Of(n.Options)), func(c criterion) bool {
			return c.byMetric() && c.descending
		})
	}
	return false
}
