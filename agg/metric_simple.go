package agg

import (
	"github.com/histoproxy/histoproxy/internal/elastic/options"
	"github.com/histoproxy/histoproxy/internal/engine/binning"
)

// metric is any of the aggregations that can be read off stats.
type metric struct{ sigma float64 }

func parseMetric(n *node, r *options.Reader) aggregation {
	m := metric{sigma: 2}
	if n.kind == "extended_stats" && r.Has("sigma") {
		if m.sigma = binning.Literal(r.Number("sigma")).Float64(); m.sigma < 0 {
			r.Failf("[sigma] must be greater than or equal to 0")
		}
	}
	return m
}

func (metric) bind(*node) error { return nil }

func (m metric) collector(n *node, c *collection) collector {
	return &metricCollector{node: n, metric: m, column: c.column(n), needsSquares: n.kind == "extended_stats"}
}

type metricCollector struct {
	node         *node
	metric       metric
	column       int
	needsSquares bool

	stats   []stats
	scratch []float64
}

func (c *metricCollector) collect(s selection) {
	c.stats = extend(c.stats, s.ownerCount, newStats())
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
	c.stats = extend(c.stats, int(s.owner)+1, newStats())
	c.stats[s.owner].merge(new(s.stats(c.column, c.node.source.domain)))
	return true
}

func (c *metricCollector) result(owner int32) *result {
	s, source := elementOr(c.stats, owner, newStats()), c.node.source
	switch {
	case s.absent == 0:
	case source.missing != nil:
		s.add(source.missing.Float64(), s.absent)
	case source.written.Has("missing"):
		s.count += s.absent // a term, which only value_count takes
	}
	r := &result{node: c.node, prefix: c.node.kind}
	switch kind := c.node.kind; kind {
	case "value_count":
		r.head = valueHead(integer(s.count))
	case "stats":
		r.head = s.head(source.format)
	case "extended_stats":
		r.head = s.extendedHead(source.format, c.metric.sigma)
	default:
		r.head = numberHead(s.value(kind), s.count > 0 || kind == "sum", source.format)
	}
	return r
}
