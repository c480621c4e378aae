package agg

import (
	"cmp"
	"slices"
	"strings"

	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/elastic/javafmt"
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
		orderedByCluster := a.body.Has("order") && (a.aggregation == nil || isHistogram && h.leftToCluster)
		if orderedByCluster || slices.ContainsFunc(a.children, (*node).isClusterPipeline) {
			return false
		}
	}
	return true
}

func (n *node) isClusterPipeline() bool { return n.isPipeline() && n.aggregation == nil }

// matchAllName is that of the filter which belowMatchAll adds.
const matchAllName = helperPrefix + "all"

// belowMatchAll moves some top-level aggregations below a filter of match_all. OpenSearch 3.5 fails
// on a top-level date_histogram with a metric, under a range on its field, once a segment is large.
func (d *delegation) belowMatchAll(aggs rawjson.Object) rawjson.Object {
	var names []string
	for _, n := range d.request.root.children {
		// A pipeline stays beside the sibling that it reads.
		read := n.origin()
		if read.kind != dsl.DateHistogram || !read.source.mapping.OpenSearch || len(read.children) == 0 {
			continue
		}
		if p := d.pushdowns[n]; p != nil {
			names = append(names, p.name)
		} else {
			names = append(names, n.name)
		}
	}

	moved := slices.DeleteFunc(slices.Clone(aggs), func(m rawjson.Member) bool { return !slices.Contains(names, m.Name) })
	if len(moved) == 0 {
		return aggs
	}
	return aggs.Without(names...).With(matchAllName, defineFilter(dsl.MatchAll, moved))
}

// withMissingDate gives a date_histogram's missing value as a date in UTC. Beside a time_zone,
// OpenSearch takes epoch milliseconds for a reading of that zone's clocks.
func withMissingDate(values rawjson.Object, millis int64) rawjson.Object {
	// The pattern only serves years of more than four digits. Through it, Elasticsearch moves a date
	// whose digits the zone's clocks skip.
	const pattern = "uuuu-MM-dd'T'HH:mm:ss.SSSXXX"
	format, _ := javafmt.ParseDateFormat(pattern)
	values = values.With("format", rawjson.Quote("epoch_millis||strict_date_optional_time||"+pattern))
	return values.With("missing", rawjson.Quote(format.Format(millis)))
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
			c.path.text = c.path.withKey("min")
			changed = true
		}
		if err == nil && c.descending && target.canBeNaN(c.path.steps[len(c.path.steps)-1].key) {
			name := helperPrefix + "valued" + integer(int64(i))
			helper, path := target.defineValued(n, name)
			children = children.With(name, helper)
			list = append(list, rawjson.Wrap(path, direction))
		}
		list = append(list, rawjson.Wrap(c.path.text, direction))
	}
	if changed || len(list) > len(o) {
		body = body.With("order", rawjson.Array(list...))
	}
	return body, children
}

// defineValued returns an aggregation to put below top, and the path to its number, which is
// greater where the metric n has values than where it has none.
func (n *node) defineValued(top *node, name string) (definition, path string) {
	// The maximum of an unmapped field is 1 in a bucket with a document, and -Inf in one without.
	definition, path = `{"max":{"field":"`+unmappedField+`","missing":1}}`, name
	wrap := func(kind string, body rawjson.Object) {
		definition = define(kind, body, rawjson.Object{{Name: name, Raw: definition}})
		path = name + ">" + path
	}

	if !n.source.written.Has("missing") {
		wrap("filter", rawjson.Members(dsl.Exists(n.source.field)))
	}
	for a := n.parent; a != top; a = a.parent {
		wrap(a.kind, a.body)
	}
	return definition, path
}

// canBeNaN reports whether a metric of a plain field is NaN when there are no values.
func (n *node) canBeNaN(key string) bool {
	readsField := n.source != nil && n.source.field != "" && !n.source.written.Has("script")
	neverNaN := []string{"min", "max", "sum", "count", "value_count", "cardinality", "sum_of_squares"}
	number := cmp.Or(strings.TrimPrefix(key, "value"), n.kind)
	return readsField && n.shape != oneBucket && !slices.Contains(neverNaN, number)
}
