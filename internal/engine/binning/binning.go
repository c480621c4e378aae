// Package binning holds the ways to cut the number line into buckets. It knows numbers and the
// options that describe bins, but no documents and no cluster. Package calendar adds the ways to
// cut time.
//
// A binning is a monotone step function from a value to a bucket's index. Each mode and each
// kind of bins is one implementation, in one file. Edge and Locator work from that function
// alone, so a binning may be slow as long as it is right.
package binning

import (
	"math"

	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// Binning cuts the number line into buckets, which are numbered in ascending order.
type Binning interface {
	// Index returns the bucket of v. It never decreases as v grows.
	Index(v Number) int64
	// Key returns a bucket's lower edge. It is infinite for a bucket that cannot be named.
	Key(i int64) Number
	// Upper returns the upper edge of bucket i, if it has one. The bucket listed after
	// it is next, which equals i for the last.
	Upper(i, next int64) (Number, bool)
	// Fill returns the buckets to list even if empty, given those that must be, ascending.
	Fill(listed []int64) Span
	// Next returns the bucket that follows bucket i when gaps are filled.
	Next(i int64) int64
	// All returns every bucket that there is.
	All() Span
}

// Native is the binning of one of a cluster's own aggregations.
type Native interface {
	Binning
	// Aggregation returns its type, and the options that ask for the buckets in the window, or a few more.
	Aggregation(window Span) (kind string, options rawjson.Object)
	// IndexOfKey returns the bucket that a cluster names by key.
	IndexOfKey(key float64) int64
	// Width returns the usual distance between two keys.
	Width() float64
}

// Grid is a binning that one of a cluster's own aggregations equals, comes close to, or subdivides.
type Grid interface {
	// Native returns that aggregation's binning.
	Native() Native
}

// Sparse is a binning whose indexes are not consecutive.
type Sparse interface {
	// Count returns how many buckets the span holds, or slightly fewer.
	Count(indexes Span) int64
}

// Count returns how many of b's buckets the span holds, or slightly fewer.
func Count(b Binning, indexes Span) int64 {
	if sparse, ok := b.(Sparse); ok {
		return sparse.Count(indexes)
	}
	return indexes.Len()
}

// Describer is a binning that reports on itself in the result's meta.
type Describer interface {
	// Describe is given the count of each bucket.
	Describe(count func(i int64) int64) rawjson.Member
}

// Span is the buckets, or the codes, from First to Last inclusive. It is empty if Last is less.
type Span struct{ First, Last int64 }

// Everything returns the widest span.
func Everything() Span { return Span{math.MinInt64, math.MaxInt64} }

// Nothing returns an empty span.
func Nothing() Span { return Span{0, -1} }

// Empty reports whether the span holds nothing.
func (s Span) Empty() bool { return s.Last < s.First }

// Holds reports whether i is in the span.
func (s Span) Holds(i int64) bool { return s.First <= i && i <= s.Last }

// Intersect returns what is in both spans.
func (s Span) Intersect(t Span) Span { return Span{max(s.First, t.First), min(s.Last, t.Last)} }

// Len returns the span's size, or math.MaxInt64 if it is larger.
func (s Span) Len() int64 {
	if s.Empty() {
		return 0
	}
	if n := s.Last - s.First; n >= 0 && n < math.MaxInt64 {
		return n + 1
	}
	return math.MaxInt64
}

// endless is embedded by binnings whose buckets go on in both directions.
type endless struct{}

func (endless) All() Span { return Everything() }

func (endless) Next(i int64) int64 { return i + 1 }

func (endless) Fill(listed []int64) Span { return Between(listed) }

// Between returns the span from the first of some ascending indexes to the last.
func Between(listed []int64) Span {
	if len(listed) == 0 {
		return Nothing()
	}
	return Span{listed[0], listed[len(listed)-1]}
}

// fixed is embedded by binnings that have this many buckets, and always list them all.
type fixed int64

func (n fixed) All() Span { return Span{0, int64(n) - 1} }

func (fixed) Next(i int64) int64 { return i + 1 }

func (n fixed) Fill([]int64) Span { return n.All() }
