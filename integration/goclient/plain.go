//go:build integration

package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"slices"
	"strings"
	"time"

	"github.com/elastic/go-elasticsearch/v8"
	"github.com/elastic/go-elasticsearch/v8/esapi"
	"github.com/tidwall/gjson"
)

const plainAggs = `"aggs":{"h":{"histogram":{"field":"v","interval":2}}}`

func text(format string, args ...any) io.Reader {
	return strings.NewReader(fmt.Sprintf(format, args...))
}

func plainCounts(response gjson.Result) json.RawMessage {
	return json.RawMessage(response.Get("aggregations.h.buckets.#.[key,doc_count]").Raw)
}

func drivePlain(ctx context.Context, work job, at target) seen {
	client := must(elasticsearch.NewClient(elasticsearch.Config{
		Addresses: []string{at.URL}, CompressRequestBody: true, EnableCompatibilityMode: true,
	}))
	if err := client.DiscoverNodes(); err != nil {
		log.Panic(err)
	}
	try := func(req esapi.Request) (int, gjson.Result) {
		response := must(req.Do(ctx, client))
		defer response.Body.Close()
		return response.StatusCode, gjson.ParseBytes(must(io.ReadAll(response.Body)))
	}
	do := func(req esapi.Request) gjson.Result {
		status, body := try(req)
		if status/100 != 2 {
			log.Panicf("%T: status %d: %s", req, status, body.Raw)
		}
		return body
	}

	indices := []string{at.Index}
	var bulk strings.Builder
	for _, doc := range work.Docs[1:] {
		fmt.Fprintf(&bulk, "{\"index\":{}}\n%s\n", doc)
	}
	do(esapi.IndicesCreateRequest{Index: at.Index, Body: text(`{"mappings":%s}`, work.Mappings)})
	// This client leaves the escaping of an id to its caller.
	do(esapi.IndexRequest{Index: at.Index, DocumentID: "a%2Fb", Body: text("%s", work.Docs[0])})
	do(esapi.BulkRequest{Index: at.Index, Body: strings.NewReader(bulk.String()), Refresh: "true"})
	do(esapi.IndicesExistsRequest{Index: indices})

	many := do(esapi.MsearchRequest{
		Index: indices, Body: text("{\"index\":\"%s-none\"}\n{}\n{}\n{%s}\n", at.Index, plainAggs),
	})
	forms := do(esapi.SearchRequest{Index: indices, Body: text(`{"aggs":%s}`, work.Forms)})
	status, refusal := try(esapi.SearchRequest{
		Index: indices, Body: text(`{"aggs":{"h":{"histogram":{"field":"v","interval":-1}}}}`),
	})
	saw := seen{
		"id":      do(esapi.GetRequest{Index: at.Index, DocumentID: "a%2Fb"}).Get("_id").Str,
		"search":  plainCounts(do(esapi.SearchRequest{Index: indices, Body: text("{%s}", plainAggs)})),
		"forms":   json.RawMessage(forms.Get("aggregations").Raw),
		"missing": many.Get("responses.0.status").Int(),
		"msearch": plainCounts(many.Get("responses.1")),
		"error":   []any{status, refusal.Get("error.type").Str},
	}

	if slices.Contains(at.Features, "scroll") {
		first := do(esapi.SearchRequest{
			Index: indices, Body: text("{%s}", plainAggs), Scroll: time.Minute, Size: new(3),
		})
		id := first.Get("_scroll_id").Str
		second := do(esapi.ScrollRequest{ScrollID: id, Scroll: time.Minute})
		saw["scroll"] = first.Get("hits.hits.#").Int() + second.Get("hits.hits.#").Int()
		saw["scroll_counts"] = []any{
			plainCounts(first), do(esapi.ClearScrollRequest{ScrollID: []string{id}}).Get("succeeded").Bool(),
		}
	}
	if slices.Contains(at.Features, "pit") {
		id := do(esapi.OpenPointInTimeRequest{Index: indices, KeepAlive: "1m"}).Get("id").Raw
		frozen := plainCounts(do(esapi.SearchRequest{Body: text(`{"pit":{"id":%s},%s}`, id, plainAggs)}))
		closed := do(esapi.ClosePointInTimeRequest{Body: text(`{"id":%s}`, id)})
		saw["pit"] = []any{frozen, closed.Get("num_freed").Int() == 1}
	}
	return saw
}
