package agg_test

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/testkit/seeded"
)

// withStats returns a histogram of prices with that many extended_stats below it, and then the others.
func withStats(options string, count int, others ...string) string {
	children := others
	for i := range count {
		children = append(children, fmt.Sprintf(`"s%d":{"extended_stats":{"field":"price"}}`, i))
	}
	return `{"h":{"histogram":{"field":"price",` + options + `},"aggs":{` + strings.Join(children, ",") + `}}}`
}

// spread returns that many prices, evenly spaced from 0 to 600.
func spread(count int) []document {
	docs := make([]document, count)
	for i := range docs {
		docs[i] = document{"price": {600 * float64(i) / float64(count-1)}}
	}
	return docs
}

// allocated returns the bytes that run allocates.
func allocated(run func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	run()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

func TestAnAnswerIsRefusedOnlyIfItPassesTheLimit(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		docs := drawDocuments(t)
		docs = docs[:min(len(docs), 30)]
		aggs := `{"h":` + drawHistogram(t, 0) + `}`
		want, err := collect(docs, aggs, agg.Options{}, 9)
		require.NoError(t, err)

		got, err := collect(docs, aggs, agg.Options{MaxResponseBytes: int64(len(want))}, 9)
		require.NoError(t, err)
		require.Equal(t, want, got)

		_, err = collect(docs, aggs, agg.Options{MaxResponseBytes: int64(len(want)) - 1}, 9)
		require.ErrorIs(t, err, agg.ErrResponseTooLarge)
	})
}

func TestAClusterIsNotAskedToCountAnAnswerThatIsTooLarge(t *testing.T) {
	request, err := prepare(withStats(`"interval":0.01,"mode":"exact"`, 40), agg.Options{})
	require.NoError(t, err)
	cluster := clusterOf(func() []document { return spread(50) }, true)
	cluster.Count = func(context.Context, string) (string, error) { return "", errors.New("it was asked") }

	_, err = request.Delegate(t.Context(), cluster)
	require.ErrorIs(t, err, agg.ErrResponseTooLarge)
}

func TestAHugeAnswerIsRefusedBeforeItIsBuilt(t *testing.T) {
	docs := spread(50)
	for _, options := range []string{`"interval":0.01`, `"interval":0.01,"mode":"exact"`} {
		for name, answer := range waysToAnswer(docs) {
			request, err := prepare(withStats(options, 40), agg.Options{})
			require.NoError(t, err)
			bytes := allocated(func() { _, err = answer(t.Context(), request) })

			require.ErrorIs(t, err, agg.ErrResponseTooLarge, "%s by %s", options, name)
			require.ErrorAs(t, err, new(*agg.Error))
			require.ErrorContains(t, err, "limits.max_response_bytes")
			assert.Less(t, bytes, uint64(200<<20), "%s by %s", options, name)
		}
	}
}

func TestAScanStopsOnceItsAnswerIsTooLarge(t *testing.T) {
	request, err := prepare(withStats(`"interval":0.01`, 4), agg.Options{MaxResponseBytes: 100_000})
	require.NoError(t, err)
	blocks := 0
	_, err = request.Collect(t.Context(), func(yield func(*agg.Block) error) error {
		return scanOf(spread(1000), request.Needs(), 100)(func(b *agg.Block) error {
			blocks++
			return yield(b)
		})
	})
	require.ErrorIs(t, err, agg.ErrResponseTooLarge)
	assert.Equal(t, 1, blocks)
}

func TestBucketsThatAreDroppedDoNotCountTowardTheSize(t *testing.T) {
	for _, aggs := range []string{
		withStats(`"interval":1,"size":2`, 1),
		withStats(`"interval":1,"min_doc_count":5`, 1),
		withStats(`"interval":1`, 1, `"page":{"bucket_sort":{"size":2}}`),
	} {
		_, err := collect(spread(600), aggs, agg.Options{MaxResponseBytes: 2000}, 100)
		require.NoError(t, err, aggs)
	}
}

type budgetFunc func(bytes int64) error

func (f budgetFunc) Reserve(bytes int64) error { return f(bytes) }

func TestMemoryIsReservedBeforeItIsUsed(t *testing.T) {
	for name, answer := range waysToAnswer(spread(50)) {
		var reserved int64
		options := agg.Options{Budget: budgetFunc(func(bytes int64) error {
			reserved += bytes
			return nil
		})}
		request, err := prepare(withStats(`"interval":100`, 1), options)
		require.NoError(t, err)
		_, err = answer(t.Context(), request)
		require.NoError(t, err)
		assert.Zero(t, reserved, "a small answer by %s", name)

		request, err = prepare(withStats(`"interval":0.1`, 4), options)
		require.NoError(t, err)
		text, err := answer(t.Context(), request)
		require.NoError(t, err)
		assert.Greater(t, reserved, int64(len(text)), name)
		assert.Less(t, reserved, 3*int64(len(text)), name)

		errFull := errors.New("the budget is spent")
		options.Budget = budgetFunc(func(int64) error { return errFull })
		request, err = prepare(withStats(`"interval":0.1`, 4), options)
		require.NoError(t, err)
		_, err = answer(t.Context(), request)
		require.ErrorIs(t, err, errFull, name)
	}
}

func TestATableOfOtherNeedsIsAnError(t *testing.T) {
	request, err := prepare(histogramOf(`"interval":1`), agg.Options{})
	require.NoError(t, err)
	for _, needs := range []agg.Needs{
		{},
		{Fields: []string{"weight"}},
		{Fields: []string{"weight", "price"}},
		{Fields: []string{"price"}, Filters: []string{`{"match_all":{}}`}},
	} {
		table, err := agg.NewTable(needs, scanOf(prices(1), needs, 9), 1<<20)
		require.NoError(t, err)
		_, err = request.CollectTable(t.Context(), table)
		require.ErrorContains(t, err, `the request needs ["price"]`)
	}
	_, err = request.Collect(t.Context(), scanOf(prices(1), agg.Needs{}, 9))
	require.ErrorContains(t, err, "a block has 0 columns")
}

func TestAnsweringWithoutBindIsAnError(t *testing.T) {
	for name, answer := range waysToAnswer(prices(1)) {
		request, err := agg.Parse(histogramOf(`"interval":1`), agg.Options{})
		require.NoError(t, err)
		_, err = answer(t.Context(), request)
		require.ErrorContains(t, err, "before Bind", name)

		require.Error(t, request.Bind(map[string]agg.Field{"price": {Type: "keyword"}}))
		_, err = answer(t.Context(), request)
		require.ErrorContains(t, err, "before Bind", name)
	}
}
