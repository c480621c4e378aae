package cache

import (
	"context"
	"sync"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/panics"
)

// Flights lets concurrent requests for the same table share one fill. Unlike singleflight,
// it cancels a fill when the last of them gives up. The zero value is ready.
type Flights struct {
	mu      sync.Mutex
	flights map[string]*flight
}

type flight struct {
	waiters int
	cancel  context.CancelFunc
	done    chan struct{}
	table   *agg.Table
	err     error
}

// Do returns the result of fill, or of the one that is already running for the key.
func (f *Flights) Do(ctx context.Context, key string, fill func(context.Context) (*agg.Table, error)) (*agg.Table, error) {
	joined := f.join(ctx, key, fill)
	select {
	case <-joined.done:
		f.leave(key, joined)
		return joined.table, joined.err
	case <-ctx.Done():
		if f.leave(key, joined) {
			<-joined.done // so that nothing outlives the requests, and their scrolls are released
		}
		return nil, ctx.Err()
	}
}

func (f *Flights) join(ctx context.Context, key string, fill func(context.Context) (*agg.Table, error)) *flight {
	f.mu.Lock()
	defer f.mu.Unlock()
	joined := f.flights[key]
	if joined == nil {
		shared, cancel := context.WithCancel(context.WithoutCancel(ctx))
		if joined = (&flight{cancel: cancel, done: make(chan struct{})}); f.flights == nil {
			f.flights = map[string]*flight{}
		}
		f.flights[key] = joined
		go func() {
			defer close(joined.done)
			joined.err = panics.Contain(func() (err error) {
				joined.table, err = fill(shared)
				return err
			})()
		}()
	}
	joined.waiters++
	return joined
}

// leave reports whether the caller was the last to wait.
func (f *Flights) leave(key string, joined *flight) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	if joined.waiters--; joined.waiters > 0 {
		return false
	}
	delete(f.flights, key)
	joined.cancel()
	return true
}
