package plan

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/search"
)

// pushdown has the cluster count the buckets, and finishes them in the proxy.
type pushdown struct {
	scans   *scans
	cluster search.Cluster
	ends    *ends
}

func (*pushdown) name() search.Plan { return search.Pushdown }

func (*pushdown) suits(*job) bool { return true }

func (p *pushdown) answer(ctx context.Context, j *job) (result, error) {
	if err := j.bind(ctx); err != nil {
		return result{}, err
	}
	// Hoping that the data holds still costs nothing.
	res, err := p.delegate(ctx, j, j.scope, true)
	if errors.Is(err, agg.ErrNeedsSnapshot) {
		res, err = p.delegatePinned(ctx, j)
	}

	mistake, isMistake := errors.AsType[*agg.Error](err)
	switch {
	case errors.Is(err, agg.ErrNeedsSnapshot):
		return res, fmt.Errorf("%w: %w", err, apierr.New(http.StatusConflict, "version_conflict_engine_exception",
			"%v, and no point in time could hold it still", err))
	case isMistake && errors.Is(err, agg.ErrNeedsValues) && j.obstacle() != "":
		reason := mistake.Reason + "; but only the backend can evaluate " + j.obstacle()
		return res, &agg.Error{Type: mistake.Type, Reason: reason}
	}
	return res, err
}

func (p *pushdown) delegatePinned(ctx context.Context, j *job) (result, error) {
	j.rest.start()
	pinned, release, err := p.cluster.Pin(ctx, j.scope)
	if err == nil {
		defer release()
		res, err := p.delegate(ctx, j, pinned, false)
		if !refused(err) {
			return res, err
		}
	} else if !givesWay(err) {
		return result{}, err
	}
	// This backend, this caller or this search has no points in time.
	return p.delegate(ctx, j, j.scope, false)
}

// refused reports whether the backend itself turned a call down.
func refused(err error) bool {
	failure, ok := errors.AsType[*apierr.Error](err)
	return ok && failure.Body != nil
}

// delegate has the cluster count. A first try takes shortcuts to the extent, and counts in one call
// with the rest of the search if that has not run.
func (p *pushdown) delegate(ctx context.Context, j *job, scope search.Scope, firstTry bool) (result, error) {
	if j.req.Flag("typed_keys") {
		scope = scope.WithParam("typed_keys", "true")
	}
	var res result
	cluster := agg.Cluster{CanScan: j.mayTry(search.Scan), Snapshot: scope.Snapshot(), Unfiltered: scope.Unfiltered()}
	cluster.Survey = func(ctx context.Context, aggs string) (string, error) {
		answer, err := p.cluster.Ask(ctx, scope, scope.NoHits(aggs))
		return answer.Get("aggregations").Raw, err
	}
	cluster.Count = func(ctx context.Context, aggs string) (aggregations string, err error) {
		if firstTry && j.rest.claim() {
			return j.rest.carry(ctx, aggs)
		}
		aggregations, res.documents, err = p.countApart(ctx, j, scope, aggs)
		return aggregations, err
	}
	if scope.Body.Has("min_score") {
		cluster.Survey = belowParent(cluster.Survey)
		cluster.Count = belowParent(cluster.Count)
	}
	if firstTry {
		p.ends.offer(&cluster, j, scope)
	}
	if j.request.NeedsCluster() != "" && j.scope.Obstacle() == "" {
		cluster.Values = func(field string) agg.Scan { return p.fetch(ctx, j, scope, field) }
	}

	aggregations, err := j.request.Delegate(ctx, cluster)
	res.aggregations = aggregations
	return res, err
}

// countApart counts in a call of its own, and also returns the number of documents if it can tell.
func (p *pushdown) countApart(ctx context.Context, j *job, scope search.Scope, aggs string) (string, *int64, error) {
	// The client only hears of the rest's shards, so this call must have them all.
	scope.AllowsPartial = false
	if limit := j.req.Tree.Options.Get("terminate_after"); limit.Exists() {
		scope = scope.WithParam("terminate_after", strings.Trim(limit.Raw, `"`))
	}
	if j.req.Params.Has("terminate_after") {
		scope = scope.WithParam("terminate_after", j.req.Params.Get("terminate_after"))
	}

	answer, err := p.cluster.Ask(ctx, scope, scope.NoHits(aggs).With("track_total_hits", "true"))
	aggregations := answer.Get("aggregations").Raw
	if !scope.Understood() {
		return aggregations, nil, err
	}
	return aggregations, new(answer.Get("hits").Get("total.value").Int()), err
}

// fetch returns a scan of one field.
func (p *pushdown) fetch(ctx context.Context, j *job, scope search.Scope, field string) agg.Scan {
	values := j.values()
	values.Scope = scope.WithParam("typed_keys", "false")
	values.Needs = agg.Needs{Fields: []string{field}}
	return p.scans.counting(func(yield search.Yield) error {
		release, err := p.scans.takeTurn(ctx, true)
		if err != nil {
			return err
		}
		defer release()
		return p.cluster.Scan(ctx, values, yield)
	})
}
