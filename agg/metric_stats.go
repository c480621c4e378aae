package agg

import (
	"math"
	"strings"

	"github.com/histoproxy/histoproxy/internal/engine/binning"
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

// variance returns the variance of the population, or that estimated from a sample.
func (s *stats) variance(sampling bool) float64 {
	n := float64(s.count)
	spread := s.squares.sum - float64(s.sum.sum*s.sum.sum)/n
	switch {
	case !sampling:
		return max(0, spread/n)
	case s.count > 1:
		return max(0, spread/(n-1))
	}
	return math.NaN()
}

// bound returns the value that lies that many standard deviations from the average.
func (s *stats) bound(sigma float64, sampling bool) float64 {
	// Java rounds the product before adding.
	return s.value("avg") + float64(math.Sqrt(s.variance(sampling))*sigma)
}

// number returns a number of extended_stats by its name in a path, and whether there is one of that name.
func (s *stats) number(name string, sigma float64) (float64, bool) {
	switch name {
	case "count":
		return float64(s.count), true
	case "min", "max", "avg", "sum":
		return s.value(name), true
	case "sum_of_squares":
		return s.squares.sum, true
	}

	name, sampling := strings.CutSuffix(name, "_sampling")
	if !sampling {
		name = strings.TrimSuffix(name, "_population")
	}
	switch name {
	case "variance":
		return s.variance(sampling), true
	case "std_deviation":
		return math.Sqrt(s.variance(sampling)), true
	case "std_upper":
		return s.bound(sigma, sampling), true
	case "std_lower":
		return s.bound(-sigma, sampling), true
	}
	return 0, false
}

// floats returns a column's values as the servers compute with them, in *scratch if it holds integers.
func (c *Column) floats(d binning.Domain, scratch *[]float64) []float64 {
	if c.Floats != nil {
		return c.Floats
	}
	*scratch = resize(*scratch, len(c.Ints))
	for i, code := range c.Ints {
		(*scratch)[i] = float64(code)
		if d == binning.Unsigned {
			(*scratch)[i] = d.Float64(code)
		}
	}
	return *scratch
}
