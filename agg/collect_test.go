package agg_test

import (
	"context"
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/agg"
)

func scanBlock(block *agg.Block) agg.Scan {
	return func(yield func(*agg.Block) error) error { return yield(block) }
}

func statsOf(t *testing.T, values ...float64) gjson.Result {
	answer, err := collect(prices(values...), `{"s":{"stats":{"field":"price"}}}`, agg.Options{Standalone: true}, 100)
	require.NoError(t, err)
	return gjson.Get(answer, "s")
}

func TestNegativeZeroIsLessThanZero(t *testing.T) {
	negative := math.Copysign(0, -1)
	assert.Equal(t, "-0.0", statsOf(t, 0, negative).Get("min").Raw)
	assert.Equal(t, "0.0", statsOf(t, negative, 0).Get("max").Raw)
}

func TestSumsMakeUpForRounding(t *testing.T) {
	assert.Equal(t, "1.0", statsOf(t, slices.Repeat([]float64{0.1}, 10)...).Get("sum").Raw)
}

func TestDocCountWeighsInBucketsButNotInMetrics(t *testing.T) {
	request, err := prepare(below("", `"n":{"value_count":{}}`), agg.Options{})
	require.NoError(t, err)
	block := &agg.Block{Rows: 2, Columns: []agg.Column{{Floats: []float64{1, 1}}}, DocCounts: []uint32{5, 2}}
	got, err := request.Collect(t.Context(), scanBlock(block))
	require.NoError(t, err)
	assert.JSONEq(t, `{"h":{"buckets":[{"key":1,"doc_count":7,"n":{"value":2}}]}}`, got)
}

func TestATableKeepsTheSumsOfEachFilterApart(t *testing.T) {
	// The one bucket has rows enough for the table's summaries to serve it.
	docs := make([]document, 3000)
	for i := range docs {
		docs[i] = document{"price": {1}, "stock": {float64(i % 3)}}
	}
	const filter = `{"filter":{"range":{"stock":{"gte":%d}}},"aggs":{"n":{"sum":{"field":"stock"}}}}`
	request, err := prepare(below("", fmt.Sprintf(`"a":`+filter+`,"b":`+filter, 1, 2)), agg.Options{})
	require.NoError(t, err)
	got, err := waysToAnswer(docs)["CollectTable"](t.Context(), request)
	require.NoError(t, err)
	assert.JSONEq(t, `{"h":{"buckets":[{"key":1,"doc_count":3000,
		"a":{"doc_count":2000,"n":{"value":3000}},"b":{"doc_count":1000,"n":{"value":2000}}}]}}`, got)
}

func TestTooManyBucketsToHoldAreLeftToTheCluster(t *testing.T) {
	stock := make([]int64, 16*agg.DefaultMaxBuckets+1)
	for i := range stock {
		stock[i] = int64(i)
	}
	request, err := prepare(`{"t":{"terms":{"field":"stock","size":1}}}`, agg.Options{Standalone: true})
	require.NoError(t, err)
	_, err = request.Collect(t.Context(), scanBlock(&agg.Block{Rows: len(stock), Columns: []agg.Column{{Ints: stock}}}))
	assert.ErrorIs(t, err, agg.ErrNeedsCluster)
}

func TestBucketsThatGapsShareCountEachTime(t *testing.T) {
	// Ten buckets, eight of them gaps, with three buckets in each.
	aggs := below("", `"i":{"histogram":{"field":"stock","interval":1,"extended_bounds":{"min":0,"max":2}}}`)
	_, err := collect(prices(0, 9), aggs, agg.Options{MaxBuckets: 40}, 9)
	require.NoError(t, err)
	_, err = collect(prices(0, 9), aggs, agg.Options{MaxBuckets: 39}, 9)
	assert.ErrorContains(t, err, "too many buckets")
}

func TestCollectingStopsWhenItsContextEnds(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	request, err := prepare(below("", ""), agg.Options{})
	require.NoError(t, err)
	blocks := 0
	_, err = request.Collect(ctx, func(yield func(*agg.Block) error) error {
		return scanOf(prices(1, 2, 3), request.Needs(), 1)(func(b *agg.Block) error {
			blocks++
			cancel()
			return yield(b)
		})
	})
	require.ErrorIs(t, err, context.Canceled)
	assert.Equal(t, 1, blocks)
}

func TestATableKeepsWithinItsBytes(t *testing.T) {
	needs := agg.Needs{Fields: []string{"price"}}
	_, err := agg.NewTable(needs, scanOf(spread(10), needs, 3), 80)
	require.NoError(t, err)
	_, err = agg.NewTable(needs, scanOf(spread(10), needs, 3), 79)
	assert.ErrorIs(t, err, agg.ErrNeedsCluster)
}
