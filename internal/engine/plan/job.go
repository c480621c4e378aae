package plan

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/search"
)

// job is the aggregations of a search that one plan answers together: all that the proxy took,
// or the part of them that does or does not need a cluster.
type job struct {
	engine  *Engine
	req     Request
	request *agg.Request
	needs   agg.Needs
	scope   search.Scope
	rest    *rest
	// forwardable says that the job is the whole search, and the backend's answer to that is the right one.
	forwardable bool
	// global says that the aggregations see all documents, whatever the query.
	global bool
	// untried holds the plans that are still to come.
	untried []plan

	// key is set by valuesKey, and binding by bind.
	key     string
	binding *binding
	// window finds, once, the job as slices see it. That is nil if they could not answer it.
	window func() *window
	// stamp, unless nil, is the state of the values as a plan has just found it.
	stamp *stamp

	result result
}

// run tries the plans in turn.
func (j *job) run(ctx context.Context) error {
	err := j.tryPlans(ctx)
	if j.binding == nil || errors.Is(err, errForward) {
		return err
	}
	// Neither an answer nor a refusal counts if it rests on a mapping that has changed.
	if _, mappingErr := j.binding.confirm(); mappingErr != nil {
		return mappingErr
	}
	return err
}

func (j *job) tryPlans(ctx context.Context) error {
	var failure error
	for len(j.untried) > 0 {
		next := j.untried[0]
		j.untried = j.untried[1:]
		if !next.suits(j) {
			continue
		}

		res, err := next.answer(ctx, j)
		if errors.Is(err, errDeclined) {
			continue
		}
		if err == nil || errors.Is(err, search.ErrNoShards) {
			j.result = res
			if res.plan == "" {
				j.result.plan = next.name()
			}
			return nil
		}
		if ctx.Err() != nil || !givesWay(err) {
			return err
		}
		j.engine.options.OnFallback(next.name())
		if !j.mayGoOn(next, err) {
			return err
		}
		// That a scan cannot help says less than why the cluster could not.
		if failure == nil || !errors.Is(err, agg.ErrNeedsCluster) {
			failure = err
		}
	}
	return failure
}

// mayGoOn reports whether any plan but forward can do better.
func (j *job) mayGoOn(failed plan, err error) bool {
	unbound := j.binding != nil && j.binding.err != nil
	// A cluster that is too busy to count is not helped by a scan.
	overloaded := failed.name() == search.Pushdown && apierr.Refused(err, http.StatusTooManyRequests)
	return !unbound && !overloaded
}

// nextPlan returns the plan that would be tried first, or "".
func (j *job) nextPlan() search.Plan {
	for _, p := range j.untried {
		if p.suits(j) {
			return p.name()
		}
	}
	return ""
}

// mayTry reports whether the plan of that name is still to come, and suits.
func (j *job) mayTry(name search.Plan) bool {
	return slices.ContainsFunc(j.untried, func(p plan) bool { return p.name() == name && p.suits(j) })
}

// obstacle names what keeps the proxy from bucketing the values itself, or is empty. Binding may find one.
func (j *job) obstacle() string {
	if what := j.request.NeedsCluster(); what != "" {
		return what
	}
	return j.scope.Obstacle()
}

// bind gives the request the mapping of its fields, unless it has it. The mapping may be a
// remembered one, which run confirms. It fails with errForward where the mapping shows that the
// backend had better answer.
func (j *job) bind(ctx context.Context) error {
	if j.binding == nil {
		j.binding = j.engine.mappings.bind(ctx, j)
	}
	if j.binding.err != nil {
		return j.binding.err
	}
	// OpenSearch aggregates every derived number as a double, whatever its type.
	if j.forwardable && (j.obstacle() != "" || len(j.binding.mapping.Derived) > 0) {
		return errForward
	}
	return nil
}

// values returns what a scan of the bound job fetches.
func (j *job) values() search.Values {
	return search.Values{Scope: j.scope, Needs: j.needs, Mapping: j.binding.mapping}
}

// valuesKey identifies those values, for this caller alone.
func (j *job) valuesKey() string {
	if j.key == "" {
		j.key = j.scope.Key(j.needs.Fields, j.needs.Filters)
	}
	return j.key
}

// learn tells the source's plans how the job was answered.
func (j *job) learn(answered search.Plan, took time.Duration) {
	for _, p := range j.engine.plans[j.req.Source] {
		if l, ok := p.(learner); ok {
			l.learn(j, answered, took)
		}
	}
}
