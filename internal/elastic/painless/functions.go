package painless

import (
	"fmt"
	"math"
	"slices"
)

// function is a static method. One of MovingFunctions takes the window before the arguments listed.
//
// Every product below is converted, which rounds it as Java does: a fused multiply-add would not.
type function struct {
	gives kind
	takes []kind
	call  func(r *run, arguments []float64) float64
}

var functions = map[string]function{
	"Math.abs":   ofOne(double, math.Abs),
	"Math.ceil":  ofOne(double, math.Ceil),
	"Math.floor": ofOne(double, math.Floor),
	"Math.sqrt":  ofOne(double, math.Sqrt),
	"Math.round": ofOne(otherNumber, round),
	"Math.max":   {double, []kind{double, double}, func(_ *run, a []float64) float64 { return slices.Max(a) }},
	"Math.min":   {double, []kind{double, double}, func(_ *run, a []float64) float64 { return slices.Min(a) }},

	"Double.isNaN": ofOne(boolean, isNaN),

	"MovingFunctions.max":               ofWindow(func(values, _ []float64) float64 { return slices.Max(values) }),
	"MovingFunctions.min":               ofWindow(func(values, _ []float64) float64 { return slices.Min(values) }),
	"MovingFunctions.sum":               {double, nil, sum},
	"MovingFunctions.unweightedAvg":     ofWindow(unweightedAvg),
	"MovingFunctions.linearWeightedAvg": ofWindow(linearWeightedAvg),
	"MovingFunctions.stdDev":            ofWindow(stdDev, double),
	"MovingFunctions.ewma":              ofWindow(ewma, double),
	"MovingFunctions.holt":              ofWindow(holt, double, double),
	"MovingFunctions.holtWinters":       {double, []kind{double, double, double, integer, boolean}, holtWinters},
}

func ofOne(gives kind, f func(float64) float64) function {
	return function{gives, []kind{double}, func(_ *run, arguments []float64) float64 { return f(arguments[0]) }}
}

// ofWindow makes a function that gives NaN for an empty window.
func ofWindow(f func(values, arguments []float64) float64, takes ...kind) function {
	return function{double, takes, func(r *run, arguments []float64) float64 {
		if len(r.Window) == 0 {
			return math.NaN()
		}
		return f(r.Window, arguments)
	}}
}

func isNaN(v float64) float64 {
	if math.IsNaN(v) {
		return 1
	}
	return 0
}

// round gives the nearest long, and the higher of two that are as near.
func round(v float64) float64 {
	nearest := math.Floor(v)
	if v-nearest >= 0.5 {
		nearest++
	}
	if math.IsNaN(nearest) || nearest == 0 {
		return 0
	}
	return min(max(nearest, math.MinInt64), math.MaxInt64)
}

// sum is that of Java's streams, which compensate for rounding.
func sum(r *run, _ []float64) float64 {
	var total, excess, plain float64
	for _, v := range r.Window {
		corrected := v - excess
		next := total + corrected
		excess = (next - total) - corrected
		total = next
		plain += v
	}
	if math.IsNaN(total-excess) && math.IsInf(plain, 0) {
		return plain
	}
	return total - excess
}

func unweightedAvg(values, _ []float64) float64 {
	var total float64
	for _, v := range values {
		total += v
	}
	return total / float64(len(values))
}

func linearWeightedAvg(values, _ []float64) float64 {
	// The servers start the total weight at one.
	total, weights := 0.0, 1.0
	for i, v := range values {
		total += float64(v * float64(i+1))
		weights += float64(i + 1)
	}
	return total / weights
}

func stdDev(values, arguments []float64) float64 {
	average := arguments[0]
	var squares float64
	for _, v := range values {
		squares += float64((v - average) * (v - average))
	}
	return math.Sqrt(squares / float64(len(values)))
}

// blend weighs what is new by weight, and what is old by the rest.
func blend(weight, newer, older float64) float64 {
	return float64(weight*newer) + float64((1-weight)*older)
}

func ewma(values, arguments []float64) float64 {
	alpha, average := arguments[0], values[0]
	for _, v := range values[1:] {
		average = blend(alpha, v, average)
	}
	return average
}

func holt(values, arguments []float64) float64 {
	alpha, beta := arguments[0], arguments[1]
	level, trend := values[0], 0.0
	for _, v := range values[1:] {
		next := blend(alpha, v, level+trend)
		trend = blend(beta, next-level, trend)
		level = next
	}
	return level
}

func holtWinters(r *run, arguments []float64) float64 {
	alpha, beta, gamma := arguments[0], arguments[1], arguments[2]
	period, multiplies := int(arguments[3]), arguments[4] != 0
	switch {
	case len(r.Window) == 0:
		return math.NaN()
	case period < 1 || len(r.Window) < 2*period:
		r.fail(fmt.Errorf("holtWinters needs two periods of %d values, and the window has %d", period, len(r.Window)))
		return 0
	}

	values := slices.Clone(r.Window)
	if multiplies {
		const padding = 1e-10 // keeps a zero from being divided by
		for i := range values {
			values[i] += padding
		}
	}
	level := unweightedAvg(values[:period], nil)
	season := make([]float64, len(values))
	for i := 0; i < period && level != 0; i++ {
		season[i] = values[i] / level
	}

	var trend float64
	for i := period; i < len(values); i++ {
		// The servers take the trend from the level for an added season.
		adjusted, seasonal := values[i]-season[i-period], values[i]-(level-trend)
		if multiplies {
			adjusted, seasonal = values[i]/season[i-period], values[i]/(level+trend)
		}
		next := blend(alpha, adjusted, level+trend)
		trend = blend(beta, next-level, trend)
		season[i] = blend(gamma, seasonal, season[i-period])
		level = next
	}

	if multiplies {
		return (level + trend) * season[len(values)-period]
	}
	return level + trend + season[len(values)-period]
}
