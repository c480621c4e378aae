package plot

import (
	"math/rand/v2"
	"slices"
)

// median returns the middle value, or the mean of the two in the middle. It reorders the values,
// of which there is at least one, and takes time in line with their number.
func median(values []float64) float64 {
	middle := len(values) / 2
	partitionAt(values, middle)
	if len(values)%2 == 1 {
		return values[middle]
	}
	// Halving first keeps the sum finite.
	return slices.Max(values[:middle])/2 + values[middle]/2
}

// partitionAt puts the value of a rank in its place, with none greater before it and none less after it.
func partitionAt(values []float64, rank int) {
	for len(values) > 1 {
		pivot := values[rand.IntN(len(values))]
		below := moveToFront(values, func(v float64) bool { return v < pivot })
		if rank < below {
			values = values[:below]
			continue
		}

		values = values[below:]
		rank -= below
		if below > 0 {
			continue
		}

		// The pivot is the least value. Its copies go at once, or equal values would never be done with.
		equal := moveToFront(values, func(v float64) bool { return v == pivot })
		if rank < equal {
			return
		}
		values = values[equal:]
		rank -= equal
	}
}

// moveToFront returns how many values pass the test. It swaps either way, as a branch would be mispredicted.
func moveToFront(values []float64, test func(float64) bool) int {
	passed := 0
	for i, v := range values {
		values[i] = values[passed]
		values[passed] = v
		if test(v) {
			passed++
		}
	}
	return passed
}
