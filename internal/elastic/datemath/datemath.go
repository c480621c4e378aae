// Package datemath reads Elasticsearch's date math, such as now-1M/d, and time zones as Java
// names them. It knows nothing of fields, and leaves the formats of dates to its caller.
package datemath

import (
	"fmt"
	"strconv"
	"strings"
	"time"
)

// maxYear is the furthest year from zero whose milliseconds since 1970 surely fit in an int64.
const maxYear = 292_000_000

// Format reads a date without math. A *javafmt.DateFormat is one.
type Format interface {
	// ParseBound returns milliseconds since 1970. With roundUp, a time of day that the text
	// leaves out is the last of the day.
	ParseBound(text string, zone *time.Location, roundUp bool) (int64, error)
}

// Parser reads dates that may hold math.
type Parser struct {
	// Format reads a date that stands alone or before "||".
	Format Format
	// Zone is that of the calendar, and of dates without an offset. Nil is UTC.
	Zone *time.Location
	// Now is what "now" stands for.
	Now time.Time
}

// UsesNow reports whether the meaning of text depends on when it is read.
func UsesNow(text string) bool { return strings.HasPrefix(text, "now") }

// Parse returns the milliseconds since 1970 that text stands for. With roundUp, a rounding such as
// /d gives the last millisecond of its unit, as a range's lte and gt ask.
func (p Parser) Parse(text string, roundUp bool) (int64, error) {
	zone := p.Zone
	if zone == nil {
		zone = time.UTC
	}
	if UsesNow(text) {
		return apply(p.Now.UnixMilli(), zone, strings.TrimPrefix(text, "now"), roundUp)
	}

	date, steps, hasMath := strings.Cut(text, "||")
	millis, err := p.Format.ParseBound(date, zone, roundUp && !hasMath)
	if err != nil {
		return 0, err
	}
	return apply(millis, zone, steps, roundUp)
}

func apply(millis int64, zone *time.Location, steps string, roundUp bool) (int64, error) {
	t := time.UnixMilli(millis).In(zone)
	for rest := steps; rest != ""; {
		next, after, err := cutStep(rest)
		if err != nil {
			return 0, fmt.Errorf("date math [%s]: %w", steps, err)
		}

		t = next.apply(t, roundUp)
		if year := t.Year(); year > maxYear || year < -maxYear {
			return 0, fmt.Errorf("date math [%s] leads to the year %d, which is out of range", steps, year)
		}
		rest = after
	}
	return t.UnixMilli(), nil
}

// step is one operation, such as -12h or /d.
type step struct {
	operator byte
	count    int
	unit     byte
}

func cutStep(text string) (s step, rest string, err error) {
	s = step{operator: text[0], count: 1}
	if strings.IndexByte("+-/", text[0]) < 0 {
		return s, "", fmt.Errorf("[%s] does not start with +, - or a rounding", text)
	}

	rest = strings.TrimLeft(text[1:], "0123456789")
	if rest == "" || strings.IndexByte("yMwdhHms", rest[0]) < 0 {
		return s, "", fmt.Errorf("[%s] lacks a unit: one of y, M, w, d, h, H, m and s", text)
	}
	s.unit = rest[0]

	if digits := text[1 : len(text)-len(rest)]; digits != "" {
		count, err := strconv.ParseInt(digits, 10, 32)
		if err != nil {
			return s, "", fmt.Errorf("the number [%s] is too large", digits)
		}
		s.count = int(count)
	}
	if s.operator == '/' && s.count != 1 {
		return s, "", fmt.Errorf("[%s] rounds to more than one unit", text)
	}
	return s, rest[1:], nil
}

func (s step) apply(t time.Time, roundUp bool) time.Time {
	switch {
	case s.operator == '+':
		return add(t, s.count, s.unit)
	case s.operator == '-':
		return add(t, -s.count, s.unit)
	case roundUp:
		// A day that starts at 01:00 thus ends at 00:59:59.999 of the next, as on the servers.
		return add(startOf(t, s.unit), 1, s.unit).Add(-time.Millisecond)
	}
	return startOf(t, s.unit)
}

// clockUnit returns the length of a unit below a day.
func clockUnit(unit byte) time.Duration {
	switch unit {
	case 's':
		return time.Second
	case 'm':
		return time.Minute
	}
	return time.Hour
}

// add moves by days and longer units on the calendar, and by shorter ones in elapsed time.
func add(t time.Time, n int, unit byte) time.Time {
	wall := Wall(t)
	switch unit {
	case 'y':
		return add(t, 12*n, 'M')
	case 'M':
		// Java stops at the end of a shorter month, where Go runs on into the next.
		lastDay := time.Date(wall.Year(), wall.Month()+time.Month(n)+1, 0, 0, 0, 0, 0, time.UTC).Day()
		return withWall(t, wall.AddDate(0, n, min(0, lastDay-wall.Day())))
	case 'w':
		return add(t, 7*n, 'd')
	case 'd':
		return withWall(t, wall.AddDate(0, 0, n))
	}
	seconds := int64(n) * int64(clockUnit(unit)/time.Second)
	return time.Unix(t.Unix()+seconds, int64(t.Nanosecond())).In(t.Location())
}

// startOf finds the day first and then its midnight, as the servers do. The order shows where
// either is skipped or repeated.
func startOf(t time.Time, unit byte) time.Time {
	wall := Wall(t)
	switch unit {
	case 'y':
		return startOf(add(t, 1-wall.YearDay(), 'd'), 'd')
	case 'M':
		return startOf(add(t, 1-wall.Day(), 'd'), 'd')
	case 'w':
		sinceMonday := int(wall.Weekday()+6) % 7
		return startOf(add(t, -sinceMonday, 'd'), 'd')
	case 'd':
		return withWall(t, wall.Truncate(24*time.Hour))
	}
	return withWall(t, wall.Truncate(clockUnit(unit)))
}
