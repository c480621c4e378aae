package plan

import (
	"context"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/tidwall/gjson"
	"golang.org/x/sync/errgroup"

	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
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
	// allowsPartial lets it succeed without some shards, as its answer then says.
	allowsPartial bool
	// runApart starts it by itself, in the background. It is set by runIn.
	runApart func()

	claimed atomic.Bool
	answer  search.Response
}

func newRest(backend search.Backend, req Request, aggs string) *rest {
	body := req.Tree.Options.Without("aggs", "aggregations")
	if body.Has("suggest") || req.Params.Has("suggest_field") {
		// With a suggester and neither a query nor aggregations, the servers find no hits.
		if !body.Has("query") && !body.Has("knn") && !body.Has("retriever") && !req.Params.Has("q") {
			body = body.With("query", dsl.MatchAll)
		}
	}
	return &rest{backend: backend, req: req.Request, body: body, aggs: rawjson.Members(aggs)}
}

// runIn gives the rest the group that it joins if it runs by itself.
func (r *rest) runIn(ctx context.Context, group *errgroup.Group) {
	r.runApart = func() {
		group.Go(panics.Contain(func() error {
			_, err := r.search(ctx, nil)
			return err
		}))
	}
}

// claim reports whether the caller is the one to run the rest.
func (r *rest) claim() bool { return r.claimed.CompareAndSwap(false, true) }

// start runs the rest by itself, unless it has run or is running.
func (r *rest) start() {
	if r.claim() {
		r.runApart()
	}
}

func (r *rest) search(ctx context.Context, extra rawjson.Object) (rawjson.Object, error) {
	body := r.body
	if aggs := slices.Concat(r.aggs, extra); len(aggs) > 0 {
		body = body.With("aggs", aggs.String())
	}
	req := r.req
	req.Body = body.Append(nil)
	res, err := r.backend.Search(ctx, req)
	if err != nil {
		return nil, err
	}
	r.answer = res

	answer := rawjson.Members(string(res.Body))
	switch {
	case r.allowsPartial:
		return answer, nil
	case req.Params.Has("timeout") || body.Has("timeout"):
		// A client that set a time-out reads of it in the answer, as it would without a proxy.
		return answer, search.AllShards(answer)
	}
	return answer, search.Complete(answer)
}

// carry runs the claimed rest together with a pushdown's aggregations, so that hits and buckets
// come from the same documents.
func (r *rest) carry(ctx context.Context, aggs string) (aggregations string, err error) {
	answer, err := r.search(ctx, rawjson.Members(aggs))
	if err != nil {
		r.claimed.Store(false) // Another plan may yet answer the histogram, and will need it.
		return "", err
	}
	if answer.Get("_shards").Get("successful").Int() == 0 && !answer.Has("aggregations") {
		return "", search.ErrNoShards
	}
	return answer.Get("aggregations").Raw, nil
}

// hitless reports whether the client wants no hits.
func (r *rest) hitless() bool {
	if r.req.Params.Has("size") {
		return r.req.Params.Get("size") == "0"
	}
	return r.body.Get("size").Raw == "0"
}

// bare reports whether the client wants no more of the rest than its total, so that the answer of
// any other call can stand for it.
func (r *rest) bare() bool {
	needsNoCall := func(name string) bool {
		return search.Selects(name) ||
			slices.Contains([]string{"size", "typed_keys", "track_total_hits", "rest_total_hits_as_int"}, name)
	}
	for name := range r.req.Params {
		if !needsNoCall(name) {
			return false
		}
	}
	return r.hitless() && len(r.aggs) == 0 &&
		!slices.ContainsFunc(r.body, func(m rawjson.Member) bool { return !needsNoCall(m.Name) })
}

// withTotal returns a scope whose answers have the total as the client of a bare rest asked for it.
func (r *rest) withTotal(scope search.Scope) search.Scope {
	if !r.bare() {
		return scope
	}
	for _, name := range []string{"track_total_hits", "rest_total_hits_as_int"} {
		if r.req.Params.Has(name) {
			scope = scope.WithParam(name, r.req.Params.Get(name))
		}
	}
	if tracked := r.body.Get("track_total_hits"); tracked.Exists() {
		scope = scope.WithMember("track_total_hits", tracked.Raw)
	}
	return scope
}

// adopt takes, for a bare rest, the answer of a call in a scope from withTotal. It does nothing if the rest has run.
func (r *rest) adopt(envelope search.Response) {
	if r.bare() && r.claim() {
		r.answer = envelope
	}
}

// splice returns the rest's answer with the jobs' aggregations after the client's others.
// No other byte of it is decoded and written again, but for a total that a write has outdated.
func (r *rest) splice(jobs []*job) search.Response {
	answer := rawjson.Members(string(r.answer.Body))
	if documents := jobs[0].result.documents; documents != nil && r.bare() {
		answer = withExactTotal(answer, *documents)
	}

	aggregations := slices.DeleteFunc(rawjson.Members(answer.Get("aggregations").Raw), func(m rawjson.Member) bool {
		if r.req.Flag("typed_keys") {
			_, m.Name, _ = strings.Cut(m.Name, "#")
		}
		return !r.aggs.Has(m.Name)
	})
	header := r.answer.Header
	for _, j := range jobs {
		aggregations = append(aggregations, rawjson.Members(j.result.aggregations)...)
		header = withWarnings(header, j.scope.Warnings())
	}

	if len(aggregations) > 0 {
		answer = answer.With("aggregations", aggregations.String())
	} else {
		answer = answer.Without("aggregations")
	}
	return search.Response{Header: header, Body: answer.Append(nil)}
}

// withWarnings adds those that the header lacks.
func withWarnings(header http.Header, warnings []string) http.Header {
	for _, warning := range warnings {
		if !slices.Contains(header["Warning"], warning) {
			header = header.Clone()
			header.Add("Warning", warning)
		}
	}
	return header
}

// withExactTotal sets an exact total to the documents that the buckets hold. The rest ran as a
// call of its own, and may have seen more or fewer.
func withExactTotal(answer rawjson.Object, documents int64) rawjson.Object {
	hits := rawjson.Members(answer.Get("hits").Raw)
	count := strconv.FormatInt(documents, 10)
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
