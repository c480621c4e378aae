package joda

import (
	"fmt"
	"strconv"
	"strings"
	"time"
)

// Print returns the text of an instant, given in milliseconds since 1970, in a zone.
func (f *Format) Print(millis int64, zone *time.Location) string {
	first := f.layouts[0]
	if first.epochUnit != 0 {
		return strconv.FormatInt(millis/first.epochUnit, 10)
	}

	t := time.UnixMilli(millis).In(zone)
	var text strings.Builder
	for _, p := range first.parts {
		text.WriteString(p.print(t))
	}
	return text.String()
}

func (p part) print(t time.Time) string {
	switch {
	case p.letter == 0:
		return p.literal
	case p.letter == 'S':
		return (t.Format(".000") + strings.Repeat("0", p.count))[1 : 1+p.count]
	case p.isTwoDigitYear():
		return fmt.Sprintf("%02d", max(p.value(t), -p.value(t))%100)
	case p.isNumber():
		return fmt.Sprintf("%.*d", p.count, p.value(t))
	case p.letter == 'Z' && p.count > 2:
		return t.Location().String()
	case p.letter == 'Z':
		return t.Format([]string{"-0700", "-07:00"}[p.count-1])
	case p.letter == isoOffset:
		return t.Format([]string{"Z0700", "Z07:00"}[p.count-1])
	}

	name := p.names()[p.value(t)]
	if p.count < 4 {
		return abbreviation(name)
	}
	return name
}

func (p part) isTwoDigitYear() bool { return p.count == 2 && strings.IndexByte("Yyx", p.letter) >= 0 }

// names lists the words of a field that is written as text, by the field's value.
func (p part) names() []string {
	switch p.letter {
	case 'G':
		return []string{"BC", "AD"}
	case 'a':
		return []string{"AM", "PM"}
	case 'E':
		return []string{"", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"}
	}
	return []string{
		"", "January", "February", "March", "April", "May", "June",
		"July", "August", "September", "October", "November", "December",
	}
}

func abbreviation(name string) string { return name[:min(len(name), 3)] }

// value returns the field of t that the part's letter stands for.
func (p part) value(t time.Time) int {
	weekYear, week := t.ISOWeek()
	switch p.letter {
	case 'G':
		return min(max(t.Year(), 0), 1)
	case 'C':
		return t.Year() / 100
	case 'Y':
		return max(t.Year(), -t.Year())
	case 'y':
		return t.Year()
	case 'x':
		return weekYear
	case 'w':
		return week
	case 'e', 'E':
		return (int(t.Weekday())+6)%7 + 1
	case 'D':
		return t.YearDay()
	case 'M':
		return int(t.Month())
	case 'd':
		return t.Day()
	}
	return p.clockValue(t)
}

func (p part) clockValue(t time.Time) int {
	switch p.letter {
	case 'a':
		return t.Hour() / 12
	case 'K':
		return t.Hour() % 12
	case 'h':
		return (t.Hour()+11)%12 + 1
	case 'H':
		return t.Hour()
	case 'k':
		return (t.Hour()+23)%24 + 1
	case 'm':
		return t.Minute()
	case 's':
		return t.Second()
	}
	return t.Nanosecond() / int(time.Millisecond)
}
