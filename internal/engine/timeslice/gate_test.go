package timeslice

import (
	"context"
	"errors"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

// passage is a panel at a gate. Its count takes that long, and a confirmation takes a second.
type passage struct {
	count time.Duration
	fails bool
	// hangUp, unless zero, is when its client does.
	hangUp time.Duration
}

// passAll returns when each confirmation started, and for each panel the number of the one that it got.
func passAll(t *testing.T, passages ...passage) (started []time.Duration, got []tick) {
	t.Helper()
	got = make([]tick, len(passages))
	synctest.Test(t, func(t *testing.T) {
		var g gate
		var mu sync.Mutex
		var all sync.WaitGroup
		begun := time.Now()
		for i, p := range passages {
			all.Go(func() {
				ctx, cancel := context.WithCancel(t.Context())
				defer cancel()
				if p.hangUp > 0 {
					time.AfterFunc(p.hangUp, cancel)
				}
				own := span{int64(i), int64(i + 1)}
				count := func() error {
					time.Sleep(p.count)
					if p.fails {
						return errors.New("refused")
					}
					return nil
				}
				b, err := g.pass(ctx, own, count, func(s span) (*baseline, error) {
					mu.Lock()
					started = append(started, time.Since(begun))
					b := &baseline{taken: tick(len(started)), cells: []cell{{span: s}}}
					mu.Unlock()
					time.Sleep(time.Second)
					return b, ctx.Err()
				})
				if err == nil {
					got[i] = b.taken
					assert.True(t, b.cells[0].contains(own))
				}
			})
		}
		all.Wait()
	})
	return started, got
}

const ms = time.Millisecond

func TestPanelsShareAConfirmationThatStartsAfterTheirCounts(t *testing.T) {
	started, got := passAll(t, passage{count: 10 * ms}, passage{count: 12 * ms}, passage{count: 15 * ms})
	assert.Equal(t, []time.Duration{15 * ms}, started)
	assert.Equal(t, []tick{1, 1, 1}, got)
}

func TestASlowPanelHoldsNoOtherUpAndJoinsNoRunningConfirmation(t *testing.T) {
	started, got := passAll(t, passage{count: 10 * ms}, passage{count: 500 * ms})
	assert.Equal(t, []time.Duration{20 * ms, 500 * ms}, started)
	assert.Equal(t, []tick{1, 2}, got)
}

func TestAFailedCountIsNotWaitedFor(t *testing.T) {
	started, got := passAll(t, passage{count: 10 * ms}, passage{count: 12 * ms, fails: true})
	assert.Equal(t, []time.Duration{12 * ms}, started)
	assert.Equal(t, []tick{1, 0}, got)
}

func TestAPanelConfirmsForItselfWhenAnothersClientHangsUp(t *testing.T) {
	_, got := passAll(t, passage{count: 10 * ms, hangUp: 100 * ms}, passage{count: 12 * ms})
	assert.Equal(t, []tick{0, 2}, got)
}
