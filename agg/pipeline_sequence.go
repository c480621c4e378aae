package agg

import (
	"math"
	"regexp"
	"strconv"
	"time"

	"github.com/histoproxy/histoproxy/internal/elastic/options"
)

// sequence is embedded by the pipelines that walk along their parent's buckets.
type sequence struct {
	input
	gaps gapPolicy
}

func parseSequence(r *options.Reader) sequence {
	return sequence{parseInput(r), parseGapPolicy(r)}
}

func (s sequence) check(n *node) error {
	if err := s.checkParent(n); err != nil {
		return err
	}
	h, ours := n.parent.aggregation.(*histogram)
	if ours && h.minDocCount != 0 || n.parent.body.Get("min_doc_count").Int() != 0 {
		return illegal("parent histogram of %s aggregation [%s] must have min_doc_count of 0", n.kind, n.name)
	}
	return nil
}

func (s sequence) checkParent(n *node) error {
	if !n.parent.written.IsIntercepted() && n.parent.kind != "auto_date_histogram" {
		return illegal("%s must have a histogram, date_histogram or auto_date_histogram as parent", n.describe())
	}
	return n.checkPath(n.parent, s.path.steps)
}

// values returns the number of each bucket, or NaN where it has none.
func (s sequence) values(buckets []*bucket) ([]float64, error) {
	values := make([]float64, len(buckets))
	for i, b := range buckets {
		v, found, err := s.gaps.resolve(b, s.path.steps)
		if err != nil {
			return nil, err
		}
		values[i] = v
		if !found {
			values[i] = math.NaN()
		}
	}
	return values, nil
}

type cumulativeSum struct{ sequence }

func parseCumulativeSum(_ *node, r *options.Reader) aggregation {
	return cumulativeSum{sequence{parseInput(r), insertZeros}}
}

func (c cumulativeSum) run(n *node, parent *result) error {
	values, err := c.values(parent.buckets)
	var sum float64
	for i, v := range values {
		if !math.IsNaN(v) {
			sum += v
		}
		parent.buckets[i].add(simpleValue(n, sum, c.format))
	}
	return err
}

type serialDiff struct {
	sequence
	lag int
}

func parseSerialDiff(_ *node, r *options.Reader) aggregation {
	return serialDiff{parseSequence(r), r.Int32("lag", 1, 1)}
}

func (d serialDiff) run(n *node, parent *result) error {
	values, err := d.values(parent.buckets)
	for i := d.lag; i < len(values); i++ {
		if v, earlier := values[i], values[i-d.lag]; !math.IsNaN(v) && !math.IsNaN(earlier) {
			parent.buckets[i].add(simpleValue(n, v-earlier, d.format))
		}
	}
	return err
}

type derivative struct {
	sequence
	// unit is the distance between keys that normalized_value is per, in milliseconds. Zero means none.
	unit int64
}

func parseDerivative(_ *node, r *options.Reader) aggregation {
	d := derivative{sequence: parseSequence(r)}
	if r.Has("unit") {
		text := r.Text("unit")
		d.unit = unitLength(text).Milliseconds()
		if d.unit <= 0 {
			r.Failf("[unit] must be a calendar unit or a length of time, such as day or 10s, not %s", options.Excerpt(text))
		}
	}
	return d
}

var lengthOfTime = regexp.MustCompile(`^([0-9]{1,5})(ms|s|m|h|d)$`)

// unitLength returns how long the unit of a derivative is, or zero. A calendar unit has its average length.
func unitLength(unit string) time.Duration {
	const (
		day  = 24 * time.Hour
		year = 31_556_952 * time.Second
	)
	switch unit {
	case "year", "1y":
		return year
	case "quarter", "1q":
		return year / 4
	case "month", "1M":
		return year / 12
	case "week", "1w":
		return 7 * day
	case "day":
		return day
	case "hour":
		return time.Hour
	case "minute":
		return time.Minute
	case "second":
		return time.Second
	}

	parts := lengthOfTime.FindStringSubmatch(unit)
	if parts == nil {
		return 0
	}
	count, _ := strconv.Atoi(parts[1]) // the pattern admits only digits
	lengths := map[string]time.Duration{
		"ms": time.Millisecond, "s": time.Second, "m": time.Minute, "h": time.Hour, "d": day,
	}
	return time.Duration(count) * lengths[parts[2]]
}

func (d derivative) run(n *node, parent *result) error {
	var last *bucket
	var lastValue float64
	for _, b := range parent.buckets {
		v, found, err := d.gaps.resolve(b, d.path.steps)
		if err != nil {
			return err
		}
		if last != nil && found {
			b.add(d.result(n, v-lastValue, b.key-last.key))
		}

		last, lastValue = b, v
		if !found {
			last = nil
		}
	}
	return nil
}

func (d derivative) result(n *node, change, distance float64) *result {
	r := simpleValue(n, change, d.format)
	r.prefix = "derivative"
	if d.unit > 0 && distance > 0 {
		normalized := change / (distance / float64(d.unit))
		r.head = appendNumber(r.head, "normalized_value", normalized, finite(normalized), d.format)
	}
	return r
}
