package timeslice

import (
	"context"
	"sync"
	"time"
)

// gate lets panels that count at the same time share the confirmation that follows. A
// confirmation starts only after the counts of all who share it have ended.
type gate struct {
	mu sync.Mutex
	// counting is how many panels have entered and not yet left.
	counting int
	// next, unless nil, is the confirmation that has not started.
	next *confirmation
}

type confirmation struct {
	span span
	// ready is signalled when no panel is counting, and done is closed when the outcome is set.
	ready, done chan struct{}
	// baseline and err are the outcome. Both are nil if the panel that made the calls gave up.
	baseline *baseline
	err      error
}

// pass runs count, and then confirm, or shares another panel's call of it that covers the span.
// It waits for other panels' counts at most as long again as its own took.
func (g *gate) pass(
	ctx context.Context, s span, count func() error, confirm func(span) (*baseline, error),
) (*baseline, error) {
	started := time.Now()
	c, first, err := g.countAndJoin(s, count)
	if err != nil {
		return nil, err
	}
	if first {
		return g.lead(ctx, c, time.Since(started), confirm)
	}

	select {
	case <-ctx.Done():
		return nil, ctx.Err()
	case <-c.done:
	}
	if c.baseline == nil && c.err == nil {
		return confirm(s)
	}
	return c.baseline, c.err
}

// countAndJoin returns the next confirmation, and whether the caller is the first to wait for it.
func (g *gate) countAndJoin(s span, count func() error) (c *confirmation, first bool, err error) {
	g.mu.Lock()
	g.counting++
	g.mu.Unlock()
	defer g.leave()

	if err := count(); err != nil {
		return nil, false, err
	}

	g.mu.Lock()
	defer g.mu.Unlock()
	if first = g.next == nil; first {
		g.next = &confirmation{span: s, ready: make(chan struct{}, 1), done: make(chan struct{})}
	}
	g.next.span = g.next.span.hull(s)
	return g.next, first, nil
}

func (g *gate) leave() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.counting--
	if g.counting == 0 && g.next != nil && len(g.next.ready) == 0 {
		g.next.ready <- struct{}{}
	}
}

func (g *gate) lead(
	ctx context.Context, c *confirmation, patience time.Duration, confirm func(span) (*baseline, error),
) (*baseline, error) {
	defer close(c.done)
	select {
	case <-c.ready:
	case <-time.After(patience):
	case <-ctx.Done():
	}
	g.mu.Lock()
	g.next = nil
	g.mu.Unlock()

	b, err := confirm(c.span)
	if ctx.Err() == nil {
		c.baseline = b
		c.err = err
	}
	return b, err
}
