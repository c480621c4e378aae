package plan

import (
	"context"
	"errors"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/semaphore"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/panics"
	"github.com/histoproxy/histoproxy/internal/search"
)

// cache buckets values that the proxy holds, once the backend has confirmed them to this caller.
type cache struct {
	engine  *Engine
	cluster search.Cluster
	ledgers *recent[*ledger]
	flights flights
	// filling reserves memory for the tables that are being fetched.
	filling *semaphore.Weighted
}

func newCache(e *Engine, cluster search.Cluster) *cache {
	return &cache{
		engine:  e,
		cluster: cluster,
		ledgers: newRecent[*ledger](),
		filling: semaphore.NewWeighted(e.options.CacheBytes),
	}
}

// stamp is the state of some values at one moment.
type stamp struct {
	mapping search.Mapping
	// identity is empty if the caller may not see it.
	identity string
	probe    search.Probe
}

// equal reports whether the values were the same at both moments.
func (s *stamp) equal(other *stamp) bool {
	return s.probe.Fingerprint == other.probe.Fingerprint &&
		s.identity == other.identity && s.mapping.Equal(other.mapping)
}

// entry is a table and the state of the values that it holds.
type entry struct {
	*agg.Table
	stamp *stamp
}

func (*cache) name() search.Plan { return search.Cache }

// mayHold reports whether the job's values could ever be answered from memory.
func (p *cache) mayHold(j *job) bool {
	return j.obstacle() == "" && j.scope.Cacheable() && p.engine.held.fits(0)
}

func (p *cache) entry(j *job) *entry {
	found, _ := p.engine.held.get(j.valuesKey()).(*entry)
	return found
}

func (p *cache) suits(j *job) bool {
	if !p.mayHold(j) || p.entry(j) == nil {
		return false
	}
	return j.req.Source != search.SourceAuto || p.ledger(j).prefersCache(j)
}

func (p *cache) answer(ctx context.Context, j *job) (result, error) {
	if err := j.bind(ctx); err != nil {
		return result{}, err
	}
	held := p.entry(j)
	if held == nil || !p.mayHold(j) {
		return result{}, errDeclined
	}
	if !j.rest.bare() {
		j.rest.start()
	}

	now, err := p.confirm(ctx, j, held)
	if err != nil {
		return result{}, err
	}
	if !now.equal(held.stamp) {
		p.engine.held.drop(j.valuesKey(), held)
		if now.identity == held.stamp.identity {
			j.stamp = now
		}
		return result{}, errDeclined
	}
	j.rest.adopt(now.probe.Envelope)
	return collectTable(ctx, j, held.Table)
}

// confirm returns the state of the values. A probe of changed ones takes several times as long as
// the search itself, so under auto a slow one is left to the background.
func (p *cache) confirm(ctx context.Context, j *job, held *entry) (*stamp, error) {
	if j.req.Source != search.SourceAuto {
		return p.restamp(ctx, j, held.stamp.identity)
	}
	ledger := p.ledger(j)
	patient, cancel := context.WithTimeout(ctx, ledger.patience())
	defer cancel()
	now, err := p.restamp(patient, j, held.stamp.identity)
	if err != nil && ctx.Err() == nil && errors.Is(patient.Err(), context.DeadlineExceeded) {
		ledger.doubt()
		return nil, errDeclined
	}
	return now, err
}

// takeStamp returns the state of the bound job's values.
func (p *cache) takeStamp(ctx context.Context, j *job) (*stamp, error) {
	identity, err := p.cluster.Identity(ctx, j.scope)
	if err != nil {
		return nil, err
	}
	return p.probe(ctx, j, identity)
}

// restamp is takeStamp in one round trip, for one who knows what the identity was. A caller who
// could not see it is not asked again.
func (p *cache) restamp(ctx context.Context, j *job, earlier string) (*stamp, error) {
	var identity string
	var group errgroup.Group
	if earlier != "" {
		group.Go(panics.Contain(func() (err error) {
			identity, err = p.cluster.Identity(ctx, j.scope)
			return err
		}))
	}
	now, probeErr := p.probe(ctx, j, earlier)
	if err := errors.Join(probeErr, group.Wait()); err != nil {
		return nil, err
	}
	now.identity = identity
	return now, nil
}

func (p *cache) probe(ctx context.Context, j *job, identity string) (*stamp, error) {
	values := p.onOneCopy(j)
	values.Scope = j.rest.withTotal(values.Scope)
	probe, err := p.cluster.Probe(ctx, values, identity)
	if err != nil {
		return nil, err
	}
	mapping, err := j.binding.confirm()
	return &stamp{mapping: mapping, identity: identity, probe: probe}, err
}

func (*cache) onOneCopy(j *job) search.Values {
	values := j.values()
	values.Scope = values.Scope.OnOneCopy(j.valuesKey())
	return values
}

func (p *cache) ledger(j *job) *ledger {
	l, _ := p.ledgers.ComputeIfAbsent(j.valuesKey(), func() (*ledger, bool) { return new(ledger), false })
	return l
}

// learn counts the look-up. Under auto it books the answer, and reviews the values when that is due.
func (p *cache) learn(j *job, answered search.Plan, took time.Duration) {
	if !p.mayHold(j) {
		return
	}
	if answered == search.Cache {
		p.engine.hits.Add(1)
	} else {
		p.engine.misses.Add(1)
	}
	if j.req.Source != search.SourceAuto {
		return
	}

	ledger := p.ledger(j)
	switch answered {
	case search.Cache:
		if pays := ledger.bookReuse(j, took); !pays {
			p.engine.held.drop(j.valuesKey(), p.entry(j))
		}
	case search.Forward, search.Pushdown:
		if due := ledger.bookAsking(j, took); due {
			p.engine.inBackground("filling the cache", func(ctx context.Context) error { return p.review(ctx, j, ledger) })
		}
	default:
	}
}
