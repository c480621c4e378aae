package search_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/histoproxy/histoproxy/internal/search"
)

func TestAnyHeaderButATracingOneMakesAnotherCaller(t *testing.T) {
	caller := search.Caller(http.Header{"Authorization": {"a"}, "X-Opaque-Id": {"1"}})
	assert.Equal(t, caller, search.Caller(http.Header{"Authorization": {"a"}, "Traceparent": {"2"}}))
	for _, name := range []string{
		"Authorization", "Es-Security-Runas-User", "Cookie", "Securitytenant", "X-Gateway-Login",
	} {
		header := http.Header{"Authorization": {"a"}}
		header.Set(name, "b")
		assert.NotEqual(t, caller, search.Caller(header), name)
	}
}
