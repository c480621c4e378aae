package agg

import (
	"math"
	"slices"
	"strings"

	"github.com/histoproxy/histoproxy/internal/elastic/options"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// sibling is avg_bucket and its like: a metric over the buckets of an aggregation beside it.
type sibling struct {
	input
	gaps      gapPolicy
	summarize summarizer
	// route leads to the aggregation whose buckets are read, and within from each of them to its number.
	route, within []step
}

// summarizer makes a sibling pipeline's result.
type summarizer func(n *node, s series, f format) *result

// series holds the numbers of the buckets that have one, and those buckets' keys as text.
type series struct {
	values []float64
	labels []string
}

func parseSibling(summarize summarizer) func(*node, *options.Reader) aggregation {
	return func(_ *node, r *options.Reader) aggregation {
		return &sibling{input: parseInput(r), gaps: parseGapPolicy(r), summarize: summarize}
	}
}

func (s *sibling) check(n *node) error {
	// The path may first go through single buckets, and through buckets that it names.
	steps := s.path.steps
	target, last := n.parent.child(steps[0].name), 0
	for target != nil && last+1 < len(steps) && (target.shape == oneBucket || strings.HasPrefix(steps[last].key, "'")) {
		last++
		target = target.child(steps[last].name)
	}
	if target == nil || target.isPipeline() || target.shape != manyBuckets && target.shape != unknownShape {
		return illegal("The first aggregation in [buckets_path] of %s must be a multi-bucket aggregation, and [%s] is not",
			n.describe(), steps[last].name)
	}

	s.route, s.within = steps[:last+1], steps[last+1:]
	if key := steps[last].key; key != "" {
		s.within = append([]step{{name: key}}, s.within...)
	}
	if len(s.within) == 0 {
		return illegal("[buckets_path] of %s must lead to a number in each bucket, such as [%s>_count]",
			n.describe(), s.path.text)
	}

	// OpenSearch wants the path to start with the plain name of the aggregation that it reads.
	if last > 0 || strings.HasPrefix(s.path.text, target.name+"[") {
		n.leaveIfPlain("the path [" + s.path.text + "]")
	}
	return n.checkPath(target, s.within)
}

func (s *sibling) run(n *node, parent *result) error {
	for _, b := range parent.allBuckets() {
		var read series
		for _, inner := range s.bucketsFrom(b) {
			v, found, err := s.gaps.resolve(inner, s.within)
			if err != nil {
				return err
			}
			if found && !math.IsNaN(v) {
				read.values = append(read.values, v)
				read.labels = append(read.labels, inner.label)
			}
		}
		b.add(s.summarize(n, read, s.format))
	}
	return nil
}

// bucketsFrom returns the buckets that the route leads to. There are none if a bucket on the way is absent.
func (s *sibling) bucketsFrom(b *bucket) []*bucket {
	for i := 0; b != nil; i++ {
		r := b.child(s.route[i].name)
		switch {
		case r == nil:
			return nil
		case i == len(s.route)-1:
			return r.buckets
		case r.only != nil:
			b = r.only
		default:
			b = r.labelled(s.route[i].key)
		}
	}
	return nil
}

// stats adds up the values one by one. The servers do not compensate these sums for rounding.
func (s series) stats() *stats {
	total := newStats()
	for _, v := range s.values {
		total.count++
		total.widen(v)
		total.sum.sum += v
		total.squares.sum += float64(v * v)
	}
	return &total
}

func bucketValue(name string) summarizer {
	return func(n *node, s series, f format) *result { return simpleValue(n, s.stats().value(name), f) }
}

func bucketExtreme(name string) summarizer {
	return func(n *node, s series, f format) *result {
		extreme := s.stats().value(name)
		var keys []string
		for i, v := range s.values {
			if v == extreme {
				keys = append(keys, rawjson.Quote(s.labels[i]))
			}
		}
		head := appendNumber(nil, "value", extreme, finite(extreme), f)
		return &result{node: n, prefix: "bucket_metric_value", head: head.With("keys", rawjson.Array(keys...))}
	}
}

func bucketStats(n *node, s series, f format) *result {
	return &result{node: n, prefix: n.kind, head: s.stats().appendMembers(nil, f)}
}

func parseExtendedStatsBucket(n *node, r *options.Reader) aggregation {
	sigma := parseSigma(r)
	return parseSibling(func(n *node, s series, f format) *result {
		return &result{node: n, prefix: n.kind, head: s.stats().appendExtendedMembers(nil, f, sigma)}
	})(n, r)
}

func parsePercentilesBucket(n *node, r *options.Reader) aggregation {
	p := percentiles{percents: parsePercents(r), keyed: r.Bool("keyed", true), textByPercent: true}
	if distinct := slices.Compact(slices.Sorted(slices.Values(p.percents))); len(distinct) < len(p.percents) {
		r.Failf("[percents] must not hold a number twice")
	}

	return parseSibling(func(n *node, s series, f format) *result {
		slices.Sort(s.values)
		// Nothing is interpolated: a percentile is the value at the nearest rank.
		nearest := func(percent float64) float64 {
			if len(s.values) == 0 {
				return math.NaN()
			}
			return s.values[int(math.Round(percent/100*float64(len(s.values)-1)))]
		}
		return &result{node: n, prefix: n.kind, head: p.members(f, nearest)}
	})(n, r)
}
