package query

import (
	"errors"
	"fmt"
	"math/big"
	"strconv"
	"strings"
	"time"
	_ "time/tzdata" // A container image has no time zone files.

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/backend/store/mapping"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/elastic/javafmt"
)

// dateReader reads the dates of a query, with Elasticsearch's date math.
type dateReader struct {
	format *javafmt.DateFormat
	zone   *time.Location
	now    time.Time
}

func (c *compiler) dateReader(field *mapping.Field, in interval) (r dateReader, err error) {
	r = dateReader{format: field.Dates, now: c.Now}
	if in.format == "" && (in.lower.value.Type == gjson.Number || in.upper.value.Type == gjson.Number) {
		in.format = "epoch_millis"
	}
	if in.format != "" {
		if r.format, err = mapping.DateFormat(in.format); err != nil {
			return r, err
		}
	}
	r.zone, err = parseZone(in.zone)
	return r, err
}

func parseZone(name string) (*time.Location, error) {
	for _, layout := range []string{"Z07:00", "Z0700", "Z07"} {
		if t, err := time.Parse(layout, name); err == nil {
			_, offset := t.Zone()
			return time.FixedZone(name, offset), nil
		}
	}
	zone, err := time.LoadLocation(name)
	if err != nil || name == "Local" {
		return nil, apierr.BadRequest("unknown [time_zone] [%s]", name)
	}
	return zone, nil
}

// edge returns the outermost millisecond that a bound lets in. A date such as 2020-03-04 is a
// period, which a bound includes or excludes whole.
func (r dateReader) edge(b bound, isUpper bool) (*big.Int, error) {
	roundUp := isUpper != b.exclusive
	steps, isNow := strings.CutPrefix(mapping.Literal(b.value), "now")
	millis := r.now.UnixMilli()
	var err error
	if !isNow {
		var anchor string
		var hasMath bool
		anchor, steps, hasMath = strings.Cut(steps, "||")
		millis, err = r.format.ParseBound(anchor, r.zone, roundUp && !hasMath)
	}
	for steps != "" && err == nil {
		var t time.Time
		t, steps, err = step(time.UnixMilli(millis).In(r.zone), steps, roundUp)
		millis = t.UnixMilli()
	}
	return b.inward(big.NewInt(millis), isUpper), err
}

// step applies the first operation of date math such as "-1M/d".
func step(t time.Time, steps string, roundUp bool) (_ time.Time, rest string, err error) {
	operator, rest := steps[0], strings.TrimLeft(steps[1:], "0123456789")
	if rest == "" || !startsWithAny(rest, "yMwdhHms") {
		return t, "", fmt.Errorf("date math [%s] lacks a unit", steps)
	}
	unit, n := rest[0], int64(1)
	if digits := steps[1 : len(steps)-len(rest)]; digits != "" {
		if n, err = strconv.ParseInt(digits, 10, 32); err != nil {
			return t, "", errors.New("a number in date math is too large")
		}
	}
	switch {
	case operator == '+':
		t = add(t, int(n), unit)
	case operator == '-':
		t = add(t, -int(n), unit)
	case operator == '/' && n == 1 && roundUp:
		t = add(startOf(t, unit), 1, unit).Add(-time.Millisecond)
	case operator == '/' && n == 1:
		t = startOf(t, unit)
	default:
		return t, "", fmt.Errorf("date math [%s] does not start with +, - or a rounding", steps)
	}
	return t, rest[1:], nil
}

func seconds(unit byte) int64 {
	switch unit {
	case 's':
		return 1
	case 'm':
		return 60
	}
	return 3600
}

func add(t time.Time, n int, unit byte) time.Time {
	switch unit {
	case 'y':
		return add(t, 12*n, 'M')
	case 'M':
		// Java stops at the end of a shorter month, where Go runs on into the next.
		lastDay := time.Date(t.Year(), t.Month()+time.Month(n)+1, 0, 0, 0, 0, 0, time.UTC).Day()
		return t.AddDate(0, n, min(0, lastDay-t.Day()))
	case 'w':
		return t.AddDate(0, 0, 7*n)
	case 'd':
		return t.AddDate(0, 0, n)
	}
	return time.Unix(t.Unix()+int64(n)*seconds(unit), int64(t.Nanosecond())).In(t.Location())
}

func startOf(t time.Time, unit byte) time.Time {
	year, month, day := t.Date()
	switch unit {
	case 'y':
		month, day = time.January, 1
	case 'M':
		day = 1
	case 'w':
		day -= int(t.Weekday()+6) % 7
	case 'd':
	default:
		past := int64(60*t.Minute()+t.Second()) % seconds(unit)
		return time.Unix(t.Unix()-past, 0).In(t.Location())
	}
	return time.Date(year, month, day, 0, 0, 0, 0, t.Location())
}
