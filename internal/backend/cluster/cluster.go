// Package cluster is the search.Cluster that is Elasticsearch or OpenSearch: it learns mappings,
// fetches raw values, runs aggregations, and probes whether data has changed. It knows the
// servers' APIs and their differences, and nothing of plans.
package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/backend/api"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/elastic/msearch"
	"github.com/histoproxy/histoproxy/internal/elastic/wire"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/search"
)

const (
	defaultPageSize = 10_000
	// defaultScrolls is the most scrolls that one scan runs side by side.
	defaultScrolls = 4
	// longestTarget leaves room for a path prefix in the 4 KiB that the servers allow a request line.
	longestTarget = 3900
)

// Options configure a Cluster.
type Options struct {
	// PageSize is how many documents a scan fetches at a time. Zero means 10,000.
	PageSize int
	// Scrolls is how many a scan runs side by side. Zero means one a shard, up to four.
	Scrolls int
}

// Cluster is reached over HTTP. It holds no credentials.
type Cluster struct {
	client  *api.Client
	options Options
}

// New returns the cluster that the client calls.
func New(client *api.Client, options Options) *Cluster {
	options.PageSize = cmp.Or(options.PageSize, defaultPageSize)
	return &Cluster{client: client, options: options}
}

// Search runs the request as it is, within the time-out. A client's mistake is an *agg.Error,
// whatever status the server gives it.
func (c *Cluster) Search(ctx context.Context, req search.Request) (search.Response, error) {
	call, batched := searchCall(req)
	res, err := c.client.Do(ctx, req.Header, call)
	if batched && err == nil {
		res, err = onlyItem(res)
	}
	if failure, ok := errors.AsType[*apierr.Error](err); ok && failure.Mistake() != nil {
		return res, fmt.Errorf("%w: %w", search.ErrRefused, failure.Mistake())
	}
	return res, err
}

// Forward runs the request as it is, for as long as its client waits.
func (c *Cluster) Forward(ctx context.Context, req search.Request) (search.Response, error) {
	call, batched := searchCall(req)
	res, err := c.client.Await(ctx, req.Header, call)
	if batched && err == nil {
		return onlyItem(res)
	}
	return res, err
}

// CountsGapsFirst holds for every Elasticsearch that names itself.
func (c *Cluster) CountsGapsFirst() bool {
	elastic, _ := c.client.Elastic()
	return elastic
}

// searchCall returns a _search, or a batch of one if the target is too long for a URL, as that of
// an _msearch item may be.
func searchCall(req search.Request) (call api.Call, batched bool) {
	call = api.Call{Method: http.MethodPost, Path: api.Path(req.Index, "_search"), Params: req.Params, Body: req.Body}
	if len(call.Target()) <= longestTarget {
		return call, false
	}
	header, params, ok := msearch.Target{Index: req.Index, Params: req.Params}.Header()
	if !ok {
		return call, false
	}
	item := msearch.Item{Header: header, Body: []byte(cmp.Or(rawjson.Compact(string(req.Body)), "{}"))}
	body := msearch.Join([]msearch.Item{item})
	return api.Call{Method: http.MethodPost, Path: "/_msearch", Params: params, Body: body, BodyType: wire.NDJSON}, true
}

func onlyItem(batch search.Response) (search.Response, error) {
	elements, err := msearch.Elements(batch.Body, 1)
	if err != nil {
		return search.Response{}, err
	}
	body := rawjson.Members(elements[0]).Without("status").Append(nil)
	return search.Response{Header: batch.Header, Body: body}, msearch.Refusal(elements[0], batch.Header)
}

// Ask runs a search of the scope's documents, and fails unless the answer is complete.
func (c *Cluster) Ask(ctx context.Context, scope search.Scope, members rawjson.Object) (rawjson.Object, error) {
	if scope.Analyzed() {
		scope = scope.WithParam("request_cache", "false")
	}
	answer, _, err := c.ask(ctx, scope, members)
	return answer, err
}

func (c *Cluster) ask(
	ctx context.Context, scope search.Scope, members rawjson.Object,
) (rawjson.Object, search.Response, error) {
	req := scope.Request(members)
	res, err := c.Search(ctx, req)
	if err != nil {
		return nil, res, err
	}
	scope.NoteWarnings(res.Header)
	c.Abandon(ctx, req, res)

	answer := rawjson.Members(string(res.Body))
	if err := search.Complete(answer); err != nil && (!scope.AllowsPartial || !errors.Is(err, search.ErrPartial)) {
		return nil, res, err
	}
	if answer.Get("_shards").Get("total").Int() == 0 {
		return nil, res, search.ErrNoShards
	}
	return answer, res, nil
}

// Abandon releases the scroll that a search opened, if it did.
func (c *Cluster) Abandon(ctx context.Context, req search.Request, res search.Response) {
	if !req.Params.Has("scroll") {
		return
	}
	if id := gjson.GetBytes(res.Body, "_scroll_id"); id.Exists() {
		c.clearScroll(ctx, req.Header, id.Raw)
	}
}

// aggregate returns the results of aggregations over the scope's documents.
func (c *Cluster) aggregate(ctx context.Context, scope search.Scope, aggs string) (gjson.Result, error) {
	answer, err := c.Ask(ctx, scope, scope.NoHits(aggs))
	return answer.Get("aggregations"), err
}

// targetParams returns those that say which indices a name stands for.
func targetParams(params url.Values) url.Values {
	return only(params, "ignore_unavailable", "allow_no_indices", "expand_wildcards", "ignore_throttled")
}

func only(params url.Values, names ...string) url.Values {
	kept := url.Values{}
	for _, name := range names {
		if params.Has(name) {
			kept[name] = params[name]
		}
	}
	return kept
}
