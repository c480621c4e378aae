//go:build integration

package integration

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
)

func TestServersAreTheDocumentedOnes(t *testing.T) {
	for _, kind := range append(modernKinds(t), testnode.ES8Secure, testnode.ES2) {
		t.Run(string(kind), func(t *testing.T) {
			nodes := mustCall(t, server(t, kind), http.MethodGet, "/_nodes/http", "")
			assert.Equal(t, kind.Version(), nodes.Get("nodes.*.version").Str)
		})
	}
}

func TestSecuredServerHidesDocumentsAndFields(t *testing.T) {
	admin := server(t, testnode.ES8Secure)
	path := "/" + createIndex(t, admin, testnode.Index{
		Fields: map[string]string{"promoted": "boolean", "rating": "integer"},
		Docs:   []string{`{"promoted":true,"rating":1}`, `{"promoted":false,"rating":2}`},
	}) + "/_search"

	half := mustCall(t, withHeader(admin, "Authorization", testnode.HalfAuthorization), http.MethodGet, path, "")

	assert.JSONEq(t, `[{"promoted":true}]`, half.Get("hits.hits.#._source").Raw)
	assert.Equal(t, http.StatusUnauthorized, call(t, testnode.Endpoint{URL: admin.URL}, http.MethodGet, path, "").Status)
}
