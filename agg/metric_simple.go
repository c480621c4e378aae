package agg

import (
	"unsafe"

	"github.com/histoproxy/histoproxy/internal/elastic/options"
	"github.com/histoproxy/histoproxy/internal/engine/binning"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// metric is any of the aggregations that can be read off stats.
type metric struct {
	sigma float64
	// sizes holds the least size of the members without values, and with some, once it is known.
	sizes [2]int64
}

func parseMetric(*node, *options.Reader) aggregation { return &metric{} }

func parseExtendedStats(_ *node, r *options.Reader) aggregation { return &metric{sigma: parseSigma(r)} }

func parseSigma(r *options.Reader) float64 {
	const usual = 2
	digits := r.Number("sigma")
	if digits == "" {
		return usual
	}
	sigma := binning.Literal(digits).Float64()
	if sigma < 0 {
		r.Failf("[sigma] must be greater than or equal to 0")
	}
	return sigma
}

func (*metric) bind(*node) error { return nil }

// appendMembers appends the members of the metric's result.
func (m *metric) appendMembers(members rawjson.Object, n *node, s *stats) rawjson.Object {
	format := n.source.format
	switch n.kind {
	case "value_count":
		return append(members, rawjson.Member{Name: "value", Raw: integer(s.count)})
	case "stats":
		return s.appendMembers(members, format)
	case "extended_stats":
		return s.appendExtendedMembers(members, format, m.sigma)
	}
	return appendNumber(members, "value", s.value(n.kind), s.count > 0 || n.kind == "sum", format)
}

// number returns the number of the result that a path names by key.
func (m *metric) number(n *node, s *stats, key string) (float64, bool) {
	if n.shape == manyValues {
		return s.number(key, m.sigma)
	}
	if n.kind == "value_count" {
		return float64(s.count), key == "value"
	}
	return s.value(n.kind), key == "value"
}

// leastSize returns the bytes that the members take if all their numbers are as short as can be.
func (m *metric) leastSize(n *node, withValues bool) int64 {
	sample, size := newStats(), &m.sizes[0]
	if withValues {
		sample.add(0, 2)
		size = &m.sizes[1]
	}
	if *size == 0 && n.source.format != nil {
		*size = membersSize(n.reshape(m.appendMembers(nil, n, &sample)))
	}
	return *size
}

func (m *metric) collector(n *node, c *collection) collector {
	return &metricCollector{collection: c, node: n, column: c.column(n), needsSquares: n.kind == "extended_stats"}
}

type metricCollector struct {
	collection   *collection
	node         *node
	column       int
	needsSquares bool
	// shownSize is the least that each owner adds to the answer.
	shownSize int64

	stats   []stats
	scratch []float64
}

// grow makes room for that many owners, and reports whether collecting may go on.
func (c *metricCollector) grow(owners int) bool {
	added := int64(owners - len(c.stats))
	if added <= 0 {
		return true
	}
	if len(c.stats) == 0 && c.node.alwaysShown() {
		c.shownSize = min(c.node.leastSize(false), c.node.leastSize(true))
	}

	const bytesEach = int64(unsafe.Sizeof(stats{})) + resultBytes
	if !c.collection.take(added * bytesEach) {
		return false
	}
	c.stats = extend(c.stats, owners, newStats())
	return c.collection.show(added * c.shownSize)
}

func (c *metricCollector) collect(s selection) {
	if !c.grow(s.ownerCount) {
		return
	}
	column := &s.batch.Columns[c.column]
	all, values, rows := c.stats, column.floats(c.node.source.domain, &c.scratch), s.rows[:len(s.owners)]
	if s.batch.full(column) && s.batch.Repeats == nil && !c.needsSquares {
		for i, owner := range s.owners {
			v, own := values[rows[i]], &all[owner]
			own.count++
			own.widen(v)
			own.sum.add(v)
		}
		return
	}
	for i, owner := range s.owners {
		from, to := column.values(rows[i])
		all[owner].addRow(values[from:to], s.batch.repeats(int(rows[i])))
	}
}

// addRow counts a document's values that many times.
func (s *stats) addRow(values []float64, times int64) {
	if len(values) == 0 {
		s.absent += times
	}
	for _, v := range values {
		s.add(v, times)
	}
}

func (c *metricCollector) collectSpan(s span) bool {
	if c.grow(int(s.owner) + 1) {
		c.stats[s.owner].merge(new(s.stats(c.column, c.node.source.domain)))
	}
	return true
}

func (c *metricCollector) result(owner int32) *result {
	r := &result{node: c.node, prefix: c.node.kind}
	if owner == noOwner || int(owner) >= len(c.stats) {
		r.stats = new(newStats())
		return r
	}

	s, source := &c.stats[owner], c.node.source
	switch {
	case s.absent == 0:
	case source.missing != nil:
		s.add(source.missing.Float64(), s.absent)
	case source.written.Has("missing"):
		s.count += s.absent // a term, which only value_count takes
	}
	s.absent = 0
	r.stats = s
	return r
}
