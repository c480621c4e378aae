package joda

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/histoproxy/histoproxy/internal/elastic/datemath"
)

const (
	day = 24 * time.Hour
	// settingOrder lists the fields from the longest to the shortest, in which order they are set.
	settingOrder = "YyxMwDdeEaHkKhmsS"
	// centuryStart is how many years ago the hundred years begin that two digits can name.
	centuryStart = 80
	// mostDigits is the most that a year or a fraction has.
	mostDigits = 9
)

// Parse returns the milliseconds since 1970 that text stands for. Fields that it leaves out are
// those of 1970-01-01 in zone: of its first millisecond, or with roundUp its last.
func (f *Format) Parse(text string, zone *time.Location, roundUp bool) (int64, error) {
	for _, l := range f.layouts {
		if millis, ok := l.parse(text, zone, roundUp); ok {
			return millis, nil
		}
	}
	return 0, fmt.Errorf("it does not fit the format [%.100s]", f.text)
}

func (l layout) parse(text string, zone *time.Location, roundUp bool) (millis int64, ok bool) {
	if l.epochUnit != 0 {
		count, err := strconv.ParseInt(text, 10, 54)
		return count * l.epochUnit, err == nil
	}

	s := scanner{layout: l, rest: text, zone: zone, fields: map[byte]int{}}
	if !s.scan() {
		return 0, false
	}

	wall := time.Unix(0, 0).UTC()
	if roundUp {
		wall = wall.Add(day - time.Millisecond)
	}
	for _, letter := range []byte(settingOrder) {
		value, given := s.fields[letter]
		if !given {
			continue
		}
		field := part{letter: letter}
		wall = field.set(wall, value)
		if field.value(wall) != value {
			return 0, false // The value is out of range, and has run over into the next field.
		}
	}
	return datemath.InZone(wall, s.zone).UnixMilli(), true
}

// set returns t with the part's field changed.
func (p part) set(t time.Time, value int) time.Time {
	steps := value - p.value(t)
	switch p.letter {
	case 'Y', 'y':
		return t.AddDate(steps, 0, 0)
	case 'x':
		// The fourth of January is always in the first week.
		weekday := part{letter: 'e'}
		fourth := time.Date(value, time.January, 4, t.Hour(), t.Minute(), t.Second(), t.Nanosecond(), time.UTC)
		return weekday.set(fourth, weekday.value(t))
	case 'M':
		return t.AddDate(0, steps, 0)
	case 'w':
		return t.AddDate(0, 0, 7*steps)
	case 'D', 'd', 'e', 'E':
		return t.AddDate(0, 0, steps)
	case 'a':
		return t.Add(time.Duration(steps) * day / 2)
	case 'h':
		return part{letter: 'K'}.set(t, value%12)
	case 'k':
		return part{letter: 'H'}.set(t, value%24)
	case 'H', 'K':
		return t.Add(time.Duration(steps) * time.Hour)
	case 'm':
		return t.Add(time.Duration(steps) * time.Minute)
	case 's':
		return t.Add(time.Duration(steps) * time.Second)
	}
	return t.Add(time.Duration(steps) * time.Millisecond)
}

// scanner collects the fields of one text. Its methods report whether the text fits.
type scanner struct {
	layout
	rest   string
	zone   *time.Location
	fields map[byte]int
}

func (s *scanner) scan() bool {
	for i, p := range s.parts {
		if s.optionalTime && i > 0 && s.endsHere() {
			return true
		}
		beforeNumber := i+1 < len(s.parts) && s.parts[i+1].isNumber()
		if !s.part(p, beforeNumber) {
			return false
		}
	}
	return s.rest == ""
}

// endsHere reports whether nothing is left but, after a time of day, an offset.
func (s *scanner) endsHere() bool {
	if _, hasTime := s.fields['H']; hasTime {
		s.offset()
	}
	return s.rest == ""
}

func (s *scanner) part(p part, beforeNumber bool) bool {
	switch {
	case p.letter == 0:
		return s.take(p.literal)
	case p.letter == 'C', p.letter == 'G', p.letter == 'Z' && p.count > 2:
		return false
	case p.letter == 'Z', p.letter == isoOffset:
		return s.offset()
	case p.isNumber():
		return s.number(p, beforeNumber)
	}

	for value, name := range p.names() {
		if name != "" && (s.take(name) || s.take(abbreviation(name))) {
			s.fields[p.letter] = value
			return true
		}
	}
	return false
}

func (s *scanner) take(text string) bool {
	found := len(s.rest) >= len(text) && strings.EqualFold(s.rest[:len(text)], text)
	if found {
		s.rest = s.rest[len(text):]
	}
	return found
}

var offsetPattern = regexp.MustCompile(`^(?:[Zz]|[+-]\d\d(?::?\d\d)?)`)

func (s *scanner) offset() bool {
	name := offsetPattern.FindString(s.rest)
	zone, err := datemath.Zone(strings.ToUpper(name))
	if name == "" || err != nil {
		return false
	}
	s.zone = zone
	return s.take(name)
}

func (s *scanner) number(p part, beforeNumber bool) bool {
	length := len(s.rest) - len(strings.TrimLeft(s.rest, "0123456789"))
	digits := s.rest[:min(length, s.width(p, beforeNumber))]
	s.rest = s.rest[len(digits):]
	if digits == "" || s.strict && p.letter != 'S' && len(digits) != p.count {
		return false
	}

	if p.letter == 'S' {
		digits = (digits + "00")[:3]
	}
	value, err := strconv.Atoi(digits)
	if p.isTwoDigitYear() && len(digits) == 2 {
		first := time.Now().Year() - centuryStart
		value = first + (value+100-first%100)%100
	}
	s.fields[p.letter] = value
	return err == nil && value < 1e8
}

// width returns the most digits that a number can have.
func (s *scanner) width(p part, beforeNumber bool) int {
	switch p.letter {
	case 'Y', 'y', 'x', 'S':
		if beforeNumber {
			return p.count
		}
		return mostDigits
	case 'D':
		return max(p.count, 3)
	case 'e':
		return p.count
	}
	return max(p.count, 2)
}
