package plan

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/elastic/wire"
	"github.com/histoproxy/histoproxy/internal/panics"
	"github.com/histoproxy/histoproxy/internal/search"
)

// Request is a search, with the settings that rules may change from one to the next.
type Request struct {
	search.Request
	// Tree is the body, parsed.
	Tree   *dsl.Node
	Mode   agg.Mode
	Source search.Source
	// Streams says that the caller can relay the search itself, and would rather than have a huge answer held.
	Streams bool

	// remapped says that a remembered mapping has proved wrong.
	remapped bool
}

// ErrStream asks a caller that Streams to relay the search.
var ErrStream = errors.New("the answer is too large to hold")

// Search is one request on its way to an answer. It is not safe for concurrent use.
type Search struct {
	engine *Engine
	req    Request
	// needsProxy and verbatim are as agg.Inspect gives them.
	needsProxy string
	verbatim   bool
	// attempt is the next one. It is nil if there is nothing for the proxy to compute.
	attempt *attempt
}

// attempt is one try at computing a search's aggregations.
type attempt struct {
	rest *rest
	jobs []*job
	// err says why there are no jobs.
	err error
	// ctx is that of the run, for agg to reserve memory in.
	ctx context.Context //nolint:containedctx // It lives for one call.
}

// Prepare reads a search, and makes no call.
func (e *Engine) Prepare(req Request) *Search {
	s := &Search{engine: e, req: req, verbatim: true}
	hasAggs := req.Tree.Options.Has("aggs") || req.Tree.Options.Has("aggregations")
	if e.standalone && hasAggs || req.Tree.HoldsIntercepted() {
		s.needsProxy, s.verbatim = agg.Inspect(req.Tree, req.Mode)
		s.attempt = s.newAttempt(false)
	}
	return s
}

// NeedsProxy names what in the search only the proxy can do. It is empty if the backend can be
// left to answer the search, or to refuse it.
func (s *Search) NeedsProxy() string { return s.needsProxy }

// ForwardPlans says how the search is answered if it is left to the backend.
func (s *Search) ForwardPlans() []search.Plan {
	var plans []search.Plan
	for _, top := range s.req.Tree.Children {
		if top.HoldsIntercepted() {
			plans = append(plans, search.Forward)
		}
	}
	return plans
}

// Computes reports whether the search holds anything that the engine could compute.
func (s *Search) Computes() bool { return s.attempt != nil }

// Forwards reports whether the backend should be given the search as it is. The caller may do that
// in place of Run, and then reports to Forwarded, or to Retry if the answer is Improvable.
func (s *Search) Forwards() bool {
	switch {
	case s.attempt == nil:
		return true
	case s.attempt.err != nil:
		// A later server may know what the proxy does not.
		return s.verbatim && s.mayForward(s.attempt.err)
	}
	return s.attempt.jobs[0].nextPlan() == search.Forward
}

// Forwarded books the time that the backend took to answer.
func (s *Search) Forwarded(took time.Duration) {
	if s.attempt != nil && s.attempt.err == nil {
		s.attempt.jobs[0].learn(search.Forward, took)
	}
}

// Run answers the search.
func (s *Search) Run(ctx context.Context) (search.Response, error) {
	if s.Forwards() {
		return s.forwardFirst(ctx)
	}
	res, err := s.compute(ctx)
	switch {
	case errors.Is(err, errForward):
		return s.forwardFirst(ctx)
	case err == nil || ctx.Err() != nil:
		return res, err
	case errors.Is(err, search.ErrPartial) && !s.verbatim:
		// No plan has all the shards, so the client gets what the cluster would give: those that answer, marked so.
		s.attempt = s.newAttempt(true)
		return s.compute(ctx)
	case errors.Is(err, agg.ErrResponseTooLarge) && s.req.Streams && s.mayForward(err):
		return res, ErrStream
	case s.mayForward(err):
		return s.forwardLast(ctx, err)
	}
	return res, err
}

// mayForward reports whether the backend may still answer a search at which the proxy failed with err.
func (s *Search) mayForward(err error) bool {
	if s.engine.standalone || s.needsProxy != "" {
		return false
	}
	if _, panicked := errors.AsType[*panics.Error](err); panicked {
		return false
	}
	if mistake, ok := errors.AsType[*agg.Error](err); ok {
		return mistake.Type != agg.TooManyBuckets || errors.Is(err, search.ErrRefused)
	}
	_, known := errors.AsType[*apierr.Error](err)
	return givesWay(err) || !known
}

// limitsBuckets reports whether the operator allows fewer buckets than a cluster does, which only
// holds if the proxy counts them.
func (e *Engine) limitsBuckets() bool { return e.options.MaxBuckets < agg.DefaultMaxBuckets }

func (s *Search) forward(ctx context.Context) (search.Response, error) {
	res, err := s.engine.forward(ctx, s.req.Request)
	res.Plans = s.ForwardPlans()
	return res, err
}

func (s *Search) forwardFirst(ctx context.Context) (search.Response, error) {
	started := time.Now()
	res, err := s.forward(ctx)
	refusal, _ := errors.AsType[*apierr.Error](err)
	switch {
	case err == nil && s.Improvable(http.StatusOK, res.Body):
		return s.Retry(ctx, nil)
	case err == nil:
		s.Forwarded(time.Since(started))
	case refusal != nil && refusal.Body != nil && s.Improvable(refusal.Status, refusal.Body):
		return s.Retry(ctx, refusal)
	}
	return res, err
}

// forwardLast is the floor under the other plans, which have failed with own.
func (s *Search) forwardLast(ctx context.Context, own error) (search.Response, error) {
	res, err := s.forward(ctx)
	if refusal, ok := errors.AsType[*apierr.Error](err); ok {
		return res, clearer(refusal, own)
	}
	return res, err
}

func (s *Search) newAttempt(allowsPartial bool) *attempt {
	a := new(attempt)
	e := s.engine
	request, err := agg.ParseTree(s.req.Tree, agg.Options{
		Mode:       s.req.Mode,
		MaxBuckets: e.options.MaxBuckets,
		TypedKeys:  s.req.Flag("typed_keys"),
		Standalone: e.standalone,

		MaxResponseBytes: e.options.MaxResponseBytes,
		Budget:           a,
	})
	if err != nil {
		a.err = err
		return a
	}
	a.rest = newRest(e.backend, s.req, request.Rest())
	a.rest.allowsPartial = allowsPartial

	forwardable := s.verbatim && !e.standalone && !e.limitsBuckets()
	var parts []*agg.Request
	var global *agg.Request
	switch {
	case e.standalone:
		request, global = request.SplitGlobal()
		parts = slices.DeleteFunc([]*agg.Request{request, global}, func(part *agg.Request) bool { return part == nil })
	case allowsPartial, forwardable && s.req.Source == search.SourceAuto:
		// The backend takes a search whole, and only its answer to a whole one says which shards it lacks.
		parts = []*agg.Request{request}
	default:
		parts = request.Split()
	}

	for _, part := range parts {
		j := &job{engine: e, req: s.req, request: part, needs: part.Needs(), rest: a.rest, global: part == global}
		j.scope = search.NewScope(s.req.Request, s.req.Tree.Options, j.needs.Filters)
		j.scope.AllowsPartial = allowsPartial
		j.forwardable = forwardable && len(parts) == 1
		j.window = sync.OnceValue(func() *window { return findWindow(j) })
		j.untried = e.plans[s.req.Source]
		if allowsPartial {
			j.untried = onlyPushdown(j.untried)
		}
		a.jobs = append(a.jobs, j)
	}
	return a
}

func onlyPushdown(plans []plan) []plan {
	return slices.DeleteFunc(slices.Clone(plans), func(p plan) bool { return p.name() != search.Pushdown })
}

// compute runs the attempt, and once more if the mapping turns out to have changed.
func (s *Search) compute(ctx context.Context) (search.Response, error) {
	res, err := s.runAttempt(ctx)
	if errors.Is(err, errRemapped) {
		s.req.remapped = true
		s.attempt = s.newAttempt(s.attempt.rest.allowsPartial)
		return s.runAttempt(ctx)
	}
	return res, err
}

// runAttempt runs the jobs and the rest side by side, and splices them.
func (s *Search) runAttempt(ctx context.Context) (search.Response, error) {
	a := s.attempt
	if a.err != nil {
		return search.Response{}, a.err
	}
	a.ctx = ctx
	started := time.Now()

	group, running := errgroup.WithContext(ctx)
	a.rest.runIn(running, group)
	for _, j := range a.jobs {
		group.Go(panics.Contain(func() error {
			if err := j.run(running); err != nil && !errors.Is(err, search.ErrNoShards) {
				return err
			}
			a.rest.start()
			return nil
		}))
	}
	if err := group.Wait(); err != nil {
		s.engine.abandon(ctx, s.req.Request, a.rest.answer)
		return search.Response{}, err
	}

	res := a.rest.splice(a.jobs)
	res.Plans = s.plans()
	for _, j := range a.jobs {
		j.learn(j.result.plan, time.Since(started))
	}
	return res, nil
}

// plans returns the plan of each top-level aggregation that holds a histogram, in the order written.
func (s *Search) plans() []search.Plan {
	byName := map[string]search.Plan{}
	for _, j := range s.attempt.jobs {
		for _, name := range j.request.Histograms() {
			byName[name] = j.result.plan
		}
	}
	var plans []search.Plan
	for _, top := range s.req.Tree.Children {
		if plan := byName[top.Name]; plan != "" {
			plans = append(plans, plan)
		}
	}
	return plans
}

// Reserve takes memory for an answer from the request that is being answered.
func (a *attempt) Reserve(bytes int64) error { return wire.Reserve(a.ctx, bytes) }
