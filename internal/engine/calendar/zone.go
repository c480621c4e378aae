package calendar

import (
	"iter"
	"time"

	"github.com/histoproxy/histoproxy/internal/elastic/datemath"
	"github.com/histoproxy/histoproxy/internal/engine/binning"
)

// Zone is a time zone. The zero Zone is UTC.
type Zone struct {
	// name is what the client called it.
	name     string
	location *time.Location
}

// ParseZone returns the zone that Java knows by that name.
func ParseZone(name string) (Zone, error) {
	location, err := datemath.Zone(name)
	return Zone{name, location}, err
}

// Location returns the zone as package time has it.
func (z Zone) Location() *time.Location {
	if z.location == nil {
		return time.UTC
	}
	return z.location
}

// period is some times during which a zone's clocks are not set.
type period struct {
	binning.Span
	// offset is the wall time less the time.
	offset int64
}

// timesOf returns the times of the period at which its clocks read those wall times.
func (p period) timesOf(walls binning.Span) binning.Span {
	return p.Intersect(binning.Span{First: walls.First - p.offset, Last: walls.Last - p.offset})
}

// periodAt returns a period that holds t. Its neighbours may have the same offset.
func (z Zone) periodAt(t int64) period {
	p := z.reportedPeriod(t)
	if p.First == binning.Everything().First {
		return p
	}
	// Under a zone's last rule, package time may report a start from before that rule took force.
	first := p.First
	for z.offsetAt(first) != p.offset {
		first = z.reportedPeriod(first).Last + 1
	}
	p.First = first
	return p
}

func (z Zone) reportedPeriod(t int64) period {
	local := time.UnixMilli(t).In(z.Location())
	p := period{binning.Everything(), datemath.Offset(local).Milliseconds()}
	start, end := local.ZoneBounds()
	if !start.IsZero() {
		p.First = min(start.UnixMilli(), t)
	}
	if !end.IsZero() {
		p.Last = end.UnixMilli() - 1
	}
	if p.Last < t {
		// Under a zone's last rule, package time takes a leap year to end a day early.
		p.Last += day
	}
	return p
}

func (z Zone) offsetAt(t int64) int64 {
	return datemath.Offset(time.UnixMilli(t).In(z.Location())).Milliseconds()
}

// periods yields, in order, the periods that cover the times.
func (z Zone) periods(times binning.Span) iter.Seq[period] {
	return func(yield func(period) bool) {
		for t := times.First; t <= times.Last; {
			p := z.periodAt(t)
			if !yield(p) || p.Last >= times.Last {
				return
			}
			t = p.Last + 1
		}
	}
}

// fixed reports whether the zone's clocks were never set.
func (z Zone) fixed() bool { return z.periodAt(0).Span == binning.Everything() }

// firstReading returns the first time at which the zone's clocks read wall, or skip it.
func (z Zone) firstReading(wall int64) int64 {
	t := datemath.InZone(asDate(wall), z.Location()).UnixMilli()
	if t+z.offsetAt(t) != wall {
		return z.periodAt(t).First
	}
	return t
}

// Undisputed reports whether every server can be taken to have the proxy's rules for the zone at
// these times. Databases of zones disagree on the years before 1970, and an old one lacks the
// changes that a region has made lately.
func (z Zone) Undisputed(times binning.Span) bool {
	const settled, distant = 2021, 2050
	if z.fixed() {
		return true
	}
	offsets := func(year int) [2]int64 {
		return [2]int64{z.offsetAt(yearStart(year)), z.offsetAt(midnightOf(year, time.July, 1))}
	}
	changedLately := offsets(settled) != offsets(distant)
	return times.First >= 0 && (times.Last < yearStart(settled) || !changedLately)
}
