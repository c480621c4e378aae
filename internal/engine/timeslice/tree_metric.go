package timeslice

import (
	"math"
	"strings"

	"github.com/tidwall/gjson"
)

// totals is the rule for the metrics that follow from a count, a sum and the extremes.
type totals struct{}

func (totals) ask(n *node) string {
	if n.kind == "avg" {
		return define("stats", n.options.String(), "")
	}
	return define(n.kind, n.options.String(), "")
}

func (totals) read(n *node, value gjson.Result, _ int) (r result, err error) {
	r = result{prefix: n.kind, min: math.Inf(1), max: math.Inf(-1)}
	value.ForEach(func(name, member gjson.Result) bool {
		switch metric := name.Str; {
		case member.Type == gjson.Null:
		case member.Type != gjson.Number:
			err = noJoin("[%s] has a result in words, such as a date", n.name)
		case metric == "count" || n.kind == "value_count":
			r.count = member.Int()
		case metric == "sum" || metric == "value":
			r.sum = member.Num
		case metric == "min":
			r.min = member.Num
		case metric == "max":
			r.max = member.Num
		}
		return err == nil
	})
	return r, err
}

func (totals) join(n *node, parts []*result) (result, error) {
	joined := result{min: math.Inf(1), max: math.Inf(-1)}
	// The backend too carries along what each addition rounds away.
	var rounded float64
	for _, part := range parts {
		joined.count += part.count
		joined.min = min(joined.min, part.min)
		joined.max = max(joined.max, part.max)

		sum := joined.sum + part.sum
		if math.Abs(joined.sum) >= math.Abs(part.sum) {
			rounded += joined.sum - sum + part.sum
		} else {
			rounded += part.sum - sum + joined.sum
		}
		joined.sum = sum
	}
	joined.sum += rounded
	if math.IsInf(joined.sum, 0) || math.IsNaN(joined.sum) {
		return result{}, noJoin("the sum in [%s] overflows", n.name)
	}
	return joined, nil
}

func (totals) write(n *node, r *result, out *writer) {
	out.add("{")
	switch n.kind {
	case "value_count":
		out.name("value")
		out.integer(r.count)
	case "stats":
		out.name("count")
		out.integer(r.count)
		for _, metric := range []string{"min", "max", "avg", "sum"} {
			out.double(metric, r.metric(metric))
		}
	default:
		out.double("value", r.metric(n.kind))
	}
	out.add("}")
}

// metric returns the value of that name, as the backend orders buckets by it.
func (r *result) metric(name string) float64 {
	switch name {
	case "count", "value_count":
		return float64(r.count)
	case "min":
		return r.min
	case "max":
		return r.max
	case "avg":
		return r.sum / float64(r.count)
	}
	return r.sum
}

// verbatim is the write of a rule that keeps the backend's text.
type verbatim struct{}

func (verbatim) write(_ *node, r *result, out *writer) {
	out.add(r.text)
}

// extreme is the rule for min and max. One part's result is the whole's, in whatever format.
type extreme struct {
	asWritten
	verbatim
}

func (extreme) read(_ *node, value gjson.Result, _ int) (result, error) {
	r := result{min: math.Inf(1), max: math.Inf(-1), text: strings.Clone(value.Raw)}
	if number := value.Get("value"); number.Type != gjson.Null {
		r.min = number.Float()
		r.max = r.min
	}
	return r, nil
}

func (extreme) join(n *node, parts []*result) (result, error) {
	best := parts[0]
	for _, part := range parts {
		if n.kind == "min" && part.min < best.min || n.kind == "max" && part.max > best.max {
			best = part
		}
	}
	return *best, nil
}
