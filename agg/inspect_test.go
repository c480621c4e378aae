package agg_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
)

func below(options, children string) string {
	return `{"h":{"histogram":{"field":"price","interval":1` + options + `},"aggs":{` + children + `}}}`
}

func TestWhatARequestNeedsOfTheProxy(t *testing.T) {
	const days = `{"d":{"date_histogram":{"field":"at","calendar_interval":"1d"}}}`
	byAverage := func(direction string) string {
		return `"t":{"terms":{"field":"brand","order":{"a":"` + direction + `"}},"aggs":{"a":{"avg":{"field":"stock"}}}}`
	}
	for _, c := range []struct {
		aggs     string
		mode     agg.Mode
		needs    string
		verbatim bool
	}{
		{aggs: below("", ""), verbatim: true},
		{aggs: below(`,"of_a_later_server":1`, ""), verbatim: true},
		{aggs: below(`,"of_a_later_server":1,"size":2`, ""), needs: "[size]"},
		{aggs: below("", ""), mode: agg.Legacy, needs: "mode [legacy]"},
		{aggs: below(`,"mode":"modern"`, ""), mode: agg.Legacy},
		{aggs: days, mode: agg.Legacy, verbatim: true},
		{aggs: below("", `"a":{"avg":{}}`), needs: "[a] inherits"},
		{aggs: `{"h":{"histogram":{"interval":1}}}`, verbatim: true},
		{aggs: below(`,"order":{"a":"desc"}`, `"a":{"avg":{"field":"stock"}}`)},
		{aggs: below("", byAverage("desc"))},
		{aggs: below("", byAverage("asc")), verbatim: true},
		{aggs: `{` + byAverage("desc") + `,` + days[1:], verbatim: true},
	} {
		needs, verbatim := agg.Inspect(dsl.Parse(`{"aggs":`+c.aggs+`}`), c.mode)
		assert.Equal(t, c.verbatim, verbatim, c.aggs)
		assert.Equal(t, c.needs == "", needs == "", c.aggs)
		assert.Contains(t, needs, c.needs, c.aggs)

		if request, err := agg.Parse(c.aggs, agg.Options{Mode: c.mode}); err == nil {
			assert.Equal(t, needs, request.NeedsProxy(), c.aggs)
			assert.Equal(t, verbatim, request.Verbatim(), c.aggs)
		}
	}
}

func TestHasHistogramDoesNotCountDates(t *testing.T) {
	assert.True(t, agg.HasHistogram(`{"d":{"date_histogram":{},"aggregations":{"h":{"histogram":{}}}}}`))
	assert.False(t, agg.HasHistogram(`{"histogram":{"date_histogram":{},"meta":{"histogram":{}}}}`))
}

func TestWhatServersDifferOnIsTheirsUnlessTheProxyIsNeeded(t *testing.T) {
	const inner = `"f":{"filter":{"match_all":{}},"aggs":{"i":{"histogram":{"field":"stock","interval":1}}}},`
	for _, children := range []string{
		`"c":{"terms":{"field":"brand","size":null}}`,
		`"c":{"terms":{"field":"brand","order":{"_term":"asc"}}}`,
		`"c":{"filters":{"filters":{"a":{"match_all":{}}},"keyed":false}}`,
		`"c":{"serial_diff":{"buckets_path":"_count","lag":"2"}}`,
		`"c":{"derivative":{"buckets_path":"_count","gap_policy":"keep_values"}}`,
		`"c":{"bucket_selector":{"buckets_path":"_count","script":"params._value > 0"}}`,
		`"s":{"stats":{"field":"stock"}},"c":{"derivative":{"buckets_path":"s>max"}}`,
		inner + `"c":{"max_bucket":{"buckets_path":"f>i>_count"}}`,
	} {
		plain, err := prepare(below("", children), agg.Options{})
		require.NoError(t, err, children)
		assert.Contains(t, plain.NeedsCluster(), "[c]", children)

		_, err = collect(prices(1, 2), below(`,"mode":"exact"`, children), agg.Options{}, 9)
		assert.NoError(t, err, children)
	}
}

func TestTermsThatAClusterWouldAnswerOtherwiseAreLeftToIt(t *testing.T) {
	mixed := map[string]agg.Field{"price": {Type: "double"}, "either": {Type: "long", Also: []string{"double"}}}
	for _, terms := range []string{
		`"field":"either"`,
		`"field":"price","order":{"_count":"asc"}`,
		`"field":"price","order":{"_key":"asc"},"min_doc_count":2`,
		`"field":"price","include":[1]`,
	} {
		request, err := agg.Parse(below(`,"mode":"exact"`, `"c":{"terms":{`+terms+`}}`), agg.Options{})
		require.NoError(t, err)
		require.NoError(t, request.Bind(mixed))
		assert.Contains(t, request.NeedsCluster(), "[c]", terms)
	}
}

func TestAPatternThatOnlyLuceneHasIsRefused(t *testing.T) {
	long := strings.Repeat("a", 1001)
	for _, pattern := range []string{"a&b", "~a", "<1-5>", "@", "#", "a+?", "(?i)a", "a)|(b", "[a", long} {
		_, err := agg.Parse(`{"t":{"terms":{"field":"brand","include":"`+pattern+`"}}}`, agg.Options{Standalone: true})
		assert.ErrorContains(t, err, "[include]", pattern)
	}
}

func TestGlobalIsAnsweredOnlyOnceItIsSplitOff(t *testing.T) {
	request, err := prepare(`{"all":{"global":{},"aggs":{"t":{"terms":{"field":"price"}}}},"n":{"sum":{"field":"price"}},
		"most":{"max_bucket":{"buckets_path":"all>t>_count"}}}`, agg.Options{Standalone: true})
	require.NoError(t, err)
	assert.Contains(t, request.NeedsCluster(), "[global]")

	matching, global := request.SplitGlobal()
	got, err := matching.Collect(t.Context(), scanOf(prices(2), matching.Needs(), 9))
	require.NoError(t, err)
	assert.JSONEq(t, `{"n":{"value":2}}`, got)

	got, err = global.Collect(t.Context(), scanOf(prices(2, 2), global.Needs(), 9))
	require.NoError(t, err)
	assert.JSONEq(t, `{"most":{"value":2,"keys":["2.0"]},"all":{"doc_count":2,
		"t":{"doc_count_error_upper_bound":0,"sum_other_doc_count":0,"buckets":[{"key":2,"doc_count":2}]}}}`, got)
}
