package plan

import (
	"context"
	"net/http"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/search"
)

// inFakeTime runs a test on a clock that jumps ahead whenever all its goroutines wait.
func inFakeTime(t *testing.T, documents int, options Options, test func(*testing.T, *Engine, *standIn)) {
	synctest.Test(t, func(t *testing.T) {
		s := newStandIn(documents)
		test(t, engineOn(t, s, options), s)
	})
}

func TestAutoScansASmallMatchAndThenConfirmsIt(t *testing.T) {
	inFakeTime(t, 3, Options{}, func(t *testing.T, e *Engine, s *standIn) {
		req := histogramFor("a", "")
		assert.Equal(t, search.Scan, planOf(t, e, s, req, search.SourceAuto))
		started := time.Now()
		assert.Equal(t, search.Cache, planOf(t, e, s, req, search.SourceAuto))
		assert.Equal(t, 100*time.Millisecond, time.Since(started), "a warm answer takes one round trip")
		assert.Equal(t, search.Pushdown, planOf(t, e, s, req, search.SourceBackend))
		assert.Equal(t, search.Scan, planOf(t, e, s, histogramFor("b", ""), search.SourceAuto), "another caller shares nothing")

		s.price, s.uuid = 8, "second"
		assert.Equal(t, search.Scan, planOf(t, e, s, req, search.SourceAuto), "a namesake with the same fingerprint")
		assert.Equal(t, search.Cache, planOf(t, e, s, req, search.SourceAuto))
	})
}

func TestWhatMovesByItselfIsNeverCached(t *testing.T) {
	inFakeTime(t, 3, Options{}, func(t *testing.T, e *Engine, s *standIn) {
		for _, query := range []string{
			`{"range":{"at":{"gte":"now-1h"}}}`, `{"query_string":{"query":"at:[now-1h TO *]"}}`,
			`{"bool":{"filter":[{"terms":{"id":{"index":"lists","id":"1","path":"ids"}}}]}}`, `{"script":{"script":"true"}}`,
		} {
			for range 2 {
				assert.Equal(t, search.Scan, planOf(t, e, s, histogramFor("a", query), search.SourceLocal), query)
			}
		}
		assert.Zero(t, e.Stats().CacheBytes)
	})
}

func TestAutoFillsOnlyOnceTheFillHasPaidForItself(t *testing.T) {
	// As runs, these cost a backend 5 s: fifty of the stand-in's pushdowns.
	inFakeTime(t, 50_000_000, Options{}, func(t *testing.T, e *Engine, s *standIn) {
		for planOf(t, e, s, histogramFor("a", ""), search.SourceAuto) == search.Pushdown {
			require.Less(t, s.count("pushdown"), 80)
		}
		assert.Greater(t, s.count("pushdown"), 50)
		assert.Equal(t, 1, s.count("fetch"))
	})
}

func TestAutoNeverFetchesDataThatKeepsChanging(t *testing.T) {
	inFakeTime(t, 1_000_000, Options{}, func(t *testing.T, e *Engine, s *standIn) {
		s.busy = true
		for range 200 {
			require.Equal(t, search.Pushdown, planOf(t, e, s, histogramFor("a", ""), search.SourceAuto))
		}
		assert.Zero(t, s.count("fetch"))
		assert.LessOrEqual(t, s.count("probe"), 200/probeWorth)
	})
}

func TestConcurrentRequestsShareOneFill(t *testing.T) {
	inFakeTime(t, 3, Options{MaxConcurrentScans: 1}, func(t *testing.T, e *Engine, s *standIn) {
		var group sync.WaitGroup
		impatient, cancel := context.WithTimeout(t.Context(), 250*time.Millisecond)
		defer cancel()
		group.Go(func() {
			_, err := e.Search(impatient, histogramFor("a", ""), Choice{Source: search.SourceLocal})
			assert.ErrorIs(t, err, context.DeadlineExceeded)
		})
		time.Sleep(time.Millisecond) // so that the fill is that of the one who gives up
		for range 10 {
			group.Go(func() { planOf(t, e, s, histogramFor("a", ""), search.SourceLocal) })
		}
		group.Wait()
		assert.Equal(t, 1, s.count("fetch"))
	})
}

func TestWhenAllTurnsAreTakenAutoPushesDownAndLocalIsRefused(t *testing.T) {
	inFakeTime(t, 3, Options{MaxConcurrentScans: 1}, func(t *testing.T, e *Engine, s *standIn) {
		release, err := e.takeTurn(t.Context(), false)
		require.NoError(t, err)
		assert.Equal(t, search.Pushdown, planOf(t, e, s, histogramFor("a", ""), search.SourceAuto))
		_, err = e.Search(t.Context(), histogramFor("a", ""), Choice{Source: search.SourceLocal})
		assert.Equal(t, http.StatusTooManyRequests, apierr.From(err).Status)
		require.ErrorContains(t, err, "limits.max_concurrent_scans")

		time.AfterFunc(time.Second, release)
		assert.Equal(t, search.Scan, planOf(t, e, s, histogramFor("a", ""), search.SourceLocal))
	})
}

func TestTheCacheStaysWithinItsBytes(t *testing.T) {
	const limit = 200 << 10
	inFakeTime(t, 5000, Options{CacheBytes: limit}, func(t *testing.T, e *Engine, s *standIn) {
		for user := range 20 {
			planOf(t, e, s, histogramFor(strconv.Itoa(user), ""), search.SourceLocal)
			require.LessOrEqual(t, e.Stats().CacheBytes, int64(limit))
		}
		assert.Greater(t, e.Stats().CacheBytes, int64(limit/2))
	})
}

func TestIntercepts(t *testing.T) {
	for body, want := range map[string]bool{
		`{"aggs":{"a":{"terms":{},"aggregations":{"b":{"histogram":{}}}}}}`:     true,
		`{"aggregations":{"a":{"\u0068istogram":{}}}}`:                          true,
		`{"aggs":{"histogram":{"avg":{},"meta":{"histogram":{}}}}}`:             false,
		`{"aggs":{"a":{"composite":{"sources":[{"s":{"histogram":{}}}]}}}}`:     false,
		`{"query":{"term":{"histogram":1}},"aggs":{"a":{"date_histogram":{}}}}`: false,
	} {
		assert.Equal(t, want, Intercepts([]byte(body)), body)
	}
}
