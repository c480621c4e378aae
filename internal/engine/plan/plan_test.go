package plan

import (
	"context"
	"net/http"
	"net/url"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/search"
)

// inFakeTime runs a test on a clock that jumps ahead whenever all its goroutines wait.
func inFakeTime(t *testing.T, documents int, options Options, test func(*testing.T, *Engine, *standIn)) {
	synctest.Test(t, func(t *testing.T) {
		s := newStandIn(documents)
		test(t, engineOn(t, s, options), s)
	})
}

var (
	local    = ask{source: search.SourceLocal}
	needsOne = ask{options: `,"size":9`}
)

func TestAPlainSearchIsOneCallTheFirstTime(t *testing.T) {
	inFakeTime(t, 3, Options{}, func(t *testing.T, e *Engine, s *standIn) {
		for i := range 50 {
			assert.Equal(t, search.Forward, planOf(t, e, s, ask{query: `{"term":{"n":` + strconv.Itoa(i) + `}}`}))
		}
		synctest.Wait()
		assert.Equal(t, 50, s.count())
	})
}

func TestASearchThatNeedsTheProxyAsksForItsMappingMeanwhile(t *testing.T) {
	inFakeTime(t, 3, Options{}, func(t *testing.T, e *Engine, s *standIn) {
		assert.Equal(t, search.Pushdown, planOf(t, e, s, needsOne))
		started := time.Now()
		assert.Equal(t, search.Pushdown, planOf(t, e, s, needsOne))
		assert.Equal(t, s.counting, time.Since(started))
		assert.Equal(t, 2, s.count("mapping"))

		s.change(func() { s.fieldType = "keyword" })
		_, err := e.Prepare(s.request(needsOne)).Run(t.Context())
		require.ErrorContains(t, err, "keyword", "the remembered mapping must not answer")
		s.change(func() { s.fieldType = "long" })
		assert.Equal(t, search.Pushdown, planOf(t, e, s, needsOne), "nor refuse")
	})
}

func TestLocalScansAndThenConfirms(t *testing.T) {
	inFakeTime(t, 3, Options{}, func(t *testing.T, e *Engine, s *standIn) {
		assert.Equal(t, search.Scan, planOf(t, e, s, local))
		started := time.Now()
		assert.Equal(t, search.Cache, planOf(t, e, s, local))
		assert.Equal(t, roundTrip, time.Since(started), "a warm answer takes one round trip")
		assert.Equal(t, search.Pushdown, planOf(t, e, s, ask{source: search.SourceBackend}))
		assert.Equal(t, search.Scan, planOf(t, e, s, ask{user: "b", source: search.SourceLocal}), "callers share nothing")

		s.change(func() { s.uuid = "second" })
		assert.Equal(t, search.Scan, planOf(t, e, s, local), "a namesake with the same fingerprint")
		assert.Equal(t, search.Cache, planOf(t, e, s, local))

		fresh := ask{source: search.SourceLocal, params: url.Values{"request_cache": {"false"}}}
		assert.Equal(t, search.Scan, planOf(t, e, s, fresh))
		assert.Equal(t, search.Scan, planOf(t, e, s, fresh))
	})
}

func TestWhatMovesByItselfIsNeverCached(t *testing.T) {
	inFakeTime(t, 3, Options{}, func(t *testing.T, e *Engine, s *standIn) {
		for _, query := range []string{
			`{"range":{"at":{"gte":"now-1h"}}}`,
			`{"query_string":{"query":"at:[now-1h TO *]"}}`,
			`{"bool":{"filter":[{"terms":{"id":{"index":"lists","id":"1","path":"ids"}}}]}}`,
			`{"script":{"script":"true"}}`,
		} {
			for range 2 {
				assert.Equal(t, search.Scan, planOf(t, e, s, ask{query: query, source: search.SourceLocal}), query)
			}
		}
		assert.Zero(t, e.Stats().CacheBytes)
	})
}

func TestWhatIsNotListedIsTheBackends(t *testing.T) {
	inFakeTime(t, 3, Options{}, func(t *testing.T, e *Engine, s *standIn) {
		for _, source := range []search.Source{search.SourceAuto, search.SourceLocal, search.SourceBackend} {
			for _, a := range []ask{
				{query: `{"bool":{"must":[{"query_of_a_later_server":{}}]}}`},
				{params: url.Values{"parameter_of_a_later_server": {"1"}}},
				{options: `,"option_of_a_later_server":1`},
			} {
				a.source = source
				before := s.count()
				assert.Equal(t, search.Forward, planOf(t, e, s, a), "%+v", a)
				assert.Equal(t, before+1, s.count(), "%+v", a)
			}
		}
	})
}

func TestAutoFillsOnlyOnceTheFillHasPaidForItself(t *testing.T) {
	for _, a := range []ask{{}, needsOne} {
		// As runs, these cost a backend 5 s: fifty of the stand-in's answers.
		inFakeTime(t, 50_000_000, Options{}, func(t *testing.T, e *Engine, s *standIn) {
			assert.InDelta(t, 65, warm(t, e, s, a), 15)
			assert.Equal(t, 1, s.count("fetch"))
		})
	}
}

func TestAutoNeverFetchesDataThatKeepsChanging(t *testing.T) {
	inFakeTime(t, 1_000_000, Options{}, func(t *testing.T, e *Engine, s *standIn) {
		s.busy = true
		for range 200 {
			require.Equal(t, search.Forward, planOf(t, e, s, ask{}))
		}
		assert.Zero(t, s.count("fetch"))
		assert.LessOrEqual(t, s.count("probe"), 200/probeWorth)
	})
}

func TestAutoNeverProbesWhatTheBackendCountsQuickly(t *testing.T) {
	inFakeTime(t, 5000, Options{}, func(t *testing.T, e *Engine, s *standIn) {
		s.counting = 3 * time.Millisecond
		for range 500 {
			planOf(t, e, s, ask{})
		}
		assert.Equal(t, 500, s.count())
	})
}

func TestARepeatGoesToTheBackendWhileItsRequestCacheAnswers(t *testing.T) {
	inFakeTime(t, 1_000_000, Options{}, func(t *testing.T, e *Engine, s *standIn) {
		planOf(t, e, s, ask{})
		for range 500 {
			require.Equal(t, search.Forward, planOf(t, e, s, ask{repeat: true}))
		}
		assert.Equal(t, 501, s.count())

		warm(t, e, s, ask{})
		for range 10 {
			assert.Equal(t, search.Forward, planOf(t, e, s, ask{repeat: true}))
		}
		s.change(func() { s.noRequestCache = true })
		assert.Equal(t, 3, warm(t, e, s, ask{repeat: true}))
	})
}

func TestHeldValuesAreGivenUpWhenConfirmingCostsMoreThanAsking(t *testing.T) {
	inFakeTime(t, 1_000_000, Options{}, func(t *testing.T, e *Engine, s *standIn) {
		s.counting = 15 * time.Millisecond
		s.probing = 20 * time.Millisecond
		warm(t, e, s, ask{})
		for range trialAnswers {
			planOf(t, e, s, ask{})
		}
		for range 200 {
			require.Equal(t, search.Forward, planOf(t, e, s, ask{}))
		}
		assert.Zero(t, e.Stats().CacheBytes)
	})
}

func TestASlowConfirmationIsLeftToTheBackground(t *testing.T) {
	inFakeTime(t, 1_000_000, Options{}, func(t *testing.T, e *Engine, s *standIn) {
		warm(t, e, s, ask{})
		s.change(func() { s.busy, s.probing = true, probeWorth*s.counting })
		for _, most := range []time.Duration{2 * s.counting, s.counting, s.counting} {
			started := time.Now()
			assert.Equal(t, search.Forward, planOf(t, e, s, ask{}))
			assert.LessOrEqual(t, time.Since(started), most)
		}
		time.Sleep(time.Minute)
		assert.Zero(t, e.Stats().CacheBytes)
	})
}

func TestARefusedCallGivesWayToTheNextPlan(t *testing.T) {
	const failedShard = http.StatusOK
	for _, c := range []struct {
		ask       ask
		refusals  map[string]int
		want      search.Plan
		fallbacks []search.Plan
	}{
		{local, map[string]int{"probe": 400}, search.Scan, []search.Plan{search.Cache}},
		{local, map[string]int{"fetch": 400}, search.Pushdown, []search.Plan{search.Scan}},
		{local, map[string]int{"fetch": 429}, search.Pushdown, []search.Plan{search.Scan}},
		{local, map[string]int{"fetch": failedShard}, search.Pushdown, []search.Plan{search.Scan}},
		{local, map[string]int{"fetch": 500, "pushdown": 500}, search.Forward, []search.Plan{search.Scan, search.Pushdown}},
		{local, map[string]int{"mapping": 403}, search.Forward, []search.Plan{search.Scan}},
		{needsOne, map[string]int{"pushdown": 400}, search.Scan, []search.Plan{search.Pushdown}},
		{needsOne, map[string]int{"pushdown": failedShard}, search.Scan, []search.Plan{search.Pushdown}},
		{ask{}, map[string]int{"forward": 500}, search.Pushdown, []search.Plan{search.Forward}},
	} {
		var fallbacks []search.Plan
		options := Options{OnFallback: func(from search.Plan) { fallbacks = append(fallbacks, from) }}
		inFakeTime(t, 3, options, func(t *testing.T, e *Engine, s *standIn) {
			s.refusals = c.refusals
			assert.Equal(t, c.want, planOf(t, e, s, c.ask), c.refusals)
			assert.Equal(t, c.fallbacks, fallbacks, c.refusals)
		})
	}
}

func TestAShardThatFailsEveryPlanIsReportedAsTheBackendReportsIt(t *testing.T) {
	inFakeTime(t, 3, Options{}, func(t *testing.T, e *Engine, s *standIn) {
		s.refusals = map[string]int{"probe": 200, "fetch": 200, "pushdown": 200, "forward": 200, "other": 200}
		for _, a := range []ask{{}, local, needsOne} {
			res, err := e.Prepare(s.request(a)).Run(t.Context())
			require.NoError(t, err)
			assert.Contains(t, string(res.Body), `"failed":1`)
			assert.Contains(t, string(res.Body), `"doc_count":3`)
		}
		assert.Zero(t, e.Stats().CacheBytes)
	})
}

func TestAnOverloadedClusterIsNotScanned(t *testing.T) {
	inFakeTime(t, 3, Options{}, func(t *testing.T, e *Engine, s *standIn) {
		s.refusals = map[string]int{"pushdown": 429, "forward": 429}
		for _, a := range []ask{{}, needsOne} {
			_, err := e.Prepare(s.request(a)).Run(t.Context())
			assert.Equal(t, http.StatusTooManyRequests, apierr.From(err).Status)
		}
		assert.Zero(t, s.count("fetch", "probe"))
	})
}

func TestALoweredLimitOnBucketsHoldsForAPlainSearch(t *testing.T) {
	inFakeTime(t, 3, Options{MaxBuckets: 5}, func(t *testing.T, e *Engine, s *standIn) {
		_, err := e.Prepare(s.request(ask{options: `,"extended_bounds":{"min":0,"max":99}`})).Run(t.Context())
		require.ErrorContains(t, err, "limits.max_buckets")
	})
}

func TestGapsTooManyToListNeverReachABackendThatWouldMakeThem(t *testing.T) {
	inFakeTime(t, 3, Options{}, func(t *testing.T, e *Engine, s *standIn) {
		req := s.request(ask{})
		req.Body = []byte(`{"aggs":{"h":{"histogram":{"field":"price","interval":1e-4,"extended_bounds":{"max":99}}}}}`)
		req.Tree = dsl.Parse(string(req.Body))
		_, err := e.Prepare(req).Run(t.Context())
		require.ErrorContains(t, err, "limits.max_buckets")
		assert.Zero(t, s.count("forward"))
	})
}

func TestConcurrentRequestsShareOneFill(t *testing.T) {
	inFakeTime(t, 3, Options{MaxConcurrentScans: 1}, func(t *testing.T, e *Engine, s *standIn) {
		var group sync.WaitGroup
		impatient, cancel := context.WithTimeout(t.Context(), s.counting/2)
		defer cancel()
		group.Go(func() {
			_, err := e.Prepare(s.request(local)).Run(impatient)
			assert.ErrorIs(t, err, context.DeadlineExceeded)
		})
		time.Sleep(10 * roundTrip) // so that the fill is that of the one who gives up
		for range 10 {
			group.Go(func() { planOf(t, e, s, local) })
		}
		group.Wait()
		assert.Equal(t, 1, s.count("fetch"))
	})
}

func TestWhenAllTurnsAreTakenAutoPushesDownAndLocalIsRefused(t *testing.T) {
	inFakeTime(t, 3, Options{MaxConcurrentScans: 1}, func(t *testing.T, e *Engine, s *standIn) {
		release, err := e.scans.takeTurn(t.Context(), false)
		require.NoError(t, err)
		for range 50 {
			assert.Equal(t, search.Pushdown, planOf(t, e, s, needsOne))
		}
		_, err = e.Prepare(s.request(local)).Run(t.Context())
		assert.Equal(t, http.StatusTooManyRequests, apierr.From(err).Status)
		require.ErrorContains(t, err, "limits.max_concurrent_scans")

		time.AfterFunc(time.Second, release)
		assert.Equal(t, search.Scan, planOf(t, e, s, local))
	})
}

func TestTheCacheStaysWithinItsBytes(t *testing.T) {
	const limit = 200 << 10
	inFakeTime(t, 5000, Options{CacheBytes: limit}, func(t *testing.T, e *Engine, s *standIn) {
		for user := range 20 {
			planOf(t, e, s, ask{user: strconv.Itoa(user), source: search.SourceLocal})
			require.LessOrEqual(t, e.Stats().CacheBytes, int64(limit))
		}
		assert.Greater(t, e.Stats().CacheBytes, int64(limit/2))
	})
}

func TestWhatIsIntercepted(t *testing.T) {
	e := engineOn(t, newStandIn(0), Options{})
	for body, want := range map[string]bool{
		`{"aggs":{"a":{"terms":{},"aggregations":{"b":{"histogram":{}}}}}}`: true,
		`{"aggregations":{"a":{"\u0068istogram":{}}}}`:                      true,
		`{"aggs":{"a":{"date_histogram":{}}}}`:                              true,
		`{"aggs":{"histogram":{"avg":{},"meta":{"histogram":{}}}}}`:         false,
		`{"aggs":{"a":{"composite":{"sources":[{"s":{"histogram":{}}}]}}}}`: false,
		`{"query":{"term":{"histogram":1}},"aggs":{"a":{"avg":{}}}}`:        false,
	} {
		assert.Equal(t, want, e.Prepare(Request{Tree: dsl.Parse(body)}).Computes(), body)
	}
}
