package proxy_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/proxy"
)

const oneShard = `"_shards":{"total":1,"successful":1}`

// lacking plays a backend that answers the proxy's own calls, and gives the client's search the answer given.
func lacking(t *testing.T, status int, answer string) *standIn {
	t.Helper()
	return newStandIn(t, func(w http.ResponseWriter, r *http.Request, body string) {
		switch {
		case strings.HasSuffix(r.URL.Path, "_field_caps"):
			fmt.Fprint(w, `{"fields":{"v":{"long":{"aggregatable":true}}}}`)
		case strings.Contains(body, "histoproxy:0"):
			fmt.Fprint(w, `{`+oneShard+`,"aggregations":{"histoproxy:0":{"buckets":[{"key":20.0,"doc_count":3}]}}}`)
		case strings.HasSuffix(r.URL.Path, "_msearch") && status == http.StatusOK:
			fmt.Fprintf(w, `{"responses":[%s]}`, answer)
		case r.Header.Get("Accept-Encoding") == "gzip":
			w.Header().Set("Content-Encoding", "gzip")
			w.WriteHeader(status)
			fmt.Fprint(w, gzipped(answer))
		default:
			w.WriteHeader(status)
			fmt.Fprint(w, answer)
		}
	})
}

func TestAPlainHistogramIsRelayedByteForByte(t *testing.T) {
	const answer = `{ "took" : 1 }`
	backend := answering(t, answer)
	p := backend.front(t, proxy.Options{})
	const line, body = "GET /i/_search?filter_path=took&pretty", "/* kept */" + byTens
	got := p.send(line, body, asJSON)
	assert.Equal(t, answer, got.body)
	assert.Equal(t, "forward", got.header.Get("X-Histoproxy-Plan"))
	require.Len(t, backend.requests(), 1)
	assert.Equal(t, line+body, backend.last().method+" "+backend.last().target+backend.last().body)
}

func TestThePlainHistogramsOfAnMsearchAreOneCall(t *testing.T) {
	backend := newStandIn(t, echoingItems)
	got := backend.front(t, proxy.Options{}).send("POST /i/_msearch", lines("", byTens, "", byTens), asJSON)
	assert.Equal(t, "[200,200]", got.get("responses.#.status").Raw)
	assert.Equal(t, "forward,forward", got.header.Get("X-Histoproxy-Plan"))
	assert.Len(t, backend.requests(), 1)
}

func TestWhatTheBackendFailsAtIsComputed(t *testing.T) {
	const fault = `{"type":"array_index_out_of_bounds_exception"}`
	for answer, status := range map[string]int{
		`{"error":{"type":"parsing_exception"}}`: http.StatusBadRequest,
		`{"error":` + fault + `}`:                http.StatusInternalServerError,
		`{"_shards":{"total":2,"failed":1,"failures":[{"reason":` + fault + `}]},"hits":{}}`: http.StatusOK,
	} {
		p := lacking(t, status, answer).front(t, proxy.Options{})
		for _, encoding := range []string{"identity", "gzip"} {
			got := p.send("POST /i/_search", byTens, asJSON, "Accept-Encoding: "+encoding)
			assert.Equal(t, "[3]", got.get("aggregations.h.buckets.#.doc_count").Raw, got.body)
			assert.Equal(t, "pushdown", got.header.Get("X-Histoproxy-Plan"))
		}
		got := p.send("POST /i/_msearch", lines("", byTens), asJSON)
		assert.Equal(t, "[3]", got.get("responses.0.aggregations.h.buckets.#.doc_count").Raw, got.body)
	}
}

func TestAnAnswerTooLargeToBuildIsTheBackendsIfItCanGiveIt(t *testing.T) {
	const answer = `{ "theirs" : 1 }`
	p := lacking(t, http.StatusOK, answer).front(t, proxy.Options{
		Source: "backend", Limits: proxy.Limits{MaxResponseBytes: 1000},
	})
	wide := strings.Replace(byTens, `"interval"`, `"extended_bounds":{"min":0,"max":9999},"interval"`, 1)
	got := p.send("POST /i/_search?pretty", wide, asJSON)
	assert.Equal(t, answer, got.body, "it streams through")
	assert.Equal(t, "forward", got.header.Get("X-Histoproxy-Plan"))
	assert.Equal(t, "1", p.send("POST /i/_msearch", lines("", wide), asJSON).get("responses.0.theirs").Raw)

	exact := strings.Replace(wide, `"interval"`, `"size":9999,"interval"`, 1)
	assertRefused(t, p.send("POST /i/_search", exact, asJSON), http.StatusBadRequest, "max_response_bytes")
}

func TestAClientsMistakeIsA400WhateverTheBackendMakesOfIt(t *testing.T) {
	p := lacking(t, http.StatusInternalServerError, `{"error":{"type":"null_pointer_exception"}}`).front(t,
		proxy.Options{})
	got := p.send("POST /i/_search", strings.Replace(byTens, "10", "-1", 1), asJSON)
	assertRefused(t, got, http.StatusBadRequest, "interval")
}

func TestAPlainAsyncSearchIsTheBackendsIfItHasThem(t *testing.T) {
	const running = `{"id":"Rm9v","is_running":true}`
	const submit = "POST /i/_async_search?wait_for_completion_timeout=1m"
	backend := answering(t, running)
	assertVerbatim(t, running, backend.front(t, proxy.Options{}).send(submit, byTens, asJSON).body)
	assert.Len(t, backend.requests(), 1)

	backend = newStandIn(t, func(w http.ResponseWriter, r *http.Request, _ string) {
		if r.URL.Path != "/i/_search" {
			http.Error(w, `{"error":"no handler found"}`, http.StatusBadRequest)
			return
		}
		fmt.Fprint(w, noHits)
	})
	p := backend.front(t, proxy.Options{})
	for range 3 {
		assertVerbatim(t, noHits, p.send(submit, byTens, asJSON).get("response").Raw)
	}
	assert.Len(t, backend.requests(), 4, "it is asked for an async search once")
}

func TestTheStoreTakesASignedRequest(t *testing.T) {
	const signed = "Authorization: AWS4-HMAC-SHA256 Credential=AKID/20260101/eu-west-1/es/aws4_request, Signature=00"
	got := startEmbedded(t, proxy.Options{}).send("POST /i/_msearch", lines("", byTens, "", "{}"), asJSON, signed)
	assert.Equal(t, "[200,200]", got.get("responses.#.status").Raw)
}

func TestAClientNewerThanItsServerIsAnsweredInPlainJSON(t *testing.T) {
	backend := newStandIn(t, func(w http.ResponseWriter, r *http.Request, _ string) {
		w.Header().Set("X-Elastic-Product", "Elasticsearch")
		if accept := r.Header.Get("Accept"); strings.HasSuffix(accept, "=9") {
			http.Error(w, `{"error":"Accept version must be either version 8 or 7: `+accept+`"}`, http.StatusBadRequest)
			return
		}
		fmt.Fprint(w, noHits)
	})
	p := backend.front(t, proxy.Options{})
	for mediaType, want := range map[string]string{
		vendor8: vendor8, strings.Replace(vendor8, "8", "9", 1): "application/json",
	} {
		got := p.send("POST /i/_search", "{}", "Content-Type: "+mediaType, "Accept: "+mediaType)
		assertVerbatim(t, noHits, got.body)
		assert.Equal(t, want, backend.last().header.Get("Content-Type"))
	}
}
