package wire

import (
	"context"
	"net/http"
	"sync"
	"time"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
)

const (
	// memoryWait is how long a request waits for others to give memory back.
	memoryWait = 10 * time.Second
	// smallRequest is the memory up to which a request never waits, so that a few huge ones
	// cannot stop the ordinary traffic.
	smallRequest = 1 << 20
)

// Budget is the memory that all requests in flight may take together.
type Budget struct {
	limit int64

	mu   sync.Mutex
	used int64
	// freed is closed, and replaced, when memory is given back while some request waits.
	freed chan struct{}
}

// NewBudget returns a budget of so many bytes.
func NewBudget(limit int64) *Budget { return &Budget{limit: limit} }

// Used returns the memory that is reserved.
func (b *Budget) Used() int64 {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.used
}

// account is one request's share of a budget, whose lock guards it.
type account struct {
	budget *Budget
	held   int64
	closed bool
}

type accountKey struct{}

// Open returns a context in which Reserve draws on the budget, and a function that gives it all back.
func (b *Budget) Open(ctx context.Context) (context.Context, func()) {
	a := &account{budget: b}
	return context.WithValue(ctx, accountKey{}, a), a.close
}

// WithoutBudget returns a context for work that reuses its memory, and is bounded in another way.
func WithoutBudget(ctx context.Context) context.Context {
	return context.WithValue(ctx, accountKey{}, nil)
}

func (a *account) close() {
	b := a.budget
	b.mu.Lock()
	defer b.mu.Unlock()
	b.used -= a.held
	a.held, a.closed = 0, true
	if b.freed != nil {
		close(b.freed)
		b.freed = nil
	}
}

// Reserve takes memory for the context's request, until that ends. If there is none, it waits, and
// then fails with a 429. A request that needs more than the whole budget takes all of it.
func Reserve(ctx context.Context, bytes int64) error {
	a, ok := ctx.Value(accountKey{}).(*account)
	if !ok {
		return nil
	}
	freed := a.take(bytes)
	if freed == nil {
		return nil
	}

	patience := time.After(memoryWait)
	for freed != nil {
		select {
		case <-freed:
			freed = a.take(bytes)
		case <-ctx.Done():
			return ctx.Err()
		case <-patience:
			return apierr.New(http.StatusTooManyRequests, "circuit_breaking_exception",
				"this request needs %d more bytes, and those in flight have held %d of the %d that "+
					"[limits.max_request_memory_bytes] allows for %v", bytes, a.budget.Used(), a.budget.limit, memoryWait)
		}
	}
	return nil
}

// take reserves the memory and returns nil, or returns a channel that says when to try again.
func (a *account) take(bytes int64) <-chan struct{} {
	b := a.budget
	b.mu.Lock()
	defer b.mu.Unlock()
	if a.closed {
		return nil
	}

	bytes = min(bytes, b.limit-a.held)
	small := a.held+bytes <= min(smallRequest, b.limit/16)
	if small || b.used+bytes <= b.limit {
		a.held += bytes
		b.used += bytes
		return nil
	}
	if b.freed == nil {
		b.freed = make(chan struct{})
	}
	return b.freed
}
