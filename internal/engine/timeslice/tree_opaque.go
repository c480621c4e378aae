package timeslice

import (
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// opaque is the rule for an aggregation whose result is kept as text, and never joined.
type opaque struct {
	asWritten
	verbatim
}

// assignOpaque gives that rule to aggregations whose results follow from their bucket's documents alone.
func assignOpaque(t tree) (err error) {
	t.walk(func(n *node) {
		n.rule = opaque{}
		if !n.isSelfContained() {
			err = unsliceable("[%s] may depend on more than its bucket's documents", n.name)
		}
	})
	return err
}

// isSelfContained is false for whatever reads scores, the clock or documents outside its bucket.
func (n *node) isSelfContained() bool {
	options := n.options.String()
	mentions := func(words ...string) bool {
		return slices.ContainsFunc(words, func(word string) bool { return strings.Contains(options, `"`+word) })
	}
	switch {
	case n.isPipeline():
		return true
	case mentions("script", `_score"`):
		return false
	case n.kind == "top_hits" || n.kind == "top_metrics":
		return n.options.Has("sort") && !mentions("track_scores", "explain", "highlight", `nested"`, `_doc"`)
	case n.kind == "terms":
		// With a min_doc_count of 0 it lists the terms of the whole index.
		least := n.options.Get("min_doc_count")
		return !least.Exists() || least.Int() > 0
	}
	return n.readsNumbers() || slices.Contains([]string{
		"value_count", "cardinality", "weighted_avg", "rate", "string_stats", "matrix_stats", "multi_terms",
		"geo_bounds", "geo_centroid", "geohash_grid", "geotile_grid",
		"filter", "filters", "missing", "nested", "reverse_nested", "range", "date_range", "ip_range",
		dsl.DateHistogram,
	}, n.kind)
}

func (n *node) readsNumbers() bool {
	return slices.Contains([]string{
		"sum", "avg", "min", "max", "stats", "extended_stats", "percentiles", "percentile_ranks",
		"median_absolute_deviation", "boxplot", dsl.Histogram,
	}, n.kind)
}

// isPipeline reports whether n is a pipeline that looks at no other bucket of its parent.
func (n *node) isPipeline() bool {
	return n.kind == "bucket_script" || strings.HasSuffix(n.kind, "_bucket") && n.options.Has("buckets_path")
}

func (opaque) read(_ *node, value gjson.Result, _ int) (result, error) {
	return result{text: strings.Clone(value.Raw)}, nil
}

func (opaque) join(n *node, _ []*result) (result, error) {
	return result{}, noJoin("the documents of a bucket of [%s] lie in several slices", n.name)
}

// witnesses returns aggregations that join, and that would show other values in a tree's fields.
func (t tree) witnesses() tree {
	var found tree
	t.walk(func(n *node) {
		kind := "value_count"
		if n.readsNumbers() {
			kind = "sum"
		}
		name := kind + ":" + strings.NewReplacer("[", "(", "]", ")", ">", ")").Replace(n.field())
		if n.field() != "" && n.kind != dsl.DateHistogram && found.index(name) < 0 {
			found = append(found, &node{name: name, kind: kind, options: onField(n.field()), rule: witness{}})
		}
	})
	return found
}

// witness is the rule for a sum or a count that is compared and never written, so its format does not matter.
type witness struct{ totals }

func (w witness) read(n *node, value gjson.Result, lane int) (result, error) {
	return w.totals.read(n, gjson.Parse(rawjson.Wrap("value", value.Get("value").Raw)), lane)
}
