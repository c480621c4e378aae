package timeslice

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// leastTerms is how many terms a part may have, however few the client asks for.
const leastTerms = 200

// terms is the rule for terms. Each part lists them all, and the client's order and size apply to the join.
type terms struct {
	size, shardSize int
	order           []criterion
	keyOf           func(gjson.Result) key
}

// criterion is one element of an order.
type criterion struct {
	// by is "_key", "_count", or the path of a metric.
	by         string
	descending bool
	// value is nil for the key.
	value func(*bucket) float64
}

func newTerms(n *node, field agg.Field) (rule, error) {
	err := n.hasOnly("field", "missing", "format", "include", "exclude", "size", "shard_size", "order",
		"min_doc_count", "execution_hint", "collect_mode")
	if err != nil {
		return nil, err
	}
	t := terms{size: 10}
	if size := n.options.Get("size"); size.Exists() {
		t.size = int(size.Int())
	}
	t.shardSize = t.size*3/2 + 10
	if size := n.options.Get("shard_size"); size.Exists() {
		t.shardSize = int(size.Int())
	}
	least := n.options.Get("min_doc_count")
	if t.size < 1 || t.shardSize < t.size || least.Exists() && least.Int() != 1 {
		return nil, noJoin("[%s] has an unusual size or [min_doc_count]", n.name)
	}

	switch types := strings.Join(append([]string{field.Type}, field.Also...), ", "); types {
	case "keyword", "constant_keyword", "constant_keyword, keyword":
		t.keyOf = func(k gjson.Result) key { return key{text: strings.Clone(k.Str)} }
	case "long", "integer", "short", "byte", "boolean":
		t.keyOf = func(k gjson.Result) key { return key{number: k.Int()} }
	case "double", "float", "half_float", "scaled_float":
		t.keyOf = func(k gjson.Result) key { return doubleKey(k.Float()) }
	default:
		return nil, noJoin("[%s] is on a field of the type [%s]", n.name, types)
	}
	t.order, err = parseOrder(n)
	return t, err
}

func parseOrder(n *node) ([]criterion, error) {
	written := n.options.Get("order")
	if !written.Exists() {
		written = gjson.Parse(`{"_count":"desc"}`)
	}

	var order []criterion
	for _, element := range written.Array() {
		members := rawjson.Members(element.Raw)
		direction := strings.ToLower(element.Get("*").Str)
		if len(members) != 1 || direction != "asc" && direction != "desc" {
			return nil, noJoin("[%s] has the order %s", n.name, element.Raw)
		}
		c := criterion{by: members[0].Name, descending: direction == "desc"}
		switch c.by {
		case "_key":
		case "_count":
			c.value = documentCount
		default:
			if c.value = n.children.follow(c.by); c.value == nil {
				return nil, noJoin("[%s] is ordered by [%s]", n.name, c.by)
			}
		}
		order = append(order, c)
	}
	return append(order, criterion{by: "_key"}), nil
}

func documentCount(b *bucket) float64 { return float64(b.count) }

// follow returns what reads the metric at a path such as a>b.avg, or nil if there is no such metric.
func (t tree) follow(path string) func(*bucket) float64 {
	name, rest, nested := strings.Cut(path, ">")
	var metric string
	if at := strings.LastIndexAny(name, ".["); at >= 0 && !nested {
		metric = strings.TrimSuffix(name[at+1:], "]")
		name = name[:at]
	}
	at := t.index(name)
	if at < 0 {
		return nil
	}

	switch kind := t[at].kind; kind {
	case "filter", "missing", "nested", "reverse_nested":
		inner := documentCount
		if nested {
			inner = t[at].children.follow(rest)
		}
		if inner == nil || metric != "" && metric != "doc_count" {
			return nil
		}
		return func(b *bucket) float64 { return inner(b.results[at].buckets[0]) }
	case "value_count", "sum", "avg", "min", "max":
		if nested || metric != "" && metric != "value" {
			return nil
		}
		return func(b *bucket) float64 { return b.results[at].metric(kind) }
	case "stats":
		if !slices.Contains([]string{"count", "sum", "avg", "min", "max"}, metric) {
			return nil
		}
		return func(b *bucket) float64 { return b.results[at].metric(metric) }
	}
	return nil
}

func (t terms) ask(n *node) string {
	size := strconv.Itoa(max(t.shardSize, leastTerms))
	options := n.options.Without("shard_size").With("size", size).With("order", `{"_key":"asc"}`)
	return define(n.kind, options.String(), n.children.ask())
}

func (t terms) read(n *node, value gjson.Result, lane int) (result, error) {
	if value.Get("sum_other_doc_count").Int() > 0 {
		return result{}, noJoin("[%s] has more than %d terms", n.name, max(t.shardSize, leastTerms))
	}
	return readBuckets(n, value, lane, func(_ int, k gjson.Result) key { return t.keyOf(k) })
}

func (terms) join(n *node, parts []*result) (result, error) {
	joined, err := byKey{}.join(n, parts)
	// Where the field is unmapped, the terms are typed as strings.
	if at := slices.IndexFunc(parts, func(r *result) bool { return len(r.buckets) > 0 }); at >= 0 {
		joined.prefix = parts[at].prefix
	}
	return joined, err
}

func (t terms) write(n *node, r *result, out *writer) {
	// A shard with that many terms would report only some, and the backend an error that only it knows.
	first := t.order[0]
	neverErrs := first.by == "_key" || out.oneShard && first.by == "_count" && first.descending
	if len(r.buckets) >= t.shardSize && !neverErrs {
		out.err = noJoin("[%s] has %d terms, and a shard reports %d", n.name, len(r.buckets), t.shardSize)
		return
	}

	ordered := slices.SortedFunc(slices.Values(r.buckets), t.compare)
	kept := min(len(ordered), t.size)
	var others int64
	for _, b := range ordered[kept:] {
		others += b.count
	}
	out.add(`{"doc_count_error_upper_bound":0,"sum_other_doc_count":`)
	out.integer(others)
	out.buckets(n.children, ordered[:kept], false)
}

func (t terms) compare(a, b *bucket) int {
	for _, c := range t.order {
		if order := c.compare(a, b); order != 0 {
			return order
		}
	}
	return 0
}

// compare puts a metric that is NaN last, in both directions.
func (c criterion) compare(a, b *bucket) int {
	order := a.key.compare(b.key)
	if c.value != nil {
		x, y := c.value(a), c.value(b)
		if math.IsNaN(x) || math.IsNaN(y) {
			return cmp.Compare(y, x)
		}
		order = cmp.Compare(x, y)
	}
	if c.descending {
		return -order
	}
	return order
}
