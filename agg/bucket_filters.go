package agg

import (
	"cmp"
	"slices"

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

func parseFilters(_ *node, r *options.Reader) aggregation {
	otherKey := r.Text("other_bucket_key")
	f := &filters{other: r.Bool("other_bucket", otherKey != ""), keyed: r.Bool("keyed", true)}
	list := r.Value("filters")
	if list.IsArray() {
		for _, query := range list.Array() {
			f.queries = append(f.queries, rawjson.Compact(query.Raw))
		}
	}
	named := rawjson.Members(list.Raw)
	slices.SortFunc(named, func(a, b rawjson.Member) int { return cmp.Compare(a.Name, b.Name) })
	for _, m := range named {
		f.queries, f.names = append(f.queries, rawjson.Compact(m.Raw)), append(f.names, m.Name)
	}
	if f.names != nil && f.other {
		f.names = append(f.names, cmp.Or(otherKey, "_other_"))
	}
	if len(f.queries) == 0 || slices.ContainsFunc(f.queries, func(query string) bool { return len(rawjson.Members(query)) != 1 }) {
		r.Failf("[filters] must hold one or more queries")
	}
	return f
}

func (*filters) bind(*node) error { return nil }

type filtersCollector struct {
	fixedBuckets
	// positions holds where each query is in a block's Matches.
	positions []int
}

func (f *filters) collector(n *node, c *collection) collector {
	fc := &filtersCollector{fixedBuckets: fixedBuckets{collection: c, children: c.below(n), size: len(f.queries), finish: single(n)}}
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
		if b.label = integer(int64(i)); f.names != nil {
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
