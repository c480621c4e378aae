package plan

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/backend/api"
	"github.com/histoproxy/histoproxy/internal/backend/cluster"
	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/search"
)

// standIn plays a cluster in which every document has the price 0, on the test's fake clock.
type standIn struct {
	mu        sync.Mutex
	documents int
	uuid      string
	fieldType string
	// busy makes each probe find the data changed.
	busy bool
	// counting is the time of a histogram that the request cache does not hold, and probing that of a probe.
	counting, probing time.Duration
	// noRequestCache makes a repeated histogram take as long as a new one.
	noRequestCache bool
	// refusals gives the status with which a kind of call is refused. 200 is a failed shard.
	refusals map[string]int

	calls  map[string]int
	cached map[string]bool
	// interval makes each of the requests a new one.
	interval int
}

// roundTrip is the time of any other call.
const roundTrip = time.Millisecond

func newStandIn(documents int) *standIn {
	return &standIn{
		documents: documents, uuid: "first", fieldType: "double",
		counting: 100 * time.Millisecond, probing: roundTrip,
		refusals: map[string]int{}, calls: map[string]int{}, cached: map[string]bool{},
	}
}

// change edits the stand-in while work in the background may be calling it.
func (s *standIn) change(edit func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	edit()
}

func (s *standIn) count(kinds ...string) (n int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for kind, calls := range s.calls {
		if kinds == nil || slices.Contains(kinds, kind) {
			n += calls
		}
	}
	return n
}

func (s *standIn) RoundTrip(r *http.Request) (*http.Response, error) {
	body, err := io.ReadAll(cmp.Or(r.Body, io.ReadCloser(http.NoBody)))
	if err != nil {
		return nil, err
	}
	status, answer, takes := s.serve(r.URL.Path, string(body))
	select {
	case <-time.After(takes):
	case <-r.Context().Done():
		return nil, r.Context().Err()
	}
	return &http.Response{StatusCode: status, Header: http.Header{}, Body: io.NopCloser(strings.NewReader(answer))}, nil
}

func (s *standIn) serve(path, body string) (status int, answer string, takes time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	kind, answer := s.answer(path, gjson.Parse(body))
	s.calls[kind]++

	takes = roundTrip
	switch kind {
	case "forward", "pushdown":
		if !s.cached[body] || s.noRequestCache {
			takes = s.counting
		}
		s.cached[body] = true
	case "fetch":
		takes = s.counting
	case "probe":
		takes = s.probing
	}

	switch status = s.refusals[kind]; status {
	case 0:
		return http.StatusOK, answer, takes
	case http.StatusOK:
		return status, strings.Replace(answer, `"total":1,`, `"total":2,"failed":1,`, 1), takes
	}
	return status, `{"error":{"type":"some_exception","reason":"no ` + kind + `"}}`, takes
}

func (s *standIn) answer(path string, body gjson.Result) (kind, answer string) {
	searched := func(hits, aggregations string, args ...any) string {
		const layout = `{"timed_out":false,"_shards":{"total":1,"successful":1},` +
			`"hits":{"total":{"value":%d},"hits":[%s]},"aggregations":{%s}}`
		return fmt.Sprintf(layout, s.documents, hits, fmt.Sprintf(aggregations, args...))
	}
	buckets := fmt.Sprintf(`{"buckets":[{"key":0,"doc_count":%d}]}`, s.documents)
	totals := fmt.Sprintf(`"all":{"doc_count":%d},"values0":{"count":%[1]d,"sum":0}`, s.documents)

	switch aggs := body.Get("aggs"); {
	case strings.HasSuffix(path, "_field_caps"):
		return "mapping", `{"indices":["shop"],"fields":{"price":{"` + s.fieldType + `":{"aggregatable":true}}}}`
	case strings.HasSuffix(path, "_settings"), strings.HasSuffix(path, "_mapping"):
		return "identity", `{"shop":{"settings":{"index":{"uuid":"` + s.uuid + `"}}}}`
	case aggs.Get("positions").Exists():
		var writes int
		if s.busy {
			writes = s.calls["probe"]
		}
		return "probe", searched("", `%s,"positions":{"count":%d,"sum":%d},"distinct":{"value":1}`,
			totals, s.documents, writes)
	case aggs.Get("runs").Exists():
		return "fetch", searched("", `"runs":%s`, buckets)
	case body.Get("docvalue_fields").Exists():
		const hit = `,{"fields":{"price":[0]}}`
		return "fetch", searched(strings.Repeat(hit, s.documents)[1:], "%s", totals)
	case aggs.Get("histoproxy:0").Exists():
		return "pushdown", searched("", `"histoproxy:0":%s`, buckets)
	case aggs.Get("h").Exists():
		return "forward", searched("", `"h":%s`, buckets)
	}
	return "other", searched("", "")
}

func engineOn(t *testing.T, s *standIn, options Options) *Engine {
	options.CacheBytes = cmp.Or(options.CacheBytes, 1<<20)
	e := ForCluster(cluster.New(api.New(s, 0), cluster.Options{}), options)
	t.Cleanup(e.Close)
	return e
}

// ask is a search of the stand-in, whose zero value is a new plain histogram under the source auto.
type ask struct {
	user, query string
	// options are added to the histogram's, each with a comma in front.
	options string
	params  url.Values
	source  search.Source
	// repeat keeps the interval of the last search.
	repeat bool
}

func (s *standIn) request(a ask) Request {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !a.repeat {
		s.interval++
	}
	body := fmt.Sprintf(`{"size":0,"query":%s,"aggs":{"h":{"histogram":{"field":"price","interval":%d%s}}}}`,
		cmp.Or(a.query, `{"match_all":{}}`), s.interval, a.options)
	header := http.Header{"Authorization": {a.user}}
	return Request{
		Request: search.Request{Index: "shop", Params: a.params, Header: header, Body: []byte(body)},
		Tree:    dsl.Parse(body),
		Source:  cmp.Or(a.source, search.SourceAuto),
	}
}

// planOf runs a search, checks its answer against the stand-in's data, and returns its plan.
func planOf(t *testing.T, e *Engine, s *standIn, a ask) search.Plan {
	t.Helper()
	res, err := e.Prepare(s.request(a)).Run(t.Context())
	require.NoError(t, err)
	want := fmt.Sprintf(`{"h":{"buckets":[{"key":0,"doc_count":%d}]}}`, s.documents)
	require.JSONEq(t, want, gjson.GetBytes(res.Body, "aggregations").Raw)
	return res.Plans[0]
}

// warm sends new intervals until the values are held, and returns how many that took.
func warm(t *testing.T, e *Engine, s *standIn, a ask) (n int) {
	t.Helper()
	for planOf(t, e, s, a) != search.Cache {
		n++
		require.Less(t, n, 200)
	}
	return n
}
