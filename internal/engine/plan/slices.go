package plan

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/engine/timeslice"
	"github.com/histoproxy/histoproxy/internal/panics"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/search"
)

// slicing is a pushdown whose counts are joined from slices of time, most of which it holds.
type slicing struct {
	engine   *Engine
	cluster  search.Cluster
	slicer   *timeslice.Slicer
	accounts *recent[*account]
	// dateFields remembers how the fields of windows are mapped.
	dateFields *recent[agg.Field]
}

// SliceStats is the counters of the plan slices.
type SliceStats struct {
	// Reused and Recounted are numbers of slices.
	Reused, Recounted int64
	// Saved is how much quicker its answers were than the last one by another plan, and Lost how much slower.
	Saved, Lost time.Duration
}

type sliceCounters struct{ reused, recounted, saved, lost atomic.Int64 }

func (c *sliceCounters) read() SliceStats {
	return SliceStats{c.reused.Load(), c.recounted.Load(), time.Duration(c.saved.Load()), time.Duration(c.lost.Load())}
}

func newSlicing(e *Engine, cluster search.Cluster) *slicing {
	return &slicing{
		engine:     e,
		cluster:    cluster,
		slicer:     timeslice.New(sliceStore{e.held}, e.options.MaxSliceAge),
		accounts:   newRecent[*account](),
		dateFields: newRecent[agg.Field](),
	}
}

func (*slicing) name() search.Plan { return search.Slices }

func (p *slicing) suits(j *job) bool {
	w := j.window()
	if w == nil {
		return false
	}
	a, known := p.accounts.GetIfPresent(w.key)
	return known && a.prefersSlices(w)
}

func (p *slicing) learn(j *job, answered search.Plan, took time.Duration) {
	w := j.window()
	if w == nil || answered == search.Cache {
		return
	}
	a := p.account(w)
	if answered != search.Slices {
		a.bookAsking(w, took)
		return
	}
	saved := a.bookSlices(w, took)
	p.engine.sliced.saved.Add(int64(max(saved, 0)))
	p.engine.sliced.lost.Add(int64(max(-saved, 0)))
}

func (p *slicing) account(w *window) *account {
	a, _ := p.accounts.SetIfAbsent(w.key, new(account))
	return a
}

// answer declines on any failure, since the next plan meets what is not the fault of slices.
func (p *slicing) answer(ctx context.Context, j *job) (result, error) {
	w := j.window()
	aggregations, err := p.delegate(ctx, j, w)
	if err == nil || ctx.Err() != nil {
		return result{aggregations: aggregations}, err
	}

	if errors.Is(err, errBuilding) {
		p.account(w).overrun()
		return result{}, errDeclined
	}
	p.account(w).giveUp()
	p.dateFields.Invalidate(w.fieldKey())
	p.engine.options.Logger.Debug("slices were given up", "index", j.req.Index, "error", err)
	if !errors.Is(err, timeslice.ErrUnsliceable) {
		p.engine.options.OnFallback(search.Slices)
	}
	return result{}, errDeclined
}

func (p *slicing) delegate(ctx context.Context, j *job, w *window) (string, error) {
	req, err := p.request(ctx, j, w)
	if err != nil {
		return "", err
	}
	if !wantsOnlyTotal(j.rest) {
		j.rest.start()
	}

	var counted timeslice.Answer
	aggregations, err := j.request.Delegate(ctx, agg.Cluster{
		Survey: func(ctx context.Context, aggs string) (string, error) {
			answer, err := p.join(ctx, w, req, aggs)
			return answer.Aggregations, err
		},
		Count: func(ctx context.Context, aggs string) (_ string, err error) {
			counted, err = p.join(ctx, w, req, aggs)
			return counted.Aggregations, err
		},
	})
	if err != nil {
		return "", err
	}

	if counted.Reused == 0 {
		p.dateFields.Invalidate(w.fieldKey()) // The indices may be others.
	}
	j.scope.NoteWarnings(counted.Header)
	if j.rest.claim() {
		j.rest.answer = envelope(j.rest, counted, time.Since(w.now))
	}
	return aggregations, nil
}

// errBuilding means that slices are still being counted, and the client should not wait for them.
var errBuilding = errors.New("the slices are not ready")

// join has the slicer answer. Building slices takes a few times as long as asking, and a client
// with a time-out might never let it end. So the work goes on if the client hangs up or is answered otherwise.
func (p *slicing) join(ctx context.Context, w *window, req timeslice.Request, aggs string) (timeslice.Answer, error) {
	req.Aggs = aggs
	a := p.account(w)
	patience := a.begin(time.Now())

	var answer timeslice.Answer
	done := make(chan error, 1)
	p.engine.inBackground("counting slices", func(closed context.Context) error {
		detached, cancel := context.WithCancel(context.WithoutCancel(ctx))
		defer cancel()
		defer context.AfterFunc(closed, cancel)()

		err := panics.Contain(func() (err error) {
			answer, err = p.slicer.Answer(detached, req)
			return err
		})()
		p.engine.sliced.reused.Add(int64(answer.Reused))
		p.engine.sliced.recounted.Add(int64(answer.Recounted))
		a.end(time.Now(), err)
		done <- err
		return err
	})

	select {
	case err := <-done:
		return answer, err
	case <-ctx.Done():
		return timeslice.Answer{}, ctx.Err()
	case <-time.After(patience):
		return timeslice.Answer{}, errBuilding
	}
}

// request returns what the slicer is asked, but for the aggregations.
func (p *slicing) request(ctx context.Context, j *job, w *window) (timeslice.Request, error) {
	// What only a cluster can evaluate is no reason to forward here, since the cluster counts the slices.
	if err := j.bind(ctx); j.binding.err != nil {
		return timeslice.Request{}, err
	}
	mapping := j.binding.mapping
	if len(mapping.Derived) > 0 {
		return timeslice.Request{}, fmt.Errorf("%w: [%s] is derived", timeslice.ErrUnsliceable, mapping.Derived[0])
	}
	field, err := p.dateField(ctx, j, w)
	if err != nil {
		return timeslice.Request{}, err
	}
	resolved, err := w.Resolve(field, w.now)

	return timeslice.Request{
		Backend:    scopedCluster{p.cluster, w.scope},
		Key:        w.targetKey,
		Preference: w.scope.Params.Get("preference"),
		Window:     resolved,
		Fields:     mapping.Fields,
		TypedKeys:  j.req.Flag("typed_keys"),
		Now:        w.now,
	}, err
}

func (p *slicing) dateField(ctx context.Context, j *job, w *window) (agg.Field, error) {
	if field, known := j.binding.mapping.Fields[w.Field]; known {
		return field, nil
	}
	if field, known := p.dateFields.GetIfPresent(w.fieldKey()); known {
		return field, nil
	}

	mapping, err := p.cluster.Mapping(ctx, w.scope, []string{w.Field})
	if err != nil {
		return agg.Field{}, fmt.Errorf("asking for the type of [%s]: %w", w.Field, err)
	}
	p.dateFields.Set(w.fieldKey(), mapping.Fields[w.Field])
	return mapping.Fields[w.Field], nil
}

// scopedCluster is a timeslice.Backend.
type scopedCluster struct {
	cluster search.Cluster
	scope   search.Scope
}

func (c scopedCluster) MultiSearch(ctx context.Context, items []search.Item) ([]rawjson.Object, http.Header, error) {
	return c.cluster.MultiSearch(ctx, c.scope, items)
}

func (c scopedCluster) Identity(ctx context.Context, earlier string) (string, error) {
	return c.cluster.TargetIdentity(ctx, c.scope, earlier)
}

// sliceStore is a timeslice.Store within the engine's budget.
type sliceStore struct{ held *held }

type sliceHolding struct {
	value any
	bytes int64
}

func (h *sliceHolding) Bytes() int64 { return h.bytes }

func (s sliceStore) Put(key string, value any, bytes int64) {
	s.held.put(key, &sliceHolding{value, bytes})
}

func (s sliceStore) Get(key string) any {
	if h, found := s.held.get(key).(*sliceHolding); found {
		return h.value
	}
	return nil
}
