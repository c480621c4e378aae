package plan

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/search"
)

// What a fill costs a backend for each document, roughly: by scroll, and for each search of runs.
const (
	scrollCost    = 5 * time.Microsecond
	partitionCost = 100 * time.Nanosecond
)

// errNoRoom means that a table cannot be held now.
var errNoRoom = errors.New("the cache has no room")

// review looks at the values of a job that has been answered. It fills the cache if they are as
// they were at the last review, and tells the ledger what that would cost.
func (p *cache) review(ctx context.Context, j *job, l *ledger) error {
	started := time.Now()
	var seen *stamp
	var fillCost time.Duration
	defer func() { l.reviewed(seen, fillCost+time.Since(started)) }()

	// The job may have been forwarded unbound, or with a mapping whose confirmation ended with its request.
	mapping, err := p.cluster.Mapping(ctx, j.scope, j.needs.Fields)
	if err != nil {
		return err
	}
	if j.binding == nil && (j.request.Bind(mapping.Fields) != nil || !p.mayHold(j)) {
		return nil // The client has its answer, and these values are not for the cache.
	}
	j.binding = &binding{mapping: mapping, confirm: func() (search.Mapping, error) { return mapping, nil }}
	now, err := p.takeStamp(ctx, j)
	if err != nil {
		return err
	}

	if held := p.entry(j); held != nil {
		if now.equal(held.stamp) {
			return nil
		}
		p.engine.held.drop(j.valuesKey(), held)
	}
	if last := l.lastSeen(); last == nil || !last.equal(now) {
		seen = now
		seen.probe.Envelope = search.Response{}
		fillCost = costOfFill(now.probe)
		return nil
	}
	_, err = p.fill(ctx, j, now, false)
	return err
}

func costOfFill(probe search.Probe) time.Duration {
	if probe.Partitions > 0 {
		return time.Duration(probe.Documents*int64(probe.Partitions)) * partitionCost
	}
	return time.Duration(probe.Documents) * scrollCost
}

// fetch returns the values as a table for a client who waits, and caches it if they held still meanwhile.
func (p *cache) fetch(ctx context.Context, j *job) (*agg.Table, error) {
	if !p.mayHold(j) {
		return nil, errNoRoom
	}
	if j.stamp != nil {
		return p.fill(ctx, j, j.stamp, true)
	}
	before, err := p.takeStamp(ctx, j)
	if givesWay(err) {
		// Not every index can be probed: a time-series one may lack _seq_no.
		p.engine.options.OnFallback(search.Cache)
		return nil, errNoRoom
	}
	if err != nil {
		return nil, err
	}
	return p.fill(ctx, j, before, true)
}

// fill fetches the values that the stamp describes, once for all who ask at the same time.
func (p *cache) fill(ctx context.Context, j *job, before *stamp, wait bool) (*agg.Table, error) {
	if before.probe.Weighted {
		return nil, search.ErrDocCount
	}
	bytes := before.probe.Bytes
	if !p.engine.held.fits(bytes) {
		return nil, errNoRoom
	}

	key := fmt.Sprintf("%q%q%q%v%t", j.valuesKey(), before.probe.Fingerprint, before.identity, before.mapping, wait)
	return p.flights.do(ctx, key, func(ctx context.Context) (*agg.Table, error) {
		if held := p.entry(j); held != nil && held.stamp.equal(before) {
			return held.Table, nil
		}
		release, err := p.engine.scans.takeTurn(ctx, wait)
		if err != nil {
			return nil, err
		}
		defer release()
		if !p.filling.TryAcquire(bytes) {
			return nil, errNoRoom
		}
		defer p.filling.Release(bytes)
		return p.load(ctx, j, before)
	})
}

func (p *cache) load(ctx context.Context, j *job, before *stamp) (*agg.Table, error) {
	values := p.onOneCopy(j)
	if before.probe.Partitions > 0 {
		table, still, err := p.loadBy(ctx, j, before, func(yield search.Yield) error {
			return p.cluster.Runs(ctx, values, before.probe, yield)
		})
		// Runs are no snapshot, and a cluster may allow fewer buckets than they take. A scan will do.
		if still || err != nil && !givesWay(err) {
			return table, err
		}
	}
	table, _, err := p.loadBy(ctx, j, before, func(yield search.Yield) error {
		return p.cluster.Scan(ctx, values, yield)
	})
	return table, err
}

// loadBy makes a table. If the values held still meanwhile, it caches the table and reports so.
func (p *cache) loadBy(ctx context.Context, j *job, before *stamp, scan agg.Scan) (*agg.Table, bool, error) {
	table, err := agg.NewTable(j.needs, p.engine.scans.counting(scan), p.engine.options.CacheBytes)
	if _, tooLarge := errors.AsType[*agg.Error](err); tooLarge && errors.Is(err, agg.ErrNeedsCluster) {
		return nil, false, errNoRoom
	}
	if err != nil {
		return nil, false, err
	}
	after, err := p.restamp(ctx, j, before.identity)
	if err != nil {
		return nil, false, err
	}

	still := after.equal(before) && table.Documents() == before.probe.Documents
	if still {
		after.probe.Envelope = search.Response{}
		p.engine.held.put(j.valuesKey(), &entry{Table: table, stamp: after})
	}
	return table, still, nil
}
