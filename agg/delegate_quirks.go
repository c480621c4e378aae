package agg

import (
	"cmp"
	"slices"
	"strings"

	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// unmappedField is a name that no index is expected to map.
const unmappedField = "histoproxy_unmapped"

// askedAsStats reports whether a min is read off stats. On an index that lacks its field,
// OpenSearch 2.19 lets a min end the collecting of its parent, whose buckets then go missing.
// It must stay a min where the cluster itself may refer to it.
func (n *node) askedAsStats() bool {
	if n.kind != "min" || n.aggregation == nil {
		return false
	}
	for a := n.parent; a != nil; a = a.parent {
		h, isHistogram := a.aggregation.(*histogram)
		if a.body.Has("order") && (a.aggregation == nil || isHistogram && h.leftToCluster) ||
			slices.ContainsFunc(a.children, func(c *node) bool { return c.isPipeline() && c.aggregation == nil }) {
			return false
		}
	}
	return true
}

// withoutShortcut returns the children for a range aggregation. OpenSearch 2.19 counts one that
// has none from its index, with a comparator that fields of different widths share and corrupt.
// A child that does nothing keeps it from that.
func (p *pushdown) withoutShortcut(children rawjson.Object) rawjson.Object {
	if len(children) > 0 || !p.node.source.mapping.OpenSearch {
		return children
	}
	return children.With(helperPrefix+"idle", `{"value_count":{"field":"`+unmappedField+`"}}`)
}

// withKey returns the text of the path with another metric at its end.
func (p path) withKey(key string) string {
	names := make([]string, len(p.steps))
	for i, s := range p.steps {
		names[i] = s.name
	}
	return strings.Join(names, ">") + "[" + key + "]"
}

// request rewrites the order of a terms aggregation so that Elasticsearch 8 too puts
// buckets whose metric is NaN last under desc. It picks the terms, so sorting afterwards is too late.
func (o order) request(n *node, body, children rawjson.Object) (newBody, newChildren rawjson.Object) {
	var list []string
	var changed bool
	for i, c := range o {
		direction := `"asc"`
		if c.descending {
			direction = `"desc"`
		}
		target, err := c.path.target(n)
		if err == nil && target.askedAsStats() {
			c.path.text, changed = c.path.withKey("min"), true
		}
		if err == nil && c.descending && target.canBeNaN(c.path.steps[len(c.path.steps)-1].key) {
			// The maximum of an unmapped field is 1 in a bucket with a document, and -Inf in one without.
			name := helperPrefix + "valued" + integer(int64(i))
			helper, path := `{"max":{"field":"`+unmappedField+`","missing":1}}`, name
			wrap := func(kind string, body rawjson.Object) {
				helper, path = define(kind, body, rawjson.Object{{Name: name, Raw: helper}}), name+">"+path
			}
			if !target.source.written.Has("missing") {
				wrap("filter", existsQuery(target.source.field))
			}
			for a := target.parent; a != n; a = a.parent {
				wrap(a.kind, a.body)
			}
			children, list = children.With(name, helper), append(list, rawjson.Wrap(path, direction))
		}
		list = append(list, rawjson.Wrap(c.path.text, direction))
	}
	if changed || len(list) > len(o) {
		body = body.With("order", rawjson.Array(list...))
	}
	return body, children
}

// canBeNaN reports whether a metric of a plain field is NaN when there are no values.
func (n *node) canBeNaN(key string) bool {
	return n.source != nil && n.source.field != "" && !n.source.written.Has("script") && n.shape != oneBucket &&
		!slices.Contains([]string{"min", "max", "sum", "count", "value_count", "cardinality", "sum_of_squares"}, cmp.Or(strings.TrimPrefix(key, "value"), n.kind))
}
