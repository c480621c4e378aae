package async_test

import (
	"context"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/search"
	"github.com/histoproxy/histoproxy/internal/server/async"
)

func answering(size int) func(context.Context) (search.Response, error) {
	return func(context.Context) (search.Response, error) {
		return search.Response{Body: []byte(strings.Repeat(" ", size))}, nil
	}
}

func endless(ctx context.Context) (search.Response, error) {
	<-ctx.Done()
	return search.Response{}, ctx.Err()
}

func submit(t *testing.T, table *async.Table, run func(context.Context) (search.Response, error)) *async.Job {
	t.Helper()
	job, err := table.Submit(t.Context(), nil, search.Request{}, time.Hour, run)
	require.NoError(t, err)
	synctest.Wait()
	return job
}

func has(table *async.Table, job *async.Job) bool {
	_, err := table.Find(job.ID, nil)
	return err == nil
}

func TestOldResultsMakeRoomAndRunningSearchesDoNot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		table := async.NewTable(async.Limits{Running: 2, Kept: 3, Bytes: 100})
		defer table.Close()
		running, first, second := submit(t, table, endless), submit(t, table, answering(60)), submit(t, table, answering(60))
		assert.False(t, has(table, first), "bytes")

		huge := submit(t, table, answering(101))
		require.ErrorContains(t, table.Wait(t.Context(), huge, 0).Err, "101 bytes")
		assert.True(t, has(table, second), "a result that cannot fit evicts nothing")

		submit(t, table, endless)
		assert.False(t, has(table, second), "count")
		assert.True(t, has(table, running))

		_, err := table.Submit(t.Context(), nil, search.Request{}, time.Hour, endless)
		require.Error(t, err)
		assert.Equal(t, http.StatusTooManyRequests, apierr.From(err).Status)
	})
}

func TestExpiryCancelsASearchUnlessItIsExtended(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		table := async.NewTable(async.Limits{Running: 2, Kept: 2, Bytes: 1000})
		defer table.Close()
		expiring, extended := submit(t, table, endless), submit(t, table, endless)
		table.Extend(extended, 3*time.Hour)
		require.ErrorIs(t, table.Wait(t.Context(), expiring, 2*time.Hour).Err, context.Canceled)
		assert.False(t, has(table, expiring))
		assert.True(t, table.Wait(t.Context(), extended, time.Hour).Running())
	})
}

func TestTakeDuration(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"100ms": 100 * time.Millisecond, "5d": 120 * time.Hour, "0": 0, "2 M": 2 * time.Minute,
	} {
		got, err := async.TakeDuration(url.Values{"t": {text}}, "t", 0)
		require.NoError(t, err)
		assert.Equal(t, want, got)
	}
	for _, text := range []string{"", "5", "1.5s", "-2s", "s", "1w"} {
		_, err := async.TakeDuration(url.Values{"t": {text}}, "t", 0)
		assert.ErrorContains(t, err, "["+text+"]")
	}
}

func FuzzTakeDuration(f *testing.F) {
	f.Add("9223372036854775807d")
	f.Fuzz(func(t *testing.T, text string) {
		got, _ := async.TakeDuration(url.Values{"t": {text}}, "t", 0)
		require.GreaterOrEqual(t, got, time.Duration(0))
	})
}
