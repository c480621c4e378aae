//go:build integration

package integration

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// diffRequests draws searches that real servers can answer. They avoid what has no one right
// answer: orders by inexact sums, and terms with more values than a shard reports.
type diffRequests struct {
	dice
	data diffData
	// legacy keeps to what Elasticsearch 2.4 knows.
	legacy bool
	// pipelines and backendOnly add those kinds of aggregation.
	pipelines, backendOnly bool
	// runtime hides a mapped field behind a runtime field.
	runtime bool
	// es9 is set if Elasticsearch 9 is among the references.
	es9 bool
}

// diffNode is an aggregation being drawn.
type diffNode struct {
	kind     string
	options  rawjson.Object
	children rawjson.Object
	// paths lists the order paths into it, as what follows its name.
	paths []string
}

func (n *diffNode) set(option, raw string) { n.options = n.options.With(option, raw) }

func (n *diffNode) String() string {
	node := rawjson.Object{}.With(n.kind, n.options.String())
	if len(n.children) > 0 {
		node = node.With("aggs", n.children.String())
	}
	return node.String()
}

// adopt adds a child, and returns the order paths that lead into it.
func (n *diffNode) adopt(child *diffNode) (paths []string) {
	name := string(rune('a' + len(n.children)))
	n.children = n.children.With(name, child.String())
	for _, path := range child.paths {
		paths = append(paths, name+path)
	}
	return paths
}

func newDiffNode(kind string, field diffField) *diffNode {
	return &diffNode{kind: kind, options: rawjson.Object{}.With("field", rawjson.Quote(field.name))}
}

func (g diffRequests) search() diffSearch {
	var root diffNode
	root.adopt(g.aboveHistogram(0))
	if g.pipelines && gjson.Get(root.children[0].Raw, "histogram").Exists() && g.oneIn(2) {
		kind := g.word("avg min max sum stats extended_stats percentiles") + "_bucket"
		root.adopt(g.pipeline(kind, "a>", gjson.Get(root.children[0].Raw, "aggs").Raw))
	}
	// Mode legacy gives 2.4's shapes only to what is below a histogram.
	if !g.legacy && g.oneIn(5) {
		root.adopt(g.child(1, diffField{}))
	}
	body := rawjson.Object{}.With("size", "0").With("aggs", root.children.String())
	if g.oneIn(2) {
		body = body.With("query", g.query(0))
	}
	if g.oneIn(8) {
		body = body.With("post_filter", g.query(1))
	}
	if g.runtime {
		body = body.With("runtime_mappings", `{"ratio":{"type":"double"},"quarter":{"type":"double"}}`)
	}
	search := diffSearch{body: body.String()}
	if !g.legacy && g.oneIn(4) {
		search.params = "typed_keys"
	}
	return search
}

func (g diffRequests) query(depth int) string {
	if depth == 0 && g.oneIn(4) {
		return fmt.Sprintf(`{"bool":{"%s":[%s,%s],"must_not":[%s]}}`,
			g.word("must should filter"), g.query(1), g.query(1), g.query(1))
	}
	return g.pick(
		`{"match_all":{}}`,
		`{"term":{"flag":`+g.word("true false")+`}}`,
		`{"term":{"tag":`+g.word(`"a" "b" "é" "none"`)+`}}`,
		`{"terms":{"count":[0,1,5]}}`,
		`{"exists":{"field":"`+g.word("delta tag when ghost")+`"}}`,
		fmt.Sprintf(`{"range":{"n":{"lt":%d}}}`, g.IntN(12)),
		fmt.Sprintf(`{"range":{"price":{"%s":%d}}}`, g.word("gt gte lt lte"), 25*g.IntN(9)),
	)
}

// numeric returns a field that a histogram takes, at times an unmapped one or an alias.
func (g diffRequests) numeric() diffField {
	field := g.data.fields[g.IntN(len(g.data.fields))]
	switch {
	case field.kind == "keyword":
		field = g.data.field("count")
		field.name, field.unmapped = "ghost", true
	case field.name == "price" && g.data.extras && g.oneIn(2):
		field.name = "cost"
	}
	return field
}

// value returns a number in the field's range, as an option has it.
func (g diffRequests) value(field diffField) string {
	if field.kind == "boolean" {
		return g.word("0 1")
	}
	return field.draw(g.dice)
}

func (g diffRequests) maybeMissing(node *diffNode, field diffField) {
	switch value := field.draw(g.dice); {
	case !g.oneIn(4) || g.legacy && field.kind == "boolean":
	case field.kind == "date":
		node.set("missing", diffDate(value))
	case field.kind == "integer" && node.kind != "terms" && g.oneIn(3):
		node.set("missing", g.word("2.5 -0.5"))
	default:
		node.set("missing", value)
	}
}

func (g diffRequests) maybeFormat(node *diffNode, field diffField) {
	switch {
	case !g.oneIn(8) || node.options.Has("missing") || field.kind == "boolean":
	case field.kind == "date":
		node.set("format", g.word(`"yyyy-MM-dd'T'HH:mm:ss.SSS" "epoch_millis" "date_time"`))
	default:
		node.set("format", g.pick(`"0.000"`, `"#,##0.0###"`, `"v 00.####;(#)"`))
	}
}

func (g diffRequests) aboveHistogram(depth int) *diffNode {
	if depth == 2 || !g.oneIn(4) {
		return g.histogram(depth)
	}
	node := g.bucket()
	for g.legacy && (node.kind == "range" || node.options.Get("field").Str == "flag") {
		node = g.bucket()
	}
	node.adopt(g.aboveHistogram(depth + 1))
	if !g.legacy && g.oneIn(2) {
		node.adopt(g.metric(diffField{}))
	}
	return node
}

func (g diffRequests) histogram(depth int) *diffNode {
	field := g.numeric()
	node := newDiffNode("histogram", field)
	g.maybeMissing(node, field)
	g.maybeFormat(node, field)
	paths := g.addChildren(node, depth, field)

	intervals := strings.Fields(field.intervals)
	sequential := g.pipelines && !field.sparse && g.oneIn(2)
	if !sequential && g.oneIn(2) {
		node.set("order", g.order(paths))
	}
	// Elasticsearch 2.4 keeps ties in key order only while it sorts few buckets.
	if depth > 0 || g.legacy && node.options.Has("order") {
		intervals = intervals[len(intervals)-1:]
	}
	if g.legacy && field.sparse {
		node.options = node.options.Without("order")
	}
	node.set("interval", g.pick(intervals...))
	if g.oneIn(3) {
		node.set("offset", g.word("0.05 0.5 1 -1 3 -2.5 17 1000"))
	}
	if field.sparse || !sequential && g.oneIn(3) {
		node.set("min_doc_count", g.word("1 1 2 5"))
	}
	if g.oneIn(5) {
		node.set("keyed", "true")
	}
	g.maybeBounds(node, field)
	if sequential {
		node.adopt(g.pipeline(g.word("cumulative_sum derivative serial_diff"), "", node.children.String()))
	} else if g.pipelines && g.oneIn(2) {
		node.adopt(g.bucketSort(node.children.String()))
	}
	return node
}

func (g diffRequests) maybeBounds(node *diffNode, field diffField) {
	ends := []string{g.value(field), g.value(field), g.value(field), g.value(field)}
	slices.SortFunc(ends, func(a, b string) int { return oracleNumber(a).Cmp(oracleNumber(b)) })
	bounds := func(low, high string) string {
		return rawjson.Object{}.With("min", low).With("max", high).Without(g.word("min max neither neither neither")).String()
	}
	if g.oneIn(4) {
		node.set("extended_bounds", bounds(ends[1], ends[2]))
	}
	if !g.legacy && g.oneIn(4) {
		node.set("hard_bounds", bounds(ends[0], ends[3]))
	}
}

func (g diffRequests) order(paths []string) string {
	criterion := func() string {
		path := g.word("_key _count")
		if len(paths) > 0 && !g.oneIn(4) {
			path = g.pick(paths...)
		}
		return rawjson.Wrap(path, g.word(`"asc" "desc"`))
	}
	if !g.legacy && g.oneIn(4) {
		return rawjson.Array(criterion(), criterion())
	}
	return criterion()
}

// addChildren returns the order paths into the children. They may inherit the field.
func (g diffRequests) addChildren(node *diffNode, depth int, field diffField) (paths []string) {
	if node.options.Has("format") {
		field = diffField{}
	}
	for range g.IntN(4 - min(depth, 2)) {
		paths = append(paths, node.adopt(g.child(depth+1, field))...)
	}
	return paths
}

func (g diffRequests) child(depth int, inherited diffField) *diffNode {
	switch {
	case g.backendOnly && g.oneIn(3):
		return g.backendChild()
	case depth > 2 || g.oneIn(2):
		return g.metric(inherited)
	case g.oneIn(5):
		return g.histogram(depth)
	}
	node := g.bucket()
	if node.options.Has("field") {
		inherited = diffField{}
	}
	paths := g.addChildren(node, depth, inherited)
	switch node.kind {
	case "filter", "missing":
		node.paths = []string{""}
		for _, path := range paths {
			node.paths = append(node.paths, ">"+path)
		}
	case "terms":
		// A terms bucket's empty metric is sorted by the backend if that counts, so none is used.
		paths = slices.DeleteFunc(paths, func(path string) bool {
			return !strings.HasSuffix(path, "sum") && !strings.HasSuffix(path, "max")
		})
		if g.oneIn(2) {
			node.set("order", g.order(paths))
		}
		if g.legacy {
			node.options = rawjson.Members(strings.ReplaceAll(node.options.String(), "_key", "_count"))
		}
	}
	return node
}

func (g diffRequests) metric(inherited diffField) *diffNode {
	field := g.numeric()
	node := newDiffNode(g.word("avg min max sum value_count stats stats extended_stats"), field)
	if inherited.name != "" && g.oneIn(4) {
		field, node.options = inherited, nil
	} else if g.maybeMissing(node, field); node.kind != "value_count" {
		g.maybeFormat(node, field)
	}
	if g.serverIsWrong(node.kind, field) {
		node.kind = "stats"
	}
	if node.kind == "extended_stats" && g.oneIn(3) {
		node.set("sigma", g.word("0 1 2.5"))
	}
	switch node.kind {
	case "min", "max", "value_count":
		node.paths = []string{"", ".value"}
	case "stats", "extended_stats":
		node.paths = []string{".min", "[max]", ".count"}
		if field.exactSums {
			node.paths = append(node.paths, ".avg", ".avg", ".sum")
		}
	default:
		if field.exactSums {
			node.paths = []string{""}
		}
	}
	return node
}

// serverIsWrong reports whether a reference has a fault, which the proxy does not copy, in this metric.
func (g diffRequests) serverIsWrong(metric string, field diffField) bool {
	switch metric {
	case "min":
		// OpenSearch 2.19 empties the parent.
		return field.unmapped
	case "extended_stats":
		// Elasticsearch 2.4 takes the root of a variance that rounding has made negative.
		// Elasticsearch 9 alone has no text for a sum of squares beyond the last date.
		return g.legacy && !field.exactSums || g.es9 && field.kind == "date"
	case "value_count":
		// Elasticsearch 2.4 adds the count's text as a date or a boolean.
		return g.legacy && (field.kind == "date" || field.kind == "boolean")
	}
	return false
}

// bucket returns a bucket aggregation other than a histogram, without children.
func (g diffRequests) bucket() *diffNode {
	node := &diffNode{kind: g.word("filter filter filters missing range terms terms")}
	switch node.kind {
	case "filter":
		node.options = rawjson.Members(g.query(0))
	case "filters":
		node.set("filters", g.pick(rawjson.Array(g.query(1), g.query(1)),
			fmt.Sprintf(`{"y":%s,"x":%s}`, g.query(1), g.query(1))))
		if g.oneIn(3) {
			node.set("other_bucket_key", `"rest"`)
		}
	case "missing":
		// Below terms, Elasticsearch 8 miscounts the children of missing on an unmapped field.
		node.set("field", g.word(`"delta" "tag" "when" "flag"`))
	case "range":
		field := g.data.field(g.word("price delta ratio quarter count stock"))
		node = newDiffNode("range", field)
		// Quarters are the same as floats and as doubles, on which the servers differ.
		low, high := g.fraction(-8, 4, 4), g.pick(g.fraction(4, 12, 4), "50", "100")
		ranges := g.pick(`[{"to":%[1]s},{"from":%[1]s,"to":%[2]s},{"from":%[2]s}]`, `[{"from":%s,"key":"up"},{"to":%s}]`)
		node.set("ranges", fmt.Sprintf(ranges, low, high))
		node.set("keyed", strconv.FormatBool(g.oneIn(3)))
		g.maybeMissing(node, field)
	case "terms":
		field := g.data.field(g.word("tag tag count quarter flag"))
		node = newDiffNode("terms", field)
		node.set("size", g.word("2 3 10 20"))
		node.set("shard_size", "100")
		if g.oneIn(4) {
			node.set("min_doc_count", "2")
		}
		if g.maybeMissing(node, field); field.unmapped {
			// Where the field is unmapped the value is a string, which a server cannot merge with numbers.
			node.options = node.options.Without("missing")
		}
	}
	return node
}

func (g diffRequests) backendChild() *diffNode {
	node := &diffNode{kind: g.word("top_hits percentiles cardinality nested date_histogram")}
	switch node.kind {
	case "top_hits":
		node.options = rawjson.Members(`{"size":2,"sort":[{"n":"desc"}],"_source":["n","big"]}`)
	case "percentiles":
		// Only the ends of a t-digest are exact.
		node.options, node.paths = rawjson.Members(`{"field":"quarter","percents":[0,100]}`), []string{"[100.0]"}
	case "cardinality":
		node.options, node.paths = rawjson.Members(`{"field":"tag"}`), []string{""}
	case "nested":
		node.options, node.paths = rawjson.Members(`{"path":"parts"}`), []string{"", ">a"}
		node.children = rawjson.Members(`{"a":{"sum":{"field":"parts.grams"}},
			"b":{"histogram":{"field":"parts.grams","interval":10}}}`)
	case "date_histogram":
		node.options = rawjson.Members(`{"field":"when","fixed_interval":"3d"}`)
		node.adopt(g.histogram(2))
	}
	return node
}

// pipelinePath returns a path to the count, or to an exact metric among the aggregations.
func (g diffRequests) pipelinePath(aggs string) string {
	paths := []string{"_count"}
	for _, child := range rawjson.Members(aggs) {
		exact := g.data.field(child.Value().Get("*.field").Str).exactSums
		switch kind := rawjson.Members(child.Raw)[0].Name; {
		case kind == "min", kind == "max", kind == "value_count", exact && (kind == "sum" || kind == "avg"):
			paths = append(paths, child.Name, child.Name)
		case kind == "stats":
			paths = append(paths, child.Name+".min", child.Name+".count")
		case kind == "filter":
			paths = append(paths, child.Name+">_count")
		}
	}
	return g.pick(paths...)
}

func (g diffRequests) pipeline(kind, prefix, aggs string) *diffNode {
	node := &diffNode{kind: kind}
	node.set("buckets_path", rawjson.Quote(prefix+g.pipelinePath(aggs)))
	if kind != "cumulative_sum" && g.oneIn(2) {
		node.set("gap_policy", g.word(`"skip" "insert_zeros"`))
	}
	if g.oneIn(5) {
		node.set("format", `"0.00"`)
	}
	if kind == "derivative" && g.oneIn(2) {
		node.set("unit", g.word(`"1ms" "day"`))
	}
	if kind == "serial_diff" {
		node.set("lag", g.word("1 2 5"))
	}
	return node
}

func (g diffRequests) bucketSort(aggs string) *diffNode {
	node := &diffNode{kind: "bucket_sort"}
	node.set("from", g.word("0 0 1 3"))
	node.set("size", g.word("1 4 100"))
	if !g.oneIn(4) {
		// The server's sort is not stable, so the key settles ties.
		node.set("sort", rawjson.Array(rawjson.Wrap(g.pipelinePath(aggs), g.word(`"asc" "desc"`)), `{"_key":"asc"}`))
		node.set("gap_policy", g.word(`"skip" "insert_zeros"`))
	}
	return node
}
