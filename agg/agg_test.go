package agg_test

import (
	"context"
	"errors"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"
	"pgregory.net/rapid"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/testkit/seeded"
)

// clusterOf answers a pushdown's searches, each from the documents that docs returns then.
func clusterOf(docs func() []document, snapshot bool) agg.Cluster {
	run := func(_ context.Context, aggs string) (string, error) {
		return collect(docs(), aggs, agg.Options{Standalone: true, MaxBuckets: 1 << 20}, 4096)
	}
	return agg.Cluster{Survey: run, Count: run, Snapshot: snapshot}
}

func TestThePlanNeverChangesTheAnswer(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		docs, aggs := drawDocuments(t), `{"h":`+drawHistogram(t, 1)+`}`
		// One row at a time takes none of the fast paths that span rows.
		plain, err := collect(docs, aggs, agg.Options{}, 1)
		require.NoError(t, err)
		request, err := prepare(aggs, agg.Options{})
		require.NoError(t, err)
		scan := scanOf(docs, request.Needs(), 1700)

		got, err := request.Collect(t.Context(), scan)
		require.NoError(t, err)
		requireSame(t, gjson.Parse(plain), gjson.Parse(got), "blocks")

		table, err := agg.NewTable(request.Needs(), scan, 1<<30)
		require.NoError(t, err)
		require.EqualValues(t, len(docs), table.Documents())
		got, err = request.CollectTable(t.Context(), table)
		require.NoError(t, err)
		requireSame(t, gjson.Parse(plain), gjson.Parse(got), "table")

		cluster := clusterOf(func() []document { return docs }, strings.Contains(aggs, "quantile"))
		got, err = request.Delegate(t.Context(), cluster)
		if !errors.Is(err, agg.ErrNeedsValues) || !strings.Contains(aggs, `"field":"many"`) {
			require.NoError(t, err)
			requireSame(t, gjson.Parse(plain), gjson.Parse(got), "pushdown")
		}
	})
}

func TestPlainCountsAgreeWithThoseOfAHistogramWithChildren(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		price := rapid.OneOf(rapid.Float64Range(-50, 50), rapid.Float64Range(-1e18, 1e18))
		docs := prices(rapid.SliceOf(price).Draw(t, "prices")...)
		const histogram = `{"h":{"histogram":{"field":"price","interval":3,"min_doc_count":1}`
		plain, err := collect(docs, histogram+`}}`, agg.Options{}, 7)
		require.NoError(t, err)
		withChild, err := collect(docs, histogram+`,"aggs":{"n":{"value_count":{}}}}}`, agg.Options{}, 7)
		require.NoError(t, err)
		want := gjson.Get(withChild, "h.buckets.#.[key,n.value]").Raw
		require.Equal(t, want, gjson.Get(plain, "h.buckets.#.[key,doc_count]").Raw)
	})
}

func prices(values ...float64) []document {
	var docs []document
	for _, v := range values {
		docs = append(docs, document{"price": {v}})
	}
	return docs
}

func histogramOf(options string) string {
	return `{"h":{"histogram":{"field":"price",` + options + `}}}`
}

func TestRunsCountAsTheirDocuments(t *testing.T) {
	for _, options := range []string{`"interval":2,"missing":9`, `"bins":{"quantile":{"count":3}},"missing":2`} {
		aggs := `{"h":{"histogram":{"field":"price",` + options + `},"aggs":{"s":{"extended_stats":{}}}}}`
		want, err := collect(append(prices(5, 5, 5, 1, 4, 4), document{}, document{}), aggs, agg.Options{}, 100)
		require.NoError(t, err)
		request, err := prepare(aggs, agg.Options{})
		require.NoError(t, err)
		table, err := agg.NewTable(request.Needs(), func(yield func(*agg.Block) error) error {
			return yield(&agg.Block{Rows: 4, Columns: []agg.Column{{Floats: []float64{5, 1, 4}}}, Repeats: []uint32{3, 1, 2, 2}})
		}, 1<<20)
		require.NoError(t, err)
		got, err := request.CollectTable(t.Context(), table)
		require.NoError(t, err)
		assert.Equal(t, want, got)
	}
}

func TestWritesBetweenTwoLooksAreNoticed(t *testing.T) {
	for options, edgesFollowData := range map[string]bool{
		`"interval":2,"mode":"legacy"`:       false,
		`"interval":0.1,"mode":"exact"`:      false,
		`"bins":{"auto":{"count":5}}`:        true,
		`"bins":{"equal_width":{"count":2}}`: true,
		`"bins":{"log":{}}`:                  false,
	} {
		for _, late := range []float64{-2.5, 700} {
			looks := 0
			changing := func() []document {
				looks++
				if looks == 1 {
					return prices(1, 5)
				}
				return prices(1, 5, late)
			}
			request, err := prepare(histogramOf(options), agg.Options{})
			require.NoError(t, err)
			_, err = request.Delegate(t.Context(), clusterOf(changing, false))
			require.ErrorIs(t, err, agg.ErrNeedsSnapshot, "%s with %v", options, late)

			looks = 0
			got, err := request.Collect(t.Context(), func(yield func(*agg.Block) error) error {
				return scanOf(changing(), request.Needs(), 9)(yield)
			})
			if edgesFollowData {
				require.ErrorIs(t, err, agg.ErrNeedsSnapshot, "%s with %v", options, late)
				continue
			}

			// One scan is enough, and its answer is that of the documents which it saw.
			require.NoError(t, err)
			assert.Equal(t, 1, looks, options)
			want, err := collect(prices(1, 5), histogramOf(options), agg.Options{}, 9)
			require.NoError(t, err)
			assert.Equal(t, want, got)
		}
	}
}

func TestSparseValuesArePushedDown(t *testing.T) {
	docs := prices(-3e14, -4.5, 0.3, 0.35, 7e11, 1e18, 1e300)
	for _, mode := range []string{`"mode":"legacy","interval":2`, `"mode":"exact","interval":0.1`, `"interval":3`} {
		aggs := histogramOf(mode + `,"min_doc_count":1`)
		want, err := collect(docs, aggs, agg.Options{}, 9)
		require.NoError(t, err)
		request, err := prepare(aggs, agg.Options{})
		require.NoError(t, err)
		got, err := request.Delegate(t.Context(), clusterOf(func() []document { return docs }, false))
		require.NoError(t, err)
		assert.Equal(t, want, got)
		assert.Len(t, gjson.Get(got, "h.buckets").Array(), 6)
	}
}

func TestMinDocCountIsReadAsTheServersReadIt(t *testing.T) {
	for _, option := range []string{`"min_doc_count":2.7`, `"min_doc_count":"2"`, `"minDocCount":2`} {
		got, err := collect(prices(1, 1, 5), histogramOf(`"mode":"legacy","interval":1,`+option), agg.Options{}, 9)
		require.NoError(t, err)
		assert.JSONEq(t, `{"h":{"buckets":[{"key":1,"doc_count":2}]}}`, got)
	}
}

func TestANullDescriptorHasNoTails(t *testing.T) {
	aggs := histogramOf(`"bins":{"descriptor":{"scale":"LOG"}},"hard_bounds":{"max":9},"tails":true`)
	got, err := collect(prices(5), aggs, agg.Options{}, 9)
	require.NoError(t, err)
	assert.JSONEq(t, `{"h":{"meta":{"below":0,"above":0,"descriptor":null},"buckets":[]}}`, got)
}

func TestAKeyBeyondEveryIndexIsRefused(t *testing.T) {
	aggs := histogramOf(`"mode":"exact","interval":1e-320,"min_doc_count":1,"show":["to"]`)
	_, err := collect(prices(1.7e308), aggs, agg.Options{}, 9)
	require.ErrorContains(t, err, "beyond the range of a double")
}

func TestMistakesNameTheirCause(t *testing.T) {
	withChild := func(options, child string) string {
		return `{"h":{"histogram":{"field":"price",` + options + `},"aggs":{"c":` + child + `}}}`
	}
	const wide = `"interval":1,"extended_bounds":{"min":0,"max":6e4}`
	for _, c := range []struct{ cause, aggs string }{
		{"hard_bounds", histogramOf(`"interval":1,"tails":true`)},
		{"median", histogramOf(`"interval":1,"show":["median"]`)},
		{"none", histogramOf(`"interval":1,"missing":"none"`)},
		{"[field]", `{"h":{"histogram":{"field":"","interval":1}}}`},
		{"finite", histogramOf(`"interval":1e999`)},
		{"limits.max_buckets", histogramOf(`"interval":1,"extended_bounds":{"min":0,"max":1e300}`)},
		{"beyond the range of a double", histogramOf(`"interval":1e-320,"min_doc_count":1`)},
		{"limits.max_buckets", histogramOf(`"bins":{"equal_width":{"count":1000000000}}`)},
		{"extended_bounds", histogramOf(`"bins":{"quantile":{"count":2}},"extended_bounds":{"min":0}`)},
		{"[normalize]", withChild(`"interval":1,"mode":"exact"`, `{"normalize":{"buckets_path":"_count"}}`)},
		{"Cyclical", withChild(`"interval":1`, `{"derivative":{"buckets_path":"c"}}`)},
		{"gone", withChild(`"interval":1`, `{"derivative":{"buckets_path":"gone"}}`)},
		{"min_doc_count", withChild(`"interval":1,"min_doc_count":1`, `{"cumulative_sum":{"buckets_path":"_count"}}`)},
		{"limits.max_buckets", withChild(wide, `{"range":{"ranges":[`+strings.Repeat(`{"from":1},`, 5000)+`{}]}}`)},
		{"top_hits", withChild(`"interval":1`, `{"top_hits":{}}`)},
		{"limits.max_buckets", withChild(wide, `{"histogram":{`+wide+`}}`)},
		{"two aggregation type", withChild(`"interval":1`, `{"avg":{},"sum":{}}`)},
		{"two sub aggregation", withChild(`"interval":1`, `{"missing":{},"aggs":{},"aggregations":{}}`)},
		{"Missing definition", withChild(`"interval":1`, `{"meta":{}}`)},
		{"[histogram] of aggregation [h] must be an object", `{"h":{"histogram":5}}`},
	} {
		_, err := collect(prices(1, 2), c.aggs, agg.Options{}, 9)
		var mistake *agg.Error
		require.ErrorAs(t, err, &mistake, c.aggs)
		assert.Contains(t, mistake.Reason, c.cause, c.aggs)
	}
}

func TestOnlyWhatConcernsAHistogramIsTaken(t *testing.T) {
	request, err := agg.Parse(`{"histogram":{"avg":{"field":"histogram"},"meta":{"histogram":{}}},
		"near":{"histogram":{"field":"price","interval":1}}, "top":{"max_bucket":{"buckets_path":"far>_count"}},
		"far":{"histogram":{"field":"stock","interval":1},"aggs":{"hit":{"top_hits":{}}}}}`, agg.Options{})
	require.NoError(t, err)
	assert.JSONEq(t, `{"histogram":{"avg":{"field":"histogram"},"meta":{"histogram":{}}}}`, request.Rest())
	parts := request.Split()
	require.Len(t, parts, 2)
	assert.Equal(t, [][]string{{"far"}, {"near"}}, [][]string{parts[0].Histograms(), parts[1].Histograms()})
	assert.Contains(t, parts[0].NeedsCluster(), "top_hits")
	assert.Equal(t, agg.Needs{Fields: []string{"price"}}, parts[1].Needs())
}

func FuzzRequest(f *testing.F) {
	for i := range 20 {
		f.Add(`{"h":` + rapid.Custom(func(t *rapid.T) string { return drawHistogram(t, 1) }).Example(i) + `}`)
	}
	f.Add(`{"h":{"histogram":{"field":"price","interval":2,"format":"0.0"},"aggs":{
		"p":{"percentiles":{"percents":[5]}},"n":{"cardinality":{"field":"brand"}},
		"d":{"derivative":{"buckets_path":"p[5]","gap_policy":"keep_values"}},"s":{"bucket_sort":{"sort":["n"],"from":1}}}},
		"m":{"max_bucket":{"buckets_path":"h>d"}}}`)
	f.Add(`{"g":{"filter":{"match_all":{}},"aggs":{"h":{"histogram":{"field":"price","interval":2,"mode":"exact"},"aggs":{
		"t":{"terms":{"field":"brand","include":"[a-e].{1,2}|o\\w+","exclude":["elm"]}},
		"w":{"moving_fn":{"buckets_path":"_count","window":2,"shift":1,"script":"MovingFunctions.sum(values)"}},
		"k":{"bucket_selector":{"buckets_path":{"w":"w"},"script":{"source":"params.w>params.n","params":{"n":0}}}},
		"l":{"serial_diff":{"buckets_path":"w","lag":2}},"d":{"derivative":{"buckets_path":"l","unit":"1s"}}}}}},
		"m":{"percentiles_bucket":{"buckets_path":"g>h>d","percents":[50]}}}`)
	docs := append(prices(-4.5, 0, 0.3, 17), document{"many": {1, 1, 9}, "brand": {1}, "stock": {12}, "weight": {0.5}})
	f.Fuzz(func(t *testing.T, aggs string) {
		for _, options := range []agg.Options{{Standalone: true, MaxBuckets: 300}, {MaxBuckets: 300}} {
			answer, err := collect(docs, aggs, options, 3)
			if request, invalid := prepare(aggs, options); invalid == nil && !options.Standalone {
				answer, err = request.Delegate(t.Context(), clusterOf(func() []document { return docs }, true))
			} else if err != nil {
				require.ErrorAs(t, err, new(*agg.Error))
			}
			require.True(t, err != nil || gjson.Valid(answer), answer)
		}
	})
}
