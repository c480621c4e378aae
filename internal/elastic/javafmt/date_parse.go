package javafmt

import (
	"strconv"
	"strings"
	"time"

	"github.com/histoproxy/histoproxy/internal/elastic/datemath"
)

// dateParts holds what has been read of a date.
type dateParts struct {
	year, month, day            int
	hour, minute, second, nanos int
	// yearDay and weekday count from 1, and are zero unless the text has them.
	yearDay, weekday int
	// halfDayHour says that hour is on a 12-hour clock, and halfDay that the text says AM or PM.
	halfDayHour, halfDay, afternoon bool
	zone                            *time.Location
}

func (p *dateParts) read(elements []element, text string) (rest string, ok bool) {
	for i, e := range elements {
		switch {
		case e.letter == '[':
			attempt := *p
			if rest, fits := attempt.read(e.optional, text); fits {
				*p, text = attempt, rest
			}
			continue
		case e.maxDigits > 0:
			text, ok = p.readNumber(e, text, reservedDigits(elements[i+1:]))
		default:
			text, ok = p.readText(e, text)
		}
		if !ok {
			return "", false
		}
	}
	return text, true
}

// reservedDigits counts the digits of the fixed-width numbers that the elements start with. The
// number before them must leave these, as the year of "yyyyMMdd" does.
func reservedDigits(elements []element) int {
	n := 0
	for _, e := range elements {
		if e.maxDigits == 0 || e.minDigits != e.maxDigits {
			break
		}
		n += e.maxDigits
	}
	return n
}

func (p *dateParts) readNumber(e element, text string, reserved int) (rest string, ok bool) {
	signed := e.isYear() && e.count != 2 && (strings.HasPrefix(text, "-") || strings.HasPrefix(text, "+"))
	start := 0
	if signed {
		start = 1
	}
	width := min(countDigits(text[start:])-reserved, e.maxDigits)
	if width < e.minDigits {
		return "", false
	}
	// A year has a plus sign exactly when it overflows a pattern of four letters or more.
	if e.isYear() && !e.anySign && text[0] != '-' && signed != (e.count >= 4 && width > e.count) {
		return "", false
	}
	digits := text[:start+width]
	if e.letter == 'S' {
		digits += strings.Repeat("0", 9-width)
	}
	n, err := strconv.Atoi(digits)
	return text[start+width:], err == nil && p.set(e, n)
}

// set stores a number, and reports whether it is in its element's range.
func (p *dateParts) set(e element, n int) bool {
	switch e.letter {
	case 'y', 'u':
		if e.count == 2 {
			n += 2000
		}
		p.year = n
		return e.letter == 'u' || n > 0
	case 'M':
		p.month = n
		return n >= 1 && n <= 12
	case 'd':
		p.day = n
		return n >= 1
	case 'D':
		p.yearDay = n
		return n >= 1
	case 'H':
		p.hour = n
		return n < 24
	case 'k':
		p.hour = n % 24
		return n >= 1 && n <= 24
	case 'K':
		p.hour, p.halfDayHour = n, true
		return n < 12
	case 'h':
		p.hour, p.halfDayHour = n%12, true
		return n >= 1 && n <= 12
	case 'm':
		p.minute = n
	case 's':
		p.second = n
	default:
		p.nanos = n
		return true
	}
	return n < 60
}

func (p *dateParts) readText(e element, text string) (rest string, ok bool) {
	switch e.letter {
	case 'M':
		for month := time.January; month <= time.December && !ok; month++ {
			rest, ok = strings.CutPrefix(text, e.name(month))
			p.month = int(month)
		}
	case 'E':
		for day := time.Sunday; day <= time.Saturday && !ok; day++ {
			rest, ok = strings.CutPrefix(text, e.name(day))
			p.weekday = int(day) + 1
		}
	case 'a':
		p.halfDay = true
		if rest, p.afternoon = strings.CutPrefix(text, "PM"); p.afternoon {
			return rest, true
		}
		return strings.CutPrefix(text, "AM")
	case 'X', 'x', 'Z':
		return p.readOffset(e, text)
	case 'Q':
		return "", false // A quarter is only printed.
	default:
		return strings.CutPrefix(text, e.literal)
	}
	return rest, ok
}

func (p *dateParts) readOffset(e element, text string) (rest string, ok bool) {
	p.zone = time.UTC
	if rest, ok = strings.CutPrefix(text, "Z"); ok {
		return rest, e.utc() == "Z"
	}
	if e.anyOffset && (strings.HasPrefix(text, "UTC") || strings.HasPrefix(text, "GMT")) {
		if text = text[3:]; text == "" {
			return "", true
		}
	}
	if text == "" || text[0] != '+' && text[0] != '-' || countDigits(text[1:]) < 2 {
		return "", false
	}
	hours, minutes := twoDigits(text[1:]), 0
	rest = text[3:]
	switch tail, colon := strings.CutPrefix(rest, ":"); {
	case countDigits(tail) >= 2 && (e.anyOffset || colon == e.offsetHasColon()):
		minutes, rest = twoDigits(tail), tail[2:]
	case !e.anyOffset && (e.count > 1 || e.letter == 'Z'):
		return "", false
	}
	size := hours*60 + minutes
	east := size * 60
	if text[0] == '-' {
		east = -east
	}
	p.zone = time.FixedZone("", east)
	return rest, minutes < 60 && size <= 18*60
}

func twoDigits(text string) int { return int(text[0]-'0')*10 + int(text[1]-'0') }

// millis returns the time that the parts name, if there is one and an int64 holds it.
func (p *dateParts) millis() (int64, bool) {
	switch {
	case p.halfDayHour && !p.halfDay:
		// Java cannot tell the time of day, and Elasticsearch then takes midnight.
		p.hour, p.minute, p.second, p.nanos = 0, 0, 0, 0
	case p.halfDayHour && p.afternoon:
		p.hour += 12
	}
	t := time.Date(p.year, time.Month(p.month), p.day, p.hour, p.minute, p.second, p.nanos, time.UTC)
	valid := t.Day() == p.day
	if p.yearDay > 0 {
		t = t.AddDate(0, 0, p.yearDay-t.YearDay())
		valid = t.Year() == p.year
	}
	valid = valid && (p.weekday == 0 || p.weekday == int(t.Weekday())+1)
	t = datemath.InZone(t, p.zone)
	return t.UnixMilli(), valid && time.UnixMilli(t.UnixMilli()).Unix() == t.Unix()
}
