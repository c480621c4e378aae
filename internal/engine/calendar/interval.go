package calendar

import (
	"github.com/histoproxy/histoproxy/internal/engine/binning"
)

// Interval is buckets of one length. A bucket's index is its key: the time at which it starts.
type Interval struct {
	length Length
	zone   Zone
	// origin is the wall time at which one bucket starts, but for the offset.
	origin int64
	// offset moves every bucket by that much elapsed time, whatever the clocks do meanwhile.
	offset int64
	starts starts
}

// starts says where buckets start.
type starts interface {
	// start returns the start of t's bucket.
	start(t int64) int64
	// next returns the start of the bucket after t's.
	next(t int64) int64
	// run returns the start of t's bucket, and some times around t that are all in it.
	run(t int64) (int64, binning.Span)
}

// defaultOrigin returns the wall time from which buckets are counted unless a request says otherwise.
func defaultOrigin(length Length) int64 {
	switch {
	case length.fixed():
		return 0
	case length.unit == weeks:
		return yearStart(2000) + 2*day // a Monday
	}
	return yearStart(2000)
}

func newInterval(length Length, zone Zone, origin, offset int64) Interval {
	b := Interval{length: length, zone: zone, origin: origin, offset: offset}
	if length.startsAtMidnight() {
		b.starts = midnights{zone, length, origin}
	} else {
		b.starts = ticks{zone, length.millis(), origin, length.fixed() || length.IsMultiple()}
	}
	return b
}

// Index returns the start of v's bucket.
func (b Interval) Index(v binning.Number) int64 { return b.start(v.Int64()) }

func (b Interval) start(t int64) int64 { return b.starts.start(limited(t)-b.offset) + b.offset }

// Run returns the start of t's bucket, and some times around t that are all in it.
func (b Interval) Run(t int64) (int64, binning.Span) {
	return runAt(t, func(t int64) (int64, binning.Span) {
		start, times := b.starts.run(t - b.offset)
		return start + b.offset, binning.Span{First: times.First + b.offset, Last: times.Last + b.offset}
	})
}

// Key returns i if a bucket starts then, and otherwise the start of the next.
func (b Interval) Key(i int64) binning.Number {
	if i > -farthest && i < farthest && b.start(i) != i {
		i = b.Next(i)
	}
	return binning.FromInt(i)
}

// Next returns the start of the bucket after bucket i.
func (b Interval) Next(i int64) int64 { return max(b.starts.next(limited(i)-b.offset)+b.offset, i+1) }

// Upper returns the start of the bucket after bucket i.
func (b Interval) Upper(i, _ int64) (binning.Number, bool) { return binning.FromInt(b.Next(i)), true }

// Fill returns the buckets from the first listed to the last.
func (Interval) Fill(listed []int64) binning.Span { return binning.Between(listed) }

// All returns every index.
func (Interval) All() binning.Span { return binning.Everything() }

// Width returns the usual length of a bucket.
func (b Interval) Width() float64 { return float64(b.length.millis()) }

// Count returns how many buckets start within the span, or slightly fewer.
func (b Interval) Count(starts binning.Span) int64 {
	return b.length.CountBetween(starts.First, starts.Last)
}

// Hard follows the servers: they round both bounds down without the offset, and keep the keys
// from the lower up to but not including the upper.
func (b Interval) Hard(low, high *binning.Number) binning.Span {
	window := b.All()
	if low != nil {
		window.First = b.starts.start(limited(low.Int64()))
	}
	if high != nil {
		window.Last = b.starts.start(limited(high.Int64())) - 1
	}
	return window
}

// Extended follows the servers: they round a bound down without the offset, and then add that.
func (b Interval) Extended(low, high *binning.Number) (first, last *int64) {
	reached := func(bound *binning.Number) *int64 {
		if bound == nil {
			return nil
		}
		return new(b.starts.start(limited(bound.Int64())) + b.offset)
	}
	return reached(low), reached(high)
}

// Ascends reports false if, within the times, the clocks were set back into an earlier bucket.
func (b Interval) Ascends(times binning.Span) bool {
	// No zone has done so outside these years.
	times = times.Intersect(binning.Span{First: yearStart(1840), Last: yearStart(2040)})
	unshifted := binning.Span{First: times.First - b.offset - day, Last: times.Last - b.offset + day}
	if times.Empty() || !b.length.startsAtMidnight() {
		return true
	}
	for p := range b.zone.periods(unshifted) {
		if p.First > unshifted.First && b.starts.start(p.First) < b.starts.start(p.First-1) {
			return false
		}
	}
	return true
}
