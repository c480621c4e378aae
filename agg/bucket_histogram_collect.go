package agg

import (
	"slices"
	"sort"

	"github.com/histoproxy/histoproxy/internal/engine/binning"
	"github.com/histoproxy/histoproxy/internal/engine/calendar"
)

type histogramCollector struct {
	keyed
	node      *node
	histogram *histogram
	locator   bucketLocator
	// listsAll says that every bucket met will be in the answer, and so counts toward its limit.
	listsAll bool
}

// bucketLocator finds a histogram's buckets, and gives each the key that it is collected under.
type bucketLocator interface {
	// locate sets the key of each value of a batch's column. A row's equal keys are adjacent.
	locate(keys []int64, c *Column)
	// run returns the key of a stored value's bucket, and the code up to which values stay in it.
	run(code int64) (key, last int64)
	// hasLongRuns reports whether finding the end of each run beats looking at that many sorted values.
	hasLongRuns(codes binning.Span, values int64) bool
	keyOf(index int64) int64
	indexOf(key int64) int64
}

// numberLocator collects a bucket under its index.
type numberLocator struct {
	*binning.Locator
	binning binning.Binning
	domain  binning.Domain
}

func (l numberLocator) locate(keys []int64, c *Column) {
	if c.Floats != nil {
		l.Floats(keys, c.Floats)
	} else {
		l.Ints(keys, c.Ints)
	}
}

func (l numberLocator) run(code int64) (key, last int64) {
	key = l.binning.Index(l.domain.Number(code))
	return key, binning.Last(l.binning, l.domain, key)
}

func (numberLocator) hasLongRuns(binning.Span, int64) bool { return true }
func (numberLocator) keyOf(index int64) int64              { return index }
func (numberLocator) indexOf(key int64) int64              { return key }

// timeLocator collects a bucket under its number, since the indexes of times lie far apart.
type timeLocator struct {
	calendar.Locator
	binning    calendar.Binning
	indexes    binning.Span
	collection *collection
}

func (l timeLocator) locate(keys []int64, c *Column) {
	before := l.Len()
	l.Locate(keys, c.Ints)
	l.collection.hold((l.Len() - before) / numbersPerBucket)

	// In a cycle, a row's values may come back to a bucket.
	for row := range len(c.Starts) - 1 {
		if from, to := c.values(int32(row)); to-from > 2 {
			slices.Sort(keys[from:to])
		}
	}
}

// numbersPerBucket is how many of a locator's numbers take the memory of one bucket.
const numbersPerBucket = 4

func (l timeLocator) run(code int64) (key, last int64) {
	index, times := l.binning.Run(code)
	return l.keyOf(min(max(index, l.indexes.First), l.indexes.Last)), times.Last
}

func (l timeLocator) hasLongRuns(codes binning.Span, values int64) bool {
	const long = 32
	return float64(codes.Len())/l.binning.Width()*long < float64(values)
}

func (l timeLocator) keyOf(index int64) int64 { return l.Number(index) }
func (l timeLocator) indexOf(key int64) int64 { return l.Index(key) }

func (h *histogram) locator(n *node, c *collection) bucketLocator {
	if b, ok := h.calendar(); ok {
		return timeLocator{calendar.NewLocator(b, h.clamped.All()), b, h.clamped.All(), c}
	}
	return numberLocator{binning.NewLocator(h.clamped, n.source.domain), h.clamped, n.source.domain}
}

func (h *histogram) collector(n *node, c *collection) collector {
	locator := h.locator(n, c)
	k := keyed{
		collection: c, column: c.column(n), children: c.below(n),
		keysOf: locator.locate, countsRepeats: h.countValues,
	}
	if missing := n.source.missing; missing != nil {
		k.missingKey = new(locator.keyOf(h.clamped.Index(*missing)))
	}
	return &histogramCollector{k, n, h, locator, h.minDocCount <= 1 && n.parent.kind == ""}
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
	column := &s.table.block.Columns[0]
	code := func(row int64) int64 { return column.code(c.node.source.domain, int(row)) }
	valued := s.rows.Intersect(binning.Span{Last: int64(column.len()) - 1})
	if !valued.Empty() {
		codes := binning.Span{First: code(valued.First), Last: code(valued.Last)}
		if !c.locator.hasLongRuns(codes, valued.Len()) {
			return false
		}
	}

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
		key, last := c.locator.run(code(from))
		n := sort.Search(int(valued.Last-from+1), func(i int) bool { return code(from+int64(i)) > last })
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
		b := &bucket{index: c.locator.indexOf(c.slots.keys[slot].key), count: c.documents[slot]}
		if c.histogram.window.Holds(b.index) {
			// Tails count documents even under count_values.
			b.count += elementOr(c.repeats, slot, 0)
			if b.count >= c.histogram.minDocCount {
				b.children = c.children.results(slot)
			}
		}
		r.buckets = append(r.buckets, b)
	}
	slices.SortFunc(r.buckets, byIndex)
	return r
}
