package agg

import (
	"math"

	"github.com/histoproxy/histoproxy/internal/engine/binning"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// compensated is a sum by Kahan's method, as the servers keep one.
type compensated struct{ sum, carry float64 }

func (c *compensated) add(v float64) {
	corrected := v + c.carry
	sum := c.sum + corrected
	c.sum, c.carry = sum, corrected-(sum-c.sum)
	if math.IsNaN(c.carry - c.carry) {
		c.carry = 0 // the sum overflowed, and should stay infinite rather than become NaN
	}
}

func (c *compensated) merge(other compensated) {
	c.carry += other.carry
	c.add(other.sum)
}

// stats is all that the simple metrics need to know of some values.
type stats struct {
	count int64
	// absent counts the documents with no value.
	absent       int64
	min, max     float64
	sum, squares compensated
}

func newStats() stats { return stats{min: math.Inf(1), max: math.Inf(-1)} }

// add counts v that many times.
func (s *stats) add(v float64, times int64) {
	s.count += times
	s.widen(v)
	s.sum.add(v * float64(times))
	s.squares.add(float64(v*v) * float64(times))
}

// widen puts a branch that is rarely taken before the built-in min and max, which are slow
// but know, as Java's do, that -0 is less than 0.
func (s *stats) widen(v float64) {
	if v < s.min || v > s.max || v == 0 {
		s.min, s.max = min(s.min, v), max(s.max, v)
	}
}

func (s *stats) merge(other *stats) {
	s.count += other.count
	s.absent += other.absent
	if other.count > 0 {
		s.widen(other.min)
		s.widen(other.max)
		s.sum.merge(other.sum)
		s.squares.merge(other.squares)
	}
}

// value returns min, max, sum or avg. With no values, all but the sum are not finite.
func (s *stats) value(name string) float64 {
	switch name {
	case "min":
		return s.min
	case "max":
		return s.max
	case "sum":
		return s.sum.sum
	}
	return s.sum.sum / float64(s.count)
}

// floats returns a column's values as the servers compute with them, in *scratch if it holds integers.
func (c *Column) floats(d binning.Domain, scratch *[]float64) []float64 {
	if c.Floats != nil {
		return c.Floats
	}
	*scratch = resize(*scratch, len(c.Ints))
	for i, code := range c.Ints {
		if (*scratch)[i] = float64(code); d == binning.Unsigned {
			(*scratch)[i] = d.Float64(code)
		}
	}
	return *scratch
}

func numberOrNull(v float64, known bool) string {
	if !known {
		return "null"
	}
	return double(v)
}

// numberHead returns the members of a metric that has one number.
func numberHead(v float64, known bool, f format) rawjson.Object {
	head := valueHead(numberOrNull(v, known))
	if known && !isRaw(f) {
		head = head.With("value_as_string", formatted(f, v))
	}
	return head
}

// head returns the members of the stats aggregation.
func (s *stats) head(f format) rawjson.Object {
	names := []string{"min", "max", "avg", "sum"}
	head := append(make(rawjson.Object, 0, 1+len(names)), rawjson.Member{Name: "count", Raw: integer(s.count)})
	for _, name := range names {
		head = append(head, rawjson.Member{Name: name, Raw: numberOrNull(s.value(name), s.count > 0 || name == "sum")})
	}
	if s.count > 0 && !isRaw(f) {
		for _, name := range names {
			head = head.With(name+"_as_string", formattedLoosely(f, s.value(name)))
		}
	}
	return head
}

// extendedHead returns the members of the extended_stats aggregation.
func (s *stats) extendedHead(f format, sigma float64) rawjson.Object {
	n, avg := float64(s.count), s.value("avg")
	spread := s.squares.sum - float64(s.sum.sum*s.sum.sum)/n
	sampling := math.NaN()
	if s.count > 1 {
		sampling = max(0, spread/(n-1))
	}
	variances := []struct {
		suffix string
		value  float64
	}{{"", max(0, spread/n)}, {"_population", max(0, spread/n)}, {"_sampling", sampling}}

	head := s.head(f)
	write := func(tail string, loose, strict func(float64) string) {
		head = head.With("sum_of_squares"+tail, loose(s.squares.sum))
		for _, v := range variances {
			head = head.With("variance"+v.suffix+tail, loose(v.value))
		}
		var bounds rawjson.Object
		for _, v := range variances {
			deviation := math.Sqrt(v.value)
			head = head.With("std_deviation"+v.suffix+tail, strict(deviation))
			bounds = bounds.With("upper"+v.suffix, strict(avg+float64(deviation*sigma))).With("lower"+v.suffix, strict(avg-float64(deviation*sigma)))
		}
		head = head.With("std_deviation_bounds"+tail, bounds.String())
	}
	number := func(v float64) string { return numberOrNull(v, s.count > 0) }
	write("", number, number)
	if s.count > 0 && !isRaw(f) {
		write("_as_string", func(v float64) string { return formattedLoosely(f, v) }, func(v float64) string { return formatted(f, v) })
	}
	return head
}
