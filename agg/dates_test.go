package agg_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/agg"
)

const (
	hourOfDay = `"bins":{"cycle":{"unit":"hour_of_day"}},"min_doc_count":1`
	average   = `"m":{"avg":{"field":"n"}}`
	distinct  = `"m":{"terms":{"field":"n"}}`
)

func spring() *events {
	return eventsAt("2024-01-10T08", "2024-01-20T08", "2024-03-31T22:30", "", "2024-07-01T09")
}

// requireCounts checks the answer of every plan.
func requireCounts(t *testing.T, e *events, aggs, want string) {
	t.Helper()
	for name, answer := range map[string]func(context.Context, string, agg.Options) (string, error){
		"Collect": e.collect, "CollectTable": e.collectTable, "Delegate": e.delegate,
	} {
		got, err := answer(t.Context(), aggs, agg.Options{Mode: agg.Legacy})
		require.NoError(t, err, "%s of %s", name, aggs)
		require.Equal(t, want, counts(got), "%s of %s", name, aggs)
	}
}

func TestDateHistogramsUnderEveryPlan(t *testing.T) {
	const quarters, days = `"calendar_interval":"1q",`, `"format":"yyyy-MM-dd"`
	for options, want := range map[string]string{
		quarters + `"time_zone":"Europe/Paris","format":"yyyy QQQ"`: "2024 Q1=2 2024 Q2=1 2024 Q3=1",
		quarters + `"missing":"now/y+1y","min_doc_count":1`:         "2024-01-01=3 2024-07-01=1 2025-01-01=1",
		quarters + `"hard_bounds":{"max":"2024-08-01"}`:             "2024-01-01=3",

		quarters + `"offset":"15d","extended_bounds":{"max":"2024-07-02"}`: "2023-10-16=1 2024-01-16=2 2024-04-16=1 " +
			"2024-07-16=0",
		quarters + `"hard_bounds":{"min":"2024-04-01"},"tails":true`: `2024-07-01=1 {"below":3,"above":0}`,

		`"calendar_interval":"6M"`:                       "2024-01-01=3 2024-07-01=1",
		`"calendar_interval":"2w","size":2`:              "2024-01-01=1 2024-01-15=1",
		`"calendar_interval":"1y","origin":"2000-04-01"`: "2023-04-01=3 2024-04-01=1",
		`"calendar_interval":"5M","origin":"2024-01-15"`: "2023-08-15=1 2024-01-15=2 2024-06-15=1",
		`"fixed_interval":"1h","coarsen":2,` + days:      `2024-01-01=3 2024-07-01=1 {"interval":"6M"}`,
		`"bins":{"auto":{"count":3}}`:                    `2024-01-01=3 2024-04-01=0 2024-07-01=1 {"interval":"3M"}`,

		`"bins":{"auto":{"count":6}},"hard_bounds":{"max":"2024-07-01"},"size":1`: `2024-01-01=2 {"interval":"1M"}`,

		hourOfDay + `,"time_zone":"Europe/Paris"`:                                  "0=1 9=2 11=1",
		hourOfDay + `,"missing":"2024-01-01T08:59"`:                                "8=3 9=1 22=1",
		`"bins":{"cycle":{"unit":"day_of_week"}}`:                                  "1=1 2=0 3=1 4=0 5=0 6=1 7=1",
		`"bins":{"edges":{"at":["2024-01-15","now/M"]}},"format":"M","tails":true`: `1=2 5=1 {"below":1,"above":0}`,
	} {
		requireCounts(t, spring(), overTime(options), want)
	}
}

func TestFineBucketsAreMergedInOneCall(t *testing.T) {
	e := spring()
	requireCounts(t, e, overTime(hourOfDay, average), "8=2:0.5 9=1:4.0 22=1:2.0")

	nested := `"f":{"filter":{"range":{"n":{"lt":9}}},"aggs":{"s":{"extended_stats":{"field":"n"}}}},` +
		`"r":{"range":{"field":"n","ranges":[{"to":2}]}},"i":{"histogram":{"field":"n","interval":2,"min_doc_count":2}}`
	want, err := e.collect(t.Context(), overTime(hourOfDay, nested), agg.Options{})
	require.NoError(t, err)
	got, err := e.delegate(t.Context(), overTime(hourOfDay, nested), agg.Options{})
	require.NoError(t, err)
	assert.JSONEq(t, want, got)
	assert.Len(t, e.asked, 1)
}

func TestFortnightsAreRangesOverTheWindowUnlessThatFails(t *testing.T) {
	fortnights := overTime(`"calendar_interval":"2w","min_doc_count":1`)
	for name, c := range map[string]struct {
		window     string
		maxBuckets int
		want       []string
	}{
		"it holds all times":      {"2024-01-01 2024-12-31", 0, []string{"range"}},
		"a time lies outside it":  {"2024-01-01 2024-05-01", 0, []string{"range", "date_histogram"}},
		"the cluster has a limit": {"2024-01-01 2024-12-31", 9, []string{"range", "date_histogram"}},
		"it is very wide":         {"1971-01-01 2024-12-31", 0, []string{"date_histogram"}},
		"there is none":           {"2024-01-02 2024-01-01", 0, []string{"date_histogram"}},
	} {
		e := spring()
		e.maxBuckets = c.maxBuckets
		request, err := e.prepare(fortnights, agg.Options{})
		require.NoError(t, err)
		cluster, window := e.cluster(), eventsAt(c.window).times[0]
		cluster.Window = func(string) (first, last int64) { return window[0], window[1] }

		got, err := request.Delegate(t.Context(), cluster)
		require.NoError(t, err, name)
		assert.Equal(t, "2024-01-01=1 2024-01-15=1 2024-03-25=1 2024-07-01=1", counts(got), name)
		var forms []string
		for _, aggs := range e.asked {
			forms = append(forms, gjson.Get(aggs, "histoproxy:0.@keys.0").Str)
		}
		assert.Equal(t, c.want, forms, name)
	}
}

func TestHardBoundsKeepFineBucketsFromTheCluster(t *testing.T) {
	e := spring()
	requireCounts(t, e, overTime(`"calendar_interval":"6M","hard_bounds":{"max":"2024-07-01"}`), "2024-01-01=3")
	assert.NotContains(t, strings.Join(e.asked, ""), "date_histogram")
}

func TestWhatCannotBeMergedIsCountedByRanges(t *testing.T) {
	twice := eventsAt("2024-01-01T08 2024-01-02T07 2024-01-03T08", "2024-01-02T08")
	requireCounts(t, twice, overTime(hourOfDay, average), "7=1:0.0 8=2:0.5")
	requireCounts(t, eventsAt("2024-02-01 2024-05-01"), overTime(`"calendar_interval":"6M"`), "2024-01-01=1")

	e := spring()
	requireCounts(t, e, overTime(`"bins":{"cycle":{"unit":"month_of_year"}},"min_doc_count":1,"missing":0`, distinct),
		"1=3 3=1 7=1")
	requireCounts(t, e, overTime(`"calendar_interval":"6M"`, distinct), "2024-01-01=3 2024-07-01=1")
}

func TestClocksThatGoBackADayCountInTheDayBefore(t *testing.T) {
	e := eventsAt("2009-11-01T02:30:30", "2009-11-01T03", "2009-11-01T04")
	const days = `"calendar_interval":"1d","time_zone":"America/St_Johns","format":"MM-dd"`
	requireCounts(t, e, overTime(days), "10-31=1 11-01=2")
	requireCounts(t, e, overTime(days+`,"origin":"2009-11-01","hard_bounds":{"min":0},"tails":true`),
		`10-31=1 11-01=2 {"below":0,"above":0}`)
}

func TestACycleOfTooManyFineBucketsIsCountedInPieces(t *testing.T) {
	e := eventsAt("")
	for i := range int64(96) {
		e.times = append(e.times, []int64{i * 30 * 60_000})
	}
	e.maxBuckets = 10
	got, err := e.delegate(t.Context(), overTime(hourOfDay+`,"size":2,"missing":3600000`, average), agg.Options{})
	require.NoError(t, err)
	assert.Equal(t, "0=4:25.5 1=5:22.0", counts(got))

	var calls int
	err = e.delegateWhile(t.Context(), overTime(hourOfDay), func() {
		calls++
		e.times = append(e.times, []int64{0})
	})
	require.ErrorIs(t, err, agg.ErrNeedsSnapshot)
	assert.Equal(t, 2, calls)
}

func TestAPlainDateHistogramIsOneNativeCallThatHoldsStill(t *testing.T) {
	e := spring()
	const plain = `"calendar_interval":"month","time_zone":"Asia/Tokyo","extended_bounds":{"min":"now-1y","max":"now"}`
	_, err := e.delegate(t.Context(), overTime(plain), agg.Options{})
	require.NoError(t, err)
	assert.Equal(t, []string{`{"histoproxy:0":{"date_histogram":{"field":"at","format":"epoch_millis",` +
		`"calendar_interval":"1M","time_zone":"Asia/Tokyo","min_doc_count":1}}}`}, e.asked)
}

func TestOpenSearchIsNeverAskedForATopLevelDateHistogramWithAMetric(t *testing.T) {
	e := spring()
	e.field.OpenSearch = true
	for _, options := range []string{`"calendar_interval":"1y"`, `"calendar_interval":"1y","format":"MMMM"`} {
		got, err := e.delegate(t.Context(), overTime(options, average), agg.Options{})
		require.NoError(t, err)
		assert.Contains(t, counts(got), "=4:1.75")
		assert.JSONEq(t, `[{"match_all":{}}]`, gjson.Get(e.asked[0], "@values.#.filter").Raw)
	}
}

func TestPlainFormsThatMayDifferAreLeftToTheCluster(t *testing.T) {
	date, openSearch := agg.Field{Type: "date"}, agg.Field{Type: "date", OpenSearch: true}
	for _, c := range []struct {
		field         agg.Field
		options, what string
	}{
		{date, `"interval":"1d"`, "[interval]"},
		{date, `"calendar_interval":"1d","later_option":1`, "[later_option]"},
		{date, `"calendar_interval":"1d","time_zone":"SystemV/EST5"`, "[time_zone]"},
		{date, `"calendar_interval":"1d","time_zone":"Asia/Almaty"`, "[time_zone]"},
		{date, `"calendar_interval":"1d","format":"YYYY-ww"`, "format [YYYY-ww]"},
		{date, `"calendar_interval":"1d","format":"basic_date","time_zone":"+01:00"`, "format [basic_date]"},
		{date, `"calendar_interval":"1d","hard_bounds":{"min":"2024-01-01T00:00Europe/Paris"}`, "a bound"},
		{agg.Field{Type: "date", Format: "d MMM yyyy", Locale: "de"}, `"calendar_interval":"1d"`, "locale [de]"},
		{openSearch, `"calendar_interval":"1d","time_zone":"+01:00","missing":"86400000"`, "a count from 1970"},
		{agg.Field{Type: "long"}, `"calendar_interval":"1d"`, "type [long]"},
	} {
		request, err := (&events{field: c.field}).prepare(overTime(c.options), agg.Options{})
		require.NoError(t, err, c.options)
		assert.Contains(t, request.NeedsCluster(), c.what)
	}
}

func TestARegionBefore1970IsLeftToTheCluster(t *testing.T) {
	e, aggs := eventsAt("1930-06-01T12"), overTime(`"calendar_interval":"1y","time_zone":"Europe/Oslo","format":"yyyy"`)
	_, err := e.collect(t.Context(), aggs, agg.Options{})
	require.ErrorIs(t, err, agg.ErrNeedsCluster)

	got, err := e.delegate(t.Context(), aggs, agg.Options{})
	require.NoError(t, err)
	assert.Equal(t, "1930=1", counts(got))
	assert.Contains(t, e.asked[len(e.asked)-1], `"format":"yyyy"`)
}

func TestBucketsOfAClusterWithOtherRulesAreNotUsed(t *testing.T) {
	e := spring()
	request, err := e.prepare(overTime(`"calendar_interval":"1y","time_zone":"Europe/Paris","size":9`), agg.Options{})
	require.NoError(t, err)
	cluster := e.cluster()
	cluster.Count = func(ctx context.Context, aggs string) (string, error) {
		return cluster.Survey(ctx, strings.ReplaceAll(aggs, "Europe/Paris", "Europe/London"))
	}

	got, err := request.Delegate(t.Context(), cluster)
	require.NoError(t, err)
	assert.Equal(t, "2024-01-01T00:00:00.000+01:00=4", counts(got))
}

func TestDocumentsThatArriveBeforeTheLastCallAreNoticed(t *testing.T) {
	const auto, months = `"bins":{"auto":{"count":4}}`, `"bins":{"cycle":{"unit":"month_of_year"}}`
	for _, c := range []struct {
		aggs, late string
		want       error
	}{
		{overTime(auto), "2024-10-01", nil},
		{overTime(auto), "2025-01-01", agg.ErrNeedsSnapshot},
		{overTime(auto), "2023-08-01", agg.ErrNeedsSnapshot},
		{overTime(months, distinct), "2024-07-31", nil},
		{overTime(months, distinct), "2024-08-01", agg.ErrNeedsSnapshot},
	} {
		e := spring()
		err := e.delegateWhile(t.Context(), c.aggs, func() { e.times = append(e.times, eventsAt(c.late).times...) })
		assert.Equal(t, c.want, err, "%+v", c)
	}
}

func TestACycleOfTooManyRunsNeedsTheValues(t *testing.T) {
	e := eventsAt()
	for day := range int64(1001) {
		e.times = append(e.times, []int64{day * 7 * 86_400_000})
	}
	request, err := e.prepare(overTime(`"bins":{"cycle":{"unit":"day_of_week"}}`, distinct), agg.Options{})
	require.NoError(t, err)
	cluster := e.cluster()
	cluster.Snapshot = true
	_, err = request.Delegate(t.Context(), cluster)
	require.ErrorIs(t, err, agg.ErrNeedsValues)
}

func TestAMissingDateBesideAZoneIsNotSentAsMilliseconds(t *testing.T) {
	e := spring()
	aggs := overTime(`"calendar_interval":"1y","time_zone":"+02:00","format":"y","missing":0,"size":1`)
	requireCounts(t, e, aggs, "1970=1")
	assert.Contains(t, e.asked[0], `"missing":"1970-01-01T00:00:00.000Z"`)
}

func TestMissingDatesAreReadAsTheServerReadsThem(t *testing.T) {
	const aggs = `{"h":{"histogram":{"field":"at","interval":1000,"missing":%s}}}`
	e := eventsAt("")
	e.field.Format = "epoch_second"
	requireCounts(t, e, fmt.Sprintf(aggs, `5000`), "5=1")
	requireCounts(t, e, fmt.Sprintf(aggs, `"5000||+1m"`), "5060=1")
	e.field.OpenSearch = true
	requireCounts(t, e, fmt.Sprintf(aggs, `5000`), "5000=1")
}

func TestDateMistakesNameTheirOption(t *testing.T) {
	const daily, cycle = `"calendar_interval":"1d",`, `"bins":{"cycle":{"unit":"hour_of_day"}},`
	for options, want := range map[string]string{
		`"keyed":true`:                                        "[calendar_interval] or [fixed_interval] is required",
		`"calendar_interval":"0d"`:                            "[calendar_interval] is [0d]",
		`"fixed_interval":"0d"`:                               "[fixed_interval] is [0d]",
		`"fixed_interval":"1M"`:                               "[fixed_interval] is [1M]",
		`"fixed_interval":"1d","origin":"2000-01-01"`:         "[origin] needs a [calendar_interval]",
		`"calendar_interval":"1M","origin":"2000-01-29"`:      "[origin] [2000-01-29] is past the 28th",
		daily + `"origin":"2000-01-01T06:00"`:                 "[origin] must be a date",
		daily + `"fixed_interval":"1d"`:                       "[calendar_interval] and [fixed_interval]",
		daily + `"time_zone":"Mars/Olympus"`:                  "unknown [time_zone] [Mars/Olympus]",
		daily + `"offset":"1w"`:                               "[offset] is [1w]",
		daily + `"mode":"exact"`:                              "[mode] does not apply",
		daily + `"format":""`:                                 "[format]",
		daily + `"hard_bounds":{"min":"soon"}`:                "in [hard_bounds]: [min]",
		daily + `"hard_bounds":{"min":"now","max":"now-1d"}`:  "must not be below",
		cycle + `"hard_bounds":{"min":0}`:                     "do not apply to a cycle",
		cycle + `"offset":"1h"`:                               "[offset]",
		cycle + `"origin":"2000-01-01"`:                       "[origin] does not apply",
		`"bins":{"cycle":{"unit":"week"}}`:                    "[unit] must be one of",
		`"bins":{"log":{}}`:                                   "expected one of auto, cycle, edges",
		`"bins":{"edges":{"at":["2024-02-01","2024-01-01"]}}`: "[at] must ascend",

		daily + `"hard_bounds":{"min":"now"},"extended_bounds":{"min":"now-1d"}`: "inside hard bounds",
	} {
		_, err := spring().collect(t.Context(), overTime(options), agg.Options{Standalone: true})
		assert.ErrorContains(t, err, want, options)
	}
}

func TestSecondsOverCenturiesAreRefusedBeforeAnythingIsRead(t *testing.T) {
	aggs := overTime(`"fixed_interval":"1s","extended_bounds":{"min":"1800-01-01","max":"2100-01-01"}`)
	_, err := agg.Parse(aggs, agg.Options{})
	require.ErrorContains(t, err, "too many buckets")

	e := eventsAt("1800-01-01", "2100-01-01")
	_, err = e.collect(t.Context(), overTime(`"fixed_interval":"1s"`), agg.Options{})
	require.ErrorContains(t, err, "too many buckets")
}

func TestQuantilesNeedNoSnapshotOfStillData(t *testing.T) {
	const aggs = `{"h":{"histogram":{"field":"at","bins":{"quantile":{"count":2}},"format":"d"}}}`
	e := eventsAt("2024-01-01", "2024-01-02", "2024-01-03", "2024-01-09")
	requireCounts(t, e, aggs, "1=2 3=2")

	// One value moves, while the count and both ends stay as they were.
	err := e.delegateWhile(t.Context(), aggs, func() { e.times[1] = eventsAt("2024-01-05").times[0] })
	require.ErrorIs(t, err, agg.ErrNeedsSnapshot)
}

func TestEdgesAndTheParentsScope(t *testing.T) {
	e := eventsAt(make([]string, 100)...)
	requireCounts(t, e, `{"h":{"histogram":{"field":"n","bins":{"edges":{"at":[2.5,10,200]}},"tails":true}}}`,
		`2.5=7 10=90 200=0 {"below":3,"above":0}`)

	for scope, want := range map[string]string{"query": `0=10 {"interval":50}`, "parent": `0=5 5=5 {"interval":5}`} {
		aggs := `{"f":{"filter":{"range":{"n":{"lt":10}}},"aggs":{"h":{"histogram":{"field":"n",` +
			`"bins":{"auto":{"count":2,"scope":"` + scope + `"}}}}}}}`
		for _, answer := range []func(context.Context, string, agg.Options) (string, error){
			e.collect, e.collectTable, e.delegate,
		} {
			got, err := answer(t.Context(), aggs, agg.Options{})
			require.NoError(t, err)
			assert.Equal(t, want, counts(gjson.Get(got, "f").Raw))
		}
	}
}

func TestASortedTableAgreesWithItsBlocks(t *testing.T) {
	e, random := eventsAt(), rand.New(rand.NewPCG(1, 2))
	for range 5000 {
		e.times = append(e.times, []int64{eventsAt("2021-03-26").times[0][0] + random.Int64N(4*86_400_000)})
	}
	for _, options := range []string{hourOfDay, `"calendar_interval":"1d","hard_bounds":{"min":"2021-03-28"}`} {
		aggs := overTime(options+`,"time_zone":"Europe/Berlin"`, average)
		want, err := e.collect(t.Context(), aggs, agg.Options{})
		require.NoError(t, err)
		requireCounts(t, e, aggs, counts(want))
	}
}

func FuzzDateHistogram(f *testing.F) {
	for _, options := range []string{
		hourOfDay, `"calendar_interval":"2w","origin":"2024-01-07","time_zone":"Pacific/Apia","show":["to"]`,
		`"fixed_interval":"90d","offset":"-1h","hard_bounds":{"min":"now-1y/d"},"tails":true,"missing":0`,
		`"bins":{"auto":{"count":9}},"extended_bounds":{"max":9000000000000000000}`,
		`"bins":{"edges":{"at":[0,"2024-02-01||+1M"]}},"keyed":true`,
	} {
		f.Add(options)
	}
	f.Fuzz(func(t *testing.T, options string) {
		limits := agg.Options{Standalone: true, MaxBuckets: 1000}
		want, err := spring().collect(t.Context(), overTime(options), limits)
		if err != nil {
			return
		}
		require.True(t, gjson.Valid(want))
		got, err := spring().collectTable(t.Context(), overTime(options), limits)
		require.NoError(t, err)
		require.Equal(t, want, got)
	})
}

// BenchmarkCalendar buckets 5 million times of three years, in no order, on one core.
func BenchmarkCalendar(b *testing.B) {
	const rows, threeYears = 5_000_000, 1096 * 86_400_000
	e, random := eventsAt("2022-01-01"), rand.New(rand.NewPCG(1, 2))
	times := make([]int64, rows)
	for i := range times {
		times[i] = e.times[0][0] + random.Int64N(threeYears)
	}
	block := &agg.Block{Rows: rows, Columns: []agg.Column{{Ints: times}}}

	for _, c := range []struct{ name, options string }{
		{"1d", `"calendar_interval":"1d"`},
		{"2w", `"calendar_interval":"2w"`},
		{"6M", `"calendar_interval":"6M"`},
		{"hour_of_day", hourOfDay},
		{"day_of_week", `"bins":{"cycle":{"unit":"day_of_week"}}`},
	} {
		b.Run(c.name, func(b *testing.B) {
			for b.Loop() {
				request, err := e.prepare(overTime(c.options+`,"time_zone":"Europe/Berlin"`), agg.Options{})
				require.NoError(b, err)
				_, err = request.Collect(b.Context(), func(yield func(*agg.Block) error) error { return yield(block) })
				require.NoError(b, err)
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N)/rows, "ns/value")
		})
	}
}
