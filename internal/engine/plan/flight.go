package plan

import (
	"context"
	"sync"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/panics"
)

// flights lets concurrent requests for the same table share one fill. Unlike singleflight,
// it cancels a fill when the last of them gives up. The zero value is ready.
type flights struct {
	mu      sync.Mutex
	running map[string]*flight
}

type fillFunc = func(context.Context) (*agg.Table, error)

type flight struct {
	waiters int
	cancel  context.CancelFunc
	done    chan struct{}
	table   *agg.Table
	err     error
}

// do returns the result of fill, or of the one that is already running for the key.
func (f *flights) do(ctx context.Context, key string, fill fillFunc) (*agg.Table, error) {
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

func (f *flights) join(ctx context.Context, key string, fill fillFunc) *flight {
	f.mu.Lock()
	defer f.mu.Unlock()
	joined := f.running[key]
	if joined == nil {
		shared, cancel := context.WithCancel(context.WithoutCancel(ctx))
		joined = &flight{cancel: cancel, done: make(chan struct{})}
		if f.running == nil {
			f.running = map[string]*flight{}
		}
		f.running[key] = joined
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
func (f *flights) leave(key string, joined *flight) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	joined.waiters--
	if joined.waiters > 0 {
		return false
	}
	delete(f.running, key)
	joined.cancel()
	return true
}
