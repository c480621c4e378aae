package agg

import (
	"math"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/options"
)

// gapPolicy says what a pipeline takes for a bucket that is empty or has no number.
type gapPolicy string

const (
	skipGaps    gapPolicy = "skip"
	insertZeros gapPolicy = "insert_zeros"
	keepValues  gapPolicy = "keep_values"
)

func parseGapPolicy(r *options.Reader) gapPolicy {
	if !r.Has("gap_policy") {
		return skipGaps
	}
	policy := gapPolicy(strings.ToLower(strings.TrimSpace(r.Text("gap_policy"))))
	if policy != skipGaps && policy != insertZeros && policy != keepValues {
		r.Failf("[gap_policy] must be skip, insert_zeros or keep_values, not %s", options.Excerpt(string(policy)))
	}
	return policy
}

// resolve returns the number that the steps lead to from b, or NaN for a gap to be skipped.
// It reports false if they lead to nothing.
func (g gapPolicy) resolve(b *bucket, steps []step) (float64, bool, error) {
	v, found, err := b.follow(steps)
	if steps[0].name == "_key" && b.head.Get("key").Type != gjson.Number {
		return 0, false, illegal("[buckets_path] must lead to a number, and the key [%s] is none", b.label)
	}
	isCount := len(steps) == 1 && steps[0].name == "_count"
	switch {
	case finite(v) && (b.count > 0 || isCount || g == keepValues):
	case g == insertZeros:
		v = 0
	default:
		v = math.NaN()
	}
	return v, found, err
}

// input is what the pipelines that read one path have in common.
type input struct {
	path   path
	format format
}

func parseInput(r *options.Reader) input {
	r.Require("buckets_path")
	paths := r.Value("buckets_path").Array()
	if len(paths) != 1 || paths[0].Type != gjson.String {
		r.Failf("[buckets_path] must be one path")
		return input{}
	}
	return input{readPath(r, paths[0].Str), parsePipelineFormat(r)}
}

func readPath(r *options.Reader, text string) path {
	p, err := parsePath(text)
	if err != nil {
		r.Failf("%w", err)
	}
	return p
}

func parsePipelineFormat(r *options.Reader) format {
	pattern := r.Text("format")
	if pattern == "" && r.Has("format") {
		r.Failf("[format] must not be empty")
	}
	f, err := parseNumberFormat(pattern)
	if err != nil {
		r.Failf("[format]: %w", err)
	}
	return f
}

func (input) bind(*node) error { return nil }

// checkPath fails unless the steps can lead from a bucket of parent to a number.
func (n *node) checkPath(parent *node, steps []step) error {
	for i, s := range steps {
		if isBucketProperty(s.name) && parent.child(s.name) == nil {
			return nil
		}
		parent = parent.child(s.name)
		switch {
		case parent == nil:
			return illegal("No aggregation found for path [%s] in %s", s.name, n.describe())
		case parent.shape != oneValue && parent.shape != manyValues:
			continue
		case i+1 < len(steps):
			n.leaveIfPlain("a path with [>] before a metric's name")
			s.key = steps[i+1].name
		}
		if err := parent.checkMetric(s.key); err != nil {
			return illegal("[buckets_path] of %s must lead to one number: %v", n.describe(), err)
		}
		return nil
	}
	return nil
}

// isBucketProperty reports whether a name in a path stands for a number that is no aggregation's.
func isBucketProperty(name string) bool {
	return name == "_count" || name == "_key" || name == "_bucket_count"
}

// simpleValue returns the result of a pipeline that gives one number.
func simpleValue(n *node, v float64, f format) *result {
	return &result{node: n, prefix: "simple_value", head: appendNumber(nil, "value", v, finite(v), f)}
}

// checkParentHasBuckets fails unless a pipeline stands in an aggregation with many buckets.
func (n *node) checkParentHasBuckets() error {
	if n.parent.kind == "" || n.parent.shape == oneBucket {
		return illegal("%s must be declared inside a multi-bucket aggregation", n.describe())
	}
	return nil
}
