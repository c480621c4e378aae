package wire_test

import (
	"context"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/elastic/wire"
)

func TestARequestWaitsForMemoryAndIsThenRefused(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const limit = 100 << 20
		budget := wire.NewBudget(limit)
		first, releaseFirst := budget.Open(t.Context())
		second, releaseSecond := budget.Open(t.Context())
		require.NoError(t, wire.Reserve(first, 5*limit), "one request may take it all")
		require.NoError(t, wire.Reserve(second, 1000), "a small one never waits")
		require.NoError(t, wire.Reserve(wire.WithoutBudget(second), limit))

		err := wire.Reserve(second, limit/2)
		require.ErrorContains(t, err, "limits.max_request_memory_bytes")
		assert.Equal(t, http.StatusTooManyRequests, apierr.From(err).Status)

		gone, hangUp := context.WithCancel(second)
		hangUp()
		require.ErrorIs(t, wire.Reserve(gone, limit/2), context.Canceled)

		time.AfterFunc(time.Second, releaseFirst)
		require.NoError(t, wire.Reserve(second, limit/2))
		releaseSecond()
		require.NoError(t, wire.Reserve(second, limit/2))
		assert.Zero(t, budget.Used(), "a request that has ended holds nothing")
	})
}

func TestABodyReservesItsMemoryWhetherOrNotItsLengthIsKnown(t *testing.T) {
	text := strings.Repeat("x", 300_000)
	for _, length := range []int64{-1, int64(len(text))} {
		budget := wire.NewBudget(1 << 30)
		ctx, release := budget.Open(t.Context())
		body, err := wire.ReadAll(ctx, strings.NewReader(text), length)
		require.NoError(t, err)
		assert.Equal(t, text, string(body))
		assert.Greater(t, budget.Used(), int64(2*len(text)))
		release()
	}
}
