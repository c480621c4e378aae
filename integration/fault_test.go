//go:build integration

package integration

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
	"github.com/histoproxy/histoproxy/proxy"
)

// faultPatience is how long a test waits for what should happen at once.
const faultPatience = 30 * time.Second

// faultKind is a way for one call to go wrong.
type faultKind struct {
	name   string
	strike func(*faultCall)
	// timeout is the proxy's backend_timeout, if it matters.
	timeout time.Duration
	// strands says that the proxy cannot release its scrolls.
	strands bool
}

func faultKinds() []faultKind {
	const failure = `{"shard":0,"index":"i","reason":{"type":"i_o_exception","reason":"a disk failed"}}`
	return []faultKind{
		{name: "refused", strands: true, strike: func(c *faultCall) { c.refuse() }},
		{name: "restart", strands: true, strike: func(c *faultCall) {
			c.refuse()
			c.loseScrolls()
			c.listen()
		}},
		{name: "answer lost", strands: true, strike: func(c *faultCall) {
			c.pass()
			panic(http.ErrAbortHandler)
		}},
		{name: "stall", timeout: 500 * time.Millisecond, strands: true,
			strike: func(c *faultCall) { <-c.r.Context().Done() }},
		{name: "body cut", strike: func(c *faultCall) {
			reply := c.pass()
			reply.Body = reply.Body[:len(reply.Body)*2/3]
			c.send(reply)
			_ = http.NewResponseController(c.w).Flush()
			panic(http.ErrAbortHandler)
		}},
		{name: "429", strike: func(c *faultCall) {
			c.send(testnode.Reply{
				Status: http.StatusTooManyRequests,
				Body:   `{"error":{"type":"circuit_breaking_exception","reason":"Data too large"},"status":429}`,
			})
		}},
		{name: "timed out", strike: func(c *faultCall) { faultPartial(c, "timed_out", "true") }},
		{name: "failed shard", strike: func(c *faultCall) {
			if strings.HasSuffix(c.r.URL.Path, "_field_caps") {
				c.send(testnode.Reply{
					Status: http.StatusOK,
					Body:   `{"indices":[],"fields":{},"failed_indices":1,"failures":[{"indices":["i"],"failure":` + failure + `}]}`,
				})
				return
			}
			faultPartial(c, "_shards", `{"total":2,"successful":1,"skipped":0,"failed":1,"failures":[`+failure+`]}`)
		}},
		{name: "scroll expired", strike: func(c *faultCall) {
			c.loseScrolls()
			c.send(c.pass())
		}},
	}
}

// faultPartial answers a search from only some documents, with a member that admits it.
func faultPartial(c *faultCall, name, value string) {
	if strings.HasSuffix(c.r.URL.Path, "_search") {
		c.body = rawjson.Members(c.body).With("query", `{"range":{"stock":{"lt":3}}}`).String()
	}
	reply := c.pass()
	answer := rawjson.Members(reply.Body)
	if strings.HasSuffix(c.r.URL.Path, "scroll") {
		answer = answer.With("hits", rawjson.Members(answer.Get("hits").Raw).With("hits", "[]").String())
	}
	if answer.Has("_shards") {
		reply.Body = answer.With(name, value).String()
	}
	c.send(reply)
}

// faultWorkload is a search that takes one of the proxy's ways to an answer.
type faultWorkload struct {
	name, source, plan string
	// warm says that the search has been answered once before.
	warm       bool
	path, body string
	// want is the right counts.
	want string
}

const faultCounts = "[hits.total.value,aggregations.h.buckets.#.[key,doc_count,s.value]]"

func faultWorkloads(t *testing.T, es testnode.Endpoint) []faultWorkload {
	t.Helper()
	create := func(documents int) string {
		index := testnode.Index{Fields: map[string]string{"price": "double", "stock": "long"}, Shards: 2}
		for i := range documents {
			index.Docs = append(index.Docs, fmt.Sprintf(`{"price":%d.5,"stock":%d}`, i*7%97, i%11))
		}
		return "/" + createIndex(t, es, index)
	}
	// Past 10,000 documents values are fetched as runs, and a small window makes a scan take several pages.
	small, large := create(300), create(10_001)
	mustCall(t, es, http.MethodPut, small+"/_settings", `{"max_result_window":100}`)
	const (
		plain = `{"size":0,"track_total_hits":true,"aggs":{"h":{"histogram":{"field":"price","interval":10}}}}`
		sums  = `{"size":1,"track_total_hits":true,` +
			`"aggs":{"h":{"histogram":{"field":"price","interval":10},"aggs":{"s":{"sum":{"field":"stock"}}}}}}`
	)
	// Both give the buckets of an interval of 10, by way of several calls.
	bins := strings.Replace(sums, `"interval":10`, `"bins":{"auto":{"count":10}}`, 1)
	legacy := strings.Replace(plain, `"interval":10`, `"interval":10,"mode":"legacy"`, 1)
	want := func(path, body string) string {
		return faultCountsOf(mustCall(t, es, http.MethodPost, path+"/_search", body))
	}
	return []faultWorkload{
		{"scroll", "local", "scan", false, small, sums, want(small, sums)},
		{"runs", "local", "scan", false, large, plain, want(large, plain)},
		{"cached", "local", "cache", true, small, plain, want(small, plain)},
		{"plain", "auto", "forward", false, small, plain, want(small, plain)},
		{"legacy", "auto", "pushdown", false, large, legacy, want(large, plain)},
		{"bins", "backend", "pushdown", false, small, bins, want(small, sums)},
	}
}

// faultCountsOf returns an answer's numbers, whatever their spelling.
func faultCountsOf(reply testnode.Reply) string { return fmt.Sprint(reply.Get(faultCounts).Value()) }

func (w faultWorkload) ask(t *testing.T, front testnode.Endpoint) testnode.Reply {
	t.Helper()
	return call(t, front, http.MethodPost, w.path+"/_search", w.body)
}

func (w faultWorkload) mustBeRight(t *testing.T, reply testnode.Reply) {
	t.Helper()
	require.Equal(t, w.want, faultCountsOf(reply), "%d %.500s", reply.Status, reply.Body)
}

// start returns a new proxy in front of a new stand-in.
func (w faultWorkload) start(
	t *testing.T, es testnode.Endpoint, timeout time.Duration,
) (*faultStandIn, testnode.Endpoint) {
	t.Helper()
	standIn := faultStart(t, es)
	front := startProxy(t, proxy.Options{
		Backends: []string{standIn.url()}, Source: w.source, Limits: proxy.Limits{BackendTimeout: timeout},
	})
	if w.warm {
		w.mustAnswer(t, front, timeout)
	}
	return standIn, front
}

// mustAnswer checks an undisturbed search. On a busy machine it may overrun a short time-out.
func (w faultWorkload) mustAnswer(t *testing.T, front testnode.Endpoint, timeout time.Duration) {
	t.Helper()
	if reply := w.ask(t, front); timeout == 0 || reply.Status != http.StatusGatewayTimeout {
		w.mustBeRight(t, reply)
	}
}

// countCalls returns how many calls the undisturbed search makes.
func (w faultWorkload) countCalls(t *testing.T, es testnode.Endpoint) int {
	t.Helper()
	standIn, front := w.start(t, es, 0)
	standIn.arm(0, nil)
	reply := w.ask(t, front)
	w.mustBeRight(t, reply)
	require.Equal(t, w.plan, reply.Header.Get("X-Histoproxy-Plan"))
	return standIn.seen()
}

// faultEachCall runs a subtest for each call, all at once.
func faultEachCall(t *testing.T, calls int, test func(t *testing.T, at int)) {
	t.Helper()
	var subtests sync.WaitGroup
	for at := range calls {
		subtests.Go(func() { t.Run(fmt.Sprint("call ", at), func(t *testing.T) { test(t, at) }) })
	}
	subtests.Wait()
}

// faultWatchGoroutines fails the test if it leaves goroutines behind.
func faultWatchGoroutines(t *testing.T) {
	t.Helper()
	before := goleak.IgnoreCurrent()
	t.Cleanup(func() {
		assert.EventuallyWithT(t, func(t *assert.CollectT) {
			http.DefaultClient.CloseIdleConnections()
			assert.NoError(t, goleak.Find(before))
		}, faultPatience, 10*time.Millisecond)
	})
}

func faultMustBeClear(t *testing.T, reply testnode.Reply) {
	t.Helper()
	assert.Contains(t, []int{
		http.StatusTooManyRequests, http.StatusBadGateway, http.StatusGatewayTimeout,
	}, reply.Status, reply.Body)
	assert.EqualValues(t, reply.Status, reply.Get("status").Int(), reply.Body)
	assert.NotEmpty(t, reply.Get("error.type").Str, reply.Body)
	assert.NotEmpty(t, reply.Get("error.reason").Str, reply.Body)
}

func TestFaults(t *testing.T) {
	es := server(t, testnode.ES8)
	for _, w := range faultWorkloads(t, es) {
		t.Run(w.name, func(t *testing.T) {
			faultWatchGoroutines(t)
			calls := w.countCalls(t, es)
			t.Run("hang-up", func(t *testing.T) {
				faultEachCall(t, calls, func(t *testing.T, at int) { w.survivesHangUp(t, es, at) })
				assert.Eventually(t, func() bool {
					stats, err := es.Must(t.Context(), http.MethodGet, w.path+"/_stats/search", "")
					return err == nil && stats.Get("_all.total.search.scroll_current").Raw == "0"
				}, faultPatience, 20*time.Millisecond, "the server still has a scroll")
			})
			t.Run("dead node", func(t *testing.T) { w.skipsDeadNode(t, es) })
			for _, kind := range faultKinds() {
				if kind.timeout > 0 && w.plan == "forward" {
					continue // It takes as long as its client waits.
				}
				t.Run(kind.name, func(t *testing.T) {
					faultEachCall(t, calls, func(t *testing.T, at int) { w.survives(t, es, kind, at) })
				})
			}
		})
	}
}

func faultAdmitted(reply testnode.Reply) bool {
	return reply.Get("timed_out").Bool() || reply.Get("_shards.failed").Int() > 0
}

// survives checks that a fault in one call leads to the right answer or a clear error.
func (w faultWorkload) survives(t *testing.T, es testnode.Endpoint, kind faultKind, at int) {
	standIn, front := w.start(t, es, kind.timeout)
	standIn.arm(at, kind.strike)
	reply, err := front.Call(t.Context(), http.MethodPost, w.path+"/_search", w.body)
	switch {
	case w.plan == "forward" && (err != nil || faultAdmitted(reply)):
		// What the backend does to the client's own search reaches the client as it would without a proxy.
	case err == nil && reply.Status == http.StatusOK:
		w.mustBeRight(t, reply)
	default:
		require.NoError(t, err)
		faultMustBeClear(t, reply)
	}
	if !kind.strands {
		standIn.mustFallIdle()
	}

	// Nothing of the failed attempt may have been cached.
	standIn.arm(0, nil)
	standIn.listen()
	w.mustAnswer(t, front, kind.timeout)
}

// survivesHangUp checks that a client who leaves during one call ends the work and its scrolls.
func (w faultWorkload) survivesHangUp(t *testing.T, es testnode.Endpoint, at int) {
	standIn, front := w.start(t, es, 0)
	ctx, hangUp := context.WithCancel(t.Context())
	defer hangUp()
	standIn.arm(at, func(c *faultCall) {
		hangUp()
		// The proxy has to wait for a new scroll's id, to release it.
		if c.opensScroll() {
			time.Sleep(50 * time.Millisecond)
			c.send(c.pass())
			return
		}
		<-c.r.Context().Done()
	})
	if reply, err := front.Call(ctx, http.MethodPost, w.path+"/_search", w.body); err == nil {
		w.mustBeRight(t, reply)
	}
	standIn.mustFallIdle()
	standIn.arm(0, nil)
	w.mustAnswer(t, front, 0)
}

func (w faultWorkload) skipsDeadNode(t *testing.T, es testnode.Endpoint) {
	first, second := faultStart(t, es), faultStart(t, es)
	front := startProxy(t, proxy.Options{Backends: []string{first.url(), second.url()}, Source: w.source})
	first.refuse()
	w.mustAnswer(t, front, 0)
	w.mustAnswer(t, front, 0)
	second.refuse()
	faultMustBeClear(t, w.ask(t, front))
	first.listen()
	w.mustAnswer(t, front, 0)
}

func TestFaultOnlyReadsAreRepeated(t *testing.T) {
	es := server(t, testnode.ES8)
	index := "/" + createIndex(t, es, testnode.Index{Docs: []string{"{}", "{}", "{}"}})
	scroll := mustCall(t, es, http.MethodPost, index+"/_search?scroll=1m&size=1", "").Get("_scroll_id").Str
	defer call(t, es, http.MethodDelete, "/_search/scroll/"+scroll, "")
	for _, tc := range []struct {
		method, path, body string
		repeated           bool
	}{
		{http.MethodPost, index + "/_doc", "{}", false},
		{http.MethodPost, index + "/_bulk", "{\"index\":{}}\n{}\n", false},
		{http.MethodDelete, index + "/_doc/0", "", false},
		{http.MethodGet, "/_search/scroll?scroll=1m&scroll_id=" + scroll, "", false},
		{http.MethodGet, index + "/_doc/1", "", true},
		{http.MethodPost, index + "/_search", `{"size":0}`, true},
	} {
		standIn := faultStart(t, es)
		front := startProxy(t, proxy.Options{Backends: []string{standIn.url()}})
		// The call goes over a kept connection, on which net/http may repeat one by itself.
		mustCall(t, front, http.MethodGet, index+"/_count", "")
		standIn.arm(0, func(c *faultCall) {
			c.pass()
			panic(http.ErrAbortHandler)
		})
		if reply := call(t, front, tc.method, tc.path, tc.body); tc.repeated {
			assert.Equal(t, http.StatusOK, reply.Status, tc.path)
		} else {
			faultMustBeClear(t, reply)
			assert.Equal(t, 1, standIn.seen(), tc.path)
		}
	}
}
