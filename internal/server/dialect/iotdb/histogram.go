package iotdb

import (
	"errors"
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// bins are the parameters of IoTDB's histogram function.
type bins struct {
	min, max float64
	count    int
}

// bins validates the call's attributes. Those that IoTDB would ignore are returned by name.
func (c call) bins(sql string) (b bins, ignored []string, err error) {
	b = bins{min: -math.MaxFloat64, max: math.MaxFloat64, count: 1}
	boundOffset := 0
	for _, a := range c.attributes {
		ok, expected := true, "a number"
		switch a.key.text {
		case "min":
			b.min, ok = parseJavaDouble(a.value.text)
			boundOffset = a.value.offset
		case "max":
			b.max, ok = parseJavaDouble(a.value.text)
			boundOffset = a.value.offset
		case "count":
			count, err := strconv.ParseInt(a.value.text, 10, 32)
			b.count = int(count)
			ok = err == nil && count > 0
			expected = "a positive 32-bit integer"
		default:
			ignored = append(ignored, a.key.text)
		}
		if !ok {
			return bins{}, nil, semanticError(sql, a.value.offset, "%s must be %s, not %s", a.key.text, expected, a.value)
		}
	}
	if math.IsNaN(b.min) || math.IsNaN(b.max) || b.min > b.max {
		return bins{}, nil, semanticError(sql, boundOffset, "min (%v) must be less than or equal to max (%v)", b.min, b.max)
	}
	return b, ignored, nil
}

var javaDoublePattern = regexp.MustCompile(
	`^(?:[+-]?(NaN)|([+-]?Infinity)|` +
		`([+-]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|0[xX][[:xdigit:].]+[pP][+-]?\d+))[fFdD]?)$`)

// parseJavaDouble accepts what Java's Double.parseDouble does, which rounds an overflow to infinity.
func parseJavaDouble(text string) (float64, bool) {
	match := javaDoublePattern.FindStringSubmatch(strings.TrimFunc(text, func(r rune) bool { return r <= ' ' }))
	if match == nil {
		return 0, false
	}
	value, err := strconv.ParseFloat(match[1]+match[2]+match[3], 64)
	return value, err == nil || errors.Is(err, strconv.ErrRange)
}

// asked returns the bins to ask the engine for. They differ from b where IoTDB divides by an
// infinity or by zero: then only its first and last buckets can hold values, and only they are asked for.
func (b bins) asked() bins {
	gap := (b.max - b.min) / float64(b.count)
	switch {
	case b.count == 1 || math.IsNaN(gap) || math.IsInf(gap, 0) || b.min == math.MaxFloat64:
		return bins{min: 0, max: 1, count: 1}
	case gap == 0:
		return partingAbove(b.min)
	}
	return b
}

// partingAbove returns two bins, of which the second holds exactly the values above v.
func partingAbove(v float64) bins {
	const tiny = math.SmallestNonzeroFloat64
	switch next := math.Nextafter(v, math.Inf(1)); {
	case next-v > tiny:
		return bins{min: v, max: next, count: 2}
	case (v+2*tiny)-v == 2*tiny:
		// Half the distance to the next float would round to zero.
		return bins{min: v, max: v + 2*tiny, count: 2}
	default:
		// The spacing of floats doubles at next.
		return bins{min: next - 2*tiny, max: next + 2*tiny, count: 2}
	}
}

// rows returns the function's output, given the counts that came back for b.asked().
// Counts of another length come from a rule that changed the binning, and stand as they are.
func (b bins) rows(counts []int64) []int64 {
	if len(counts) != b.asked().count || len(counts) == b.count {
		return counts
	}
	rows := make([]int64, b.count)
	rows[0] = counts[0]
	if len(counts) == 2 {
		rows[b.count-1] = counts[1]
	}
	return rows
}

// aggregation returns the engine's histogram of the field. It states every option that shapes
// the rows, so that no default of the proxy's changes them.
func (b bins) aggregation(field string) string {
	asked := b.asked()
	width := rawjson.Object{}.With("count", strconv.Itoa(asked.count)).
		With("min", strconv.FormatFloat(asked.min, 'g', -1, 64)).
		With("max", strconv.FormatFloat(asked.max, 'g', -1, 64))
	return rawjson.Wrap("histogram", rawjson.Object{}.With("field", rawjson.Quote(field)).
		With("bins", rawjson.Wrap("equal_width", width.String())).With("mode", `"modern"`).
		With("min_doc_count", "0").With("order", `{"_key":"asc"}`).With("count_values", "true").String())
}
