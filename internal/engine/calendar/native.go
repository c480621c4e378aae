package calendar

import (
	"strconv"

	"github.com/histoproxy/histoproxy/internal/engine/binning"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// native is an Interval that a cluster's date_histogram has: a fixed length or one calendar unit,
// from the default origin.
type native struct{ Interval }

func newNative(length Length, zone Zone, offset int64) native {
	return native{newInterval(length, zone, defaultOrigin(length), offset)}
}

// Native returns the date_histogram with the same buckets, or else the coarsest that subdivides them.
func (b Interval) Native() binning.Native { return b.native() }

// Subdivided reports whether no date_histogram has the same buckets.
func (b Interval) Subdivided() bool { return b.native().length.millis() != b.length.millis() }

// Shifted reports whether that date_histogram needs an offset that b itself does not have.
func (b Interval) Shifted() bool { return b.offset == 0 && b.native().offset != 0 }

func (b Interval) native() native {
	length := b.length
	if length.unit.months > 0 {
		return newNative(Length{1, b.dividingUnit()}, b.zone, b.offset)
	}

	fixed, phase := Length{count: length.millis()}, floorMod(b.origin, length.millis())
	switch {
	case length.fixed() || length.count == 1 && b.dividingUnit() == length.unit:
		return newNative(length, b.zone, b.offset)
	case b.zone.fixed() || phase == 0 && !length.startsAtMidnight():
		return newNative(fixed, b.zone, b.offset+phase)
	}
	return newNative(Length{1, b.dividingUnit()}, b.zone, b.offset)
}

// dividingUnit returns the longest calendar unit of which one starts whenever a bucket does.
func (b Interval) dividingUnit() unit {
	origin := asDate(b.origin)
	monthsDivisor := gcd(b.length.count*b.length.unit.months, int64(origin.Month()-1))
	switch inMonths := b.length.unit.months > 0; {
	case inMonths && origin.Day() != 1:
		return days
	case inMonths && monthsDivisor%years.months == 0:
		return years
	case inMonths && monthsDivisor%quarters.months == 0:
		return quarters
	case inMonths:
		return months
	case !b.length.startsAtMidnight():
		return b.length.unit
	case b.length.millis()%weeks.millis == 0 && (b.origin-defaultOrigin(Length{1, weeks}))%weeks.millis == 0:
		return weeks
	}
	return days
}

func (native) IndexOfKey(key float64) int64 { return int64(key) }

func (n native) Aggregation(window binning.Span) (string, rawjson.Object) {
	options := rawjson.Object{}.With("calendar_interval", rawjson.Quote(n.length.String()))
	if n.length.fixed() {
		options = rawjson.Object{}.With("fixed_interval", rawjson.Quote(n.length.String()))
	}
	if n.zone.Location().String() != "UTC" {
		options = options.With("time_zone", rawjson.Quote(n.zone.name))
	}
	if n.offset != 0 {
		options = options.With("offset", strconv.FormatInt(n.offset, 10))
	}

	if window != binning.Everything() {
		// OpenSearch fails on hard bounds that have one side only.
		low, high := limited(window.First), n.starts.next(limited(window.Last))
		bounds := rawjson.Object{}.With("min", strconv.FormatInt(low, 10)).With("max", strconv.FormatInt(high, 10))
		options = options.With("hard_bounds", bounds.String())
	}
	return "date_histogram", options
}
