package sample_test

import (
	"context"
	"crypto/sha256"
	"fmt"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/backend/sample"
	"github.com/histoproxy/histoproxy/internal/backend/store"
)

func call(api http.Handler, method, path string) gjson.Result {
	answer := httptest.NewRecorder()
	api.ServeHTTP(answer, httptest.NewRequestWithContext(context.Background(), method, path, nil))
	return gjson.Parse(answer.Body.String())
}

// start opens a folder as the proxy does.
func start(t *testing.T, dir string) *store.Store {
	t.Helper()
	s, err := store.Open(dir)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, s.Close()) })
	if s.Fresh() {
		require.NoError(t, sample.Load(t.Context(), s))
	}
	return s
}

func TestProductsHaveWhatTheExamplesNeed(t *testing.T) {
	s := start(t, t.TempDir())
	assert.EqualValues(t, 1000, call(s, "GET", "/products/_count?q=price:>0").Get("count").Int())
	for _, query := range []string{
		"margin:<0", "NOT+quantity:*", "promoted:true", "brand:acme", "rating:>4.5", "price:>200", "released:<2023-01-01",
	} {
		count := call(s, "GET", "/products/_count?q="+query).Get("count").Int()
		assert.True(t, count > 20 && count < 500, "%s matches %d", query, count)
	}
}

// The manual's examples show answers that come from these very rows.
func TestProductsNeverChange(t *testing.T) {
	var text strings.Builder
	require.NoError(t, sample.WriteJSONL(&text))
	digest := func(text string) string { return fmt.Sprintf("%.8x", sha256.Sum256([]byte(text))) }

	withoutDates := regexp.MustCompile(`,"released":"[^"]*"`).ReplaceAllString(text.String(), "")
	assert.Equal(t, "3900ca24b4762e1b", digest(withoutDates))
	assert.Equal(t, "25c4875a4f011c3a", digest(text.String()))
}

func TestInterruptedLoadIsFinishedAndDeletedSampleStaysAway(t *testing.T) {
	dir := t.TempDir()
	s, err := store.Open(dir)
	require.NoError(t, err)
	err = sample.Load(t.Context(), http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.HasSuffix(r.URL.Path, "_bulk") {
			assert.NoError(t, s.Close())
		}
		s.ServeHTTP(w, r)
	}))
	require.ErrorContains(t, err, "not available")

	s = start(t, dir)
	assert.EqualValues(t, 1000, call(s, "GET", "/products/_count").Get("count").Int())
	require.True(t, call(s, "DELETE", "/products").Get("acknowledged").Bool())
	require.NoError(t, s.Close())

	assert.EqualValues(t, http.StatusNotFound, call(start(t, dir), "GET", "/products/_count").Get("status").Int())
}
