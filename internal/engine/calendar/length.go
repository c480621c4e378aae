package calendar

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// unit is one of the calendar's.
type unit struct {
	name, symbol string
	// millis is its usual length, and for months and longer the average.
	millis int64
	// months is zero for a unit that is not made of months.
	months int64
}

// averageMonth is a 4800th of the 146,097 days after which the calendar repeats.
const averageMonth = 146_097 * day / 4800

var (
	seconds  = unit{"second", "s", second, 0}
	minutes  = unit{"minute", "m", minute, 0}
	hours    = unit{"hour", "h", hour, 0}
	days     = unit{"day", "d", day, 0}
	weeks    = unit{"week", "w", 7 * day, 0}
	months   = unit{"month", "M", averageMonth, 1}
	quarters = unit{"quarter", "q", 3 * averageMonth, 3}
	years    = unit{"year", "y", 12 * averageMonth, 12}

	units = []unit{seconds, minutes, hours, days, weeks, months, quarters, years}
)

// longest is the greatest length, about 70 million years.
const longest = 2 * farthest

// Length is how long a bucket is: a calendar_interval or a fixed_interval.
type Length struct {
	count int64
	// unit is the zero unit for a fixed length, whose count is in milliseconds.
	unit unit
}

// ParseCalendarLength reads a calendar_interval, such as month, 1M or 6M.
func ParseCalendarLength(text string) (Length, error) {
	symbol := strings.TrimLeft(text, "0123456789")
	digits := strings.TrimSuffix(text, symbol)
	for _, u := range units {
		if text == u.name {
			return Length{1, u}, nil
		}
		if symbol != u.symbol || digits == "" {
			continue
		}
		count, err := strconv.ParseInt(digits, 10, 64)
		if err != nil || count < 1 || count > longest/u.millis {
			return Length{}, fmt.Errorf("the number of %ss must be from 1 to %d", u.name, longest/u.millis)
		}
		return Length{count, u}, nil
	}
	return Length{}, errors.New("expected a unit such as month, or a whole number and one of s, m, h, d, w, M, q and y")
}

// ParseFixedLength reads a fixed_interval, such as 90m.
func ParseFixedLength(text string) (Length, error) {
	millis, err := ParseDuration(text)
	if err == nil && millis < 1 {
		err = errors.New("it must be at least 1ms")
	}
	return Length{count: millis}, err
}

// ParseDuration reads one of Elasticsearch's time values, with a sign, as milliseconds.
func ParseDuration(text string) (int64, error) {
	lower := strings.ToLower(strings.TrimSpace(text))
	number := strings.TrimRight(lower, "abcdefghijklmnopqrstuvwxyz")
	symbol := lower[len(number):]
	count, err := strconv.ParseInt(strings.TrimSpace(number), 10, 64)
	if err == nil && count == 0 && symbol == "" {
		return 0, nil
	}

	millis := map[string]int64{"ms": 1, "s": second, "m": minute, "h": hour, "d": day}[symbol]
	if perMilli, ok := map[string]int64{"micros": 1e3, "nanos": 1e6}[symbol]; ok {
		count, millis = count/perMilli, 1
	}
	isMonths := strings.HasSuffix(strings.TrimSpace(text), "M")
	switch {
	case err != nil || millis == 0 || isMonths:
		return 0, errors.New("expected a whole number and one of ms, s, m, h and d")
	case count > longest/millis || count < -longest/millis:
		return 0, fmt.Errorf("it must be within %dd", longest/day)
	}
	return count * millis, nil
}

// IsMultiple reports whether the length is several calendar units, which no server takes.
func (l Length) IsMultiple() bool { return !l.fixed() && l.count > 1 }

// CountBetween returns how many buckets of that length start between two times, or slightly fewer.
func (l Length) CountBetween(from, to int64) int64 {
	const surely = 0.999 // Clocks that are set by half an hour lose an hour's bucket each year.
	return int64(max(0, surely*float64(limited(to)-limited(from))/float64(l.millis())-1))
}

func (l Length) fixed() bool { return l.unit == unit{} }

// startsAtMidnight reports whether the length is in calendar days or a longer unit.
func (l Length) startsAtMidnight() bool { return l.unit.millis >= day }

// millis returns the usual length.
func (l Length) millis() int64 { return l.count * max(l.unit.millis, 1) }

// String returns the length as a request would give it.
func (l Length) String() string {
	if !l.fixed() {
		return strconv.FormatInt(l.count, 10) + l.unit.symbol
	}
	for _, u := range []unit{days, hours, minutes, seconds} {
		if l.count%u.millis == 0 {
			return Length{l.count / u.millis, u}.String()
		}
	}
	return strconv.FormatInt(l.count, 10) + "ms"
}
