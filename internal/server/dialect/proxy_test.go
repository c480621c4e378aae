package dialect_test

import (
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/testkit/dialecttest"
	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
	"github.com/histoproxy/histoproxy/proxy"
	"github.com/histoproxy/histoproxy/rewrite"
)

func embedded(t *testing.T, mode agg.Mode) (*proxy.Proxy, testnode.Endpoint) {
	handler, err := proxy.New(proxy.Options{DataDir: t.TempDir(), Mode: mode})
	require.NoError(t, err)
	server := httptest.NewServer(handler)
	t.Cleanup(func() {
		server.Close()
		assert.NoError(t, handler.Close())
	})
	return handler, testnode.Endpoint{URL: server.URL}
}

func TestCasesInEveryDefaultMode(t *testing.T) {
	for _, mode := range []agg.Mode{agg.Modern, agg.Legacy, agg.Exact} {
		_, endpoint := embedded(t, mode)
		dialecttest.Run(t, endpoint, map[string]testnode.Endpoint{string(mode): endpoint})
	}
}

func TestRulesApply(t *testing.T) {
	handler, endpoint := embedded(t, agg.Modern)
	require.NoError(t, endpoint.CreateIndex(t.Context(), "new", testnode.Index{
		Fields: map[string]string{"qty": "long"}, Docs: []string{`{"qty":1}`, `{"qty":3}`, `{"qty":30}`},
	}))
	const (
		rename = "- {name: moved, match: {index: root.old, field: amount}, " +
			"rename: {index: {root.old: new}, field: {amount: qty}}}\n"
		search = `{"_limit":0,"_aggs":{"a":{"_histogram":{"_field":"amount","_interval":20}}}}`
		query  = `{"sql":"select histogram(amount, 'min'='0', 'max'='30', 'count'='3') from root.old"}`
	)
	for _, c := range []struct{ action, xapiand, iotdb string }{
		{
			"defaults: {min_doc_count: 1, order: {_count: asc}}",
			`"a":{"0":{"_doc_count":2},"20":{"_doc_count":1}}`, `"values":[[2,0,1]]`,
		},
		{"set: {keyed: true}", `"a":{"0":{"_doc_count":2},"20":{"_doc_count":1}}`, `"values":[[2,0,1]]`},
		{
			"set: {interval: null, bins: {log: {base: 10}}}",
			`"a":{"1":{"_doc_count":2},"10":{"_doc_count":1}}`, `"values":[[2,1]]`,
		},
		{"translate: es2", `"#matches_estimated":3`, `"values":[[2,0,1]]`},
		{"reject: closed", `{"#status":400,"#message":["closed`, `{"code":701,"message":"closed`},
	} {
		rules, err := rewrite.Parse([]byte(rename + "- {name: second, " + c.action + "}"))
		require.NoError(t, err)
		handler.SetRules(rules)
		reply, err := endpoint.Call(t.Context(), http.MethodGet, "/root.old/:search", search)
		require.NoError(t, err)
		assert.Contains(t, reply.Body, c.xapiand, c.action)
		reply, err = endpoint.Call(t.Context(), http.MethodPost, "/rest/v2/query", query)
		require.NoError(t, err)
		assert.Contains(t, reply.Body, c.iotdb, c.action)
	}
}
