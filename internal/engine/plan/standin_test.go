package plan

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	backend "github.com/histoproxy/histoproxy/internal/backend/cluster"
	"github.com/histoproxy/histoproxy/internal/search"
)

// standIn plays a cluster in which every document has the same price. Each call takes 100 ms
// of the test's fake clock.
type standIn struct {
	mu        sync.Mutex
	documents int
	price     int
	uuid      string
	// busy makes each probe find the data changed.
	busy  bool
	calls map[string]int
}

func newStandIn(documents int) *standIn {
	return &standIn{documents: documents, price: 5, uuid: "first", calls: map[string]int{}}
}

func (s *standIn) count(kind string) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.calls[kind]
}

func (s *standIn) Perform(r *http.Request) (*http.Response, error) {
	body, err := io.ReadAll(cmp.Or(r.Body, io.ReadCloser(http.NoBody)))
	if err != nil {
		return nil, err
	}
	select {
	case <-time.After(100 * time.Millisecond):
	case <-r.Context().Done():
		return nil, r.Context().Err()
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	kind, answer := s.answer(r.URL.Path, gjson.ParseBytes(body))
	s.calls[kind]++
	return &http.Response{StatusCode: http.StatusOK, Header: http.Header{}, Body: io.NopCloser(strings.NewReader(answer))}, nil
}

func (s *standIn) answer(path string, body gjson.Result) (kind, answer string) {
	searched := func(hits, aggregations string) string {
		return fmt.Sprintf(`{"timed_out":false,"_shards":{"total":1,"successful":1},"hits":{"total":{"value":%d},"hits":[%s]},"aggregations":{%s}}`,
			s.documents, hits, aggregations)
	}
	all := fmt.Sprintf(`"all":{"doc_count":%d}`, s.documents)
	switch aggs := body.Get("aggs"); {
	case strings.HasSuffix(path, "_field_caps"):
		return "mapping", `{"indices":["shop"],"fields":{"price":{"double":{"aggregatable":true}}}}`
	case strings.Contains(path, "_settings"):
		return "identity", `{"shop":{"settings":{"index":{"uuid":"` + s.uuid + `"}}}}`
	case aggs.Get("positions").Exists():
		var writes int
		if s.busy {
			writes = s.calls["probe"]
		}
		return "probe", searched("", fmt.Sprintf(`%s,"positions":{"count":%[2]d,"sum":%[3]d},"values0":{"count":%[2]d},"distinct":{"value":1}`, all, s.documents, writes))
	case aggs.Get("runs").Exists():
		return "fetch", searched("", fmt.Sprintf(`"runs":{"buckets":[{"key":%d,"doc_count":%d}]}`, s.price, s.documents))
	case body.Get("docvalue_fields").Exists():
		return "fetch", searched(strings.Repeat(fmt.Sprintf(`,{"fields":{"price":[%d]}}`, s.price), s.documents)[1:], all)
	case aggs.Get("histoproxy:0").Exists():
		return "pushdown", searched("", fmt.Sprintf(`"histoproxy:0":{"buckets":[{"key":%d,"doc_count":%d}]}`, s.price, s.documents))
	}
	return "other", searched("", "")
}

func engineOn(t *testing.T, s *standIn, options Options) *Engine {
	options.Backend, options.CacheBytes = backend.New(backend.Options{Transport: s}), cmp.Or(options.CacheBytes, 1<<20)
	e := New(options)
	t.Cleanup(e.Close)
	return e
}

func histogramFor(user, query string) search.Request {
	return search.Request{
		Index: "shop", Params: url.Values{}, Header: http.Header{"Authorization": {user}},
		Body: []byte(`{"size":0,"query":` + cmp.Or(query, `{"match_all":{}}`) + `,"aggs":{"h":{"histogram":{"field":"price","interval":1}}}}`),
	}
}

// planOf runs a search, checks its answer against the stand-in's data, and returns its plan.
func planOf(t *testing.T, e *Engine, s *standIn, req search.Request, source search.Source) search.Plan {
	t.Helper()
	res, err := e.Search(t.Context(), req, Choice{Source: source})
	require.NoError(t, err)
	require.JSONEq(t, fmt.Sprintf(`{"h":{"buckets":[{"key":%d,"doc_count":%d}]}}`, s.price, s.documents), gjson.GetBytes(res.Body, "aggregations").Raw)
	return res.Plans[0]
}
