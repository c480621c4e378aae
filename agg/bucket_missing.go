package agg

import "github.com/histoproxy/histoproxy/internal/elastic/options"

// missing is the missing aggregation: one bucket, of the documents with no value.
type missing struct{}

func parseMissing(*node, *options.Reader) aggregation { return missing{} }

func (missing) bind(*node) error { return nil }

func (missing) collector(n *node, c *collection) collector {
	column, replaced := c.column(n), n.source.written.Has("missing")
	return &fixedBuckets{
		collection: c, children: c.below(n), size: 1, finish: single(n),
		matches: func(b *batch, _ int, lacks []bool) []bool {
			for row := range lacks {
				from, to := b.Columns[column].values(int32(row))
				lacks[row] = from == to && !replaced
			}
			return lacks
		},
	}
}
