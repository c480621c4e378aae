// Package calendar holds the ways to cut time into buckets: those of Elasticsearch's
// date_histogram, and the multiples, cycles and chosen intervals that it lacks. It knows time zones
// and the options that describe bins, but no documents and no cluster.
//
// Times are milliseconds since 1970. A wall time is what a zone's clocks read, counted the same way.
package calendar

import (
	"time"

	"github.com/histoproxy/histoproxy/internal/engine/binning"
)

const (
	second = 1000
	minute = 60 * second
	hour   = 60 * minute
	day    = 24 * hour

	// farthest is about 36 million years. Times further from 1970 count as being there, so that
	// no arithmetic overflows.
	farthest = 1 << 60
)

// Binning is a binning of time. Its Index may decrease as time goes on: in a cycle, and where
// clocks were set back across midnight.
type Binning interface {
	binning.Binning
	binning.Grid
	// Run returns the bucket of t, and some times around t that are all in it.
	Run(t int64) (index int64, times binning.Span)
	// Ascends reports whether Index never decreases within the times.
	Ascends(times binning.Span) bool
	// Subdivided reports whether a bucket is made of several of Native's.
	Subdivided() bool
	// Width returns the usual length of a run.
	Width() float64
}

// Nests reports whether the native binning has a bucket with that key, which lies within one of b's.
func Nests(native binning.Native, key int64, b binning.Binning) bool {
	first, last := binning.FromInt(key), binning.FromInt(native.Next(key)-1)
	return native.Index(first) == key && b.Index(first) == b.Index(last)
}

func floorDiv(a, b int64) int64 {
	if a%b < 0 {
		return a/b - 1
	}
	return a / b
}

func floorMod(a, b int64) int64 { return a - floorDiv(a, b)*b }

func gcd(a, b int64) int64 {
	for b != 0 {
		a, b = b, a%b
	}
	return max(a, -a)
}

func limited(t int64) int64 { return min(max(t, -farthest), farthest) }

// runAt is Run for any t, given one for the times that are not beyond the farthest.
func runAt(t int64, run func(int64) (int64, binning.Span)) (int64, binning.Span) {
	index, times := run(limited(t))
	if times.First <= -farthest {
		times.First = binning.Everything().First
	}
	if times.Last >= farthest {
		times.Last = binning.Everything().Last
	}
	return index, times
}

// asDate returns a wall time with its date and time of day.
func asDate(wall int64) time.Time { return time.UnixMilli(wall).UTC() }

// midnightOf returns the wall time at which a date begins. Months past December run on into later years.
func midnightOf(year int, month time.Month, dayOfMonth int) int64 {
	return time.Date(year, month, dayOfMonth, 0, 0, 0, 0, time.UTC).UnixMilli()
}

func yearStart(year int) int64 { return midnightOf(year, time.January, 1) }
