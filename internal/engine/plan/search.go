package plan

import (
	"context"
	"errors"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/histoproxy/histoproxy/agg"
	backend "github.com/histoproxy/histoproxy/internal/backend/cluster"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/panics"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/search"
)

// errForward means that the backend should answer the request as it was written.
var errForward = errors.New("the proxy cannot improve on the backend")

// Search answers any search. One that it cannot improve on goes to the backend as it is.
func (e *Engine) Search(ctx context.Context, req search.Request, choice Choice) (search.Response, error) {
	body := rawjson.Members(string(req.Body))
	aggs := aggsOf(body)
	if aggs.Raw == "" || e.cluster != nil && !Intercepts(req.Body) {
		return e.forward(ctx, req, nil)
	}
	if body.Has("aggs") && body.Has("aggregations") {
		return search.Response{}, apierr.BadRequest("a search cannot have both [aggs] and [aggregations]")
	}
	request, err := agg.Parse(aggs.Raw, agg.Options{
		Mode: choice.Mode, MaxBuckets: e.options.MaxBuckets, TypedKeys: req.Flag("typed_keys"), Standalone: e.cluster == nil,
	})
	if err != nil {
		return search.Response{}, err
	}
	res, err := e.answer(ctx, req, request, choice.Source, rawjson.Members(aggs.Raw))
	if errors.Is(err, errForward) {
		return e.forward(ctx, req, request.Histograms())
	}
	return res, err
}

func (e *Engine) forward(ctx context.Context, req search.Request, histograms []string) (search.Response, error) {
	run := e.options.Backend.Search
	if e.cluster != nil {
		run = e.cluster.Forward
	}
	res, err := run(ctx, req)
	res.Plans = slices.Repeat([]search.Plan{search.Forward}, len(histograms))
	return res, err
}

// answer runs the parts of a request and the rest of its search side by side, and splices them.
func (e *Engine) answer(ctx context.Context, req search.Request, request *agg.Request, source search.Source, written rawjson.Object) (search.Response, error) {
	parts := []*agg.Request{request}
	if e.cluster != nil {
		parts = request.Split()
	}
	group, running := errgroup.WithContext(ctx)
	rest := newRest(running, group, e.options.Backend, req, request.Rest())
	jobs := make([]*job, len(parts))
	for i, part := range parts {
		jobs[i] = &job{Engine: e, req: req, request: part, needs: part.Needs(), source: source, rest: rest, alone: len(parts) == 1}
		group.Go(panics.Contain(func() error {
			if err := jobs[i].run(running); err != nil && !errors.Is(err, backend.ErrNoShards) {
				return err
			}
			rest.start()
			return nil
		}))
	}
	if err := group.Wait(); err != nil {
		rest.abandon(ctx, e.cluster)
		return search.Response{}, err
	}

	var aggregations rawjson.Object
	plans := map[string]search.Plan{}
	for _, j := range jobs {
		aggregations = append(aggregations, rawjson.Members(j.aggregations)...)
		for _, name := range j.request.Histograms() {
			plans[name] = j.plan
		}
	}
	res := rest.splice(aggregations, jobs[0].documents)
	for _, m := range written {
		if plan, ok := plans[m.Name]; ok {
			res.Plans = append(res.Plans, plan)
		}
	}
	return res, nil
}
