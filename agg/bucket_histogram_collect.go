package agg

import (
	"sort"

	"github.com/histoproxy/histoproxy/internal/engine/binning"
)

type histogramCollector struct {
	keyed
	node      *node
	histogram *histogram
	// listsAll says that every bucket met will be in the answer, and so counts toward its limit.
	listsAll bool
}

func (h *histogram) collector(n *node, c *collection) collector {
	locator := binning.NewLocator(h.clamped, n.source.domain)
	k := keyed{collection: c, column: c.column(n), children: c.below(n), countsRepeats: h.countValues}
	k.keysOf = func(keys []int64, c *Column) {
		if c.Floats != nil {
			locator.Floats(keys, c.Floats)
		} else {
			locator.Ints(keys, c.Ints)
		}
	}
	if missing := n.source.missing; missing != nil {
		k.missingKey = new(h.clamped.Index(*missing))
	}
	return &histogramCollector{k, n, h, h.minDocCount <= 1 && n.parent.kind == ""}
}

func (c *histogramCollector) collect(s selection) {
	c.keyed.collect(s)
	c.checkLimit()
}

func (c *histogramCollector) checkLimit() {
	const tails = 2
	if n := int64(len(c.documents)) - tails; c.listsAll && n > c.collection.maxBuckets {
		c.collection.err = tooManyBuckets(c.collection.maxBuckets, n)
	}
}

// collectSpan finds each bucket's rows by binary search, if the table is sorted by the bucketed field.
func (c *histogramCollector) collectSpan(s span) bool {
	if c.column != 0 || !s.table.sorted {
		return false
	}
	column, domain, b := &s.table.block.Columns[0], c.node.source.domain, c.histogram.clamped
	valued := s.rows.Intersect(binning.Span{Last: int64(column.len()) - 1})
	add := func(key int64, rows binning.Span) {
		inner := span{s.table, rows, s.mask, noOwner}
		if documents := inner.documents(); documents > 0 {
			inner.owner = c.slot(s.owner, key)
			c.documents[inner.owner] += documents
			c.checkLimit()
			c.collection.collectSpan(c.children, inner)
		}
	}
	for from := valued.First; from <= valued.Last && c.collection.err == nil; {
		key := b.Index(domain.Number(column.code(domain, int(from))))
		last := binning.Last(b, domain, key)
		n := sort.Search(int(valued.Last-from+1), func(i int) bool { return column.code(domain, int(from)+i) > last })
		add(key, binning.Span{First: from, Last: from + int64(n) - 1})
		from += int64(n)
	}
	if c.missingKey != nil {
		add(*c.missingKey, binning.Span{First: max(s.rows.First, int64(column.len())), Last: s.rows.Last})
	}
	return true
}

func (c *histogramCollector) result(owner int32) *result {
	r := &result{node: c.node, empty: func() []*result { return c.children.results(noOwner) }}
	for _, slot := range c.slots.of(owner) {
		b := &bucket{index: c.slots.keys[slot].key, count: c.documents[slot]}
		if c.histogram.window.Holds(b.index) {
			// Tails count documents even under count_values.
			if b.count += elementOr(c.repeats, slot, 0); b.count >= c.histogram.minDocCount {
				b.children = c.children.results(slot)
			}
		}
		r.buckets = append(r.buckets, b)
	}
	return r
}
