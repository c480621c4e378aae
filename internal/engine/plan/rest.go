package plan

import (
	"context"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/tidwall/gjson"
	"golang.org/x/sync/errgroup"

	backend "github.com/histoproxy/histoproxy/internal/backend/cluster"
	"github.com/histoproxy/histoproxy/internal/panics"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/search"
)

// rest is a search less the aggregations that the proxy took: its hits, its totals and its
// other aggregations. It runs once: by itself, or in one call with a pushdown or a probe.
type rest struct {
	backend search.Backend
	req     search.Request
	body    rawjson.Object
	aggs    rawjson.Object
	// run starts it by itself, in the background.
	run func()

	mu      sync.Mutex
	claimed bool
	answer  search.Response
}

func newRest(ctx context.Context, group *errgroup.Group, b search.Backend, req search.Request, aggs string) *rest {
	r := &rest{backend: b, req: req, body: rawjson.Members(string(req.Body)).Without("aggs", "aggregations"), aggs: rawjson.Members(aggs)}
	r.run = func() {
		group.Go(panics.Contain(func() error {
			_, err := r.search(ctx, nil)
			return err
		}))
	}
	return r
}

// claim reports whether the caller is the one to run the rest.
func (r *rest) claim() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	first := !r.claimed
	r.claimed = true
	return first
}

// start runs the rest by itself, unless it has run or is running.
func (r *rest) start() {
	if r.claim() {
		r.run()
	}
}

func (r *rest) search(ctx context.Context, extra rawjson.Object) (rawjson.Object, error) {
	req, body := r.req, r.body
	if aggs := slices.Concat(r.aggs, extra); len(aggs) > 0 {
		body = body.With("aggs", aggs.String())
	}
	req.Body = body.Append(nil)
	res, err := r.backend.Search(ctx, req)
	if err != nil {
		return nil, err
	}
	r.answer = res
	answer := rawjson.Members(string(res.Body))
	// A client that set a time-out or allowed partial results reads of them in the answer, as it would without a proxy.
	if req.Params.Has("timeout") || body.Has("timeout") || req.Flag("allow_partial_search_results") {
		return answer, nil
	}
	return answer, backend.Complete(answer)
}

// carry runs the rest together with a pushdown's aggregations, so that hits and buckets come
// from the same documents. It reports false if the rest has already run.
func (r *rest) carry(ctx context.Context, aggs string) (aggregations string, carried bool, err error) {
	if !r.claim() {
		return "", false, nil
	}
	answer, err := r.search(ctx, rawjson.Members(aggs))
	if err != nil {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.claimed = false // another way may yet answer the histogram, and will need it
		return "", true, err
	}
	if answer.Get("_shards").Get("successful").Int() == 0 && !answer.Has("aggregations") {
		err = backend.ErrNoShards
	}
	return answer.Get("aggregations").Raw, true, err
}

// shape returns how a probe's answer can serve as the rest's. It reports false if the client
// wants more than the total.
func (r *rest) shape() (backend.Shape, bool) {
	shape := backend.Shape{Params: url.Values{}}
	bare := len(r.aggs) == 0 && (r.req.Params.Get("size") == "0" || !r.req.Params.Has("size") && r.body.Get("size").Raw == "0")
	for name, values := range r.req.Params {
		if name == "track_total_hits" || name == "rest_total_hits_as_int" {
			shape.Params[name] = values
		} else if name != "size" && name != "typed_keys" && !backend.Selects(name) {
			bare = false
		}
	}
	for _, m := range r.body {
		if m.Name == "track_total_hits" {
			shape.Body = append(shape.Body, m)
		} else if m.Name != "size" && !backend.Selects(m.Name) {
			bare = false
		}
	}
	if !bare {
		return backend.Shape{}, false
	}
	return shape, true
}

// adopt takes the answer of a probe that was asked in the rest's shape.
func (r *rest) adopt(envelope search.Response) {
	if r.claim() {
		r.answer = envelope
	}
}

// abandon releases the scroll that the rest opened, since the client will never learn of it.
func (r *rest) abandon(ctx context.Context, cluster *backend.Cluster) {
	if id := rawjson.Members(string(r.answer.Body)).Get("_scroll_id"); id.Exists() && cluster != nil {
		cluster.ClearScroll(ctx, r.req.Header, id.Raw)
	}
}

// splice returns the rest's answer with the proxy's aggregations after the client's others.
// No other byte of it is decoded and written again, but for a total that a write has outdated.
func (r *rest) splice(ours rawjson.Object, documents *int64) search.Response {
	answer := rawjson.Members(string(r.answer.Body))
	if _, bare := r.shape(); bare && documents != nil {
		answer = withTotal(answer, *documents)
	}
	kept := slices.DeleteFunc(rawjson.Members(answer.Get("aggregations").Raw), func(m rawjson.Member) bool {
		if r.req.Flag("typed_keys") {
			_, m.Name, _ = strings.Cut(m.Name, "#")
		}
		return !r.aggs.Has(m.Name)
	})
	if all := slices.Concat(kept, ours); len(all) > 0 {
		answer = answer.With("aggregations", all.String())
	} else {
		answer = answer.Without("aggregations")
	}
	return search.Response{Header: r.answer.Header, Body: answer.Append(nil)}
}

// withTotal sets an exact total to the documents that the buckets hold. The rest ran as a
// call of its own, and may have seen more or fewer.
func withTotal(answer rawjson.Object, documents int64) rawjson.Object {
	hits, count := rawjson.Members(answer.Get("hits").Raw), strconv.FormatInt(documents, 10)
	switch total := hits.Get("total"); {
	case total.Type == gjson.Number && total.Int() >= 0:
		hits = hits.With("total", count)
	case total.Get("relation").Str == "eq":
		hits = hits.With("total", rawjson.Members(total.Raw).With("value", count).String())
	default:
		return answer
	}
	return answer.With("hits", hits.String())
}
