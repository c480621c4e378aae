//go:build integration

package main

import (
	"bytes"
	"context"
	"errors"
	"net/url"

	"github.com/elastic/go-elasticsearch/v8"
	"github.com/elastic/go-elasticsearch/v8/typedapi/core/msearch"
	"github.com/elastic/go-elasticsearch/v8/typedapi/types"
	"github.com/elastic/go-elasticsearch/v8/typedapi/types/enums/refresh"
)

func typedAggs(interval types.Float64) map[string]types.Aggregations {
	return map[string]types.Aggregations{"h": {
		Histogram:    &types.HistogramAggregation{Field: new("v"), Interval: &interval},
		Aggregations: map[string]types.Aggregations{"s": {Stats: &types.StatsAggregation{Field: new("v")}}},
	}}
}

func typedCounts(aggregations map[string]types.Aggregate) [][2]any {
	var counts [][2]any
	for _, bucket := range aggregations["h"].(*types.HistogramAggregate).Buckets.([]types.HistogramBucket) {
		// The count of the statistics shows that a sub-aggregation has its type too.
		counts = append(counts, [2]any{bucket.Key, bucket.Aggregations["s"].(*types.StatsAggregate).Count})
	}
	return counts
}

func driveTyped(ctx context.Context, work job, at target) seen {
	client := must(elasticsearch.NewTypedClient(elasticsearch.Config{
		Addresses: []string{at.URL}, CompressRequestBody: true,
	}))
	// This client cannot put a slash in a path segment, so its users store such an id escaped.
	id := url.PathEscape("a/b")
	must(client.Indices.Create(at.Index).Raw(text(`{"mappings":%s}`, work.Mappings)).Do(ctx))
	must(client.Index(at.Index).Id(id).Raw(bytes.NewReader(work.Docs[0])).Do(ctx))
	bulk := client.Bulk().Index(at.Index).Refresh(refresh.True)
	for _, doc := range work.Docs[1:] {
		bulk = must(bulk, bulk.IndexOp(types.IndexOperation{}, doc))
	}
	must(bulk.Do(ctx))

	found := must(client.Search().Index(at.Index).Aggregations(typedAggs(2)).Do(ctx))
	forms := must(client.Search().Index(at.Index).Raw(text(`{"aggs":%s}`, work.Forms)).Do(ctx))
	many := must(client.Msearch().Request(&msearch.Request{
		types.MultisearchHeader{Index: []string{at.Index}}, types.MultisearchBody{Aggregations: typedAggs(2)},
		types.MultisearchHeader{Index: []string{at.Index + "-none"}}, types.MultisearchBody{},
	}).Do(ctx))
	submit := client.AsyncSearch.Submit().Index(at.Index).Aggregations(typedAggs(2)).KeepOnCompletion(true)
	polled := must(client.AsyncSearch.Get(*must(submit.Do(ctx)).Id).WaitForCompletionTimeout("1m").Do(ctx))
	saw := seen{
		"id":      must(url.PathUnescape(must(client.Get(at.Index, id).Do(ctx)).Id_)),
		"search":  typedCounts(found.Aggregations),
		"forms":   forms.Aggregations,
		"msearch": typedCounts(many.Responses[0].(*types.MultiSearchItem).Aggregations),
		"missing": many.Responses[1].(*types.ErrorResponseBase).Status,
		"async":   typedCounts(polled.Response.Aggregations),
	}

	_, err := client.Search().Index(at.Index).Aggregations(typedAggs(-1)).Do(ctx)
	if refusal, ok := errors.AsType[*types.ElasticsearchError](err); ok {
		saw["error"] = []any{refusal.Status, refusal.ErrorCause.Type}
	}
	return saw
}
