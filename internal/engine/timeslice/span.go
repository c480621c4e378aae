package timeslice

import (
	"fmt"
	"math"
	"math/bits"
	"slices"

	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// endless is the end of a span that has none.
const endless = math.MaxInt64

// span is the epoch milliseconds from from up to, but without, to.
type span struct{ from, to int64 }

func (s span) empty() bool              { return s.from >= s.to }
func (s span) contains(other span) bool { return s.from <= other.from && other.to <= s.to }
func (s span) overlaps(other span) bool { return s.from < other.to && other.from < s.to }
func (s span) hull(other span) span     { return span{min(s.from, other.from), max(s.to, other.to)} }

// limits returns the span as members with these names. Their format is epoch_millis.
func (s span) limits(from, to string) rawjson.Object {
	limits := rawjson.Object{{Name: from, Raw: fmt.Sprintf(`"%d"`, s.from)}}
	if s.to == endless {
		return limits
	}
	return limits.With(to, fmt.Sprintf(`"%d"`, s.to))
}

// merged joins those of the ascending spans that touch.
func merged(spans []span) []span {
	var runs []span
	for _, s := range spans {
		if last := len(runs) - 1; last >= 0 && runs[last].to == s.from {
			runs[last].to = s.to
		} else {
			runs = append(runs, s)
		}
	}
	return runs
}

// gaps returns what the ascending spans leave of s.
func (s span) gaps(taken []span) []span {
	var gaps []span
	for _, t := range taken {
		if t.overlaps(s) {
			gaps = append(gaps, span{s.from, t.from})
			s.from = t.to
		}
	}
	return slices.DeleteFunc(append(gaps, s), span.empty)
}

// A window has at least this many of its ladder's finest and of its widest slices, and fewer than twice as many.
const finestPerWindow, widestPerWindow = 1024, 32

// ladder cuts a window into slices whose widths are powers of two, and which start at a multiple
// of their width. They are narrow at the window's ends, so that little is counted again as it moves.
type ladder struct {
	finest, widest int64
	// inner is the part of the window that slices can fill.
	inner span
}

func newLadder(window span) ladder {
	width := window.to - window.from
	l := ladder{finest: powerOfTwo(width / finestPerWindow), widest: powerOfTwo(width / widestPerWindow)}
	l.inner = span{roundUp(window.from, l.finest), roundDown(window.to, l.finest)}
	return l
}

// cut returns the slices that fill a gap in the inner window.
func (l ladder) cut(gap span) []span {
	var cuts []span
	for from := gap.from; from < gap.to; {
		aligned := int64(1) << bits.TrailingZeros64(uint64(from|l.widest))
		nearStart := max(l.finest, powerOfTwo(from-l.inner.from))
		width := min(aligned, nearStart, powerOfTwo(gap.to-from))
		cuts = append(cuts, span{from, from + width})
		from += width
	}
	return cuts
}

// outer returns the inner window, widened to whole slices of the widest kind.
func (l ladder) outer() span {
	return span{roundDown(l.inner.from, l.widest), roundUp(l.inner.to, l.widest)}
}

// cutWidest cuts a gap in the outer window at each multiple of the widest slice.
func (l ladder) cutWidest(gap span) []span {
	var cuts []span
	for from := gap.from; from < gap.to; {
		to := min(roundDown(from, l.widest)+l.widest, gap.to)
		cuts = append(cuts, span{from, to})
		from = to
	}
	return cuts
}

// powerOfTwo returns the greatest one that is at most n, or 1.
func powerOfTwo(n int64) int64 { return 1 << (bits.Len64(uint64(max(n, 1))) - 1) }

func roundDown(n, powerOfTwo int64) int64 { return n &^ (powerOfTwo - 1) }
func roundUp(n, powerOfTwo int64) int64   { return roundDown(n+powerOfTwo-1, powerOfTwo) }
