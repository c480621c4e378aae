package calendar

import (
	"time"

	"github.com/histoproxy/histoproxy/internal/engine/binning"
)

// midnights puts times in buckets by their date in a zone. A bucket starts with the first moment
// of its first day.
type midnights struct {
	zone   Zone
	length Length
	// origin is the wall time at which one bucket starts.
	origin int64
}

// walls returns the wall times of the bucket that holds a wall time.
func (m midnights) walls(wall int64) binning.Span {
	if m.length.unit.months == 0 {
		first := wall - floorMod(wall-m.origin, m.length.millis())
		return binning.Span{First: first, Last: first + m.length.millis() - 1}
	}

	originYear, originMonth, originDay := asDate(m.origin).Date()
	year, month, dayOfMonth := asDate(wall).Date()
	elapsed := int64(year-originYear)*12 + int64(month-originMonth)
	if dayOfMonth < originDay {
		elapsed--
	}

	length := m.length.count * m.length.unit.months
	elapsed -= floorMod(elapsed, length)
	after := func(months int64) int64 { return midnightOf(originYear, originMonth+time.Month(months), originDay) }
	return binning.Span{First: after(elapsed), Last: after(elapsed+length) - 1}
}

func (m midnights) start(t int64) int64 {
	return m.zone.firstReading(m.walls(t + m.zone.offsetAt(t)).First)
}

func (m midnights) next(t int64) int64 {
	return m.zone.firstReading(m.walls(t+m.zone.offsetAt(t)).Last + 1)
}

func (m midnights) run(t int64) (int64, binning.Span) {
	p := m.zone.periodAt(t)
	walls := m.walls(t + p.offset)
	times := binning.Span{First: m.zone.firstReading(walls.First), Last: m.zone.firstReading(walls.Last+1) - 1}
	if !times.Holds(t) || m.leftEarly(times.First, walls.First) {
		return times.First, p.timesOf(walls)
	}
	return times.First, times
}

// leftEarly reports whether, after a bucket's start, the clocks were set back to before its first wall time.
func (m midnights) leftEarly(start, wall int64) bool {
	for p := range m.zone.periods(binning.Span{First: start, Last: start + day}) {
		if max(p.First, start)+p.offset < wall {
			return true
		}
	}
	return false
}
