//go:build integration

package integration

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tidwall/gjson"
)

// This file is the calendar of the dates' oracle. It shares no code with the engine, and finds
// where buckets start by looking at a clock, one step at a time.

// oracleCalendar is a way to cut time.
type oracleCalendar struct {
	// key returns the key of a time's bucket.
	key func(t time.Time) int64
	// next returns the key after a key, if there is one.
	next func(key int64) (int64, bool)
	// all holds the keys if they are fixed.
	all []int64
}

func oracleZone(name string) *time.Location {
	if clock, err := time.Parse("-07:00", name); err == nil {
		return clock.Location()
	}
	zone, _ := time.LoadLocation(name)
	return zone
}

// oracleWall returns what the zone's clocks read, as a time in UTC.
func oracleWall(t time.Time, zone *time.Location) time.Time {
	const layout = "2006-01-02T15:04:05.999999999"
	wall, _ := time.Parse(layout, t.In(zone).Format(layout))
	return wall
}

// oracleEvery returns the buckets of a calendar_interval, such as 6M.
func oracleEvery(interval, origin string, zone *time.Location) oracleCalendar {
	count, _ := strconv.Atoi(interval[:len(interval)-1])
	unit := interval[len(interval)-1:]
	if length, ok := map[string]time.Duration{"s": time.Second, "m": time.Minute, "h": time.Hour}[unit]; ok {
		return oracleClock(count, length, zone)
	}

	if origin == "" {
		origin = map[bool]string{false: "2000-01-01", true: "2000-01-03"}[unit == "w"]
	}
	first, _ := time.Parse(time.DateOnly, origin)
	months := count * map[string]int{"M": 1, "q": 3, "y": 12}[unit]
	days := count * map[string]int{"d": 1, "w": 7}[unit]
	date := func(n int) time.Time { return first.AddDate(0, n*months, n*days) }
	number := func(t time.Time) int {
		wall := oracleWall(t, zone)
		n := int(wall.Sub(first).Hours() / 24 / (30.5*float64(months) + float64(days)))
		for date(n).After(wall) {
			n--
		}
		for !date(n + 1).After(wall) {
			n++
		}
		return n
	}
	start := func(n int) int64 {
		t := date(n).Add(-15 * time.Hour)
		for oracleWall(t, zone).Before(date(n)) {
			t = t.Add(15 * time.Minute)
		}
		return t.UnixMilli()
	}
	return oracleCalendar{
		key:  func(t time.Time) int64 { return start(number(t)) },
		next: func(key int64) (int64, bool) { return start(number(time.UnixMilli(key)) + 1), true },
	}
}

// oracleClock returns buckets that start when the clocks read a multiple of some units since 2000
// began, and, for several units, when they skip one.
func oracleClock(count int, unit time.Duration, zone *time.Location) oracleCalendar {
	step, length := min(unit, time.Minute), time.Duration(count)*unit
	isMultiple := func(wall time.Time) bool { return wall.Sub(time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC))%length == 0 }
	starts := func(t time.Time) bool {
		wall := oracleWall(t, zone)
		for skipped := oracleWall(t.Add(-step), zone).Add(step); skipped.Before(wall); skipped = skipped.Add(step) {
			if count > 1 && isMultiple(skipped) {
				return true
			}
		}
		return isMultiple(wall)
	}
	walk := func(t time.Time, by time.Duration) int64 {
		for !starts(t) {
			t = t.Add(by)
		}
		return t.UnixMilli()
	}
	return oracleCalendar{
		key:  func(t time.Time) int64 { return walk(t.Truncate(step), -step) },
		next: func(key int64) (int64, bool) { return walk(time.UnixMilli(key).Add(step), step), true },
	}
}

// oracleLadder returns the first of the ladder's intervals, from a given one on, that puts the
// times in at most count buckets.
func oracleLadder(from string, times []time.Time, count int64, origin string, zone *time.Location) string {
	ladder := strings.Fields("1s 5s 10s 30s 1m 5m 10m 30m 1h 3h 12h 1d 1w 1M 3M 6M 1y 2y 5y 10y 20y 50y 100y")
	if len(times) == 0 {
		return from
	}
	first, last := slices.MinFunc(times, time.Time.Compare), slices.MaxFunc(times, time.Time.Compare)
	for _, interval := range ladder[slices.Index(ladder, from):] {
		every := oracleEvery(interval, origin, zone)
		key := every.key(first)
		for range count - 1 {
			key, _ = every.next(key)
		}
		if key >= every.key(last) {
			return interval
		}
	}
	panic(fmt.Sprint("no interval puts ", first, " and ", last, " in ", count, " buckets"))
}

func oracleCycle(unit string, zone *time.Location) oracleCalendar {
	cycle := map[string]struct {
		layout      string
		first, last int64
	}{
		"minute_of_hour": {"4", 0, 59}, "hour_of_day": {"15", 0, 23}, "day_of_week": {"Mon", 1, 7},
		"day_of_month": {"2", 1, 31}, "month_of_year": {"1", 1, 12},
	}[unit]

	calendar := oracleCalendar{next: func(key int64) (int64, bool) { return key + 1, true }}
	calendar.key = func(t time.Time) int64 {
		text := t.In(zone).Format(cycle.layout)
		if n, err := strconv.ParseInt(text, 10, 64); err == nil {
			return n
		}
		return int64(strings.Index("MonTueWedThuFriSatSun", text)/3 + 1)
	}
	for key := cycle.first; key <= cycle.last; key++ {
		calendar.all = append(calendar.all, key)
	}
	return calendar
}

// oracleDateEdges gives the times before the first edge a key that is below it.
func oracleDateEdges(at gjson.Result) oracleCalendar {
	var edges []int64
	for _, edge := range at.Array() {
		if t, err := time.Parse(time.RFC3339, edge.Str); err == nil {
			edges = append(edges, t.UnixMilli())
		} else {
			edges = append(edges, edge.Int())
		}
	}
	key := func(t time.Time) int64 {
		key := edges[0] - 1
		for _, edge := range edges {
			if edge <= t.UnixMilli() {
				key = edge
			}
		}
		return key
	}
	next := func(key int64) (int64, bool) {
		at := slices.Index(edges, key) + 1
		return edges[min(at, len(edges)-1)], at < len(edges)
	}
	return oracleCalendar{key, next, edges}
}
