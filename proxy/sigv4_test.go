package proxy_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/proxy"
	"github.com/histoproxy/histoproxy/rewrite"
)

// signedRequest is all that an AWS SigV4 signature may cover.
type signedRequest struct {
	method, host, target, body string
	header                     http.Header
}

// newSignedRequest has its signature in the Authorization header, or else in the URL.
func newSignedRequest(method, target, body, mediaType string, inHeader bool) signedRequest {
	request := signedRequest{method: method, host: "search.example.com", target: target, body: body}
	request.header = http.Header{
		"Accept":          {mediaType},
		"Accept-Encoding": {"identity"},
		"Content-Type":    {mediaType},
		"X-Amz-Date":      {"20240101T000000Z"},
	}
	if inHeader {
		request.header.Set("Authorization", "AWS4-HMAC-SHA256 Credential=key/20240101/eu-west-1/es/aws4_request, "+
			"SignedHeaders=accept;accept-encoding;content-type;host;x-amz-date, Signature=00ff")
	} else {
		request.target += "&X-Amz-Algorithm=AWS4-HMAC-SHA256&X-Amz-Signature=00ff"
	}
	return request
}

// sendSigned sends a request through a new proxy, and returns the answer and all that reached the backend.
func sendSigned(t *testing.T, source string, request signedRequest) (*httptest.ResponseRecorder, []signedRequest) {
	t.Helper()
	var arrived []signedRequest
	backend := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(r.Body)
		assert.NoError(t, err)
		header := http.Header{}
		for name := range request.header {
			header[name] = r.Header[name]
		}
		arrived = append(arrived, signedRequest{r.Method, r.Host, r.RequestURI, string(body), header})

		w.Header().Set("Content-Type", "application/json")
		_, _ = io.WriteString(w, `{"from":"the backend"}`)
	}))
	rules, err := rewrite.Parse([]byte(`[{name: moved, match: {index: old}, rename: {index: {old: new}}},
 {name: old-app, match: {index: shop}, translate: es2}]`))
	require.NoError(t, err)
	handler, err := proxy.New(proxy.Options{Backends: []string{backend.URL}, Source: source, Rules: rules})
	require.NoError(t, err)

	sent := httptest.NewRequestWithContext(t.Context(), request.method, request.target, strings.NewReader(request.body))
	sent.Host = request.host
	sent.Header = request.header.Clone()
	answer := httptest.NewRecorder()
	handler.ServeHTTP(answer, sent)

	require.NoError(t, handler.Close())
	backend.Close()
	return answer, arrived
}

const (
	signedPlain = `{ "aggs": {"h": {"histogram": {"field": "v", "interval": 2.0}}} }`
	signedBins  = `{"aggs":{"h":{"histogram":{"field":"v","bins":{"log":{}}}}}}`
)

func TestASignedRequestArrivesOnceAndUnchanged(t *testing.T) {
	const vendorType = "application/vnd.elasticsearch+json; compatible-with=8"
	for _, request := range []struct{ method, target, body string }{
		{"POST", "/i/_search?typed_keys=true&filter_path=from", signedPlain},
		{"POST", "/i/_search?", `{"aggs":{"h":{"date_histogram":{"field":"t","fixed_interval":"1h"}}}}`},
		{"POST", "/i/_msearch?", "{}\n" + signedPlain + "\n{}\n{}\n"},
		{"POST", "/i/_search/template?", `{"id":"stored"}`},
		{"POST", "/i/_msearch/template?", "{}\n{\"id\":\"stored\"}\n"},
		{"POST", "/i/_async_search?", signedPlain},
		{"PUT", "/i/_doc/a%2Fb?refresh", `{"v":1}`},
		{"GET", "/_nodes/http?pretty", ""},
	} {
		for _, source := range []string{"auto", "local", "backend"} {
			for _, signed := range []signedRequest{
				newSignedRequest(request.method, request.target, request.body, "application/json", true),
				newSignedRequest(request.method, request.target, request.body, "application/json", false),
				newSignedRequest(request.method, request.target, request.body, vendorType, true),
			} {
				answer, arrived := sendSigned(t, source, signed)

				assert.Equal(t, []signedRequest{signed}, arrived, source)
				assert.JSONEq(t, `{"from":"the backend"}`, answer.Body.String(), "%s %s", source, signed.target)
			}
		}
	}
}

func TestASignedRequestThatNeedsTheProxyIsRefused(t *testing.T) {
	for _, request := range []struct{ target, body string }{
		{"/i/_search?", signedBins},
		{"/i/_search?", strings.Replace(signedPlain, `"field"`, `"mode": "legacy", "field"`, 1)},
		{"/old/_search?", signedPlain},
		{"/shop/item/_search?", `{"query":{"missing":{"field":"v"}}}`},
		{"/shop/item/_count?", `{"query":{"missing":{"field":"v"}}}`},
		{"/i/_msearch?", "{}\n{}\n{}\n" + signedBins + "\n"},
		{"/i/_async_search?", signedBins},
	} {
		for _, inHeader := range []bool{true, false} {
			signed := newSignedRequest("POST", request.target, request.body, "application/json", inHeader)

			answer, arrived := sendSigned(t, "auto", signed)

			assert.Empty(t, arrived, signed.target)
			assert.Equal(t, http.StatusBadRequest, answer.Code, signed.target)
			assert.Contains(t, answer.Body.String(), "SigV4", signed.target)
		}
	}
}

func TestASignedRequestInAnotherDialectIsRefused(t *testing.T) {
	for target, body := range map[string]string{
		"/i/:search":     `{"_aggs":{"h":{"_histogram":{"_field":"v","_interval":2}}}}`,
		"/rest/v2/query": `{"sql":"select histogram(v) from root.i"}`,
	} {
		answer, arrived := sendSigned(t, "auto", newSignedRequest("POST", target, body, "application/json", true))

		assert.Empty(t, arrived, target)
		assert.Contains(t, answer.Body.String(), "SigV4", target)
	}
}
