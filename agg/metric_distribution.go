package agg

import (
	"github.com/histoproxy/histoproxy/internal/elastic/options"
	"github.com/histoproxy/histoproxy/internal/engine/binning"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// distribution is a metric that needs every distinct value: cardinality or percentiles.
// A cluster estimates these, and its estimate is the answer wherever there is one.
type distribution struct {
	// head makes the result's members.
	head   func(n *node, d binning.Domain, counts occurrences) rawjson.Object
	prefix string
}

// occurrences says how often each value occurs, by its code.
type occurrences map[int64]int64

func parseCardinality(n *node, r *options.Reader) aggregation {
	r.Int("precision_threshold", 0, 0) // the count is exact, so any threshold is met
	head := func(_ *node, _ binning.Domain, counts occurrences) rawjson.Object {
		return valueHead(integer(int64(len(counts))))
	}
	return standaloneOnly(n, distribution{head, "cardinality"})
}

func standaloneOnly(n *node, d distribution) aggregation {
	if !n.options.Standalone {
		n.foreign = n.describe()
		return nil
	}
	return d
}

func (distribution) bind(*node) error { return nil }

func (d distribution) collector(n *node, c *collection) collector {
	return &distributionCollector{distribution: d, node: n, column: c.column(n), keys: newTermKeys(n.source)}
}

type distributionCollector struct {
	distribution
	node   *node
	column int
	keys   *termKeys

	counts  []occurrences
	scratch []int64
}

func (c *distributionCollector) collect(s selection) {
	column := &s.batch.Columns[c.column]
	c.counts = extend(c.counts, s.ownerCount, nil)
	c.scratch = resize(c.scratch, column.len())
	c.keys.of(c.scratch, column)
	for i, owner := range s.owners {
		if c.counts[owner] == nil {
			c.counts[owner] = occurrences{}
		}
		from, to := column.values(s.rows[i])
		keys := c.scratch[from:to]
		if from == to && c.keys.missing != nil {
			keys = []int64{*c.keys.missing}
		}
		for _, key := range keys {
			c.counts[owner][key] += s.batch.repeats(int(s.rows[i]))
		}
	}
}

func (c *distributionCollector) result(owner int32) *result {
	head := c.head(c.node, c.keys.domain, elementOr(c.counts, owner, nil))
	return &result{node: c.node, prefix: c.prefix, head: head}
}
