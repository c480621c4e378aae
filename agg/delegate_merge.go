package agg

import (
	"slices"

	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// childrenMerge reports whether the results below two of the node's buckets give exactly those
// below one bucket of all their documents.
func (n *node) childrenMerge() bool {
	return !slices.ContainsFunc(n.children, func(c *node) bool { return !c.merges() || !c.childrenMerge() })
}

func (n *node) merges() bool {
	switch a := n.aggregation.(type) {
	case *histogram:
		return n.foreign == "" && !a.leftToCluster
	case *metric, *filters, *ranges, pipeline:
		return n.foreign == ""
	}
	return n.kind == "missing" && n.foreign == ""
}

// isMerged reports whether the node's results are merged, since an ancestor's buckets are.
func (d *delegation) isMerged(n *node) bool {
	for a := range n.ancestors() {
		if p := d.pushdowns[a]; p != nil && p.merges {
			return true
		}
	}
	return false
}

// mergesAsStats reports whether a metric is read off stats, which hold what merging it takes.
func (d *delegation) mergesAsStats(n *node) bool {
	return slices.Contains([]string{"avg", "min", "max", "sum"}, n.kind) && d.isMerged(n)
}

// readStats reads the cluster's answer to stats, extended_stats or value_count.
func readStats(members rawjson.Object) *stats {
	s := newStats()
	s.count = members.Get("count").Int()
	if s.count == 0 {
		s.count = members.Get("value").Int()
		return &s
	}

	s.min, s.max = members.Get("min").Float(), members.Get("max").Float()
	s.sum.sum = members.Get("sum").Float()
	s.squares.sum = members.Get("sum_of_squares").Float()
	return &s
}

// add puts a bucket in its place among a histogram's, or merges it into the one that is there.
func (r *result) add(b *bucket) {
	if at, found := r.position(b.index); found {
		r.buckets[at].merge(b)
	} else {
		r.buckets = slices.Insert(r.buckets, at, b)
	}
}

func (b *bucket) merge(other *bucket) {
	b.count += other.count
	if b.head != nil {
		b.head = b.head.With("doc_count", integer(b.count))
	}
	for i, child := range b.children {
		child.merge(other.children[i])
	}
}

func (r *result) merge(other *result) {
	_, isHistogram := r.node.aggregation.(*histogram)
	switch {
	case r.stats != nil:
		r.stats.merge(other.stats)
	case isHistogram:
		for _, b := range other.buckets {
			r.add(b)
		}
	default:
		for i, b := range r.allBuckets() {
			b.merge(other.allBuckets()[i])
		}
	}
}
