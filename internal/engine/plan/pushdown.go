package plan

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/histoproxy/histoproxy/agg"
	backend "github.com/histoproxy/histoproxy/internal/backend/cluster"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/search"
)

// pushDownOrScan is for a request that could also be answered from raw values.
func (j *job) pushDownOrScan(ctx context.Context) error {
	started := time.Now()
	err := j.delegate(ctx, true)
	if errors.Is(err, agg.ErrNeedsValues) || errors.Is(err, agg.ErrNeedsSnapshot) {
		return j.orPushDown(ctx, j.scan(ctx, true))
	}
	if err == nil && j.source != search.SourceBackend {
		j.spend(time.Since(started))
	}
	return err
}

// orPushDown is given the outcome of bucketing in the proxy, and pushes down if that may do better.
// A backend may refuse a scan, for a limit of its own, and yet aggregate.
func (j *job) orPushDown(ctx context.Context, err error) error {
	if errors.Is(err, agg.ErrNeedsCluster) || backend.Refused(err, http.StatusBadRequest, http.StatusForbidden) {
		return j.pushDown(ctx)
	}
	return err
}

// pushDown is for a request that only the backend can count.
func (j *job) pushDown(ctx context.Context) error {
	err := j.delegate(ctx, false)
	if mistake, ok := errors.AsType[*agg.Error](err); ok && errors.Is(err, agg.ErrNeedsValues) && j.obstacle() != "" {
		return &agg.Error{Type: mistake.Type, Reason: mistake.Reason + "; but only the backend can evaluate " + j.obstacle()}
	}
	if errors.Is(err, agg.ErrNeedsSnapshot) {
		return apierr.New(http.StatusConflict, "version_conflict_engine_exception", "%v, and no point in time could hold it still", err)
	}
	return err
}

// delegate first hopes that the data holds still, which costs nothing, and then pins it.
// canScan says that a scan is still to be tried if this cannot answer.
func (j *job) delegate(ctx context.Context, canScan bool) error {
	j.plan, j.documents = search.Pushdown, nil
	err := j.delegateTo(ctx, j.scope, canScan, true)
	if !errors.Is(err, agg.ErrNeedsSnapshot) {
		return err
	}
	j.rest.start()
	pinned, release, pinErr := j.scope.Pin(ctx)
	switch {
	case backend.Refused(pinErr, http.StatusBadRequest, http.StatusForbidden, http.StatusNotFound, http.StatusMethodNotAllowed):
		// This backend, or this caller, has no points in time.
		return j.delegateTo(ctx, j.scope, canScan, false)
	case pinErr != nil:
		return pinErr
	}
	defer release()
	return j.delegateTo(ctx, pinned, canScan, false)
}

func (j *job) delegateTo(ctx context.Context, scope backend.Scope, canScan, withRest bool) (err error) {
	survey := func(ctx context.Context, aggs string) (string, error) {
		return scope.Aggregate(ctx, aggs, j.req.Flag("typed_keys"))
	}
	count := func(ctx context.Context, aggs string) (string, error) {
		if withRest {
			if aggregations, carried, err := j.rest.carry(ctx, aggs); carried {
				return aggregations, err
			}
		}
		aggregations, documents, err := scope.Count(ctx, aggs, j.req.Flag("typed_keys"))
		j.documents = &documents
		return aggregations, err
	}
	cluster := agg.Cluster{Survey: survey, Count: count, CanScan: canScan, Snapshot: scope.Snapshot()}
	if j.request.NeedsCluster() != "" && j.scope.Obstacle() == "" {
		cluster.Values = func(field string) agg.Scan { return j.fetchOne(ctx, scope, field) }
	}
	j.aggregations, err = j.request.Delegate(ctx, cluster)
	return err
}
