package agg

import (
	"maps"
	"math"
	"slices"

	"github.com/histoproxy/histoproxy/internal/elastic/options"
	"github.com/histoproxy/histoproxy/internal/engine/binning"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// distribution is a metric that needs every distinct value: cardinality or percentiles.
// A cluster estimates these, and its estimate is the answer wherever there is one.
type distribution struct {
	// head makes the result's members from how often each value occurs.
	head   func(n *node, d binning.Domain, counts map[int64]int64) rawjson.Object
	prefix string
}

func parseCardinality(n *node, r *options.Reader) aggregation {
	r.Int("precision_threshold", 0, 0) // the count is exact, so any threshold is met
	return standaloneOnly(n, distribution{prefix: "cardinality", head: func(_ *node, _ binning.Domain, counts map[int64]int64) rawjson.Object {
		return valueHead(integer(int64(len(counts))))
	}})
}

func parsePercentiles(n *node, r *options.Reader) aggregation {
	percents, keyed, prefix := []float64{1, 5, 25, 50, 75, 95, 99}, r.Bool("keyed", true), "tdigest_percentiles"
	if r.Has("percents") {
		percents = nil
		for _, item := range r.Value("percents").Array() {
			digits, ok := options.Digits(item)
			percents = append(percents, binning.Literal(digits).Float64())
			if last := percents[len(percents)-1]; !ok || last < 0 || last > 100 {
				r.Failf("[percents] must be numbers from 0 to 100, not %s", options.Excerpt(item.Raw))
			}
		}
		if slices.Sort(percents); len(percents) == 0 {
			r.Failf("[percents] must not be empty")
		}
	}
	// The values are exact, so any precision that these ask for is met.
	if r.Value("tdigest"); r.Value("hdr").Exists() {
		prefix = "hdr_percentiles"
	}
	return standaloneOnly(n, distribution{prefix: prefix, head: func(n *node, d binning.Domain, counts map[int64]int64) rawjson.Object {
		return percentilesHead(slices.Compact(percents), keyed, n.source.format, quantiles(d, counts))
	}})
}

func standaloneOnly(n *node, d distribution) aggregation {
	if !n.options.Standalone {
		n.foreign = n.describe()
		return nil
	}
	return d
}

// quantiles returns a function from a percent to its value, interpolated between neighbours.
func quantiles(d binning.Domain, counts map[int64]int64) func(percent float64) float64 {
	codes := slices.Sorted(maps.Keys(counts))
	ends := make([]int64, len(codes))
	var total int64
	for i, code := range codes {
		total += counts[code]
		ends[i] = total
	}
	ranked := func(rank float64) float64 {
		i, _ := slices.BinarySearch(ends, int64(rank)+1)
		return d.Float64(codes[i])
	}
	return func(percent float64) float64 {
		if total == 0 {
			return math.NaN()
		}
		rank := percent / 100 * float64(total-1)
		low, high := ranked(math.Floor(rank)), ranked(math.Ceil(rank))
		if share := rank - math.Floor(rank); low != high {
			return low*(1-share) + high*share
		}
		return low
	}
}

func percentilesHead(percents []float64, keyed bool, f format, quantile func(float64) float64) rawjson.Object {
	var object rawjson.Object
	var list []string
	for _, percent := range percents {
		v := quantile(percent)
		head := appendNumber(nil, "value", v, finite(v), f)
		list = append(list, append(rawjson.Object{{Name: "key", Raw: double(percent)}}, head...).String())
		for _, m := range head {
			object = object.With(double(percent)+m.Name[len("value"):], m.Raw)
		}
	}
	if keyed {
		return rawjson.Object{{Name: "values", Raw: object.String()}}
	}
	return rawjson.Object{{Name: "values", Raw: rawjson.Array(list...)}}
}

func (distribution) bind(*node) error { return nil }

func (d distribution) collector(n *node, c *collection) collector {
	return &distributionCollector{distribution: d, node: n, column: c.column(n), keys: newTermKeys(n.source)}
}

type distributionCollector struct {
	distribution
	node   *node
	column int
	keys   *termKeys

	counts  []map[int64]int64
	scratch []int64
}

func (c *distributionCollector) collect(s selection) {
	column := &s.batch.Columns[c.column]
	c.counts, c.scratch = extend(c.counts, s.ownerCount, nil), resize(c.scratch, column.len())
	c.keys.of(c.scratch, column)
	for i, owner := range s.owners {
		if c.counts[owner] == nil {
			c.counts[owner] = map[int64]int64{}
		}
		from, to := column.values(s.rows[i])
		keys := c.scratch[from:to]
		if from == to && c.keys.missing != nil {
			keys = []int64{*c.keys.missing}
		}
		for _, key := range keys {
			c.counts[owner][key] += s.batch.repeats(int(s.rows[i]))
		}
	}
}

func (c *distributionCollector) result(owner int32) *result {
	return &result{node: c.node, prefix: c.prefix, head: c.head(c.node, c.keys.domain, elementOr(c.counts, owner, nil))}
}
