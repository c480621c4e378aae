package agg

import (
	"cmp"
	"math"
	"slices"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/options"
	"github.com/histoproxy/histoproxy/internal/engine/binning"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// ranges is the range aggregation.
type ranges struct {
	list  []numberRange
	keyed bool
}

type numberRange struct {
	// key is nil unless the client gave one.
	key      *string
	from, to bound
}

// bound is one end of a range.
type bound struct {
	written gjson.Result
	// shown is the number as given, and compared is what values are compared with.
	// Both are infinite at an open end.
	shown, compared float64
}

func parseRanges(_ *node, r *options.Reader) aggregation {
	a := &ranges{keyed: r.Bool("keyed", false)}
	for _, item := range r.Value("ranges").Array() {
		inner := options.Read("ranges", item.Raw)
		next := numberRange{from: bound{written: inner.Value("from")}, to: bound{written: inner.Value("to")}}
		switch key := inner.Value("key"); {
		case !key.Exists():
		case key.Type == gjson.String, key.Type == gjson.Number:
			next.key = new(termText(key))
		default:
			inner.Failf("[key] must be a string, not %s", options.Excerpt(key.Raw))
		}
		a.list = append(a.list, next)
		r.Adopt("ranges", inner)
	}
	if len(a.list) == 0 {
		r.Failf("[ranges] must hold one or more ranges")
	}
	return a
}

func (a *ranges) bind(n *node) error {
	if n.source.domain == binning.Unsigned && !n.options.Standalone {
		n.leaveToCluster("a field of type [unsigned_long]")
	}
	for i := range a.list {
		if r := &a.list[i]; n.foreign == "" && (!r.from.bind(n, -1) || !r.to.bind(n, 1)) {
			n.leaveToCluster("a bound that is neither a number nor a plain date")
		}
	}
	if n.source.mapping.mixesPrecisions() {
		n.leaveToCluster("a field of several types")
	}
	if n.foreign != "" {
		n.aggregation = nil
	}
	slices.SortStableFunc(a.list, func(a, b numberRange) int {
		return cmp.Or(cmp.Compare(a.from.compared, b.from.compared), cmp.Compare(a.to.compared, b.to.compared))
	})
	return nil
}

func (b *bound) bind(n *node, side int) bool {
	if b.written.Type == gjson.Null {
		b.shown, b.compared = math.Inf(side), math.Inf(side)
		return true
	}
	s := n.source
	value, ok := readNumber(b.written, s.format)
	b.shown, b.compared = value.Float64(), value.Float64()
	switch {
	case s.domain != binning.Float && s.domain != binning.Half, s.mapping.OpenSearch:
	case n.inLegacy():
		// Elasticsearch 2.4 compared as doubles. This bound does the same, and survives rounding.
		b.compared = s.domain.Ceil(b.shown)
	case math.Abs(b.shown) < s.domain.Float64(s.domain.Codes().Last):
		b.compared = s.domain.Float64(s.domain.Code(b.shown))
	}
	return ok
}

func (a *ranges) collector(n *node, c *collection) collector {
	column, s := c.column(n), n.source
	var floats []float64
	return &fixedBuckets{
		collection: c, children: c.below(n), size: len(a.list),
		finish: func(buckets []*bucket) *result { return a.result(n, buckets) },
		matches: func(b *batch, i int, inside []bool) []bool {
			holds := func(v float64) bool { return v >= a.list[i].from.compared && v < a.list[i].to.compared }
			holdsMissing := s.missing != nil && holds(s.missing.Float64())
			values := b.Columns[column].floats(s.domain, &floats)
			for row := range inside {
				from, to := b.Columns[column].values(int32(row))
				inside[row] = slices.ContainsFunc(values[from:to], holds) || from == to && holdsMissing
			}
			return inside
		},
	}
}

// result names buckets that are in the order of the ranges.
func (a *ranges) result(n *node, buckets []*bucket) *result {
	for i, b := range buckets {
		b.head = nil
		from := a.list[i].from.describe(n, "from", b)
		to := a.list[i].to.describe(n, "to", b)
		b.head = append(b.head, countMember(b.count))

		b.key, b.label = 0, from+"-"+to
		if key := a.list[i].key; key != nil {
			b.label = *key
		}
		if !a.keyed {
			b.head = slices.Insert(b.head, 0, rawjson.Member{Name: "key", Raw: rawjson.Quote(b.label)})
		}
	}
	return &result{node: n, prefix: n.kind, layout: keyedLayout(a.keyed), buckets: buckets}
}

// describe adds the bound to a bucket's members, and returns its text in the bucket's key.
func (b bound) describe(n *node, name string, to *bucket) string {
	if !finite(b.shown) {
		return "*"
	}
	f := n.source.format
	to.head = to.head.With(name, double(b.shown))
	if n.inLegacy() {
		to.head = to.head.With(name+"_as_string", formatted(f, b.shown))
	} else if !isRaw(f) {
		to.head = to.head.With(name+"_as_string", formattedLoosely(f, b.shown))
	}
	return f.text(binning.JavaDouble(b.shown))
}

// request returns the body that has a cluster count the same ranges, in the same order.
func (a *ranges) request(n *node) rawjson.Object {
	list := make([]string, len(a.list))
	for i, r := range a.list {
		list[i] = rangeBounds(r.from.compared, r.to.compared)
	}
	return n.source.written.With("ranges", rawjson.Array(list...))
}

// rangeBounds returns one range of a range aggregation. An infinite end is left open.
func rangeBounds(from, to float64) string {
	var bounds rawjson.Object
	if finite(from) {
		bounds = bounds.With("from", double(from))
	}
	if finite(to) {
		bounds = bounds.With("to", double(to))
	}
	return bounds.String()
}
