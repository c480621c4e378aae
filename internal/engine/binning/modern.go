package binning

import (
	"math"

	"github.com/histoproxy/histoproxy/internal/elastic/javafmt"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// Modern is the float64 arithmetic of Elasticsearch 5 and later.
type Modern struct {
	endless
	Interval, Offset float64
}

const (
	// Below smallQuotient, distinct quotients have distinct keys.
	smallQuotient = 1 << 50
	// From wholeFloats on, float64 skips integers. Indexes count those that it can hold.
	wholeFloats = 1 << 53
)

func newModern(interval, offset Number, _ Domain) Binning {
	return Modern{Interval: interval.float, Offset: offset.float}
}

// Index returns the bucket of v.
func (m Modern) Index(v Number) int64 {
	return m.first(quotientIndex(math.Floor((v.float - m.Offset) / m.Interval)))
}

// IndexOfKey returns the bucket that a cluster names by key.
func (m Modern) IndexOfKey(key float64) int64 {
	near := quotientIndex(math.Round((key - m.Offset) / m.Interval))
	for _, step := range []int64{0, -1, 1, -2, 2} {
		if m.key(near+step) == key {
			return m.first(near + step)
		}
	}
	return near
}

// first returns the first bucket with the same key as bucket i, since Elasticsearch merges those.
func (m Modern) first(i int64) int64 {
	if i > -smallQuotient && i < smallQuotient || math.IsInf(m.key(i), 0) {
		return i
	}
	// Longer runs of equal keys need an offset so large that no two values are in the same run.
	const longestRun = 8
	for n := 0; n < longestRun && m.key(i-1) == m.key(i); n++ {
		i--
	}
	return i
}

func (m Modern) assign(indexes []int64, values []float64) bool {
	indexes = indexes[:len(values)]
	var spread uint64
	for i, v := range values {
		// Out of range, the conversion gives one end of int64 or the other, which spread notices.
		n := int64(math.Floor((v - m.Offset) / m.Interval))
		indexes[i] = n
		spread |= uint64(n + smallQuotient/2)
	}
	return spread < smallQuotient
}

func (m Modern) key(i int64) float64 {
	// Java rounds the product before adding; a fused multiply-add would move keys.
	return float64(indexQuotient(i)*m.Interval) + m.Offset
}

// Key returns the key of bucket i, in Java's spelling.
func (m Modern) Key(i int64) Number { return JavaDouble(m.key(i)) }

// Next steps as Elasticsearch does, which can skip a key where float64 is as coarse as the interval.
func (m Modern) Next(i int64) int64 {
	return max(i+1, m.Index(Number{float: m.key(i) + m.Interval + m.Interval/2}))
}

// Upper returns the next key.
func (m Modern) Upper(i, _ int64) (Number, bool) { return m.Key(i + 1), true }

// Native returns m.
func (m Modern) Native() Native { return m }

// Width returns the interval.
func (m Modern) Width() float64 { return m.Interval }

// Aggregation returns a histogram. Servers differ on whether its hard bounds include the offset,
// so they are wide enough for both.
func (m Modern) Aggregation(window Span) (string, rawjson.Object) {
	unshifted := Modern{Interval: m.Interval}
	low := unshifted.key(window.First) - math.Abs(m.Offset)
	high := unshifted.key(window.Last) + math.Abs(m.Offset)

	var bounds rawjson.Object
	if window.First > math.MinInt64 && !math.IsInf(low, 0) {
		bounds = bounds.With("min", javafmt.Double(low))
	}
	if window.Last < math.MaxInt64 && !math.IsInf(high, 0) {
		bounds = bounds.With("max", javafmt.Double(high))
	}

	options := rawjson.Object{}.With("interval", javafmt.Double(m.Interval)).With("offset", javafmt.Double(m.Offset))
	if bounds != nil {
		options = options.With("hard_bounds", bounds.String())
	}
	return "histogram", options
}

// Hard leaves the offset out when it tests a key against the bounds, as Elasticsearch does.
func (m Modern) Hard(low, high *Number) Span {
	return keysWithin(Modern{Interval: m.Interval}, low, high)
}

// Extended returns the buckets that hold the bounds.
func (m Modern) Extended(low, high *Number) (first, last *int64) { return bucketsOf(m, low, high) }

func quotientIndex(n float64) int64 {
	switch {
	case n < -wholeFloats:
		return -quotientIndex(-n)
	case n > wholeFloats:
		return wholeFloats + int64(math.Float64bits(n)-math.Float64bits(wholeFloats))
	}
	return int64(n)
}

func indexQuotient(i int64) float64 {
	switch limit := quotientIndex(math.Inf(1)); {
	case i < -wholeFloats:
		return -indexQuotient(-max(i, -limit))
	case i > wholeFloats:
		return math.Float64frombits(math.Float64bits(wholeFloats) + uint64(min(i, limit)-wholeFloats))
	}
	return float64(i)
}
