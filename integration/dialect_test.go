//go:build integration

package integration

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/histoproxy/histoproxy/internal/testkit/dialecttest"
	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
	"github.com/histoproxy/histoproxy/proxy"
)

func TestDialectCases(t *testing.T) {
	onModernServers(t, func(t *testing.T, kind testnode.Kind) {
		backend := server(t, kind)
		proxies := map[string]testnode.Endpoint{}
		for _, source := range []string{"local", "backend"} {
			proxies[source] = startProxy(t, proxy.Options{Backends: []string{backend.URL}, Source: source})
		}
		dialecttest.Run(t, backend, proxies)
	})
}

func TestDialectsActAsTheCaller(t *testing.T) {
	backend := server(t, testnode.ES8Secure)
	index := createIndex(t, backend, testnode.Index{
		Fields: map[string]string{"price": "double", "promoted": "boolean"},
		Docs:   []string{`{"price":1,"promoted":true}`, `{"price":2,"promoted":false}`},
	})
	anonymous := startProxy(t, proxy.Options{Backends: []string{backend.URL}})
	for _, c := range []struct{ path, body, count string }{
		{
			"/" + index + "/:search", `{"_aggs":{"a":{"_histogram":{"_field":"price","_interval":10}}}}`,
			`\#aggregations.a.0\.0._doc_count`,
		},
		{"/rest/v2/query", `{"sql":"select histogram(price) from ` + "`" + index + "`" + `"}`, "values.0.0"},
	} {
		refused := call(t, anonymous, http.MethodPost, c.path, c.body)
		assert.Equal(t, http.StatusUnauthorized, refused.Status, refused.Body)
		assert.Contains(t, refused.Header.Get("WWW-Authenticate"), "Basic")
		for authorization, want := range map[string]int64{testnode.AdminAuthorization: 2, testnode.HalfAuthorization: 1} {
			reply := mustCall(t, withHeader(anonymous, "Authorization", authorization), http.MethodPost, c.path, c.body)
			assert.Equal(t, want, reply.Get(c.count).Int(), reply.Body)
		}
	}
}
