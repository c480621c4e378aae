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
	r.prefix, r.layout = r.node.kind, keyedLayout(h.keyed)
	h.cutTails(r)
	if err := h.checkReproducible(r); err != nil {
		return err
	}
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
	sortedByCluster := func(c *node) bool { return c.kind == "bucket_sort" && c.aggregation == nil }
	if !h.order.byMetric() || slices.ContainsFunc(r.node.children, sortedByCluster) {
		return nil
	}
	slices.SortStableFunc(r.buckets, func(a, b *bucket) int { return cmp.Compare(a.key, b.key) })
	return h.order.sort(r.buckets)
}

// position returns where a histogram's bucket is, or belongs, among buckets that are in key order.
func (r *result) position(index int64) (at int, found bool) {
	return slices.BinarySearchFunc(r.buckets, index, func(b *bucket, i int64) int { return cmp.Compare(b.index, i) })
}

func byIndex(a, b *bucket) int { return cmp.Compare(a.index, b.index) }

func (r *result) countAt(index int64) int64 {
	at, found := r.position(index)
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
func (h *histogram) listed(buckets []*bucket) binning.Span {
	filled := make([]int64, 0, len(buckets))
	for _, b := range buckets {
		filled = append(filled, b.index)
	}

	first, last := binning.Extended(h.binning, h.extended.min, h.extended.max)
	if len(filled) > 0 || first != nil && last != nil {
		if first != nil && (len(filled) == 0 || *first < filled[0]) {
			filled = slices.Insert(filled, 0, *first)
		}
		if last != nil && *last > filled[len(filled)-1] {
			filled = append(filled, *last)
		}
	}

	span := h.binning.Fill(filled)
	if h.spec.Fixed {
		return span.Intersect(h.window)
	}
	return span
}

func (h *histogram) fill(r *result, f *finisher) error {
	span := h.listed(r.buckets)
	count := binning.Count(h.binning, span)
	if err := f.afford(count); err != nil {
		return err
	}

	all := make([]*bucket, 0, count+1)
	rest := r.buckets
	shared := sync.OnceValue(r.empty)
	for index := span.First; span.Holds(index); {
		if len(rest) > 0 && rest[0].index <= index {
			all = append(all, rest[0])
			rest = rest[1:]
		} else {
			all = append(all, &bucket{index: index, children: slices.Clip(shared())})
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
	if h.spec.Cyclic {
		format = rawFormat{}
	}
	roundsKeys := h.mode == Modern && !h.decimal

	named := r.buckets[:0]
	for _, b := range r.buckets {
		key := h.binning.Key(b.index)
		if !key.Finite() {
			return illegal("%s has a bucket whose key is beyond the range of a double: "+
				"choose a larger interval, or [hard_bounds]", r.node.describe())
		}
		b.key, b.label = key.Float64(), format.text(key)
		if !isRaw(format) {
			b.head = append(b.head, rawjson.Member{Name: "key_as_string", Raw: rawjson.Quote(b.label)})
		}
		b.head = append(b.head, rawjson.Member{Name: "key", Raw: key.String()}, countMember(b.count))

		// Where float64 is coarser than the interval, a gap can have the key of its neighbour.
		if last := len(named) - 1; roundsKeys && last >= 0 && named[last].key == b.key {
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
				next := r.buckets[min(i+1, len(r.buckets)-1)]
				if to, ok := h.binning.Upper(b.index, next.index); ok && to.Finite() {
					value = to.String()
				}
			}
			shown := &result{node: &node{name: name}, prefix: "simple_value", head: valueHead(value)}
			b.children = append(b.children, shown)
		}
	}
}
