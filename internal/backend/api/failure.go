package cluster

import (
	"bytes"
	"cmp"
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/elastic/go-elasticsearch/v8/esapi"
	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/search"
)

func badGateway(format string, args ...any) error {
	return apierr.New(http.StatusBadGateway, "backend_exception", format, args...)
}

// refusal returns the error for an answer that is no success.
func refusal(answer *esapi.Response, res search.Response) error {
	failure := gjson.GetBytes(res.Body, "error")
	// OpenSearch answers these mistakes of a client's with a 500 or a 503, which makes clients drop the node.
	mistakes := []string{agg.TooManyBuckets, "aggregation_execution_exception", "aggregation_initialization_exception"}
	for cause := failure; cause.IsObject(); cause = cause.Get("caused_by") {
		if kind := cause.Get("type").Str; slices.Contains(mistakes, kind) {
			return &agg.Error{Type: kind, Reason: cause.Get("reason").Str}
		}
	}
	header := res.Header.Clone()
	if mediaType := answer.Header.Get("Content-Type"); mediaType != "" && !strings.Contains(mediaType, "json") {
		header.Set("Content-Type", mediaType)
	}
	return &apierr.Error{
		Status: answer.StatusCode,
		Type:   cmp.Or(failure.Get("type").Str, "backend_exception"),
		Reason: cmp.Or(failure.Get("root_cause.0.reason").Str, failure.Get("reason").Str, failure.Str, "the backend answered "+answer.Status()),
		Header: header,
		Body:   append([]byte{}, bytes.TrimSpace(res.Body)...),
	}
}

// Complete fails if the answer to a search says that it is only part of the truth.
func Complete(answer rawjson.Object) error {
	shards := answer.Get("_shards")
	total, successful := shards.Get("total").Int(), shards.Get("successful").Int()
	switch {
	case !shards.Exists():
		return badGateway("the backend's answer is not that of a search")
	case answer.Get("timed_out").Bool():
		return apierr.New(http.StatusGatewayTimeout, "timeout_exception", "the search timed out on the backend, so its counts would be partial")
	case shards.Get("failed").Int() > 0 || successful < total:
		return badGateway("%d of the backend's %d shards failed, so the counts would be partial: %s",
			max(shards.Get("failed").Int(), total-successful), total, cmp.Or(shards.Get("failures.0.reason.reason").Str, "no reason was given"))
	}
	return nil
}

// ErrNoShards means that a search names no index that exists. Its answer has no aggregations.
var ErrNoShards = errors.New("the search has no shard to run on")

// ErrDocCount means that some documents have a _doc_count, so only the backend can count them.
var ErrDocCount = needsCluster("[_doc_count] cannot be fetched from the backend")
