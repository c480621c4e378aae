package agg

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/options"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// order is a list of criteria, the first of which decides first. Ties go by key, ascending.
type order []criterion

type criterion struct {
	path       path
	descending bool
}

func (c criterion) byKey() bool { return c.path.text == "_key" }

func (c criterion) byMetric() bool { return !c.byKey() && c.path.text != "_count" }

func (o order) byMetric() bool { return slices.ContainsFunc(o, criterion.byMetric) }

func parseOrder(r *options.Reader) order {
	var o order
	for _, item := range r.Value("order").Array() {
		members := rawjson.Members(item.Raw)
		if len(members) == 0 {
			r.Failf("[order] must be an object that names at least one thing to order by, or an array of them")
			return nil
		}
		// Of several members the last wins, as in Elasticsearch.
		last := members[len(members)-1]
		if last.Name == "_term" || last.Name == "_time" {
			last.Name = "_key"
		}
		o = append(o, parseCriterion(r, last.Name, last.Value()))
	}
	return o
}

func parseCriterion(r *options.Reader, by string, direction gjson.Result) criterion {
	p := readPath(r, by)
	descending := strings.EqualFold(direction.Str, "desc")
	if !descending && !strings.EqualFold(direction.Str, "asc") {
		r.Failf("unknown order direction %s for [%s]: expected asc or desc", options.Excerpt(direction.String()), by)
	}
	return criterion{p, descending}
}

// check fails unless each path leads from n's buckets to a number.
func (o order) check(n *node) error {
	if err := o.checkLength(n); err != nil {
		return err
	}
	for _, c := range o {
		if !c.byMetric() {
			continue
		}
		if _, err := c.path.target(n); err != nil {
			return illegal("Invalid aggregation order path [%s] in %s: %v", c.path.text, n.describe(), err)
		}
	}
	return nil
}

// checkLength bounds the memory that sorting takes: a number for each bucket and criterion.
func (o order) checkLength(n *node) error {
	const most = 64
	if len(o) > most {
		return illegal("%s orders by %d criteria, and the most is %d", n.describe(), len(o), most)
	}
	return nil
}

// target returns the aggregation that an order path ends at.
func (p path) target(n *node) (*node, error) {
	for i, s := range p.steps {
		last := i == len(p.steps)-1
		n = n.child(s.name)
		switch {
		case n == nil || n.isPipeline():
			return nil, fmt.Errorf("the aggregation [%s] either does not exist, "+
				"or is a pipeline aggregation and cannot be used to sort the buckets", s.name)
		case !last && n.shape != oneBucket:
			return nil, fmt.Errorf("the aggregation [%s] is not single-bucket", s.name)
		case !last && s.key != "":
			return nil, errors.New("a key is only allowed on the last element of the path")
		case n.shape == manyBuckets:
			return nil, fmt.Errorf("buckets can only be sorted on a single-bucket or a metrics aggregation, "+
				"and [%s] is neither", s.name)
		case n.shape == oneBucket && s.key != "" && s.key != "doc_count":
			return nil, fmt.Errorf("ordering on the single-bucket aggregation [%s] can only be done on its doc_count", s.name)
		}
	}
	return n, n.checkMetric(p.steps[len(p.steps)-1].key)
}

// sort orders buckets that are in ascending key order.
func (o order) sort(buckets []*bucket) error {
	if len(o) == 0 {
		return nil
	}
	rows := make([]sortRow, len(buckets))
	for i, b := range buckets {
		rows[i] = sortRow{b, make([]float64, len(o))}
		for j, c := range o {
			v, _, err := b.follow(c.path.steps)
			if err != nil {
				return err
			}
			if c.byKey() {
				v = float64(i) // keys themselves may be text, or too long for a float64
			}
			rows[i].values[j] = v
		}
	}
	o.sortRows(rows)
	for i, row := range rows {
		buckets[i] = row.bucket
	}
	return nil
}

// sortRow is a bucket with its value for each criterion.
type sortRow struct {
	bucket *bucket
	values []float64
}

// sortRows sorts stably, with NaN last in both directions.
func (o order) sortRows(rows []sortRow) {
	slices.SortStableFunc(rows, func(a, b sortRow) int {
		for i, c := range o {
			x, y := a.values[i], b.values[i]
			if c.descending || math.IsNaN(x) || math.IsNaN(y) {
				x, y = y, x // cmp.Compare puts NaN first
			}
			if difference := cmp.Compare(x, y); difference != 0 {
				return difference
			}
		}
		return 0
	})
}
