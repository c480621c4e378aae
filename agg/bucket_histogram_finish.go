package agg

import (
	"cmp"
	"slices"
	"sync"

	"github.com/histoproxy/histoproxy/internal/engine/binning"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// finish turns the buckets that hold documents, in key order, into those that the client sees.
func (h *histogram) finish(r *result, f *finisher) error {
	if h.leftToCluster {
		return h.reorder(r)
	}
	r.prefix, r.layout = "histogram", keyedLayout(h.keyed)
	h.cutTails(r)
	if describer, ok := h.binning.(binning.Describer); ok {
		r.meta = append(r.meta, describer.Describe(r.countAt))
	}
	if h.minDocCount == 0 {
		if err := h.fill(r, f); err != nil {
			return err
		}
	}
	h.computeShown(r)
	r.buckets = slices.DeleteFunc(r.buckets, func(b *bucket) bool { return b.count < h.minDocCount })
	if err := f.afford(int64(len(r.buckets))); err != nil {
		return err
	}
	if err := h.name(r); err != nil {
		return err
	}
	if err := h.order.sort(r.buckets); err != nil {
		return err
	}
	r.buckets = r.buckets[:min(int64(len(r.buckets)), h.size)]
	return nil
}

// reorder corrects the order that a cluster gave, in which empty metrics may come first.
func (h *histogram) reorder(r *result) error {
	if !h.order.byMetric() || slices.ContainsFunc(r.node.children, func(c *node) bool { return c.kind == "bucket_sort" && c.aggregation == nil }) {
		return nil
	}
	slices.SortStableFunc(r.buckets, func(a, b *bucket) int { return cmp.Compare(a.key, b.key) })
	return h.order.sort(r.buckets)
}

func (r *result) countAt(index int64) int64 {
	at, found := slices.BinarySearchFunc(r.buckets, index, func(b *bucket, i int64) int { return cmp.Compare(b.index, i) })
	if !found {
		return 0
	}
	return r.buckets[at].count
}

// cutTails drops the buckets outside the hard bounds.
func (h *histogram) cutTails(r *result) {
	var before, after int64
	r.buckets = slices.DeleteFunc(r.buckets, func(b *bucket) bool {
		switch {
		case h.binning.All().Empty(): // there is no bucket for the bounds to cut off
		case b.index < h.window.First:
			before += b.count
		case b.index > h.window.Last:
			after += b.count
		}
		return !h.window.Holds(b.index)
	})
	if h.tails {
		r.meta = r.meta.With("below", integer(before)).With("above", integer(after))
	}
}

// listed returns the buckets to list even if empty, given those that hold documents.
func (h *histogram) listed(filled []int64) binning.Span {
	low, high := h.extended.min, h.extended.max
	if len(filled) > 0 || low != nil && high != nil {
		if low != nil && (len(filled) == 0 || h.binning.Index(*low) < filled[0]) {
			filled = slices.Insert(filled, 0, h.binning.Index(*low))
		}
		if high != nil && binning.AtMost(h.binning, *high) > filled[len(filled)-1] {
			filled = append(filled, binning.AtMost(h.binning, *high))
		}
	}
	span := h.binning.Fill(filled)
	if h.spec.Fixed {
		return span.Intersect(h.window)
	}
	return span
}

func (h *histogram) fill(r *result, f *finisher) error {
	filled := make([]int64, len(r.buckets))
	for i, b := range r.buckets {
		filled[i] = b.index
	}
	span := h.listed(filled)
	if err := f.afford(span.Len()); err != nil {
		return err
	}
	all, rest, shared := make([]*bucket, 0, span.Len()+1), r.buckets, sync.OnceValue(r.empty)
	for index := span.First; span.Holds(index); {
		if len(rest) > 0 && rest[0].index <= index {
			all, rest = append(all, rest[0]), rest[1:]
		} else {
			all = append(all, &bucket{index: index, children: slices.Clip(shared()), filler: true})
		}
		last := all[len(all)-1].index
		if last == span.Last {
			break
		}
		index = max(span.First, h.binning.Next(last))
	}
	r.buckets = slices.Concat(all, rest)
	return nil
}

// name gives each bucket its key.
func (h *histogram) name(r *result) error {
	format := r.node.source.format
	named := r.buckets[:0]
	for _, b := range r.buckets {
		key := h.binning.Key(b.index)
		if !key.Finite() {
			return illegal("%s has a bucket whose key is beyond the range of a double: choose a larger interval, or [hard_bounds]", r.node.describe())
		}
		b.key, b.label = key.Float64(), format.text(key)
		if !isRaw(format) {
			b.head = append(b.head, rawjson.Member{Name: "key_as_string", Raw: rawjson.Quote(b.label)})
		}
		b.head = append(b.head, rawjson.Member{Name: "key", Raw: key.String()}, countMember(b.count))

		// Where float64 is coarser than the interval, a gap can have the key of its neighbour.
		if last := len(named) - 1; last >= 0 && h.mode == Modern && !h.decimal && named[last].key == b.key {
			if b.count == 0 {
				continue
			}
			if named[last].count == 0 {
				named = named[:last]
			}
		}
		named = append(named, b)
	}
	r.buckets = named
	return nil
}

// computeShown works out the members of "show" while all buckets are there, in key order.
func (h *histogram) computeShown(r *result) {
	if len(h.show) == 0 {
		return
	}
	var total, running int64
	for _, b := range r.buckets {
		total += b.count
	}
	percent := func(count int64) string {
		if total == 0 {
			return "null"
		}
		return double(100 * float64(count) / float64(total))
	}
	for i, b := range r.buckets {
		running += b.count
		for _, name := range h.show {
			value := "null"
			switch name {
			case "percent":
				value = percent(b.count)
			case "cumulative_percent":
				value = percent(running)
			default:
				if to, ok := h.binning.Upper(b.index, r.buckets[min(i+1, len(r.buckets)-1)].index); ok && to.Finite() {
					value = to.String()
				}
			}
			b.children = append(b.children, &result{node: &node{name: name}, prefix: "simple_value", head: valueHead(value)})
		}
	}
}
