package agg

import (
	"cmp"
	"math"
	"slices"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/options"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// bucketSort is the bucket_sort pipeline, which orders and pages its parent's buckets.
type bucketSort struct {
	order      order
	from, size int
	gaps       gapPolicy
}

func parseBucketSort(_ *node, r *options.Reader) aggregation {
	s := bucketSort{from: r.Int32("from", 0, 0), size: r.Int32("size", 1, math.MaxInt32), gaps: parseGapPolicy(r)}
	ascending := gjson.Result{Type: gjson.String, Str: "asc"}
	for _, item := range r.Value("sort").Array() {
		if !item.IsObject() {
			s.order = append(s.order, parseCriterion(r, item.Str, ascending))
		}
		for _, m := range rawjson.Members(item.Raw) {
			direction := m.Value()
			if direction.IsObject() {
				inner := options.Read(m.Name, m.Raw)
				direction = inner.Value("order")
				if !direction.Exists() {
					direction = ascending
				}
				r.Adopt("sort", inner)
			}
			s.order = append(s.order, parseCriterion(r, m.Name, direction))
		}
	}
	if len(s.order) == 0 && s.from == 0 && !r.Has("size") {
		r.Failf("one of [sort], [size] and [from] is required")
	}
	return s
}

func (bucketSort) bind(*node) error { return nil }

func (s bucketSort) check(n *node) error {
	if err := n.checkParentHasBuckets(); err != nil {
		return err
	}
	for _, c := range s.order {
		if err := n.checkPath(n.parent, c.path.steps); err != nil {
			return err
		}
	}
	return s.order.checkLength(n)
}

func (s bucketSort) run(_ *node, parent *result) error {
	ranks := keyRanks(parent.buckets)
	var rows []sortRow
	for _, b := range parent.buckets {
		row := sortRow{b, make([]float64, len(s.order))}
		for i, c := range s.order {
			if c.byKey() {
				row.values[i] = ranks[b]
				continue
			}
			v, found, err := s.gaps.resolve(b, c.path.steps)
			if err != nil {
				return err
			}
			if !found {
				v = math.NaN()
			}
			row.values[i] = v
		}
		// A bucket is dropped only if it is a gap by every criterion.
		if len(s.order) == 0 || slices.ContainsFunc(row.values, finite) {
			rows = append(rows, row)
		}
	}
	s.order.sortRows(rows)
	rows = rows[min(s.from, len(rows)):]
	parent.buckets = parent.buckets[:0]
	for _, row := range rows[:min(s.size, len(rows))] {
		parent.buckets = append(parent.buckets, row.bucket)
	}
	return nil
}

// keyRanks numbers the buckets in the order of their keys, which may be numbers or text.
func keyRanks(buckets []*bucket) map[*bucket]float64 {
	ranks := make(map[*bucket]float64, len(buckets))
	for i, b := range slices.SortedStableFunc(slices.Values(buckets), func(a, b *bucket) int {
		return cmp.Or(cmp.Compare(a.key, b.key), cmp.Compare(a.index, b.index), cmp.Compare(a.label, b.label))
	}) {
		ranks[b] = float64(i)
	}
	return ranks
}
