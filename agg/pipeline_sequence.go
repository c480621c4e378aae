package agg

import (
	"strings"

	"github.com/histoproxy/histoproxy/internal/elastic/options"
)

// sequence is embedded by the pipelines that walk along their parent's buckets.
type sequence struct{ input }

func (s sequence) check(n *node) error {
	h, ours := n.parent.aggregation.(*histogram)
	switch {
	case !strings.HasSuffix(n.parent.kind, "histogram"):
		return illegal("%s must have a histogram, date_histogram or auto_date_histogram as parent", n.describe())
	case ours && h.minDocCount != 0, n.parent.body.Get("min_doc_count").Int() != 0:
		return illegal("parent histogram of %s aggregation [%s] must have min_doc_count of 0", n.kind, n.name)
	}
	return n.checkPath(n.parent, s.path.steps)
}

type cumulativeSum struct{ sequence }

func parseCumulativeSum(_ *node, r *options.Reader) aggregation {
	return cumulativeSum{sequence{parseInput(r)}}
}

func (c cumulativeSum) run(n *node, parent *result) error {
	var sum float64
	for _, b := range parent.buckets {
		v, _, err := insertZeros.resolve(b, c.path.steps)
		if err != nil {
			return err
		}
		sum += v
		b.children = append(b.children, c.value(n, "simple_value", sum))
	}
	return nil
}

type derivative struct {
	sequence
	gaps gapPolicy
}

func parseDerivative(_ *node, r *options.Reader) aggregation {
	return derivative{sequence{parseInput(r)}, parseGapPolicy(r)}
}

func (d derivative) run(n *node, parent *result) error {
	var previous float64
	var started bool
	for _, b := range parent.buckets {
		v, found, err := d.gaps.resolve(b, d.path.steps)
		if err != nil {
			return err
		}
		if started && found {
			b.children = append(b.children, d.value(n, "derivative", v-previous))
		}
		previous, started = v, found
	}
	return nil
}
