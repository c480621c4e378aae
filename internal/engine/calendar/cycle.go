package calendar

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/histoproxy/histoproxy/internal/elastic/options"
	"github.com/histoproxy/histoproxy/internal/engine/binning"
)

// cycle puts times in buckets by one field of what a zone's clocks read, such as the hour.
// A bucket's index and key are that field's value.
type cycle struct {
	zone Zone
	// unit is how long the field keeps a value.
	unit  unit
	keys  binning.Span
	field func(wall time.Time) int
}

var cycles = map[string]cycle{
	"minute_of_hour": {unit: minutes, keys: binning.Span{First: 0, Last: 59}, field: time.Time.Minute},
	"hour_of_day":    {unit: hours, keys: binning.Span{First: 0, Last: 23}, field: time.Time.Hour},
	"day_of_week":    {unit: days, keys: binning.Span{First: 1, Last: 7}, field: weekday},
	"day_of_month":   {unit: days, keys: binning.Span{First: 1, Last: 31}, field: time.Time.Day},
	"month_of_year":  {unit: months, keys: binning.Span{First: 1, Last: 12}, field: monthNumber},
}

// weekday counts from Monday, which is 1.
func weekday(t time.Time) int { return int(t.Weekday()+6)%7 + 1 }

func monthNumber(t time.Time) int { return int(t.Month()) }

func parseCycle(r *options.Reader, o Options) binning.Spec {
	r.Require("unit")
	name := r.Text("unit")
	c, ok := cycles[name]
	if !ok {
		known := strings.Join(slices.Sorted(maps.Keys(cycles)), ", ")
		r.Failf("[unit] must be one of %s, not %s", known, options.Excerpt(name))
	}
	o.refuseOrigin(r)

	c.zone = o.Zone
	build := func(binning.Data) (binning.Binning, error) { return c, nil }
	return binning.Spec{Count: c.keys.Len(), Fixed: true, Cyclic: true, Build: build}
}

func (c cycle) Index(v binning.Number) int64 {
	t := limited(v.Int64())
	return int64(c.field(asDate(t + c.zone.offsetAt(t))))
}

func (c cycle) Run(t int64) (int64, binning.Span) {
	return runAt(t, func(t int64) (int64, binning.Span) {
		p := c.zone.periodAt(t)
		wall := t + p.offset
		one := midnights{length: Length{1, c.unit}, origin: yearStart(2000)}
		return int64(c.field(asDate(wall))), p.timesOf(one.walls(wall))
	})
}

func (cycle) Key(i int64) binning.Number { return binning.FromInt(i) }

func (cycle) Upper(i, _ int64) (binning.Number, bool) { return binning.FromInt(i + 1), true }

func (cycle) Next(i int64) int64 { return i + 1 }

func (c cycle) Fill([]int64) binning.Span { return c.keys }

func (c cycle) All() binning.Span { return c.keys }

func (c cycle) Width() float64 { return float64(c.unit.millis) }

func (cycle) Ascends(binning.Span) bool { return false }

func (cycle) Subdivided() bool { return true }

// Native counts minutes and hours in UTC, which is faster for a cluster and needs none of its rules.
// The buckets are shorter where a zone's clocks have lately been set by, or at, part of an hour.
func (c cycle) Native() binning.Native {
	if c.unit.millis >= day {
		return newNative(Length{1, c.unit}, c.zone, 0)
	}

	lately := binning.Span{First: yearStart(2012), Last: yearStart(2030)}
	length, offset := c.unit.millis, c.zone.offsetAt(lately.First)
	for p := range c.zone.periods(lately) {
		if before := c.zone.offsetAt(max(p.First, lately.First) - 1); before != p.offset {
			length = gcd(length, gcd(p.offset-offset, p.First+offset))
		}
	}
	return newNative(Length{count: length}, Zone{}, floorMod(-offset, length))
}
