package agg

import (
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

	only    *bucket
	layout  layout
	buckets []*bucket
	// empty returns the sub-aggregations of a bucket with no documents. Only a histogram
	// whose buckets are still unfinished has it.
	empty func() []*result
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
	// filler marks a histogram's bucket that fills a gap. Until it is finished, it shares its children with the others.
	filler bool
}

func countMember(count int64) rawjson.Member {
	return rawjson.Member{Name: "doc_count", Raw: integer(count)}
}

func valueHead(raw string) rawjson.Object { return rawjson.Object{{Name: "value", Raw: raw}} }

// renderer writes results as JSON.
type renderer struct {
	typedKeys bool
	out       []byte
}

// name starts a member of the object that is being written.
func (w *renderer) name(name string) {
	if w.out[len(w.out)-1] != '{' {
		w.out = append(w.out, ',')
	}
	w.out = append(rawjson.AppendQuote(w.out, name), ':')
}

func (w *renderer) members(members rawjson.Object) {
	for _, m := range members {
		w.name(m.Name)
		w.out = append(w.out, m.Raw...)
	}
}

func (w *renderer) bucketMembers(b *bucket) {
	w.members(b.head)
	for _, r := range b.children {
		if w.typedKeys {
			w.name(r.prefix + "#" + r.node.name)
		} else {
			w.name(r.node.name)
		}
		w.result(r)
	}
}

func (w *renderer) bucket(b *bucket) {
	w.out = append(w.out, '{')
	w.bucketMembers(b)
	w.out = append(w.out, '}')
}

func (w *renderer) result(r *result) {
	w.out = append(w.out, '{')
	if r.node.meta != "" || r.meta != nil {
		meta := rawjson.Members(r.node.meta)
		for _, m := range r.meta {
			meta = meta.With(m.Name, m.Raw)
		}
		w.name("meta")
		w.out = append(w.out, rawjson.Compact(meta.String())...)
	}
	w.members(r.head)
	if r.only != nil {
		w.bucketMembers(r.only)
	}
	switch r.layout {
	case noBuckets:
	case bucketArray:
		w.name("buckets")
		w.out = append(w.out, '[')
		for i, b := range r.buckets {
			if i > 0 {
				w.out = append(w.out, ',')
			}
			w.bucket(b)
		}
		w.out = append(w.out, ']')
	case bucketObject:
		w.name("buckets")
		w.out = append(w.out, '{')
		for _, b := range r.buckets {
			w.name(b.label)
			w.bucket(b)
		}
		w.out = append(w.out, '}')
	}
	w.out = append(w.out, '}')
}
