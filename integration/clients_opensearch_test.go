//go:build integration

package integration

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/opensearch-project/opensearch-go/v4"
	"github.com/opensearch-project/opensearch-go/v4/opensearchapi"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
)

func TestClientsOpenSearchGo(t *testing.T) {
	for _, front := range clientsFronts(t) {
		t.Run(front.name, func(t *testing.T) { clientsDriveOpenSearchGo(t, front) })
	}
}

func clientsDriveOpenSearchGo(t *testing.T, front clientsFront) {
	client, err := opensearchapi.NewClient(opensearchapi.Config{
		Client: opensearch.Config{Addresses: []string{front.URL}, CompressRequestBody: true},
	})
	require.NoError(t, err)
	ctx := t.Context()
	text := strings.NewReader
	index := uniqueName()
	indices := []string{index}

	deleteAfter(t, front.Endpoint, index)
	mustCall(t, front.Endpoint, http.MethodPut, "/"+index, `{"mappings":`+clientsMappings+`}`)
	_, err = client.Index(ctx, opensearchapi.IndexReq{Index: index, Body: text(clientsDocs[0])})
	require.NoError(t, err)
	_, err = client.Bulk(ctx, opensearchapi.BulkReq{
		Index:  index,
		Body:   text("{\"index\":{}}\n" + strings.Join(clientsDocs[1:], "\n{\"index\":{}}\n") + "\n"),
		Params: opensearchapi.BulkParams{Refresh: "true"},
	})
	require.NoError(t, err)

	forms, err := client.Search(ctx, &opensearchapi.SearchReq{
		Indices: indices, Body: text(`{"aggs":` + clientsForms + `}`),
	})
	require.NoError(t, err)
	clientsCheckForms(t, front, gjson.ParseBytes(forms.Aggregations))

	many, err := client.MSearch(ctx, opensearchapi.MSearchReq{
		Indices: indices, Body: text("{}\n{}\n{}\n" + clientsAggs + "\n"),
	})
	require.NoError(t, err)
	assert.Equal(t, clientsCounts, gjson.GetBytes(many.Responses[1].Aggregations, clientsBuckets).Raw)

	_, err = client.Search(ctx, &opensearchapi.SearchReq{
		Indices: indices, Body: text(strings.Replace(clientsAggs, "2", "-1", 1)),
	})
	var refusal *opensearch.StructError
	require.ErrorAs(t, err, &refusal)
	assert.Equal(t, http.StatusBadRequest, refusal.Status)

	if front.has("scroll") {
		clientsOpenSearchGoScroll(t, client, indices)
	}
	if front.kind.IsOpenSearch() && front.kind != testnode.OS1 {
		clientsOpenSearchGoPIT(t, client, indices)
	}
}

func clientsOpenSearchGoScroll(t *testing.T, client *opensearchapi.Client, indices []string) {
	ctx := t.Context()
	first, err := client.Search(ctx, &opensearchapi.SearchReq{
		Indices: indices, Body: strings.NewReader(clientsAggs),
		Params: opensearchapi.SearchParams{Scroll: time.Minute, Size: new(3)},
	})
	require.NoError(t, err)
	assert.Equal(t, clientsCounts, gjson.GetBytes(first.Aggregations, clientsBuckets).Raw)
	next, err := client.Scroll.Get(ctx, opensearchapi.ScrollGetReq{ScrollID: *first.ScrollID})
	require.NoError(t, err)
	assert.Len(t, next.Hits.Hits, 1)
}

func clientsOpenSearchGoPIT(t *testing.T, client *opensearchapi.Client, indices []string) {
	ctx := t.Context()
	pit, err := client.PointInTime.Create(ctx, opensearchapi.PointInTimeCreateReq{
		Indices: indices, Params: opensearchapi.PointInTimeCreateParams{KeepAlive: time.Minute},
	})
	require.NoError(t, err)

	body := `{"pit":{"id":"` + pit.PitID + `"},` + clientsAggs[1:]
	found, err := client.Search(ctx, &opensearchapi.SearchReq{Body: strings.NewReader(body)})
	require.NoError(t, err)
	assert.Equal(t, clientsCounts, gjson.GetBytes(found.Aggregations, clientsBuckets).Raw)
	closed, err := client.PointInTime.Delete(ctx, opensearchapi.PointInTimeDeleteReq{PitID: []string{pit.PitID}})
	require.NoError(t, err)
	assert.True(t, closed.Pits[0].Successful)
}
