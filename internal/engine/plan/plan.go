package plan

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/search"
)

// plan is one way to a job's aggregations. The plan never changes the answer.
type plan interface {
	name() search.Plan
	// suits reports whether the plan is worth trying. It makes no call and changes nothing.
	suits(j *job) bool
	// answer fails with errDeclined if it turns out not to suit. On that, and on an error that
	// givesWay, the next plan is tried.
	answer(ctx context.Context, j *job) (result, error)
}

// learner is a plan that finds out from each answer, whoever gave it, whether it would pay.
type learner interface {
	// learn is given the time of the whole search. It must not wait for the backend.
	learn(j *job, answered search.Plan, took time.Duration)
}

// result is what a plan made of a job.
type result struct {
	// plan, unless empty, is reported in place of the plan's name.
	plan         search.Plan
	aggregations string
	// documents, unless nil, is how many the aggregations saw, if that was not in one call with the rest.
	documents *int64
}

func clusterPlans(e *Engine, cluster search.Cluster) map[search.Source][]plan {
	forward := forward{cluster: cluster}
	cache := newCache(e, cluster)
	scan := &scan{scans: e.scans, cluster: cluster, cache: cache}
	pushdown := &pushdown{scans: e.scans, cluster: cluster, ends: newEnds(cluster)}
	return map[search.Source][]plan{
		search.SourceAuto:    {cache, newSlicing(e, cluster), forward, pushdown, scan},
		search.SourceLocal:   {forward, cache, scan, pushdown},
		search.SourceBackend: {forward, pushdown, scan},
	}
}

func storePlans(e *Engine, store search.Store) map[search.Source][]plan {
	only := []plan{&storeScan{scans: e.scans, store: store}}
	return map[search.Source][]plan{search.SourceAuto: only, search.SourceLocal: only, search.SourceBackend: only}
}

var errDeclined = errors.New("the plan does not suit the search")

// givesWay reports whether another plan may succeed where one failed with err: the backend, or
// some of its shards, refused a call that the client never wrote, or could not give what was needed.
func givesWay(err error) bool {
	for _, way := range []error{
		agg.ErrNeedsCluster, agg.ErrNeedsValues, agg.ErrNeedsSnapshot, search.ErrPartial, search.ErrRefused,
	} {
		if errors.Is(err, way) {
			return true
		}
	}
	failure, ok := errors.AsType[*apierr.Error](err)
	if !ok {
		return false
	}
	if failure.Body == nil {
		return failure.Type == apierr.BackendException
	}
	return failure.Status != http.StatusUnauthorized
}
