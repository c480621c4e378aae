package calendar

import (
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"
	"pgregory.net/rapid"

	"github.com/histoproxy/histoproxy/internal/elastic/options"
	"github.com/histoproxy/histoproxy/internal/engine/binning"
	"github.com/histoproxy/histoproxy/internal/testkit/seeded"
)

func millis(t require.TestingT, text string) int64 {
	parsed, err := time.Parse(time.RFC3339, text)
	require.NoError(t, err)
	return parsed.UnixMilli()
}

func optionsIn(t require.TestingT, zoneName, origin string) Options {
	zone, err := ParseZone(zoneName)
	require.NoError(t, err)
	o := Options{Zone: zone, Most: math.MaxInt64}
	if date, err := time.Parse(time.DateOnly, origin); err == nil {
		o.Origin = &date
	}
	return o
}

// build returns the binning of a calendar length, a fixed one after "=", or the JSON of some bins.
func build(t require.TestingT, o Options, text string, times ...int64) Binning {
	var spec binning.Spec
	if gjson.Parse(text).IsObject() {
		r := options.Read("date_histogram", `{"bins":`+text+`}`)
		spec = o.Bins(r)
		require.NoError(t, r.Err())
	} else {
		length, err := ParseCalendarLength(text)
		if text[0] == '=' {
			length, err = ParseFixedLength(text[1:])
		}
		require.NoError(t, err)
		spec, err = o.Every(length)
		require.NoError(t, err)
	}

	var data binning.Data
	for _, time := range times {
		data.Include(binning.FromInt(time))
	}
	b, err := spec.Build(data)
	require.NoError(t, err)
	return b.(Binning)
}

func cycleOf(unit string) string { return `{"cycle":{"unit":"` + unit + `"}}` }

func TestBucketsOnHardDays(t *testing.T) {
	for _, c := range []struct{ zone, length, origin, time, start, end string }{
		{"Europe/Berlin", "1d", "", "2021-03-28T12:00:00Z", "2021-03-28T00:00:00+01:00", "2021-03-29T00:00:00+02:00"},
		{"Europe/Berlin", "1h", "", "2021-10-31T00:30:00Z", "2021-10-31T02:00:00+02:00", "2021-10-31T02:00:00+01:00"},
		{"Europe/Berlin", "=2h", "", "2021-03-28T01:30:00Z", "2021-03-28T03:00:00+02:00", "2021-03-28T04:00:00+02:00"},
		{"Europe/Berlin", "2h", "", "2021-03-28T00:30:00Z", "2021-03-28T00:00:00+01:00", "2021-03-28T03:00:00+02:00"},
		{"Europe/Berlin", "=400d", "", "2021-06-01T00:00:00Z", "2020-05-18T00:00:00+02:00", "2021-06-22T00:00:00+02:00"},
		{"CET", "=1635647400s", "", "2021-10-31T01:10:00Z", "2021-10-31T02:30:00+02:00", "2021-10-31T02:30:00+01:00"},
		{"America/Ciudad_Juarez", "=30d", "", "2022-12-05T00:00:00Z", "2022-11-24T00:00:00-06:00", "2022-12-24T07:00:00Z"},
		{"America/Sao_Paulo", "1d", "", "2018-11-04T12:00:00Z", "2018-11-04T01:00:00-02:00", "2018-11-05T00:00:00-02:00"},
		{"America/Toronto", "1d", "", "1919-03-31T12:00:00Z", "1919-03-31T00:30:00-04:00", "1919-04-01T00:00:00-04:00"},
		{"America/Havana", "1M", "", "2020-11-01T05:30:00Z", "2020-11-01T00:00:00-04:00", "2020-12-01T00:00:00-05:00"},
		{"America/St_Johns", "1d", "", "2009-11-01T03:00:00Z", "2009-10-31T00:00:00-02:30", "2009-11-01T00:00:00-02:30"},
		{"Australia/Lord_Howe", "1h", "", "2020-10-03T15:45:00Z", "2020-10-04T01:00:00+10:30", "2020-10-04T03:00:00+11:00"},
		{"Pacific/Apia", "1d", "", "2011-12-29T12:00:00Z", "2011-12-29T00:00:00-10:00", "2011-12-31T00:00:00+14:00"},
		{"Europe/London", "1h", "", "2040-12-31T10:30:00Z", "2040-12-31T10:00:00Z", "2040-12-31T11:00:00Z"},
		{"", "2w", "", "1999-12-31T00:00:00Z", "1999-12-20T00:00:00Z", "2000-01-03T00:00:00Z"},
		{"", "1w", "2024-01-07", "1969-12-31T00:00:00Z", "1969-12-28T00:00:00Z", "1970-01-04T00:00:00Z"},
		{"", "6M", "", "2024-06-30T23:59:59Z", "2024-01-01T00:00:00Z", "2024-07-01T00:00:00Z"},
		{"", "10y", "", "1969-07-20T00:00:00Z", "1960-01-01T00:00:00Z", "1970-01-01T00:00:00Z"},
		{"+09:00", "1y", "2000-04-01", "2024-03-31T14:59:59Z", "2023-04-01T00:00:00+09:00", "2024-04-01T00:00:00+09:00"},
		{"", "1M", "2030-01-28", "2024-03-27T23:59:59Z", "2024-02-28T00:00:00Z", "2024-03-28T00:00:00Z"},
		{"", "1M", "2030-01-28", "2024-03-28T00:00:00Z", "2024-03-28T00:00:00Z", "2024-04-28T00:00:00Z"},
	} {
		b := build(t, optionsIn(t, c.zone, c.origin), c.length)
		start := b.Index(binning.FromInt(millis(t, c.time)))
		assert.Equal(t, []int64{millis(t, c.start), millis(t, c.end)}, []int64{start, b.Next(start)}, "%+v", c)
	}
}

func TestCyclesReadTheLocalClock(t *testing.T) {
	sunday := binning.FromInt(millis(t, "2023-12-31T18:20:00Z")) // Monday 00:05 in Kathmandu
	for unit, want := range map[string][2]int64{
		"minute_of_hour": {20, 5}, "hour_of_day": {18, 0},
		"day_of_week": {7, 1}, "day_of_month": {31, 1}, "month_of_year": {12, 1},
	} {
		assert.Equal(t, want[0], build(t, optionsIn(t, "", ""), cycleOf(unit)).Index(sunday), unit)
		assert.Equal(t, want[1], build(t, optionsIn(t, "Asia/Kathmandu", ""), cycleOf(unit)).Index(sunday), unit)
	}
}

func TestTheLadderStopsAtTheFirstLengthThatFits(t *testing.T) {
	first := millis(t, "2022-01-01T00:00:00Z")
	for _, c := range []struct{ length, last, want string }{
		{"", "2022-01-01T00:00:11.999Z", "1s"},
		{"", "2022-01-01T00:00:12Z", "5s"},
		{"", "2022-01-01T12:00:00Z", "3h"},
		{"", "2022-12-31T23:59:59Z", "1M"},
		{"", "2023-01-01T00:00:00Z", "3M"},
		{"", "2200-01-01T00:00:00Z", "20y"},
		{"=90m", "2022-01-01T17:59:00Z", "90m"},
		{"=90m", "2022-01-01T18:00:00Z", "3h"},
		{"2w", "2022-01-02T00:00:00Z", "2w"},
	} {
		o, text := optionsIn(t, "", ""), `{"auto":{"count":12}}`
		if c.length != "" {
			o.Most, text = 12, c.length
		}
		chosen := build(t, o, text, first, millis(t, c.last)).(binning.Describer)
		assert.Equal(t, `"`+c.want+`"`, chosen.Describe(nil).Raw, "%+v", c)
	}
}

func TestCoarsenNeverShortensAnInterval(t *testing.T) {
	o := optionsIn(t, "", "")
	o.Most = 1
	// Both times are in one hour, but a bucket of 90 minutes starts between them.
	b := build(t, o, "=90m", millis(t, "2022-01-01T01:20:00Z"), millis(t, "2022-01-01T01:40:00Z"))
	assert.Equal(t, `"3h"`, b.(binning.Describer).Describe(nil).Raw)
}

func TestNativeBoundsHaveBothSides(t *testing.T) {
	_, got := build(t, optionsIn(t, "", ""), "1d").Native().Aggregation(binning.Span{First: math.MinInt64, Last: day - 1})
	assert.JSONEq(t, `{"min":-1152921504606846976,"max":86400000}`, got.Get("hard_bounds").Raw)
}

func TestAFineBucketMustLieWithinOneBucket(t *testing.T) {
	// Kathmandu's hours began on the half hour until 1986.
	hours := build(t, optionsIn(t, "Asia/Kathmandu", ""), cycleOf("hour_of_day"))
	assert.True(t, Nests(hours.Native(), millis(t, "2020-01-01T00:15:00Z"), hours))
	assert.False(t, Nests(hours.Native(), millis(t, "2020-01-01T00:16:00Z"), hours))
	assert.False(t, Nests(hours.Native(), millis(t, "1980-01-01T00:15:00Z"), hours))
}

func TestNativeForms(t *testing.T) {
	const berlin = `,"time_zone":"Europe/Berlin"}`
	for _, c := range []struct {
		zone, text, origin, want string
		subdivided               bool
	}{
		{"", "2w", "", `{"fixed_interval":"14d","offset":950400000}`, false},
		{"Europe/Berlin", "2w", "", `{"calendar_interval":"1w"` + berlin, true},
		{"Europe/Berlin", "1w", "2024-01-07", `{"calendar_interval":"1d"` + berlin, true},
		{"Europe/Berlin", "3h", "", `{"fixed_interval":"3h"` + berlin, false},
		{"", "3M", "", `{"calendar_interval":"1q"}`, false},
		{"", "6M", "", `{"calendar_interval":"1q"}`, true},
		{"", "1y", "2000-04-06", `{"calendar_interval":"1d"}`, true},
		{"", "1y", "2000-02-01", `{"calendar_interval":"1M"}`, true},
		{"Europe/Berlin", cycleOf("hour_of_day"), "", `{"fixed_interval":"1h"}`, true},
		{"Asia/Kathmandu", cycleOf("hour_of_day"), "", `{"fixed_interval":"1h","offset":900000}`, true},
		{"Australia/Lord_Howe", cycleOf("hour_of_day"), "", `{"fixed_interval":"30m"}`, true},
	} {
		b := build(t, optionsIn(t, c.zone, c.origin), c.text)
		_, got := b.Native().Aggregation(binning.Everything())
		assert.Equal(t, c.want, got.String(), "%+v", c)
		assert.Equal(t, c.subdivided, b.Subdivided(), "%+v", c)
	}
}

func TestWhereServersMayHaveOtherRules(t *testing.T) {
	undisputed := func(zone string, year int) bool {
		return optionsIn(t, zone, "").Zone.Undisputed(binning.Span{First: yearStart(year), Last: yearStart(year + 1)})
	}
	assert.True(t, undisputed("+01:00", 1930))
	assert.False(t, undisputed("Europe/Amsterdam", 1930))
	assert.True(t, undisputed("Europe/Amsterdam", 2030))
	assert.True(t, undisputed("America/Mexico_City", 2015))
	assert.False(t, undisputed("America/Mexico_City", 2024))
}

func TestClocksThatGoBackADayDoNotAscend(t *testing.T) {
	b := build(t, optionsIn(t, "America/St_Johns", ""), "1d")
	assert.False(t, b.Ascends(binning.Span{First: yearStart(2009), Last: yearStart(2010)}))
	assert.True(t, b.Ascends(binning.Span{First: yearStart(2012), Last: math.MaxInt64}))
}

// drawBinning returns a binning, and times that crowd round a change of its zone's clocks.
func drawBinning(t *rapid.T) (Binning, []int64) {
	o := optionsIn(t, rapid.SampledFrom([]string{
		"", "-03:30", "Europe/Berlin", "America/Sao_Paulo", "America/St_Johns", "Australia/Lord_Howe",
		"Pacific/Apia", "Pacific/Chatham", "America/Ciudad_Juarez", "Antarctica/Troll",
	}).Draw(t, "zone"), "")
	o.Offset = rapid.SampledFrom([]int64{0, 0, 6 * hour, -1}).Draw(t, "offset")
	b := build(t, o, rapid.SampledFrom([]string{
		"1s", "1m", "1h", "5h", "1d", "3d", "2w", "1M", "2q", "10y", "=1ms", "=45m", "=1d", "=400d", "=99999999d",
		cycleOf("minute_of_hour"), cycleOf("hour_of_day"), cycleOf("day_of_week"), cycleOf("month_of_year"),
	}).Draw(t, "binning"))

	around := rapid.Int64Range(yearStart(1900), yearStart(2060)).Draw(t, "around")
	around = max(o.Zone.periodAt(around).First, yearStart(1890))
	near := func(reach int64) *rapid.Generator[int64] { return rapid.Int64Range(around-reach, around+reach) }
	extreme := rapid.SampledFrom([]int64{math.MinInt64, -farthest, farthest, math.MaxInt64})
	return b, rapid.SliceOfN(rapid.OneOf(near(2), near(3*hour), near(400*day), extreme), 1, 60).Draw(t, "times")
}

func TestRunsAgreeWithIndex(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		b, times := drawBinning(t)
		for _, time := range times {
			index, run := b.Run(time)
			require.True(t, run.Holds(time))
			for _, inside := range []int64{run.First, time, run.Last} {
				require.Equal(t, index, b.Index(binning.FromInt(inside)))
			}
		}
	})
}

func TestEachBucketEndsWhereTheNextStarts(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		b, times := drawBinning(t)
		if _, isCycle := b.(cycle); isCycle {
			return
		}
		for _, time := range times {
			if time <= -farthest || time >= farthest {
				continue
			}
			start := b.Index(binning.FromInt(time))
			next := b.Next(start)
			require.LessOrEqual(t, start, time)
			require.Equal(t, start, b.Index(binning.FromInt(start)))
			require.Equal(t, start, b.Index(binning.FromInt(next-1)))
			require.Equal(t, next, b.Index(binning.FromInt(next)))
			require.Equal(t, next, b.Key(start+1).Int64())
		}
	})
}

func TestLocatorAgreesWithIndex(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		b, times := drawBinning(t)
		locator := NewLocator(b, b.All())
		numbers := make([]int64, len(times))
		for range 2 { // The second time, its cells know them.
			locator.Locate(numbers, times)
			for i, time := range times {
				require.Equal(t, b.Index(binning.FromInt(time)), locator.Index(numbers[i]), time)
			}
		}
	})
}

func FuzzParseLength(f *testing.F) {
	for _, text := range []string{"month", "6M", "90m", " 1 D", "1500micros", "70000000y", "-1h"} {
		f.Add(text, int64(1_600_000_000_000))
	}
	o := optionsIn(f, "America/Sao_Paulo", "")
	f.Fuzz(func(t *testing.T, text string, time int64) {
		for _, parse := range []func(string) (Length, error){ParseCalendarLength, ParseFixedLength} {
			length, err := parse(text)
			if err != nil {
				continue
			}
			again, err := parse(length.String())
			require.NoError(t, err)
			require.Equal(t, length, again)

			start, run := o.interval(length).Run(time)
			require.True(t, run.Holds(time))
			require.LessOrEqual(t, start, limited(time))
		}
	})
}
