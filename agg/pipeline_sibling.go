package agg

import (
	"math"
	"slices"
	"strings"

	"github.com/histoproxy/histoproxy/internal/elastic/options"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// bucketMetric is avg_bucket and its like: a metric over the buckets of a sibling.
type bucketMetric struct {
	input
	gaps gapPolicy
}

func parseBucketMetric(_ *node, r *options.Reader) aggregation {
	return bucketMetric{parseInput(r), parseGapPolicy(r)}
}

// within returns the steps that lead on from each of the sibling's buckets.
func (m bucketMetric) within() []step {
	if first := m.path.steps[0]; first.key != "" {
		return append([]step{{name: first.key}}, m.path.steps[1:]...)
	}
	return m.path.steps[1:]
}

func (m bucketMetric) check(n *node) error {
	if len(n.reads) == 0 || n.reads[0].isPipeline() || n.reads[0].shape != manyBuckets && n.reads[0].shape != unknownShape {
		return illegal("The first aggregation in [buckets_path] of %s must be a multi-bucket aggregation, and [%s] is not", n.describe(), m.path.steps[0].name)
	}
	if len(m.within()) == 0 {
		return illegal("[buckets_path] of %s must lead to a number in each bucket, such as [%s>_count]", n.describe(), m.path.text)
	}
	return n.checkPath(n.reads[0], m.within())
}

func (m bucketMetric) run(n *node, parent *result) error {
	for _, b := range parent.allBuckets() {
		at := slices.IndexFunc(b.children, func(r *result) bool { return r.node == n.reads[0] })
		if at < 0 {
			continue
		}
		r, err := m.compute(n, b.children[at].buckets)
		if err != nil {
			return err
		}
		b.children = append(b.children, r)
	}
	return nil
}

func (m bucketMetric) compute(n *node, buckets []*bucket) (*result, error) {
	s, labels := newStats(), map[float64][]string{}
	for _, b := range buckets {
		v, found, err := m.gaps.resolve(b, m.within())
		if err != nil {
			return nil, err
		}
		if found && !math.IsNaN(v) {
			s.add(v, 1)
			labels[v] = append(labels[v], rawjson.Quote(b.label))
		}
	}
	switch name := strings.TrimSuffix(n.kind, "_bucket"); name {
	case "stats":
		return &result{node: n, prefix: n.kind, head: s.appendMembers(nil, m.format)}, nil
	case "min", "max":
		r := m.value(n, "bucket_metric_value", s.value(name))
		r.head = r.head.With("keys", rawjson.Array(labels[s.value(name)]...))
		return r, nil
	default:
		return m.value(n, "simple_value", s.value(name)), nil
	}
}
