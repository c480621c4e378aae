package timeslice

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"
)

// advancePause is the least time between two looks at the frontiers that no new cell calls for.
const advancePause = time.Second

// tracker keeps the baseline for one caller, target and date field. It knows no query, so all the
// panels of a dashboard share it. It is safe for concurrent use.
type tracker struct {
	subject subject
	clock   func() tick

	// current is nil when nothing is known. Only the holder of changing may store another baseline.
	current  atomic.Pointer[baseline]
	changing *semaphore.Weighted
	gate     gate
}

// cover returns a baseline that has cells for a window. If the caller found the watermarks of
// crowded too far behind, they are moved up.
func (t *tracker) cover(
	ctx context.Context, backend Backend, l ladder, crowded *watermarks, now time.Time,
) (*baseline, error) {
	suffices := func(b *baseline) bool {
		if b == nil || len(b.missing(l)) > 0 {
			return false
		}
		behind := b.lagging || b.marks == crowded
		return !behind || now.Sub(b.advanced) < advancePause
	}
	if b := t.current.Load(); suffices(b) {
		return b, nil
	}

	return t.change(ctx, func(b *baseline) (_ *baseline, err error) {
		if suffices(b) {
			return b, nil
		}
		if b == nil {
			if b, err = newBaseline(ctx, backend, t.subject, t.clock()); err != nil {
				return nil, err
			}
		}
		if b, err = b.advance(ctx, backend, l.outer(), now); err != nil || len(b.missing(l)) == 0 {
			return b, err
		}
		return b.extend(ctx, backend, l, t.clock)
	})
}

// confirm returns a baseline whose cells in the span were right at some moment after it was
// called. It fails with errReplaced if nothing that was known still holds.
func (t *tracker) confirm(ctx context.Context, backend Backend, s span) (*baseline, error) {
	b := t.current.Load()
	if b == nil {
		return nil, errReplaced
	}
	holds, err := b.holds(ctx, backend, s)
	if err == nil && !holds {
		return t.change(ctx, func(b *baseline) (*baseline, error) {
			if b == nil {
				return nil, errReplaced
			}
			return b.recount(ctx, backend, s, t.clock)
		})
	}
	if errors.Is(err, errReplaced) {
		return nil, t.forget(ctx, b)
	}
	return b, err
}

// forget drops a baseline, and those that followed from it. It returns errReplaced, unless ctx ends.
func (t *tracker) forget(ctx context.Context, wrong *baseline) error {
	_, err := t.change(ctx, func(b *baseline) (*baseline, error) {
		if b != nil && b.started != wrong.started {
			return b, nil
		}
		return nil, errReplaced
	})
	if err != nil {
		return err
	}
	return errReplaced
}

// change replaces the baseline, for one caller at a time. A failed call leaves it as it was.
func (t *tracker) change(ctx context.Context, next func(*baseline) (*baseline, error)) (*baseline, error) {
	if err := t.changing.Acquire(ctx, 1); err != nil {
		return nil, err
	}
	defer t.changing.Release(1)

	b, err := next(t.current.Load())
	switch {
	case err == nil:
		t.current.Store(b)
	case errors.Is(err, errReplaced), errors.Is(err, ErrUnsliceable):
		t.current.Store(nil)
	}
	return b, err
}
