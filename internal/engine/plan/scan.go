package plan

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/histoproxy/histoproxy/agg"
	backend "github.com/histoproxy/histoproxy/internal/backend/cluster"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/engine/cache"
	"github.com/histoproxy/histoproxy/internal/search"
)

var (
	// errBusy means that all turns to scan are taken, and the request need not wait for one.
	errBusy = errors.New("too many scans are running")
	// errNoRoom means that a table cannot be held now.
	errNoRoom = errors.New("the cache has no room")
)

// takeTurn takes one of the turns to scan, and returns the function that gives it back.
func (e *Engine) takeTurn(ctx context.Context, wait bool) (func(), error) {
	release := func() { e.scans.Release(1) }
	if e.scans.TryAcquire(1) {
		return release, nil
	}
	if !wait {
		return nil, errBusy
	}
	waiting, cancel := context.WithTimeout(ctx, e.options.ScanWait)
	defer cancel()
	if e.scans.Acquire(waiting, 1) == nil {
		return release, nil
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return nil, apierr.New(http.StatusTooManyRequests, "es_rejected_execution_exception",
		"%d scans are running, which is [limits.max_concurrent_scans], and none ended within %s", e.options.MaxConcurrentScans, e.options.ScanWait)
}

// counting returns the scan with its documents added to the engine's counter.
func (e *Engine) counting(scan agg.Scan) agg.Scan {
	return func(yield func(*agg.Block) error) error {
		return scan(func(block *agg.Block) error {
			e.scanned.Add(int64(block.Rows))
			return yield(block)
		})
	}
}

// scan buckets raw values: through the cache if they can be kept there, and otherwise as they come.
func (j *job) scan(ctx context.Context, wait bool) error {
	j.rest.start()
	if table, err := j.fetch(ctx, wait); err == nil {
		return j.collectTable(ctx, table, search.Scan)
	} else if !errors.Is(err, errNoRoom) {
		return err
	}
	release, err := j.takeTurn(ctx, wait)
	if err != nil {
		return err
	}
	defer release()
	return j.stream(ctx, func(yield func(*agg.Block) error) error {
		return j.scope.Scan(ctx, j.needs, j.stamp.Mapping.Fields, yield)
	})
}

func (j *job) stream(ctx context.Context, scan agg.Scan) (err error) {
	j.plan, scan = search.Scan, j.counting(scan)
	j.aggregations, err = j.request.Collect(ctx, func(yield func(*agg.Block) error) error {
		j.documents = new(int64)
		return scan(func(block *agg.Block) error {
			*j.documents += int64(block.Rows)
			return yield(block)
		})
	})
	if !errors.Is(err, agg.ErrNeedsSnapshot) {
		return err
	}
	// Writes got between the two passes. A copy of the values holds still.
	const leastRoom = 256 << 20
	table, err := agg.NewTable(j.needs, scan, max(j.options.CacheBytes, leastRoom))
	if err != nil {
		return err
	}
	return j.collectTable(ctx, table, search.Scan)
}

func (j *job) collectTable(ctx context.Context, table *agg.Table, plan search.Plan) (err error) {
	j.plan, j.documents = plan, new(table.Documents())
	j.aggregations, err = j.request.CollectTable(ctx, table)
	return err
}

// fetchOne returns a scan of one field.
func (j *job) fetchOne(ctx context.Context, scope backend.Scope, field string) agg.Scan {
	return j.counting(func(yield func(*agg.Block) error) error {
		release, err := j.takeTurn(ctx, true)
		if err != nil {
			return err
		}
		defer release()
		return scope.Scan(ctx, agg.Needs{Fields: []string{field}}, j.stamp.Mapping.Fields, yield)
	})
}

// fetch returns the values as a table, which it also caches if the data held still meanwhile.
func (j *job) fetch(ctx context.Context, wait bool) (*agg.Table, error) {
	if !j.scope.Cacheable(j.needs) || !j.cache.Fits(0) {
		return nil, errNoRoom
	}
	before := j.stamp
	if !j.probed {
		var err error
		// Not every index can be probed: a remote or a time-series one may lack _seq_no.
		if before, err = j.takeStamp(ctx); backend.Refused(err, http.StatusBadRequest) {
			return nil, errNoRoom
		} else if err != nil {
			return nil, err
		}
	}
	return j.fill(ctx, before, wait)
}

// fill fetches the values that the stamp describes, once for all who ask at the same time.
func (j *job) fill(ctx context.Context, before cache.Stamp, wait bool) (*agg.Table, error) {
	bytes := before.Probe.Bytes
	switch {
	case before.Probe.Weighted:
		return nil, backend.ErrDocCount
	case before.Probe.Partitions() > 0:
		const runBytes = 16
		bytes = before.Probe.Distinct * runBytes
	}
	if !j.cache.Fits(bytes) {
		return nil, errNoRoom
	}
	flight := fmt.Sprintf("%q%x%q%v%t", j.key, before.Probe.Fingerprint, before.Identity, before.Mapping, wait)
	return j.flights.Do(ctx, flight, func(ctx context.Context) (*agg.Table, error) {
		if entry := j.cache.Get(j.key); entry != nil && entry.Stamp.Equal(before) {
			return entry.Table, nil
		}
		release, err := j.takeTurn(ctx, wait)
		if err != nil {
			return nil, err
		}
		defer release()
		if !j.filling.TryAcquire(bytes) {
			return nil, errNoRoom
		}
		defer j.filling.Release(bytes)
		return j.load(ctx, before)
	})
}

func (j *job) load(ctx context.Context, before cache.Stamp) (*agg.Table, error) {
	scope, fields := j.scope.OnOneCopy(j.key), before.Mapping.Fields
	if before.Probe.Partitions() > 0 && before.Probe.Documents > smallMatch {
		table, still, err := j.loadBy(ctx, before, func(yield func(*agg.Block) error) error {
			return scope.Runs(ctx, j.needs.Fields[0], fields[j.needs.Fields[0]], before.Probe, yield)
		})
		// Runs are no snapshot, and a cluster may allow fewer buckets than they take. A scan will do.
		if _, limited := errors.AsType[*agg.Error](err); still || err != nil && !limited && !backend.Refused(err, http.StatusBadRequest) {
			return table, err
		}
	}
	table, _, err := j.loadBy(ctx, before, func(yield func(*agg.Block) error) error {
		return scope.Scan(ctx, j.needs, fields, yield)
	})
	return table, err
}

// loadBy makes a table. If the data held still meanwhile, it caches the table and reports so.
func (j *job) loadBy(ctx context.Context, before cache.Stamp, scan agg.Scan) (table *agg.Table, still bool, err error) {
	table, err = agg.NewTable(j.needs, j.counting(scan), j.options.CacheBytes)
	if _, tooLarge := errors.AsType[*agg.Error](err); tooLarge && errors.Is(err, agg.ErrNeedsCluster) {
		return nil, false, errNoRoom
	} else if err != nil {
		return nil, false, err
	}
	after, err := j.restamp(ctx, before, backend.Shape{})
	if err != nil {
		return nil, false, err
	}
	if still = after.Equal(before) && table.Documents() == before.Probe.Documents; still {
		after.Probe.Envelope = search.Response{}
		j.cache.Put(j.key, &cache.Entry{Table: table, Stamp: after})
	}
	return table, still, nil
}
