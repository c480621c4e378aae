package datemath

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
	_ "time/tzdata" // A container image has no time zone files.
)

// maxOffset is the furthest that Java lets a clock be from UTC, in seconds.
const maxOffset = 18 * 3600

var (
	offsetSyntax = regexp.MustCompile(`^(?:UTC|GMT|UT)?([+-])(\d|\d\d(?:\d\d){0,2}|\d\d(?::\d\d){1,2})$`)
	// A region starts with a capital, unlike the other files in a system's folder of zones.
	regionSyntax = regexp.MustCompile(`^[A-Z][\w+-]*(?:/[\w+-]+)*$`)
)

// Zone returns the time zone that Java knows by a name: a region such as Europe/Paris, or an
// offset such as +05:30, -8 or UTC+01. The empty name is UTC.
func Zone(name string) (*time.Location, error) {
	unknown := fmt.Errorf("unknown [time_zone] [%s]", name)
	switch name {
	case "", "Z", "UT", "UTC", "GMT":
		return time.UTC, nil
	case "Local", "Factory", "EST", "HST", "MST", "ROC":
		return nil, unknown // Go knows these, and Java does not.
	}

	if parts := offsetSyntax.FindStringSubmatch(name); parts != nil {
		east, ok := offsetSeconds(strings.ReplaceAll(parts[2], ":", ""))
		if !ok {
			return nil, unknown
		}
		if parts[1] == "-" {
			east = -east
		}
		return time.FixedZone(name, east), nil
	}

	if !regionSyntax.MatchString(name) {
		return nil, unknown
	}
	zone, err := time.LoadLocation(name)
	if err != nil {
		return nil, unknown
	}
	return zone, nil
}

// offsetSeconds reads the digits h, hh, hhmm or hhmmss.
func offsetSeconds(digits string) (total int, ok bool) {
	if len(digits) == 1 {
		digits = "0" + digits
	}
	clock, _ := strconv.Atoi((digits + "0000")[:6])
	hours, minutes, seconds := clock/10000, clock/100%100, clock%100

	total = hours*3600 + minutes*60 + seconds
	return total, minutes < 60 && seconds < 60 && total <= maxOffset
}

// Offset returns how far the clocks of t's zone are ahead of UTC at t.
func Offset(t time.Time) time.Duration {
	_, seconds := t.Zone()
	return time.Duration(seconds) * time.Second
}

// Wall returns what the clocks of t's zone read at t, as a time in UTC.
func Wall(t time.Time) time.Time { return t.UTC().Add(Offset(t)) }

// InZone returns the instant at which a zone's clocks read as wall does in UTC. Where they skip or
// repeat that reading, it takes the offset from before the change, as Java does and time.Date may not.
func InZone(wall time.Time, zone *time.Location) time.Time {
	wall = wall.In(zone)
	before := Offset(wall.Add(-24 * time.Hour))
	after := Offset(wall.Add(-before))
	if Offset(wall.Add(-after)) == after {
		return wall.Add(-after)
	}
	return wall.Add(-before)
}

// withWall moves t to another reading of its clocks. Of a repeated reading it takes the one with
// t's own offset.
func withWall(t, wall time.Time) time.Time {
	same := wall.Add(-Offset(t)).In(t.Location())
	if Offset(same) == Offset(t) {
		return same
	}
	return InZone(wall, t.Location())
}
