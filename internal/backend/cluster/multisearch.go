package cluster

import (
	"context"
	"fmt"
	"net/http"
	"net/url"

	"github.com/histoproxy/histoproxy/internal/backend/api"
	"github.com/histoproxy/histoproxy/internal/elastic/msearch"
	"github.com/histoproxy/histoproxy/internal/elastic/wire"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/search"
)

// MultiSearch runs searches of the scope's target in one call, with typed keys. It fails unless
// each has a complete answer, which may be that of no shards.
func (c *Cluster) MultiSearch(
	ctx context.Context, scope search.Scope, items []search.Item,
) ([]rawjson.Object, http.Header, error) {
	res, err := c.client.Do(ctx, scope.Header, multiSearchCall(scope, items))
	if err != nil {
		return nil, nil, err
	}
	elements, err := msearch.Elements(res.Body, len(items))
	if err != nil {
		return nil, nil, err
	}

	answers := make([]rawjson.Object, len(items))
	for i, element := range elements {
		answers[i] = rawjson.Members(element)
		if answers[i].Has("error") {
			err = msearch.Refusal(element, res.Header)
		} else {
			err = search.Complete(answers[i])
		}
		if err != nil {
			return nil, nil, fmt.Errorf("search %d of %d: %w", i+1, len(items), err)
		}
	}
	return answers, res.Header, nil
}

func multiSearchCall(scope search.Scope, items []search.Item) api.Call {
	lines := make([]msearch.Item, len(items))
	for i, item := range items {
		params := targetParams(scope.Params)
		if scope.Params.Has("routing") {
			params["routing"] = scope.Params["routing"]
		}
		params.Set("preference", item.Preference)
		if item.NoRequestCache {
			params.Set("request_cache", "false")
		}
		header, _, _ := msearch.Target{Params: params, Index: scope.Index}.Header()
		lines[i] = msearch.Item{Header: header, Body: []byte(rawjson.Compact(item.Body))}
	}
	return api.Call{
		Method: http.MethodPost, Path: "/_msearch", Params: url.Values{"typed_keys": {"true"}},
		Body: msearch.Join(lines), BodyType: wire.NDJSON,
	}
}
