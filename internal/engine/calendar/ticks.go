package calendar

import "github.com/histoproxy/histoproxy/internal/engine/binning"

// ticks starts a bucket whenever a zone's clocks read a multiple of a length, so twice where they
// repeat that reading.
type ticks struct {
	zone   Zone
	length int64
	// phase is the wall time of one tick.
	phase int64
	// evenSkipped says that a bucket also starts where the clocks skip a tick. The servers do that
	// for a fixed_interval, and not for a calendar's hours.
	evenSkipped bool
}

// widestShift is more than any zone's clocks have differed, between any two times.
const widestShift = 2 * day

// floor returns the last tick, as a wall time, up to a wall time.
func (k ticks) floor(wall int64) int64 { return wall - floorMod(wall-k.phase, k.length) }

// startsBucket reports whether a bucket starts with the period because its clocks skipped a tick.
func (k ticks) startsBucket(p period) bool {
	return k.evenSkipped && k.floor(p.First+p.offset) > p.First-1+k.zone.offsetAt(p.First-1)
}

func (k ticks) start(t int64) int64 {
	for from := t; ; {
		p := k.zone.periodAt(from)
		tick := k.floor(from+p.offset) - p.offset
		switch {
		case tick >= p.First:
			return tick
		case k.startsBucket(p):
			return p.First
		}

		from = p.First - 1
		if t-from > widestShift {
			from = min(from, tick+widestShift) // No period between can hold a tick.
		}
	}
}

func (k ticks) next(t int64) int64 {
	for from := t; ; {
		p := k.zone.periodAt(from)
		tick := k.floor(from+p.offset) + k.length - p.offset
		if tick <= p.Last {
			return tick
		}

		after := k.zone.periodAt(p.Last + 1)
		after.First = p.Last + 1
		if wall := after.First + after.offset; k.floor(wall) == wall || k.startsBucket(after) {
			return after.First
		}

		from = after.First
		if from-t > widestShift {
			from = max(from, tick-widestShift)
		}
	}
}

func (k ticks) run(t int64) (int64, binning.Span) {
	start := k.start(t)
	return start, binning.Span{First: start, Last: k.next(t) - 1}
}
