package agg

import (
	"slices"

	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// layout is how a result lists its buckets.
type layout uint8

const (
	noBuckets layout = iota
	bucketArray
	bucketObject
)

func keyedLayout(keyed bool) layout {
	if keyed {
		return bucketObject
	}
	return bucketArray
}

// result is the answer of one aggregation in one bucket. Collecting and delegating both
// build these, so that finishing and rendering know neither.
type result struct {
	node *node
	// prefix is the type that typed_keys puts before the name.
	prefix string
	// meta is added to the client's own.
	meta rawjson.Object
	// head holds the members that are neither buckets nor sub-aggregations: a metric's numbers.
	head rawjson.Object
	// stats, unless nil, takes the place of head: a metric's members are made only as they are written.
	stats *stats

	only    *bucket
	layout  layout
	buckets []*bucket
	// empty returns the sub-aggregations of a bucket with no documents. Only a histogram
	// whose buckets are still unfinished has it.
	empty func() []*result

	// The buckets that fill a histogram's gaps share their results, so each remembers that it is
	// finished, how many buckets are at and below it, and where in the answer it is written.
	finished    bool
	bucketCount int64
	from, to    int
}

// members returns the members that are neither buckets nor sub-aggregations. It may use scratch's memory.
func (r *result) members(scratch rawjson.Object) rawjson.Object {
	if m, ok := r.node.aggregation.(*metric); ok && r.stats != nil {
		return r.node.reshape(m.appendMembers(scratch[:0], r.node, r.stats))
	}
	return r.node.reshape(r.head)
}

type bucket struct {
	// index is a histogram bucket's number in its binning.
	index int64
	// key is the key as a number, where it is one, and label is the key as text.
	key   float64
	label string
	// head holds the members that come before the sub-aggregations, doc_count among them.
	head     rawjson.Object
	count    int64
	children []*result
}

// add gives the bucket one more sub-aggregation.
func (b *bucket) add(r *result) { b.children = append(b.children, r) }

// child returns the sub-aggregation of that name, or nil.
func (b *bucket) child(name string) *result {
	if at := slices.IndexFunc(b.children, func(r *result) bool { return r.node.name == name }); at >= 0 {
		return b.children[at]
	}
	return nil
}

// labelled returns the bucket that a path names by 'label', or nil.
func (r *result) labelled(key string) *bucket {
	if at := slices.IndexFunc(r.buckets, func(b *bucket) bool { return "'"+b.label+"'" == key }); at >= 0 {
		return r.buckets[at]
	}
	return nil
}

func countMember(count int64) rawjson.Member {
	return rawjson.Member{Name: "doc_count", Raw: integer(count)}
}

func valueHead(raw string) rawjson.Object { return rawjson.Object{{Name: "value", Raw: raw}} }
