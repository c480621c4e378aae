package proxy_test

import (
	"context"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/proxy"
)

func TestAHistogramIsFoundHoweverItIsSent(t *testing.T) {
	p := startEmbedded(t, proxy.Options{Mode: agg.Legacy})
	for name, c := range map[string]struct {
		line, body string
		headers    []string
	}{
		"GET":      {"GET /i/_search", byTens, []string{asJSON}},
		"no index": {"POST /_search/", byTens, []string{asJSON}},
		"source":   {"GET /i/_search?source_content_type=application/json&source=" + url.QueryEscape(byTens), "", nil},
		"gzip":     {"POST /i/_search", gzipped(byTens), []string{asJSON, "Content-Encoding: gzip", "Accept-Encoding: gzip"}},
		"comments": {"POST /i/_search", "// why\n" + strings.Replace(byTens, ":10", ":/* ten */10", 1), []string{asJSON}},
		"escapes":  {"POST /%69/_search", strings.Replace(byTens, "histogram", `\u0068istogram`, 1), []string{asJSON}},
		"vendor":   {"POST /i/_search", byTens, []string{"Content-Type: " + vendor8, "Accept: " + vendor8}},
	} {
		got := p.send(c.line, c.body, c.headers...)
		assert.Equal(t, "[-10,0,10,20]", got.get("aggregations.h.buckets.#.key").Raw, "%s: %s", name, got.body)
		assert.Equal(t, "scan", got.header.Get("X-Histoproxy-Plan"), name)
	}
}

func TestASpliceKeepsEveryDigitAndTakesTheClientsShape(t *testing.T) {
	p := startEmbedded(t, proxy.Options{})
	got := p.send("POST /i/_search?typed_keys&rest_total_hits_as_int"+
		"&filter_path=**.id,hits.total,aggregations.*.buckets.key",
		strings.Replace(byTens, `"size":0`, `"size":9`, 1), asJSON)
	assertVerbatim(t, `{"hits":{"total":3,"hits":[{"_source":{"id":9007199254740993}}]},`+
		`"aggregations":{"histogram#h":{"buckets":[{"key":-10.0},{"key":0.0},{"key":10.0},{"key":20.0}]}}}`, got.body)
}

func TestEveryKindOfSearchReachesTheEngine(t *testing.T) {
	p := startEmbedded(t, proxy.Options{})
	got := p.send("POST /i/_msearch", lines("", byTens, "", `{"aggs":{"m":{"max":{"field":"v"}}}}`, "", "{}",
		`{"index":"none"}`, byTens, "", byTens), asJSON)
	assert.Equal(t, "[200,200,200,404,200]", got.get("responses.#.status").Raw)
	assert.Equal(t, "25.0", got.get("responses.1.aggregations.m.value").Raw)
	assert.Equal(t, "scan,scan", got.header.Get("X-Histoproxy-Plan"))

	got = p.send("POST /i/_async_search?wait_for_completion_timeout=1m", byTens, asJSON)
	assert.Equal(t, "[1,1,0,1]", got.get("response.aggregations.h.buckets.#.doc_count").Raw)
	assert.Equal(t, "3",
		p.send("POST /i/_async_search?wait_for_completion_timeout=1m", "").get("response.hits.total.value").Raw)
}

func TestRulesApplyToTheDialects(t *testing.T) {
	p := startEmbedded(t, proxy.Options{Rules: rules(t, `[{name: moved, rename: {index: {old: i}, field: {w: v}}}]`)})
	got := p.send("POST /old/:search", `{"_limit":0,"_aggs":{"h":{"_histogram":{"_field":"w","_interval":100}}}}`)
	assert.Contains(t, got.body, `"0.0":{"_doc_count":2}`)
	assert.Equal(t, "moved", got.header.Get("X-Histoproxy-Rules"))

	got = p.send("POST /rest/v2/query",
		`{"sql":"select histogram(w, \"min\"=\"0\", \"max\"=\"30\", \"count\"=\"2\") from old"}`)
	assert.Equal(t, "[[2,1]]", got.get("values").Raw, got.body)
	assert.Equal(t, http.StatusMethodNotAllowed, p.send("PUT /old/:search", "").status)
}

func TestTheStoreFollowsTheConventionsOnEveryRoute(t *testing.T) {
	p := startEmbedded(t, proxy.Options{})
	got := p.send("PUT /i/_doc/a%2Fb?filter_path=_id&pretty", gzipped(`{"v":1}`),
		"Content-Type: "+vendor8, "Accept: "+vendor8, "Content-Encoding: gzip", "Accept-Encoding: gzip")
	assertVerbatim(t, "{\n  \"_id\" : \"a/b\"\n}\n", got.body)
	assert.Equal(t, "application/vnd.elasticsearch+json;compatible-with=8", got.header.Get("Content-Type"))
	assert.Equal(t, "Elasticsearch", got.header.Get("X-Elastic-Product"))

	assert.Equal(t, http.StatusOK, p.send("HEAD /i", "").status)
	assert.Equal(t, "[404]", p.send("POST /_msearch?index=none", lines("{}", "{}"), asJSON).get("responses.#.status").Raw)
	assert.Contains(t, p.send("GET /_cat/indices?pretty", "").header.Get("Content-Type"), "text/plain")
	assert.Equal(t, p.address, p.send("GET /_nodes/_all/http", "").get("nodes.*.http.publish_address").Str)
	assertRefused(t, p.send("GET /none/_search?filter_path=hits", ""), http.StatusNotFound, "none")
	assertRefused(t, p.send("POST /i/_search", byTens), http.StatusNotAcceptable, "Content-Type")
	assertRefused(t, p.send("POST /i/_search?format=yaml", byTens, asJSON), http.StatusBadRequest, "YAML", "--backend")
	assertRefused(t, p.send("POST /i/_search/template", `{"id":"t"}`, asJSON), http.StatusBadRequest, "--backend")
}

func FuzzServeHTTP(f *testing.F) {
	p, err := proxy.New(proxy.Options{
		DataDir: f.TempDir(),
		Rules:   rules(f, `[{name: old, match: {index: "o*"}, translate: es2, rename: {index: {old: i}}}]`),
		Limits:  proxy.Limits{MaxBuckets: 100},
	})
	require.NoError(f, err)
	f.Cleanup(func() { assert.NoError(f, p.Close()) })
	serve(context.Background(), p, httptest.NewRecorder(), "/i/_doc?refresh", `{"v":1.5}`)
	f.Add("/i/_search?pretty;filter_path=-**.key", byTens)
	f.Add("/old/t/_msearch?typed_keys", lines(`{"search_type":"count"}`, byTens, "", "{}"))
	f.Add("/i/_async_search?keep_alive=1s", byTens)
	f.Add("/_search/scroll/x?source={}", "id")
	f.Fuzz(func(t *testing.T, target, body string) {
		u, err := url.ParseRequestURI(target)
		if err != nil || strings.Contains(target, "_doc") || strings.Contains(target, "_bulk") || strings.Contains(target,
			"_create") {
			return
		}
		w := httptest.NewRecorder()
		r := httptest.NewRequestWithContext(t.Context(), http.MethodPost, "/", strings.NewReader(body))
		r.URL = u
		r.Header.Set("Content-Type", "application/json")
		p.ServeHTTP(w, r)
		require.Less(t, w.Code, http.StatusInternalServerError, w.Body.String())
		require.True(t, gjson.Valid(w.Body.String()), w.Body.String())
	})
}
