package agg

import (
	"slices"
	"unicode/utf16"

	"github.com/histoproxy/histoproxy/internal/elastic/options"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// filters is the filter and filters aggregations. The source of the blocks evaluates the queries.
type filters struct {
	queries []string
	// names has the name of each bucket, or is nil if they are anonymous.
	names        []string
	other, keyed bool
}

func parseFilter(n *node, r *options.Reader) aggregation {
	if len(n.body) != 1 {
		r.Failf("the filter must be one query")
	}
	for _, m := range n.body {
		r.Value(m.Name)
	}
	return &filters{queries: []string{rawjson.Compact(n.body.String())}}
}

func parseFilters(n *node, r *options.Reader) aggregation {
	otherKey := "_other_"
	if r.Has("other_bucket_key") {
		otherKey = r.Text("other_bucket_key")
	}
	f := &filters{other: r.Bool("other_bucket", r.Has("other_bucket_key")), keyed: r.Bool("keyed", true)}
	if r.Has("keyed") {
		n.leaveIfPlain("[keyed]") // only Elasticsearch 8.8 and later have it
	}

	list := r.Value("filters")
	if list.IsArray() {
		for _, query := range list.Array() {
			f.queries = append(f.queries, rawjson.Compact(query.Raw))
		}
	}
	named := rawjson.Members(list.Raw)
	slices.SortFunc(named, func(a, b rawjson.Member) int { return compareAsJava(a.Name, b.Name) })
	for _, m := range named {
		f.queries = append(f.queries, rawjson.Compact(m.Raw))
		f.names = append(f.names, m.Name)
	}

	if f.other && slices.Contains(f.names, otherKey) {
		r.Failf("[other_bucket_key] is the name of a filter, %s", options.Excerpt(otherKey))
	}
	if f.other && f.names != nil {
		f.names = append(f.names, otherKey)
	}
	isNoQuery := func(query string) bool { return len(rawjson.Members(query)) != 1 }
	if len(f.queries) == 0 || slices.ContainsFunc(f.queries, isNoQuery) {
		r.Failf("[filters] must hold one or more queries")
	}
	return f
}

// compareAsJava orders text by its UTF-16 code units.
func compareAsJava(a, b string) int {
	return slices.Compare(utf16.Encode([]rune(a)), utf16.Encode([]rune(b)))
}

func (*filters) bind(*node) error { return nil }

type filtersCollector struct {
	fixedBuckets
	// positions holds where each query is in a block's Matches.
	positions []int
}

func (f *filters) collector(n *node, c *collection) collector {
	fc := &filtersCollector{
		fixedBuckets: fixedBuckets{collection: c, children: c.below(n), size: len(f.queries), finish: single(n)},
	}
	for _, query := range f.queries {
		position, _ := slices.BinarySearch(c.needs.Filters, query)
		fc.positions = append(fc.positions, position)
	}
	if f.other {
		fc.size++
	}
	fc.matches = func(b *batch, i int, unmatched []bool) []bool {
		if i < len(fc.positions) {
			return b.Matches[fc.positions[i]]
		}
		for row := range unmatched {
			unmatched[row] = !slices.ContainsFunc(fc.positions, func(at int) bool { return b.Matches[at][row] })
		}
		return unmatched
	}
	if n.shape == manyBuckets {
		fc.finish = func(buckets []*bucket) *result { return f.result(n, buckets) }
	}
	return fc
}

func (f *filters) result(n *node, buckets []*bucket) *result {
	for i, b := range buckets {
		b.label = integer(int64(i))
		if f.names != nil {
			b.label = f.names[i]
		}
		if f.names != nil && !f.keyed {
			b.head = slices.Insert(b.head, 0, rawjson.Member{Name: "key", Raw: rawjson.Quote(b.label)})
		}
	}
	return &result{node: n, prefix: n.kind, layout: keyedLayout(f.names != nil && f.keyed), buckets: buckets}
}

func (c *filtersCollector) collectSpan(s span) bool {
	if c.size != len(c.positions) {
		return false
	}
	for i, position := range c.positions {
		if !c.grow(int(s.owner) + 1) {
			break
		}
		inner := span{s.table, s.rows, append(slices.Clone(s.mask), position), s.owner*int32(c.size) + int32(i)}
		c.documents[inner.owner] += inner.documents()
		c.collection.collectSpan(c.children, inner)
	}
	return true
}
