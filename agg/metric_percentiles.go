package agg

import (
	"maps"
	"math"
	"slices"

	"github.com/histoproxy/histoproxy/internal/elastic/options"
	"github.com/histoproxy/histoproxy/internal/engine/binning"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// percentiles says which percentiles a result lists, and how.
type percentiles struct {
	percents []float64
	keyed    bool
	// textByPercent says that a value's text is named after its percent even in a list.
	textByPercent bool
}

func parsePercentiles(n *node, r *options.Reader) aggregation {
	p := percentiles{percents: parsePercents(r), keyed: r.Bool("keyed", true)}
	slices.Sort(p.percents)
	p.percents = slices.Compact(p.percents)
	if len(p.percents) == 0 {
		r.Failf("[percents] must not be empty")
	}

	// The values are exact, so any precision that these ask for is met.
	r.Value("tdigest")
	prefix := "tdigest_percentiles"
	if r.Value("hdr").Exists() {
		prefix = "hdr_percentiles"
	}

	head := func(n *node, d binning.Domain, counts occurrences) rawjson.Object {
		return p.members(n.source.format, quantiles(d, counts))
	}
	return standaloneOnly(n, distribution{head, prefix})
}

func parsePercents(r *options.Reader) []float64 {
	if !r.Has("percents") {
		return []float64{1, 5, 25, 50, 75, 95, 99}
	}
	var percents []float64
	for _, item := range r.Value("percents").Array() {
		digits, ok := options.Digits(item)
		percent := binning.Literal(digits).Float64()
		if !ok || percent < 0 || percent > 100 {
			r.Failf("[percents] must be numbers from 0 to 100, not %s", options.Excerpt(item.Raw))
		}
		percents = append(percents, percent)
	}
	return percents
}

// quantiles returns a function from a percent to its value, interpolated between neighbours.
func quantiles(d binning.Domain, counts occurrences) func(percent float64) float64 {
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

// members returns the members of a result.
func (p percentiles) members(f format, valueAt func(percent float64) float64) rawjson.Object {
	var object rawjson.Object
	var list []string
	for _, percent := range p.percents {
		v, key := valueAt(percent), double(percent)
		if p.keyed {
			object = appendNumber(object, key, v, finite(v), f)
			continue
		}
		item := appendNumber(rawjson.Object{{Name: "key", Raw: key}}, "value", v, finite(v), f)
		if text := &item[len(item)-1]; p.textByPercent && text.Name == "value_as_string" {
			text.Name = key + "_as_string"
		}
		list = append(list, item.String())
	}

	if p.keyed {
		return rawjson.Object{{Name: "values", Raw: object.String()}}
	}
	return rawjson.Object{{Name: "values", Raw: rawjson.Array(list...)}}
}
