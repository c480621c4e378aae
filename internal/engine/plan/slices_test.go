package plan

import (
	"net/url"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/search"
)

// windowOf returns the window of a panel with further members, whose window starts at from.
func windowOf(t *testing.T, cacheBytes int64, params, members, from string) *window {
	t.Helper()
	body := strings.ReplaceAll(`{`+members+`"size":0,"query":{"bool":{"filter":[{"range":{"t":{"gte":"$from"}}}]}},
		"aggs":{"d":{"date_histogram":{"field":"t","fixed_interval":"1h","extended_bounds":{"min":"$from"}}}}}`,
		"$from", from)
	values, err := url.ParseQuery(params)
	require.NoError(t, err)

	e := ForCluster(struct{ search.Cluster }{}, Options{CacheBytes: cacheBytes})
	defer e.Close()
	req := search.Request{Index: "logs", Params: values, Body: []byte(body)}
	return e.Prepare(Request{Request: req, Tree: dsl.Parse(body), Source: search.SourceAuto}).attempt.jobs[0].window()
}

func TestAPanelIsKnownAgainWhateverItsWindow(t *testing.T) {
	const kibana = `"runtime_mappings":{},"timeout":"30s",`
	first := windowOf(t, 1<<20, "", kibana, "2025-01-01")
	require.NotNil(t, first)
	assert.Equal(t, first.key, windowOf(t, 1<<20, "", kibana, "now-1d/h").key)
	assert.NotEqual(t, first.key, windowOf(t, 1<<20, "", `"timeout":"soon",`, "2025-01-01").key)
	assert.NotEqual(t, first.targetKey, windowOf(t, 1<<20, "routing=a", kibana, "2025-01-01").targetKey)
}

func TestWhatSlicesCannotRepeatHasNoWindow(t *testing.T) {
	for _, params := range []string{"request_cache=false", "q=a", "preference=_local", "terminate_after=5", "new=1"} {
		assert.Nil(t, windowOf(t, 1<<20, params, "", "now-1d"), params)
	}
	for _, member := range []string{
		`"min_score":1`, `"profile":true`, `"pit":{"id":"a"}`, `"runtime_mappings":{"t":{"type":"date"}}`, `"knn":{}`,
	} {
		assert.Nil(t, windowOf(t, 1<<20, "", member+",", "now-1d"), member)
	}
	assert.Nil(t, windowOf(t, 0, "", "", "now-1d"), "with no memory")
}

func TestTheTotalHasTheFormThatWasAskedFor(t *testing.T) {
	for _, c := range []struct {
		params, tracked string
		documents       int64
		want            string
	}{
		{"", "", 10_000, `"total":{"value":10000,"relation":"eq"},`},
		{"", "", 10_001, `"total":{"value":10000,"relation":"gte"},`},
		{"", "true", 10_001, `"total":{"value":10001,"relation":"eq"},`},
		{"", "false", 5, ``},
		{"track_total_hits=3", "false", 5, `"total":{"value":3,"relation":"gte"},`},
		{"rest_total_hits_as_int", "", 10_001, `"total":10001,`},
		{"rest_total_hits_as_int", "false", 5, `"total":-1,`},
	} {
		params, err := url.ParseQuery(c.params)
		require.NoError(t, err)
		r := &rest{req: search.Request{Params: params}}
		if c.tracked != "" {
			r.body = rawjson.Object{{Name: "track_total_hits", Raw: c.tracked}}
		}
		assert.Equal(t, c.want, total(r, c.documents), c)
	}
}

// refreshes returns the plan of each of a panel's refreshes, s for slices and a for asking, given their times.
func refreshes(count int, window func(n int) *window, asking, slices func(n int) time.Duration) string {
	var a account
	a.bookAsking(window(0), asking(0))
	plans := []byte("a")
	for n := 1; n < count; n++ {
		if w := window(n); a.prefersSlices(w) {
			a.bookSlices(w, slices(n))
			plans = append(plans, 's')
		} else {
			a.bookAsking(w, asking(n))
			plans = append(plans, 'a')
		}
	}
	return string(plans)
}

func moving(n int) *window { return &window{repeat: repeatKey(strconv.Itoa(n))} }

// taking returns times in milliseconds, of which the last stays.
func taking(millis ...int) func(int) time.Duration {
	return func(n int) time.Duration { return time.Duration(millis[min(n, len(millis)-1)]) * time.Millisecond }
}

func TestSlicesAreUsedWhileTheyPay(t *testing.T) {
	assert.Equal(t, "asssssss", refreshes(8, moving, taking(100), taking(0, 900, 10, 10, 400, 10)))
	assert.Equal(t, "aaaaaaaa", refreshes(8, moving, taking(3), taking(1)), "two calls cannot beat that")

	losing := refreshes(1000, moving, taking(10), taking(20))
	assert.Equal(t, "asssssaa", losing[:8])
	assert.Less(t, strings.Count(losing, "s"), 25)
}

func TestARepeatIsLeftToTheBackendsCacheWhileThatHoldsIt(t *testing.T) {
	same := func(int) *window { return &window{repeat: "same"} }
	assert.Equal(t, "aaaaaaaa", refreshes(8, same, taking(100, 2), taking(10)))
	assert.Equal(t, "aaaaasss", refreshes(8, same, taking(100, 2, 100), taking(10)))
}

func TestAQuickTimeOfAskingIsMeasuredAgain(t *testing.T) {
	slowly := func(n int) *window { return &window{now: time.Unix(int64(n)*240, 0)} }
	assert.Equal(t, "assassas", refreshes(8, slowly, taking(100), taking(10)))
	assert.Equal(t, "asssssss", refreshes(8, slowly, taking(5000), taking(10)))
}

func TestOthersAreNotKeptWaitingWhileSlicesAreBuilt(t *testing.T) {
	at := func(seconds int64) *window { return &window{now: time.Unix(seconds, 0)} }
	var a account
	a.bookAsking(at(0), 10*time.Second)
	assert.Equal(t, 10*time.Second, a.begin(at(1).now))
	assert.False(t, a.prefersSlices(at(2)))
	a.overrun()
	a.end(at(40).now, nil)
	require.True(t, a.prefersSlices(at(41)))
	a.bookSlices(at(41), time.Second)

	a.begin(at(50).now)
	assert.True(t, a.prefersSlices(at(51)), "refreshes may overlap")
	assert.False(t, a.prefersSlices(at(61)), "that one has lost its slices")
}

func TestSlicesThatKeepFailingAreTriedEverMoreRarely(t *testing.T) {
	var a account
	var tried []int
	for n := range 100 {
		if a.prefersSlices(moving(n)) {
			tried = append(tried, n)
			a.giveUp()
		}
		a.bookAsking(moving(n), time.Second)
	}
	assert.Equal(t, []int{1, 2, 6, 22, 86}, tried)
}
