package proxy_test

import (
	"bufio"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/proxy"
)

func TestWhatIsNotInterceptedIsRelayedByteForByte(t *testing.T) {
	const answer = `{ "id" : 9007199254740993, "n" : 1.50 }`
	backend := answering(t, answer)
	p := backend.front(t, proxy.Options{Rules: rules(t, `[{name: elsewhere, match: {field: other}, set: {interval: 1}}]`)})
	for name, c := range map[string]struct{ line, body, header string }{
		"%2F in an id":           {line: "PUT /i/_doc/a%2Fb%2fc", body: `{"n":9007199254740993}`},
		"date math":              {line: "GET /%3Clogs-%7Bnow%2Fd%7D%3E/_search"},
		"date math, half-coded":  {line: "GET /<logs-{now%2Fd}>/_search"},
		"double slash":           {line: "GET //i/./_doc/../1"},
		"odd query":              {line: "GET /_cat/indices?v;h=a%zz&&"},
		"search":                 {line: "GET /i/_search?pretty&filter_path=id", body: "{ /* kept */ \"size\" : 1e1 }\n"},
		"gzipped search":         {line: "POST /i/_search", body: gzipped(`{"size":1}`), header: "Content-Encoding: gzip"},
		"gzipped bulk":           {line: "POST /_bulk", body: gzipped("{}\n"), header: "Content-Encoding: gzip"},
		"histogram as a name":    {line: "POST /_search", body: `{"aggs":{"histogram":{"avg":{"field":"histogram"}}}}`},
		"histogram in a doc":     {line: "POST /i/_doc", body: byTens},
		"msearch":                {line: "POST /_msearch", body: lines("", `{ "size":1 }`)},
		"backend's async search": {line: "GET /_async_search/FmRldE8=?keep_alive=1m"},
		"scroll":                 {line: "GET /_search/scroll/abc==?scroll=1m"},
		"count":                  {line: "POST /i/_count", body: `{ }`},
		"forwarding header":      {line: "GET /", header: "X-Forwarded-For: 192.0.2.1"},
	} {
		t.Run(name, func(t *testing.T) {
			headers := []string{asJSON, "Authorization: Basic dTpw"}
			if c.header != "" {
				headers = append(headers, c.header)
			}
			got := p.send(c.line, c.body, headers...)
			assert.Equal(t, answer, got.body)
			assert.Empty(t, got.header.Values("X-Histoproxy-Plan"))

			sent := backend.last()
			assert.Equal(t, c.line, sent.method+" "+sent.target)
			assert.Equal(t, c.body, sent.body)
			var arrived []string
			for name := range sent.header {
				if name != "Content-Length" {
					arrived = append(arrived, name+": "+sent.header.Get(name))
				}
			}
			assert.ElementsMatch(t, headers, arrived)
		})
	}
}

func TestACompressedAnswerIsRelayedWithItsHeaders(t *testing.T) {
	p := newStandIn(t, func(w http.ResponseWriter, _ *http.Request, _ string) {
		w.Header().Set("Content-Encoding", "gzip")
		w.Header()["Warning"] = []string{"299 a", "299 b"}
		w.WriteHeader(http.StatusConflict)
		fmt.Fprint(w, gzipped(noHits))
	}).front(t, proxy.Options{})
	got := p.send("GET /_search", "", "Accept-Encoding: gzip")
	assert.Equal(t, http.StatusConflict, got.status)
	assertVerbatim(t, noHits, got.body)
	assert.Equal(t, []string{"299 a", "299 b"}, got.header["Warning"])
}

func TestAChunkedAnswerToHEADDoesNotHang(t *testing.T) {
	p := newStandIn(t, func(w http.ResponseWriter, _ *http.Request, _ string) {
		conn, _, err := http.NewResponseController(w).Hijack()
		if err != nil {
			t.Error(err)
			return
		}
		defer conn.Close()
		fmt.Fprint(conn, "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n")
		_, _ = io.Copy(io.Discard, conn)
	}).front(t, proxy.Options{})
	assert.Equal(t, http.StatusOK, p.send("HEAD /i", "").status)
}

func TestAnAnswerIsStreamedAndItsCutIsPassedOn(t *testing.T) {
	seen := make(chan struct{})
	p := newStandIn(t, func(w http.ResponseWriter, _ *http.Request, _ string) {
		fmt.Fprint(w, "first")
		w.(http.Flusher).Flush()
		<-seen
		panic(http.ErrAbortHandler)
	}).front(t, proxy.Options{})
	resp, err := http.ReadResponse(bufio.NewReader(p.open("GET /_search")), nil)
	require.NoError(t, err)
	defer resp.Body.Close()
	_, err = io.ReadFull(resp.Body, make([]byte, len("first")))
	close(seen)
	require.NoError(t, err)
	_, err = io.ReadAll(resp.Body)
	assert.ErrorIs(t, err, io.ErrUnexpectedEOF)
}

func TestAClientThatHangsUpCancelsItsWork(t *testing.T) {
	began, ended := make(chan struct{}), make(chan struct{})
	p := newStandIn(t, func(_ http.ResponseWriter, r *http.Request, _ string) {
		began <- struct{}{}
		<-r.Context().Done()
		ended <- struct{}{}
	}).front(t, proxy.Options{Rules: rules(t, renaming)})
	for line, body := range map[string]string{
		"POST /i/_search": "{}", "POST /old/_search": "{}", "POST /old/_msearch": lines("", "{}"),
	} {
		conn := p.open(line, asJSON, fmt.Sprint("Content-Length: ", len(body)))
		fmt.Fprint(conn, body)
		<-began
		conn.Close()
		<-ended
	}
}

func TestVendorTypesAreTranslatedOnlyWhereTheBackendLacksThem(t *testing.T) {
	for product, want := range map[string]struct{ sent, bulk, answered string }{
		"Elasticsearch": {vendor8, "application/vnd.elasticsearch+x-ndjson; compatible-with=8",
			"application/vnd.elasticsearch+json;compatible-with=8"},
		"": {"application/json", "application/x-ndjson", "application/json; charset=UTF-8"},
	} {
		backend := newStandIn(t, func(w http.ResponseWriter, _ *http.Request, _ string) {
			if product != "" {
				w.Header().Set("X-Elastic-Product", product)
			}
			fmt.Fprint(w, noHits)
		})
		p := backend.front(t, proxy.Options{Rules: rules(t, renaming)})
		got := p.send("POST /_bulk", "{}\n", "Content-Type: application/vnd.elasticsearch+x-ndjson; compatible-with=8",
			"Accept: "+vendor8)
		assert.Equal(t, []string{"Elasticsearch"}, got.header.Values("X-Elastic-Product"))
		assert.Equal(t, want.bulk, backend.last().header.Get("Content-Type"))
		assert.Equal(t, want.sent, backend.last().header.Get("Accept"))

		got = p.send("POST /old/_search", "{}", "Content-Type: "+vendor8, "Accept: "+vendor8)
		assert.Equal(t, want.answered, got.header.Get("Content-Type"))
		assert.Equal(t, strings.ReplaceAll(want.sent, " ", ""), backend.last().header.Get("Accept"))
		assert.Len(t, backend.requests(), 3, "the product is asked for once")
	}
}

func TestSniffingClientsAreGivenTheProxysAddress(t *testing.T) {
	backend := answering(t,
		`{"nodes":{"a.b":{"n":9007199254740993,"http":{"publish_address":"es/10.0.0.1:9200"}},"c":{"name":"c"}}}`)
	p := backend.front(t, proxy.Options{})
	assert.Equal(t, p.address, p.send("GET /_nodes/_all/http", "").get(`nodes.a\.b.http.publish_address`).Str)
	assert.Contains(t, p.send("GET /_nodes/stats", "").body, "10.0.0.1")

	got := backend.front(t, proxy.Options{Advertise: "lb:443"}).send("GET /_nodes/http?filter_path=-**.bound_address", "")
	assertVerbatim(t, `{"nodes":{"a.b":{"n":9007199254740993,"http":{"publish_address":"lb:443"}},"c":{"name":"c"}}}`,
		got.body)
}
