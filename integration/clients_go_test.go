//go:build integration

package integration

import (
	"encoding/json"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/elastic/go-elasticsearch/v8"
	"github.com/elastic/go-elasticsearch/v8/esapi"
	"github.com/elastic/go-elasticsearch/v8/typedapi/types"
	"github.com/opensearch-project/opensearch-go/v4"
	"github.com/opensearch-project/opensearch-go/v4/opensearchapi"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
	"github.com/histoproxy/histoproxy/proxy"
)

const (
	clientsMapping = `{"mappings":{"properties":{"v":{"type":"double"}}}}`
	clientsBulk    = "{\"index\":{}}\n{\"v\":-0.5}\n{\"index\":{}}\n{\"v\":1}\n{\"index\":{}}\n{\"v\":3}\n"
)

func TestClientsGoElasticsearch(t *testing.T) {
	clientsOnEveryBackend(t, func(t *testing.T, front clientsFront) {
		es, err := elasticsearch.NewClient(elasticsearch.Config{Addresses: []string{front.URL}, CompressRequestBody: true, EnableCompatibilityMode: true})
		require.NoError(t, err)
		require.NoError(t, es.DiscoverNodes())
		do := func(req esapi.Request) gjson.Result {
			res, err := req.Do(t.Context(), es)
			require.NoError(t, err)
			defer res.Body.Close()
			body, err := io.ReadAll(res.Body)
			require.NoError(t, err)
			require.False(t, res.IsError(), "%s", body)
			return gjson.ParseBytes(body)
		}
		index, text := uniqueName(), strings.NewReader
		indices := []string{index}
		deleteAfter(t, front.Endpoint, index)
		do(esapi.IndicesCreateRequest{Index: index, Body: text(clientsMapping)})
		do(esapi.IndexRequest{Index: index, Body: text(`{"v":-4.5}`)})
		do(esapi.BulkRequest{Index: index, Body: text(clientsBulk), Refresh: "true"})
		do(esapi.IndicesExistsRequest{Index: indices})

		assert.Equal(t, clientsCounts, do(esapi.SearchRequest{Index: indices, Body: text(clientsAggs)}).Get("aggregations."+clientsBuckets).Raw)
		many := do(esapi.MsearchRequest{Index: indices, Body: text("{}\n{}\n{}\n" + clientsAggs + "\n")})
		assert.Equal(t, clientsCounts, many.Get("responses.1.aggregations."+clientsBuckets).Raw, many.Raw)
		if front.scroll {
			first := do(esapi.SearchRequest{Index: indices, Body: text(clientsAggs), Scroll: time.Minute, Size: new(3)})
			assert.Equal(t, clientsCounts, first.Get("aggregations."+clientsBuckets).Raw)
			id := first.Get("_scroll_id").Str
			assert.EqualValues(t, 1, do(esapi.ScrollRequest{ScrollID: id, Scroll: time.Minute}).Get("hits.hits.#").Int())
			assert.True(t, do(esapi.ClearScrollRequest{ScrollID: []string{id}}).Get("succeeded").Bool())
		}
		if front.pit {
			pit := `{"id":` + do(esapi.OpenPointInTimeRequest{Index: indices, KeepAlive: "1m"}).Get("id").Raw + `}`
			found := do(esapi.SearchRequest{Body: text(`{"pit":` + pit + `,` + clientsAggs[1:])})
			assert.Equal(t, clientsCounts, found.Get("aggregations."+clientsBuckets).Raw)
			assert.EqualValues(t, 1, do(esapi.ClosePointInTimeRequest{Body: text(pit)}).Get("num_freed").Int())
		}
	})
}

func clientsTypedBuckets(t *testing.T, aggregate types.Aggregate) ([]types.HistogramBucket, types.Metadata) {
	t.Helper()
	histogram, ok := aggregate.(*types.HistogramAggregate)
	require.True(t, ok, "%T", aggregate)
	buckets, ok := histogram.Buckets.([]types.HistogramBucket)
	require.True(t, ok, "%T", histogram.Buckets)
	return buckets, histogram.Meta
}

func TestClientsGoElasticsearchTyped(t *testing.T) {
	clientsOnEveryBackend(t, func(t *testing.T, front clientsFront) {
		es, err := elasticsearch.NewTypedClient(elasticsearch.Config{Addresses: []string{front.URL}, CompressRequestBody: true})
		require.NoError(t, err)
		ctx, index := t.Context(), createIndex(t, front.Endpoint, clientsIndex())
		aggs := map[string]types.Aggregations{"h": {
			Histogram:    &types.HistogramAggregation{Field: new("v"), Interval: new(types.Float64(2))},
			Aggregations: map[string]types.Aggregations{"s": {Stats: &types.StatsAggregation{Field: new("v")}}},
		}}
		found, err := es.Search().Index(index).Aggregations(aggs).Do(ctx)
		require.NoError(t, err)
		buckets, _ := clientsTypedBuckets(t, found.Aggregations["h"])
		require.Len(t, buckets, 4)
		assert.EqualValues(t, -4, buckets[0].Key)
		assert.EqualValues(t, 0.5, buckets[2].Aggregations["s"].(*types.StatsAggregate).Sum)

		submitted, err := es.AsyncSearch.Submit().Index(index).Aggregations(aggs).KeepOnCompletion(true).Do(ctx)
		require.NoError(t, err)
		polled, err := es.AsyncSearch.Get(*submitted.Id).WaitForCompletionTimeout("1m").Do(ctx)
		require.NoError(t, err)
		again, _ := clientsTypedBuckets(t, polled.Response.Aggregations["h"])
		assert.Equal(t, buckets, again)

		own := func(options string) ([]types.HistogramBucket, types.Metadata) {
			found, err := es.Search().Index(index).Raw(strings.NewReader(`{"aggs":{"h":{"histogram":{"field":"v",` + options + `}}}}`)).Do(ctx)
			require.NoError(t, err, options)
			return clientsTypedBuckets(t, found.Aggregations["h"])
		}
		for _, bins := range []string{`"auto":{"count":3}`, `"log":{}`, `"equal_width":{"count":2}`, `"quantile":{"count":2}`, `"descriptor":{"scale":"LIN"}`} {
			buckets, _ := own(`"bins":{` + bins + `},"show":["to","percent","cumulative_percent"]`)
			last := buckets[len(buckets)-1].Aggregations["cumulative_percent"].(*types.SimpleValueAggregate)
			assert.EqualValues(t, 100, *last.Value, bins)
		}
		_, meta := own(`"interval":2,"mode":"exact","hard_bounds":{"min":0,"max":1},"tails":true`)
		assert.Equal(t, types.Metadata{"below": json.RawMessage("2"), "above": json.RawMessage("1")}, meta)
	})
}

func TestClientsOpenSearchGo(t *testing.T) {
	front := startProxy(t, proxy.Options{Backends: []string{server(t, testnode.OS2).URL}, Mode: agg.Legacy})
	client, err := opensearchapi.NewClient(opensearchapi.Config{Client: opensearch.Config{Addresses: []string{front.URL}, CompressRequestBody: true}})
	require.NoError(t, err)
	ctx, index, text := t.Context(), uniqueName(), strings.NewReader
	indices := []string{index}
	deleteAfter(t, front, index)
	mustCall(t, front, http.MethodPut, "/"+index, clientsMapping)
	_, err = client.Index(ctx, opensearchapi.IndexReq{Index: index, Body: text(`{"v":-4.5}`)})
	require.NoError(t, err)
	_, err = client.Bulk(ctx, opensearchapi.BulkReq{Index: index, Body: text(clientsBulk), Params: opensearchapi.BulkParams{Refresh: "true"}})
	require.NoError(t, err)

	first, err := client.Search(ctx, &opensearchapi.SearchReq{
		Indices: indices, Body: text(clientsAggs), Params: opensearchapi.SearchParams{Scroll: time.Minute, Size: new(3)},
	})
	require.NoError(t, err)
	assert.Equal(t, clientsCounts, gjson.GetBytes(first.Aggregations, clientsBuckets).Raw)
	next, err := client.Scroll.Get(ctx, opensearchapi.ScrollGetReq{ScrollID: *first.ScrollID})
	require.NoError(t, err)
	assert.Len(t, next.Hits.Hits, 1)

	many, err := client.MSearch(ctx, opensearchapi.MSearchReq{Indices: indices, Body: text("{}\n{}\n{}\n" + clientsAggs + "\n")})
	require.NoError(t, err)
	assert.Equal(t, clientsCounts, gjson.GetBytes(many.Responses[1].Aggregations, clientsBuckets).Raw)

	pit, err := client.PointInTime.Create(ctx, opensearchapi.PointInTimeCreateReq{
		Indices: indices, Params: opensearchapi.PointInTimeCreateParams{KeepAlive: time.Minute},
	})
	require.NoError(t, err)
	found, err := client.Search(ctx, &opensearchapi.SearchReq{Body: text(`{"pit":{"id":"` + pit.PitID + `"},` + clientsAggs[1:])})
	require.NoError(t, err)
	assert.Equal(t, clientsCounts, gjson.GetBytes(found.Aggregations, clientsBuckets).Raw)
	closed, err := client.PointInTime.Delete(ctx, opensearchapi.PointInTimeDeleteReq{PitID: []string{pit.PitID}})
	require.NoError(t, err)
	assert.True(t, closed.Pits[0].Successful)
}
