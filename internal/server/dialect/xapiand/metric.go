package xapiand

import (
	"cmp"
	"math"
	"slices"
	"strconv"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

func (t *translator) metric(owner, kind string, body gjson.Result) (aggregation, error) {
	o := readObject(owner, body)
	stats := []string{"_count", "_min", "_max", "_avg", "_sum"}
	switch kind {
	case "_count":
		return t.count(o)
	case "_min", "_max", "_avg", "_sum":
		return t.moments(o, "stats", kind)
	case "_stats":
		return t.moments(o, "stats", stats...)
	case "_variance", "_std_deviation":
		return t.moments(o, "extended_stats", kind)
	case "_extended_stats":
		return t.moments(o, "extended_stats", append(stats, "_sum_of_squares", "_variance", "_std_deviation")...)
	case "_median":
		return t.ofDistinct(o, kind, median)
	case "_mode":
		return t.ofDistinct(o, kind, mode)
	}
	return aggregation{}, apierr.BadRequest("%s: unknown type: expected _histogram, _range, _values, _terms, _filter, "+
		"_count, _sum, _avg, _min, _max, _variance, _std_deviation, _median, _mode, _stats or _extended_stats", owner)
}

func (t *translator) count(o object) (aggregation, error) {
	field, _ := t.field(o)
	read := func(result gjson.Result) (string, error) {
		return rawjson.Wrap("_count", strconv.FormatInt(result.Get("value").Int(), 10)), nil
	}
	return aggregation{request: onField("value_count", field, nil), numbers: []string{"_count"}, read: read}, o.mistake()
}

// moments translates a metric whose numbers follow from the engine's stats or extended_stats.
func (t *translator) moments(o object, engineType string, numbers ...string) (aggregation, error) {
	field, kind := t.numericField(o)
	var sigma gjson.Result
	if slices.Contains(numbers, "_avg") && slices.Contains(numbers, "_std_deviation") {
		sigma = o.number("_sigma")
	}
	if sigma.Num < 0 {
		o.Failf("'_sigma' cannot be negative")
	}
	read := func(result gjson.Result) (string, error) {
		of := func(name string) float64 { return moment(result, name, unit(kind)) }
		var members rawjson.Object
		for _, name := range numbers {
			if name == "_count" {
				members = members.With(name, strconv.FormatInt(result.Get("count").Int(), 10))
			} else {
				members = members.With(name, floatJSON(of(name)))
			}
		}
		if sigma.Exists() {
			reach := sigma.Num * of("_std_deviation")
			bounds := rawjson.Object{}.
				With("_upper", floatJSON(of("_avg")+reach)).
				With("_lower", floatJSON(of("_avg")-reach))
			members = members.With("_std_deviation_bounds", bounds.String())
		}
		return members.String(), nil
	}
	return aggregation{request: onField(engineType, field, nil), numbers: numbers, read: read}, o.mistake()
}

// moment returns one of Xapiand's numbers. Its variance is the sample's, which one value does not have.
func moment(stats gjson.Result, name string, unit float64) float64 {
	n := stats.Get("count").Float()
	switch {
	case n == 0 && name == "_min":
		return math.MaxFloat64
	case n == 0 && name == "_max":
		return -math.MaxFloat64
	case n == 0:
		return 0
	case name == "_std_deviation":
		return math.Sqrt(moment(stats, "_variance", unit))
	case name == "_variance":
		return stats.Get("variance").Float() * n / (n - 1) / (unit * unit)
	case name == "_sum_of_squares":
		unit *= unit
	}
	return stats.Get(name[1:]).Float() / unit
}

// run is a value and how often it occurs.
type run struct {
	value float64
	count int64
}

// ofDistinct translates a metric that is computed from all of a field's values, in ascending runs.
func (t *translator) ofDistinct(o object, name string, compute func([]run) float64) (aggregation, error) {
	field, kind := t.numericField(o)
	read := func(result gjson.Result) (string, error) {
		buckets, err := readDistinct(o.owner, result)
		if len(buckets) == 0 {
			return rawjson.Wrap(name, "0"), err
		}
		runs := make([]run, len(buckets))
		for i, bucket := range buckets {
			runs[i] = run{bucket.Get("key").Float() / unit(kind), bucket.Get("doc_count").Int()}
		}
		return rawjson.Wrap(name, floatJSON(compute(runs))), nil
	}
	return aggregation{request: distinct(field), numbers: []string{name}, read: read}, o.mistake()
}

func median(runs []run) float64 {
	var n int64
	for _, r := range runs {
		n += r.count
	}
	at := func(rank int64) float64 {
		for _, r := range runs {
			rank -= r.count
			if rank < 0 {
				return r.value
			}
		}
		return math.NaN()
	}
	low, high := at((n-1)/2), at(n/2)
	if math.IsInf(low+high, 0) {
		return low/2 + high/2
	}
	return (low + high) / 2
}

// mode returns the smallest of the most frequent values.
func mode(runs []run) float64 {
	return slices.MaxFunc(runs, func(a, b run) int { return cmp.Compare(a.count, b.count) }).value
}
