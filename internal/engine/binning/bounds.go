package binning

import "math"

// Bounded is a binning with its own rules for a histogram's bounds. An absent bound is nil.
type Bounded interface {
	// Hard returns the buckets that hard_bounds lets through.
	Hard(low, high *Number) Span
	// Extended returns the buckets that extended_bounds reaches to.
	Extended(low, high *Number) (first, last *int64)
}

// Hard returns the buckets that hard_bounds lets through: unless b is Bounded, those whose keys
// lie within the bounds.
func Hard(b Binning, low, high *Number) Span {
	if bounded, ok := b.(Bounded); ok {
		return bounded.Hard(low, high)
	}
	return keysWithin(b, low, high)
}

// Extended returns the buckets that extended_bounds reaches to: unless b is Bounded, those that
// hold the bounds.
func Extended(b Binning, low, high *Number) (first, last *int64) {
	if bounded, ok := b.(Bounded); ok {
		return bounded.Extended(low, high)
	}
	return bucketsOf(b, low, high)
}

func keysWithin(b Binning, low, high *Number) Span {
	window := b.All()
	if low != nil {
		window.First = max(window.First, atLeast(b, *low))
	}
	if high != nil {
		window.Last = min(window.Last, atMost(b, *high))
	}
	return window
}

func bucketsOf(b Binning, low, high *Number) (first, last *int64) {
	if low != nil {
		first = new(b.Index(*low))
	}
	if high != nil {
		last = new(atMost(b, *high))
	}
	return first, last
}

// atMost returns the last bucket whose key is at most v, or the one before the first bucket.
func atMost(b Binning, v Number) int64 {
	i, all := b.Index(v), b.All()
	switch {
	case all.Empty():
		return all.Last
	// Rounding can leave a value in the bucket beside the one that its keys suggest.
	case b.Key(i).Compare(v) > 0 && i > math.MinInt64:
		return i - 1
	case i < all.Last && b.Key(i+1).Compare(v) <= 0:
		return i + 1
	}
	return i
}

// atLeast returns the first bucket whose key is at least v, or the one after the last bucket.
func atLeast(b Binning, v Number) int64 {
	i := atMost(b, v)
	if i == math.MaxInt64 || b.All().Holds(i) && b.Key(i).Compare(v) == 0 {
		return i
	}
	return i + 1
}

// Clamp returns b with all buckets before the window merged into one, and all after it into another.
func Clamp(b Binning, window Span) Binning {
	all := b.All()
	if window.First > all.First {
		all.First = window.First - 1
	}
	if window.Last < all.Last {
		all.Last = window.Last + 1
	}
	if all == b.All() || b.All().Empty() {
		return b
	}
	return clamped{b, all}
}

type clamped struct {
	Binning
	all Span
}

func (c clamped) Index(v Number) int64 { return min(max(c.Binning.Index(v), c.all.First), c.all.Last) }

func (c clamped) All() Span { return c.all }
