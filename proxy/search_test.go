package proxy_test

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/proxy"
)

func TestNoSpellingOfASearchGetsPastTheRules(t *testing.T) {
	backend := answering(t, `{"template_output":{}}`)
	p := backend.front(t, proxy.Options{Rules: rules(t, `[{name: closed, reject: no entry}]`)})
	for _, line := range []string{
		"GET /_search", "POST //_search", "GET /i/_search//", "POST /i/t/_search", "POST /i/_search/template",
		"POST /_async_search", "POST /i/_rollup_search", "POST /i/_fleet/_fleet_search",
		"POST /_plugins/_asynchronous_search",
	} {
		got := p.send(line, "{}", asJSON)
		assertRefused(t, got, http.StatusBadRequest, "no entry")
		assert.Equal(t, "closed", got.header.Get("X-Histoproxy-Rules"), line)
	}
	assertRefused(t, p.send("GET /_search", "size: 0", "Content-Type: application/yaml"), http.StatusBadRequest,
		"no entry")
	assertRefused(t, p.send("GET /_search", "{\x00}\x00", asJSON), http.StatusBadRequest, "unexpected character")
	assert.Len(t, backend.requests(), 1, "only the template was rendered")
}

func TestATargetInTheQueryCountsUnlessThePathHasOne(t *testing.T) {
	backend := newStandIn(t, echoingItems)
	p := backend.front(t, proxy.Options{Rules: rules(t, renaming)})
	assertRefused(t, p.send("GET /_search?index=secret", ""), http.StatusBadRequest, "no entry")
	assertRefused(t, p.send("POST /_plugins/_asynchronous_search?index=secret", ""), http.StatusBadRequest, "no entry")
	p.send("POST /old/_search?index=secret", "{}", asJSON)
	assert.Equal(t, "/new/_search", backend.last().target)
	p.send("POST /_msearch?index=i", lines("", `{"size":1}`, `{"index":"secret"}`, "{}"), asJSON)
	assert.Equal(t, "/i/_msearch", backend.last().target)
}

func TestARewrittenSearchIsShapedByTheProxyAndKeepsTheBackendsHeaders(t *testing.T) {
	backend := newStandIn(t, func(w http.ResponseWriter, _ *http.Request, _ string) {
		w.Header().Set("Warning", "299 old")
		fmt.Fprint(w, noHits)
	})
	p := backend.front(t, proxy.Options{Rules: rules(t, renaming)})
	got := p.send("GET /old/_search?pretty&filter_path=took&format=json&routing=r", gzipped(`{"size":1}`),
		asJSON, "Content-Encoding: gzip", "Accept-Encoding: gzip", "Authorization: Basic dTpw", "X-Opaque-Id: job-7")
	assert.Equal(t, "{\n  \"took\" : 1\n}\n", got.body)
	for name, want := range map[string]string{
		"Content-Encoding": "gzip", "Warning": "299 old", "X-Opaque-Id": "job-7", "X-Histoproxy-Rules": "moved",
	} {
		assert.Equal(t, want, got.header.Get(name), name)
	}

	sent := backend.last()
	assert.Equal(t, "/new/_search?routing=r", sent.target)
	assert.Equal(t, `{"size":1}`, sent.body)
	for name, want := range map[string]string{
		"Content-Encoding": "", "Accept-Encoding": "", "Authorization": "Basic dTpw", "X-Opaque-Id": "job-7",
	} {
		assert.Equal(t, want, sent.header.Get(name), name)
	}
}

func TestTheBackendsRefusalComesBackAsItWasSent(t *testing.T) {
	const refusal = `{"error":{"type":"security_exception","header":{}},"status":401}`
	p := newStandIn(t, func(w http.ResponseWriter, _ *http.Request, _ string) {
		w.Header()["Www-Authenticate"] = []string{"Basic", "ApiKey"}
		w.WriteHeader(http.StatusUnauthorized)
		fmt.Fprint(w, refusal)
	}).front(t, proxy.Options{})
	for line, body := range map[string]string{
		"POST /i/_search?filter_path=took": byTens, "POST /_msearch": lines("", byTens, "", "{}"),
		"POST /_async_search": byTens, "GET /_nodes": "",
	} {
		got := p.send(line, body, asJSON)
		assert.Equal(t, http.StatusUnauthorized, got.status, line)
		assertVerbatim(t, refusal, got.body)
		assert.Equal(t, []string{"Basic", "ApiKey"}, got.header["Www-Authenticate"])
	}
}

func TestWhatOnlyTheBackendHandlesIsForwardedOrRefusedNamingBoth(t *testing.T) {
	const (
		yaml  = "aggs: {h: {histogram: {field: v, interval: 10}}}"
		cbor  = "\xa1\x64aggs\xa1\x61h\xa1\x69histogram\xa2\x65field\x61v\x68interval\x0a"
		smile = ":)\n\x01\xfa\x83aggs\xfa\x80h\xfa\x88histogram\xfa\x84field\x40v\x87interval\xd4\xfb\xfb\xfb\xfb"
	)
	backend := answering(t, "verbatim")
	modern, legacy := backend.front(t, proxy.Options{}), backend.front(t, proxy.Options{Mode: agg.Legacy})
	ruled := backend.front(t, proxy.Options{Rules: rules(t, `[{name: finer, set: {interval: 1}}]`)})
	for _, c := range []struct{ line, body, header, obstacle string }{
		{"POST /i/_search", yaml, "Content-Type: application/yaml", "a YAML body"},
		{"POST /i/_search", cbor, "Content-Type: application/cbor", "a CBOR body"},
		{"POST /i/_search", smile, "Content-Type: application/smile", "a SMILE body"},
		{"POST /_msearch", ":)\n\x01\xfa\xfb\xff" + smile + "\xff", "Content-Type: application/smile", "a SMILE body"},
		{"POST /i/_search?format=yaml", byTens, asJSON, "a YAML response"},
		{"POST /_plugins/_asynchronous_search?index=i", byTens, asJSON, "_asynchronous_search"},
		{"POST /i/t/_search", byTens, asJSON, "mapping type [t]"},
	} {
		got := modern.send(c.line, c.body, c.header)
		assert.Equal(t, "verbatim", got.body, c.obstacle)
		assert.Equal(t, "forward", got.header.Get("X-Histoproxy-Plan"))
		assert.Equal(t, c.body, backend.last().body)
		assertRefused(t, legacy.send(c.line, c.body, c.header), http.StatusBadRequest, "legacy", c.obstacle)
		assertRefused(t, ruled.send(c.line, c.body, c.header), http.StatusBadRequest, "rule", c.obstacle)
	}
	bins := strings.Replace(yaml, "interval: 10", "bins: {log: {}}", 1)
	assertRefused(t, modern.send("POST /_search", bins, "Content-Type: application/yaml"), http.StatusBadRequest,
		"bins", "YAML")
}

func TestAMalformedSearchGetsTheBackendsVerdictUnlessItIsTheProxys(t *testing.T) {
	p := answering(t, "verdict").front(t, proxy.Options{})
	assert.Equal(t, "verdict", p.send("POST /_search", `{"size":`, asJSON).body)
	assert.Equal(t, "verdict", p.send("POST /_msearch", "{}\n{}", asJSON).body)
	assert.Equal(t, "verdict", p.send("POST /_search", byTens, "Content-Type: text/plain").body)
	assertRefused(t, p.send("POST /_search", `{"size":1,`+byTens[1:], asJSON), http.StatusBadRequest,
		"Duplicate field 'size'")
}

func TestAPassRuleRelaysAHistogram(t *testing.T) {
	p := answering(t, "verbatim").front(t, proxy.Options{
		Mode: agg.Legacy, Rules: rules(t, `[{name: hands-off, pass: true}]`),
	})
	got := p.send("POST /i/_search", byTens, asJSON)
	assert.Equal(t, "verbatim", got.body)
	assert.Equal(t, "forward", got.header.Get("X-Histoproxy-Plan"))
	assert.Equal(t, "hands-off", got.header.Get("X-Histoproxy-Rules"))
}

func TestATemplateIsRenderedFirst(t *testing.T) {
	backend := newStandIn(t, func(w http.ResponseWriter, r *http.Request, body string) {
		switch {
		case r.URL.Path != "/_render/template":
			fmt.Fprint(w, noHits)
		case strings.Contains(body, "forbidden"):
			http.Error(w, "may not render", http.StatusForbidden)
		default:
			fmt.Fprint(w, `{"template_output":{"size":3}}`)
		}
	})
	p := backend.front(t, proxy.Options{Rules: rules(t, renaming)})
	const template, forbidden = `{"id":"t","explain":true}`, `{"id":"forbidden"}`

	assertVerbatim(t, noHits, p.send("POST /old/_search/template", template, asJSON).body)
	assert.Equal(t, `/new/_search {"size":3,"explain":true}`, backend.last().target+" "+backend.last().body)

	got := p.send("POST /old/_msearch/template", lines("", template, "", forbidden), asJSON)
	assert.Equal(t, "[200,403]", got.get("responses.#.status").Raw)

	for _, body := range []string{template, forbidden} {
		assertVerbatim(t, noHits, p.send("POST /i/_search/template", body, asJSON).body)
		assert.Equal(t, "/i/_search/template "+body, backend.last().target+" "+backend.last().body)
	}
	assert.Equal(t, http.StatusForbidden, p.send("POST /old/_search/template", forbidden, asJSON).status,
		"a rule would be skipped")
}

func TestA2xClientIsTranslatedOnEveryRoute(t *testing.T) {
	backend := answering(t, `{"_scroll_id":"c2Nyb2xs","fields":{},`+
		`"hits":{"total":{"value":1,"relation":"eq"},"hits":[{"_index":"i","_id":"1"}]}}`)
	p := backend.front(t, proxy.Options{Rules: rules(t, `[{name: old, translate: es2}]`)})
	const filtered = `{"query":{"filtered":{"filter":{"term":{"a":1}}}}}`

	first := p.send("GET /i/item/_search?scroll=1m", filtered)
	assert.Equal(t, "item", first.get("hits.hits.0._type").Str)
	assert.Equal(t, "1", first.get("hits.total").Raw)

	next := p.send("GET /_search/scroll?scroll=1m", first.get("_scroll_id").Str)
	assert.Equal(t, "item", next.get("hits.hits.0._type").Str)
	assert.Contains(t, backend.last().body, `"c2Nyb2xs"`)
	p.send("DELETE /_search/scroll/"+url.PathEscape(next.get("_scroll_id").Str), "")
	assert.Equal(t, "DELETE /_search/scroll", backend.last().method+" "+backend.last().target)

	many := p.send("GET /i/_msearch", lines(`{"type":"thing"}`, filtered))
	assert.Equal(t, "thing", many.get("responses.0.hits.hits.0._type").Str)

	p.send("GET /i/item/_count", filtered)
	assert.Equal(t, "/i/_count", backend.last().target)
	assert.NotContains(t, backend.last().body, "filtered")
}
