package es2

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/datemath"
	"github.com/histoproxy/histoproxy/internal/elastic/es2/joda"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// The backend never sees a Joda format. It gets dates in ISO 8601, and its own are printed again.
const (
	isoFormat = `"strict_date_optional_time"`
	isoLayout = "2006-01-02T15:04:05.000Z"
)

func isoDate(millis int64) string { return time.UnixMilli(millis).UTC().Format(isoLayout) }

// withMath appends date math to a date, which may have some already.
func withMath(date, math string) string {
	if strings.HasPrefix(date, "now") || strings.Contains(date, "||") {
		return date + math
	}
	return date + "||" + math
}

// unrounded makes a date stand for its first millisecond, as a term did in 2.x. A modern server
// takes it for its whole day or hour, unless math follows.
func unrounded(date string) string { return withMath(date, "+0s") }

// dateStyle is the format and the time zone that a query or an aggregation gives.
type dateStyle struct {
	format *joda.Format
	zone   *time.Location
}

// dateStyle reads the two options. It reports false, and refuses them, if either is wrong.
func (t *translator) dateStyle(format, zoneName string) (dateStyle, bool) {
	compiled, err := joda.Compile(format)
	if err != nil {
		t.refuse("the date [format] [%.100s]: %v", "use another", format, err)
		return dateStyle{}, false
	}
	zone, err := datemath.Zone(zoneName)
	if err != nil {
		t.refuse("the [time_zone] [%.100s]", "give an offset or a region", zoneName)
		return dateStyle{}, false
	}
	return dateStyle{compiled, zone}, true
}

// inISO returns the JSON of a date in ISO 8601, followed by whatever math it had.
func (t *translator) inISO(style dateStyle, value gjson.Result, roundUp bool) string {
	if strings.HasPrefix(value.Str, "now") || value.Type == gjson.Null {
		return value.Raw
	}

	anchor, math, hasMath := strings.Cut(value.String(), "||")
	millis, err := style.format.Parse(anchor, style.zone, roundUp && !hasMath)
	if err != nil {
		t.refuse("the date [%.100s]", err.Error(), anchor)
	}
	if math == "" {
		return rawjson.Quote(isoDate(millis))
	}
	return rawjson.Quote(withMath(isoDate(millis), math))
}

// dateRange adapts the options of a range query on a date.
func (a *adapter) dateRange(options rawjson.Object) rawjson.Object {
	if !options.Has("format") {
		for _, end := range rangeEnds {
			// 2.x read a number by the field's format, which may take it for a year or for seconds.
			if value := options.Get(end); value.Type == gjson.Number {
				options = options.With(end, rawjson.Quote(value.Raw))
			}
		}
		return options
	}

	style, ok := a.dateStyle(options.Get("format").String(), options.Get("time_zone").String())
	if !ok {
		return options
	}
	for _, end := range rangeEnds {
		options = edited(options, end, func(value string) string {
			return a.inISO(style, gjson.Parse(value), end == "gt" || end == "lte")
		})
	}
	return options.With("format", isoFormat)
}

var calendarIntervals = []string{
	"year", "1y", "quarter", "1q", "month", "1M", "week", "1w", "day", "1d",
	"hour", "1h", "minute", "1m", "second", "1s",
}

// dateHistogram translates the options that say where a date_histogram's buckets lie.
func (t *translator) dateHistogram(options rawjson.Object) rawjson.Object {
	if slices.Contains(calendarIntervals, options.Get("interval").Str) {
		options = renamed(options, "interval", "calendar_interval")
	}
	options = edited(options, "interval", func(interval string) string { return t.duration("interval", interval) })
	options = renamed(options, "interval", "fixed_interval")
	options = edited(options, "offset", func(offset string) string { return t.duration("offset", offset) })

	if hours := options.Get("time_zone"); hours.Type == gjson.Number {
		options = options.With("time_zone", fmt.Sprintf(`"%+03d:00"`, hours.Int()))
	}
	return options
}

// duration spells a length of time as a whole number of a unit that is still known.
func (t *translator) duration(option, sent string) string {
	text := gjson.Parse(sent).String()
	millis, ok := parseDuration(text)
	if !ok {
		t.refuse("the [%s] [%.50s]", "give a number with one of the units ms, s, m, h, d and w", option, text)
		return sent
	}

	unit := durationUnits[0]
	for _, longer := range durationUnits {
		if millis%longer.millis == 0 && longer.name != "w" {
			unit = longer
		}
	}
	return rawjson.Quote(strconv.FormatInt(millis/unit.millis, 10) + unit.name)
}

var durationUnits = []struct {
	name   string
	millis int64
}{{"ms", 1}, {"s", 1000}, {"m", 60_000}, {"h", 3_600_000}, {"d", 86_400_000}, {"w", 604_800_000}}

// parseDuration reads a length of time as 2.x did. It ignored case, so that 2M is two minutes.
func parseDuration(text string) (millis int64, ok bool) {
	const longest = 1 << 62
	text = strings.ToLower(strings.TrimSpace(text))
	for _, unit := range durationUnits {
		if digits, found := strings.CutSuffix(text, unit.name); found {
			count, err := strconv.ParseFloat(strings.TrimSpace(digits), 64)
			length := count * float64(unit.millis)
			return int64(length), err == nil && -longest < length && length < longest
		}
	}
	return 0, text == "0"
}
