package agg

import "github.com/histoproxy/histoproxy/internal/elastic/options"

// everything is the global aggregation: one bucket, of all the documents that it is given.
// Request.SplitGlobal sees to it that those are not only the ones that match the query.
type everything struct{}

func parseGlobal(n *node, r *options.Reader) aggregation {
	if n.parent.kind != "" {
		r.Failf("it can only be defined as a top level aggregation, not below [%s]", n.parent.name)
	}
	n.foreign = n.describe()
	if !n.options.Standalone {
		return nil
	}
	return everything{}
}

func (everything) bind(*node) error { return nil }

func (everything) collector(n *node, c *collection) collector {
	return &fixedBuckets{
		collection: c, children: c.below(n), size: 1, finish: single(n),
		matches: func(_ *batch, _ int, all []bool) []bool {
			for row := range all {
				all[row] = true
			}
			return all
		},
	}
}
