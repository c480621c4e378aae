package timeslice

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"
	"pgregory.net/rapid"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/testkit/seeded"
)

const lastHour = `{"range":{"t":{"gte":"now-1h"}}}`

var requiredForms = []string{
	`$`,
	`{"bool":{"filter":$}}`,
	`{"bool":{"must":[{"term":{"s":"a"}},$],"should":[{"term":{"s":"b"}}]}}`,
	`{"bool":{"must":[],"filter":[{"range":{"v":{"gte":5}}},$],"must_not":[]}}`,
	`{"constant_score":{"filter":{"bool":{"filter":[{"bool":{"must":$}}]}},"boost":2}}`,
}

func TestARequiredRangeIsFoundAndTakenOut(t *testing.T) {
	for _, form := range requiredForms {
		found, ok := FindRange(strings.Replace(form, "$", lastHour, 1), nil)
		require.True(t, ok, form)
		assert.Equal(t, "t", found.Field)
		assert.Equal(t, strings.Replace(form, "$", dsl.MatchAll, 1), found.Rest)
	}
}

func TestOtherRangesAreNoWindows(t *testing.T) {
	for _, query := range []string{
		``,
		`{"bool":{"should":[` + lastHour + `,{"term":{"s":"a"}}]}}`,
		`{"bool":{"must_not":` + lastHour + `}}`,
		`{"nested":{"path":"p","query":` + lastHour + `}}`,
		`{"range":{"price":{"gte":10,"lte":20}}}`,
		`{"range":{"t":{"lte":"now"}}}`,
		`{"range":{"t":{"gte":"now-1h","gt":"now-2h"}}}`,
		`{"range":{"t":{"gte":"now-1h","relation":"within"}}}`,
	} {
		_, ok := FindRange(query, nil)
		assert.False(t, ok, query)
	}
}

func TestARangeOnAPreferredFieldWins(t *testing.T) {
	found, _ := FindRange(dsl.AllOf(`{"range":{"born":{"gte":"1990-01-01"}}}`, lastHour), []string{"t"})
	assert.Equal(t, "t", found.Field)
}

var (
	noon      = time.Date(2025, 3, 10, 12, 30, 15, 0, time.UTC)
	dateField = agg.Field{Type: "date"}
)

func resolve(t *testing.T, options, format string) (Window, error) {
	t.Helper()
	found, ok := FindRange(`{"range":{"t":`+options+`}}`, nil)
	require.True(t, ok, options)
	return found.Resolve(agg.Field{Type: "date", Format: format}, noon)
}

func TestBoundsAreReadInEveryForm(t *testing.T) {
	for _, c := range []struct{ options, format, from, to string }{
		{`{"gte":1741600000000,"lte":1741603600000}`, "", "09:46:40.000", "10:46:40.000"},
		{`{"gte":"1741600000","lt":"1741603600","format":"epoch_second"}`, "", "09:46:40.000", "10:46:40.000"},
		{`{"gte":"10.03.2025 08","lt":"10.03.2025 09"}`, "dd.MM.yyyy HH", "08:00:00.000", "09:00:00.000"},
		{`{"gte":"2025-03-10T08:00","lt":"2025-03-10T09:00","time_zone":"+05:30"}`, "", "02:30:00.000", "03:30:00.000"},
		{`{"gte":"now-1h/h","lte":"now/h"}`, "", "11:00:00.000", "12:59:59.999"},
		{`{"gt":"now-2h/h","lt":"now/h"}`, "", "10:59:59.999", "12:00:00.000"},
		{`{"from":"now-2h/h","to":"now/h","include_upper":false}`, "", "10:00:00.000", "12:00:00.000"},
		{`{"from":"now-15m","to":null}`, "", "12:15:15.000", "12:30:15.000"},
	} {
		w, err := resolve(t, c.options, c.format)
		require.NoError(t, err, c.options)
		clock := func(millis int64) string { return time.UnixMilli(millis).UTC().Format("2006-01-02 15:04:05.000") }
		assert.Equal(t, "2025-03-10 "+c.from, clock(w.sure.from-1), c.options)
		assert.Equal(t, "2025-03-10 "+c.to, clock(w.sure.to), c.options)
	}
}

func TestNowStandsStillAndTheRestKeepsItsWords(t *testing.T) {
	w, err := resolve(t, `{"from":"2025-03-10T01:00:00.000000500Z","lt":"now"}`, "")
	require.NoError(t, err)
	assert.Equal(t, dsl.AllOf(
		`{"range":{"t":{"from":"2025-03-10T01:00:00.000000500Z","lt":null}}}`,
		`{"range":{"t":{"lt":"2025-03-10T12:30:15.000000000Z","format":"strict_date_optional_time_nanos"}}}`,
	), w.query)
}

func TestWindowsThatCannotBeReadAreLeftToTheBackend(t *testing.T) {
	for options, format := range map[string]string{
		`{"gte":"yesterday"}`:                    "",
		`{"gte":"now-1h","lte":"now+"}`:          "",
		`{"gte":"now-1h","time_zone":"Nowhere"}`: "",
		`{"gte":"now-1h","format":"{"}`:          "",
		`{"gte":"now","lte":"now-1h"}`:           "",
		`{"gte":"1960-01-01"}`:                   "",
		`{"gte":1741600000}`:                     "epoch_second",
	} {
		_, err := resolve(t, options, format)
		assert.ErrorIs(t, err, ErrUnsliceable, options)
	}
}

func TestOnlyAFieldOfDatesInAKnownFormatHasAWindow(t *testing.T) {
	found, _ := FindRange(`{"range":{"t":{"gte":"2025-03-10"}}}`, nil)
	for _, field := range []agg.Field{
		{}, {Type: "long"}, {Type: "date_range"}, {Type: "date", Also: []string{"keyword"}},
		{Type: "date", FormatUnknown: true},
	} {
		_, err := found.Resolve(field, noon)
		assert.ErrorIs(t, err, ErrUnsliceable, field)
	}
}

func TestALadderFillsAWindowWithFewSlices(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		from := rapid.Int64Range(1, lastMillis).Draw(t, "from")
		window := span{from, from + rapid.Int64Range(finestPerWindow, lastMillis).Draw(t, "width")}
		l := newLadder(window)
		require.True(t, window.contains(l.inner))
		assert.LessOrEqual(t, l.inner.from-window.from+window.to-l.inner.to, (window.to-window.from)/512)

		cuts := l.cut(l.inner)
		assert.Equal(t, []span{l.inner}, merged(cuts))
		assert.Less(t, len(cuts), 2*widestPerWindow+20)
		assert.Equal(t, []span{l.outer()}, merged(l.cutWidest(l.outer())))
	})
}

func FuzzWindow(f *testing.F) {
	for _, form := range requiredForms {
		f.Add(strings.Replace(form, "$", lastHour, 1))
	}
	f.Add(`{"range":{"t":{"from":1741600000000,"to":"2026||/M","include_lower":false,"time_zone":"CET"}}}`)
	f.Fuzz(func(t *testing.T, query string) {
		found, ok := FindRange(query, nil)
		if !ok || !gjson.Valid(query) {
			return
		}
		require.True(t, gjson.Valid(found.Rest), found.Rest)
		w, err := found.Resolve(dateField, noon)
		if err != nil {
			require.ErrorIs(t, err, ErrUnsliceable)
			return
		}
		require.True(t, gjson.Valid(w.query), w.query)
		inner := newLadder(w.sure).inner
		require.False(t, inner.empty())
		require.True(t, w.reach.contains(inner))
	})
}
