package search_test

import (
	"net/http"
	"net/url"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/search"
)

func scopeOf(t *testing.T, query, body string, filters ...string) search.Scope {
	t.Helper()
	params, err := url.ParseQuery(query)
	require.NoError(t, err)
	return search.NewScope(search.Request{Index: "i", Params: params}, rawjson.Members(body), filters)
}

func TestWhatAScopeAllows(t *testing.T) {
	type allows struct {
		obstacle            string
		cacheable, analyzed bool
	}
	for _, c := range []struct {
		params, body, filter string
		want                 allows
	}{
		{body: `{"query":{"term":{"a":1}},"size":3,"profile":false}`, want: allows{cacheable: true}},
		{body: `{"query":{"bool":{"must":[{"match":{"a":"unknown"}}]}}}`, want: allows{cacheable: true, analyzed: true}},
		{params: "q=snow", want: allows{cacheable: true, analyzed: true}},
		{params: "q=at:<now-1d", want: allows{analyzed: true}},
		{params: "request_cache=false"},
		{filter: `{"range":{"at":{"lt":"now"}}}`},
		{body: `{"query":{"terms":{"a":{"index":"b","id":"1","path":"c"}}}}`},
		{body: `{"runtime_mappings":{"a":{"type":"long","script":"emit(1)"}}}`},
		{body: `{"pit":{"id":"a"}}`},
		{params: "timeout=1s", want: allows{obstacle: "[timeout]", cacheable: true}},
		{body: `{"new":1}`, want: allows{obstacle: "[new]"}},
		{filter: `{"constant_score":{"filter":{"knn":{}}}}`, want: allows{obstacle: "[knn]"}},
		{body: `{"query":{"nested":{"inner_hits":{}}}}`, want: allows{obstacle: "[inner_hits]"}},
	} {
		s := scopeOf(t, c.params, c.body, c.filter)
		assert.Equal(t, c.want, allows{s.Obstacle(), s.Cacheable(), s.Analyzed()}, "%+v", c)
	}
}

func TestACallRepeatsAllOfASearchThatIsNotUnderstood(t *testing.T) {
	call := func(query string) string {
		s := scopeOf(t, "routing=r&from=1", `{"query":`+query+`,"size":3,"aggs":{"theirs":{}},"profile":true}`)
		req := s.Request(s.NoHits("{}"))
		return req.Params.Encode() + " " + string(req.Body)
	}
	assert.Equal(t, `routing=r {"query":{"ids":{}},"size":0,"aggs":{}}`, call(`{"ids":{}}`))
	assert.Equal(t, `from=1&routing=r {"query":{"knn":{}},"size":3,"aggs":{}}`, call(`{"knn":{}}`))
}

func TestAKeyFollowsTheDocumentsAndTheCaller(t *testing.T) {
	base := scopeOf(t, "", `{"query":{"term":{"a":1}}}`)
	assert.Equal(t, base.Key(), scopeOf(t, "size=5", `{"sort":"a", "query": {"term": {"a": 1}}}`).Key())

	otherCaller := base
	otherCaller.Header = http.Header{"Authorization": {"b"}}
	keys := map[string]bool{base.Key(): true, base.Key([]string{"f"}): true}
	for _, other := range []search.Scope{otherCaller, base.WithParam("routing", "r"), base.WithMember("query", "{}")} {
		keys[other.Key()] = true
	}
	assert.Len(t, keys, 5)
}

func FuzzScope(f *testing.F) {
	f.Add(`{"query":{"bool":{"filter":[{"terms":{"a":{"index":"b","path":"c"}}},{"knn":{}}]}},"size":1}`)
	f.Fuzz(func(t *testing.T, text string) {
		body, err := rawjson.Clean([]byte(text), 50)
		if err != nil {
			return
		}
		s := scopeOf(t, "", string(body))
		require.True(t, gjson.ValidBytes(s.Request(s.NoHits("{}")).Body))
		require.True(t, s.Understood() || !s.Cacheable() && s.Obstacle() != "")
	})
}
