package agg

import (
	"context"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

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
	_, computed := n.aggregation.(pipeline)
	return computed || n.kind == "bucket_sort" || n.body.Has("buckets_path")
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
	p, computed := n.aggregation.(pipeline)
	if !computed {
		return nil
	}

	err := p.check(n)
	if n.foreign != "" {
		n.aggregation = nil
	}
	return err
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

// leavePipelineToCluster makes sure that a pipeline which only the cluster evaluates sees there
// all that it reads, as the client wrote it.
func (n *node) leavePipelineToCluster() error {
	if !n.isPipeline() || n.aggregation != nil || n.options.Standalone {
		return nil
	}
	leave := func(m *node) error {
		if h, ok := m.aggregation.(*histogram); ok {
			return h.leaveToCluster(m, n.foreign)
		}
		if m.isPipeline() {
			m.aggregation, m.foreign = nil, n.foreign
		}
		return nil
	}

	involved := n.dependencies([]*node{n})
	if slices.ContainsFunc(involved, (*node).readsAcrossBuckets) {
		if err := leave(n.parent); err != nil {
			return err
		}
		for _, sibling := range n.parent.children {
			if sibling.isPipeline() {
				involved = sibling.dependencies(append(involved, sibling))
			}
		}
	}
	for _, sibling := range involved {
		if err := sibling.walk(leave); err != nil {
			return err
		}
	}
	return nil
}

// readsAcrossBuckets reports whether the node is a pipeline that depends on how its parent's buckets
// are made. A sibling pipeline does not, nor does a script over one bucket's numbers.
func (n *node) readsAcrossBuckets() bool {
	if n.kind == "bucket_script" {
		return slices.Contains(referencedNames(n.body), "_key")
	}
	return n.isPipeline() && !strings.HasSuffix(n.kind, "_bucket")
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

// dropsBuckets reports whether the node is a pipeline that may take buckets from its parent.
func (n *node) dropsBuckets() bool { return n.kind == "bucket_sort" || n.kind == "bucket_selector" }
