package agg

import (
	"context"
	"math"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/options"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// pipeline is an aggregation that is computed from the results of others.
type pipeline interface {
	// check fails if the pipeline cannot stand where it does.
	check(n *node) error
	// run works on the finished result of the pipeline's parent.
	run(n *node, parent *result) error
}

func (n *node) isPipeline() bool {
	return n.kind == "bucket_sort" || n.body.Has("buckets_path")
}

// referencedNames returns the names at which the paths in a pipeline's body start.
func referencedNames(members rawjson.Object) []string {
	var names []string
	add := func(text string) {
		if p, err := parsePath(text); err == nil {
			names = append(names, p.steps[0].name)
		}
	}
	members.Get("buckets_path").ForEach(func(_, text gjson.Result) bool {
		add(text.Str)
		return true
	})
	if !members.Has("buckets_path") {
		for _, item := range members.Get("sort").Array() {
			add(item.Str)
			for _, m := range rawjson.Members(item.Raw) {
				add(m.Name)
			}
		}
	}
	return names
}

func (n *node) linkPipeline() error {
	for _, name := range referencedNames(n.body) {
		if sibling := n.parent.child(name); sibling != nil {
			n.reads = append(n.reads, sibling)
		} else if !strings.HasPrefix(name, "_") {
			return illegal("No aggregation found for path [%s] in %s", name, n.describe())
		}
	}
	if slices.Contains(n.dependencies(nil), n) {
		return illegal("Cyclical dependency found with pipeline aggregator [%s]", n.name)
	}
	if p, ok := n.aggregation.(pipeline); ok {
		return p.check(n)
	}
	return nil
}

// dependencies adds to known all that the node reads, directly or not, each after what that reads.
func (n *node) dependencies(known []*node) []*node {
	for _, read := range n.reads {
		if !slices.Contains(known, read) {
			// Listed before the descent, so that a cycle ends it.
			known = read.dependencies(append(known, read))
			at := slices.Index(known, read)
			known = append(slices.Delete(known, at, at+1), read)
		}
	}
	return known
}

// origin returns the sibling that a top-level pipeline reads in the end, or else the node.
func (n *node) origin() *node {
	if len(n.reads) == 0 {
		return n
	}
	return n.reads[0].origin()
}

// delegateForPipeline makes sure that a pipeline which only the cluster has sees there
// all that it reads, as the client wrote it.
func (n *node) delegateForPipeline() error {
	if !n.isPipeline() || n.aggregation != nil || n.options.Standalone {
		return nil
	}
	// A sibling pipeline, or a script over one bucket's numbers, does not care how its parent's buckets are made.
	perBucket := func(p *node) bool {
		return strings.HasSuffix(p.kind, "_bucket") || p.kind == "bucket_script" && !slices.Contains(referencedNames(p.body), "_key")
	}
	involved := n.dependencies([]*node{n})
	if slices.ContainsFunc(involved, func(p *node) bool { return p.isPipeline() && !perBucket(p) }) {
		if h, ok := n.parent.aggregation.(*histogram); ok {
			if err := h.leaveToCluster(n.parent, n.foreign); err != nil {
				return err
			}
		}
		for _, sibling := range n.parent.children {
			if sibling.isPipeline() {
				involved = sibling.dependencies(append(involved, sibling))
			}
		}
	}
	for _, sibling := range involved {
		for m := range sibling.all() {
			if h, ok := m.aggregation.(*histogram); ok {
				if err := h.leaveToCluster(m, n.foreign); err != nil {
					return err
				}
			} else if m.isPipeline() {
				m.aggregation, m.foreign = nil, n.foreign
			}
		}
	}
	return nil
}

// runPipelines runs those among r's sub-aggregations in the order written, each after what it reads.
func runPipelines(ctx context.Context, r *result) error {
	var ordered []*node
	for _, n := range r.node.children {
		if n.isPipeline() && !slices.Contains(ordered, n) {
			ordered = append(n.dependencies(ordered), n)
		}
	}
	for _, n := range ordered {
		if err := ctx.Err(); err != nil {
			return err
		}
		if p, ok := n.aggregation.(pipeline); ok {
			if err := p.run(n, r); err != nil {
				return err
			}
		}
	}
	return nil
}

// gapPolicy says what a pipeline takes for a bucket that is empty or has no number.
type gapPolicy string

const (
	skipGaps    gapPolicy = "skip"
	insertZeros gapPolicy = "insert_zeros"
	keepValues  gapPolicy = "keep_values"
)

func parseGapPolicy(r *options.Reader) gapPolicy {
	switch policy := gapPolicy(strings.ToLower(strings.TrimSpace(r.Text("gap_policy")))); policy {
	case "":
	case skipGaps, insertZeros, keepValues:
		return policy
	default:
		r.Failf("[gap_policy] must be skip, insert_zeros or keep_values, not %s", options.Excerpt(string(policy)))
	}
	return skipGaps
}

// resolve returns the number that the steps lead to from b, or NaN for a gap to be skipped.
// It reports false if they lead to nothing.
func (g gapPolicy) resolve(b *bucket, steps []step) (float64, bool, error) {
	v, found, err := b.follow(steps)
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
	p, err := parsePath(paths[0].Str)
	if err != nil {
		r.Failf("%w", err)
	}
	f, err := parseNumberFormat(r.Text("format"))
	if err != nil {
		r.Failf("[format]: %w", err)
	}
	return input{p, f}
}

func (input) bind(*node) error { return nil }

// checkPath fails unless the steps can lead from a bucket of parent to a number.
func (n *node) checkPath(parent *node, steps []step) error {
	for i, s := range steps {
		if strings.HasPrefix(s.name, "_") && parent.child(s.name) == nil {
			return nil
		}
		switch parent = parent.child(s.name); {
		case parent == nil:
			return illegal("No aggregation found for path [%s] in %s", s.name, n.describe())
		case parent.shape != oneValue && parent.shape != manyValues:
			continue
		case i+1 < len(steps):
			s.key = steps[i+1].name
		}
		if err := parent.checkMetric(s.key); err != nil {
			return illegal("[buckets_path] of %s must lead to one number: %v", n.describe(), err)
		}
		return nil
	}
	return nil
}

// value returns the result of a pipeline that gives one number.
func (in input) value(n *node, prefix string, v float64) *result {
	return &result{node: n, prefix: prefix, head: appendNumber(nil, "value", v, finite(v), in.format)}
}

// dropsBuckets reports whether the node is a pipeline that may take buckets from its parent.
func (n *node) dropsBuckets() bool { return n.kind == "bucket_sort" || n.kind == "bucket_selector" }
