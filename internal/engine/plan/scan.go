package plan

import (
	"context"
	"errors"
	"net/http"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/search"
)

// scan fetches raw values from a cluster and buckets them: through the cache if they can be kept
// there, and otherwise as they come.
type scan struct {
	scans   *scans
	cluster search.Cluster
	cache   *cache
}

func (*scan) name() search.Plan { return search.Scan }

func (*scan) suits(j *job) bool { return j.obstacle() == "" }

func (p *scan) answer(ctx context.Context, j *job) (result, error) {
	if err := j.bind(ctx); err != nil {
		return result{}, err
	}
	if !p.suits(j) {
		return result{}, errDeclined
	}
	j.rest.start()

	table, err := p.cache.fetch(ctx, j)
	if err == nil {
		return collectTable(ctx, j, table)
	}
	if !errors.Is(err, errNoRoom) {
		return result{}, err
	}
	return p.scans.stream(ctx, j, func(yield search.Yield) error { return p.cluster.Scan(ctx, j.values(), yield) })
}

func collectTable(ctx context.Context, j *job, table *agg.Table) (result, error) {
	aggregations, err := j.request.CollectTable(ctx, table)
	return result{aggregations: aggregations, documents: new(table.Documents())}, err
}

// scanWait is how long a request that must scan waits for its turn.
const scanWait = 10 * time.Second

// errBusy means that all turns to scan are taken, and the work need not wait for one.
var errBusy = errors.New("too many scans are running")

// scans bounds and counts the scans of all plans.
type scans struct {
	most      int
	turns     *semaphore.Weighted
	documents atomic.Int64
}

func newScans(most int) *scans {
	return &scans{most: most, turns: semaphore.NewWeighted(int64(most))}
}

// takeTurn takes one of the turns to scan, and returns the function that gives it back.
func (s *scans) takeTurn(ctx context.Context, wait bool) (func(), error) {
	release := func() { s.turns.Release(1) }
	if s.turns.TryAcquire(1) {
		return release, nil
	}
	if !wait {
		return nil, errBusy
	}

	waiting, cancel := context.WithTimeout(ctx, scanWait)
	defer cancel()
	if s.turns.Acquire(waiting, 1) == nil {
		return release, nil
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return nil, apierr.New(http.StatusTooManyRequests, "es_rejected_execution_exception",
		"%d scans are running, which is [limits.max_concurrent_scans], and none ended within %s", s.most, scanWait)
}

// counting returns the scan with its documents added to the counter.
func (s *scans) counting(scan agg.Scan) agg.Scan {
	return func(yield search.Yield) error {
		return scan(func(block *agg.Block) error {
			s.documents.Add(int64(block.Rows))
			return yield(block)
		})
	}
}

// stream waits for a turn, and buckets the values as they come.
func (s *scans) stream(ctx context.Context, j *job, scan agg.Scan) (result, error) {
	release, err := s.takeTurn(ctx, true)
	if err != nil {
		return result{}, err
	}
	defer release()

	scan = s.counting(scan)
	var documents int64
	aggregations, err := j.request.Collect(ctx, func(yield search.Yield) error {
		documents = 0
		return scan(func(block *agg.Block) error {
			documents += int64(block.Rows)
			return yield(block)
		})
	})
	if !errors.Is(err, agg.ErrNeedsSnapshot) {
		return result{aggregations: aggregations, documents: &documents}, err
	}

	// Writes got between the two passes. A copy of the values holds still.
	const leastRoom = 256 << 20
	table, err := agg.NewTable(j.needs, scan, max(j.engine.options.CacheBytes, leastRoom))
	if err != nil {
		return result{}, err
	}
	return collectTable(ctx, j, table)
}
