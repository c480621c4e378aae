package plan

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/maypok86/otter/v2"

	"github.com/histoproxy/histoproxy/internal/engine/cache"
	"github.com/histoproxy/histoproxy/internal/panics"
)

// What a fill costs a backend for each document, roughly: by scroll, and for each search of runs.
const (
	scrollCost    = 5 * time.Microsecond
	partitionCost = 100 * time.Nanosecond
)

// probeWorth is how many pushdowns a probe of changed data costs, roughly.
const probeWorth = 8

// ledger decides when values that keep being pushed down are worth caching: once the backend
// has spent as long on them, unchanged, as fetching them would take. So the cache at most
// doubles the backend's work, and data that keeps changing is never fetched.
type ledger struct {
	mu sync.Mutex
	// spent is the time of the pushdowns since stamp was taken, and due is when to look again.
	spent, due time.Duration
	// looking says that a goroutine is at work, and alone may use stamp.
	looking bool
	stamp   *cache.Stamp
}

func newLedgers() *otter.Cache[string, *ledger] {
	const most = 10_000
	return otter.Must(&otter.Options[string, *ledger]{MaximumSize: most, Executor: func(work func()) { work() }})
}

// knownLarge reports whether the same values were too many to scan last time.
func (e *Engine) knownLarge(key string) bool {
	_, known := e.ledgers.GetIfPresent(key)
	return known
}

// spend books a pushdown's time, and looks into a fill in the background when one may be due.
func (j *job) spend(took time.Duration) {
	l, _ := j.ledgers.SetIfAbsent(j.key, &ledger{due: probeWorth * took})
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.spent += took; l.spent < l.due || l.looking || !j.scope.Cacheable(j.needs) || !j.cache.Fits(0) {
		return
	}
	l.looking = true
	j.background.Go(func() {
		var due time.Duration
		err := panics.Contain(func() (err error) {
			due, err = j.review(j.closed, l)
			return err
		})()
		if err != nil && !errors.Is(err, context.Canceled) {
			j.options.Logger.Debug("the cache was not filled", "index", j.req.Index, "error", err)
		}
		l.mu.Lock()
		defer l.mu.Unlock()
		l.looking, l.spent, l.due = false, 0, max(due, probeWorth*took)
	})
}

// review fills the cache if the data is as it was at the last review. It returns how much more
// must be spent before the next.
func (j *job) review(ctx context.Context, l *ledger) (time.Duration, error) {
	started := time.Now()
	now, err := j.takeStamp(ctx)
	if err != nil {
		return 2 * time.Since(started), err
	}
	now.Probe.Envelope.Body = nil
	cost := time.Duration(now.Probe.Documents) * scrollCost
	if n := now.Probe.Partitions(); n > 0 {
		cost = time.Duration(now.Probe.Documents*int64(n)) * partitionCost
	}
	cost += time.Since(started)
	last := l.stamp
	if l.stamp = &now; now.Probe.Documents <= smallMatch {
		j.ledgers.Invalidate(j.key)
	}
	if last != nil && last.Equal(now) {
		l.stamp = nil
		_, err = j.fill(ctx, now, false)
	}
	return cost, err
}
