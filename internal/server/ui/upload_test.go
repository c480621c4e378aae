package ui

import (
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/backend/store"
	"github.com/histoproxy/histoproxy/internal/cli/client"
)

func openStore(t *testing.T) *store.Store {
	s, err := store.Open(t.TempDir())
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, s.Close()) })
	return s
}

// documents returns how many an index holds, or -1 if there is no such index.
func documents(t *testing.T, s *store.Store, index string) int {
	answer, err := client.InProcess(s).Call(t.Context(), http.MethodGet, index, "/_count", nil)
	if client.Status(err) == http.StatusNotFound {
		return -1
	}
	require.NoError(t, err)
	return int(answer.Get("count").Int())
}

func fileRequest(ctx context.Context, params, content string) *http.Request {
	req := httptest.NewRequestWithContext(ctx, http.MethodPost, "/upload?"+params, strings.NewReader(content))
	req.Header.Set("Content-Type", uploadType)
	return req
}

func send(handler http.Handler, req *http.Request) *httptest.ResponseRecorder {
	res := httptest.NewRecorder()
	handler.ServeHTTP(res, req)
	return res
}

func TestUploadTellsProgressNotesAndOutcome(t *testing.T) {
	s := openStore(t)
	answer := send(Upload(s), fileRequest(t.Context(), "index=a", "n\n1\nNA\ntwo\n3\n")).Body.String()

	assert.Contains(t, answer, `{"percent":`)
	assert.Contains(t, answer, `is read as no value`)
	assert.Contains(t, answer, `{"note":"line 4 rejected: `)
	assert.True(t, strings.HasSuffix(answer, `{"done":{"loaded":3,"rejected":1}}`+"\n"), answer)
	assert.Equal(t, 3, documents(t, s, "a"))
}

func TestUploadInDoubtLeavesNoIndexAndTakesTheFlag(t *testing.T) {
	const file = "day,n\n01/02/2024,1\n03/04/2024,2\n"
	s := openStore(t)

	refused := send(Upload(s), fileRequest(t.Context(), "index=a", file))
	assert.Regexp(t, `\{"error":".*--date-order dmy`, refused.Body.String())
	assert.Equal(t, -1, documents(t, s, "a"))

	send(Upload(s), fileRequest(t.Context(), "index=a&flag=--date-order&flag=dmy", file))
	assert.Equal(t, 2, documents(t, s, "a"))
}

func TestUploadNeverTouchesAnIndexThatExists(t *testing.T) {
	s := openStore(t)
	send(Upload(s), fileRequest(t.Context(), "index=a", "n\n1\n"))

	for _, index := range []string{"a", "*", "a,b", "_all", "_mapping", "a/_doc/1", "..", ""} {
		// The empty file would fail, and a failed upload deletes its index.
		for _, file := range []string{"n\n2\n3\n", ""} {
			res := send(Upload(s), fileRequest(t.Context(), "index="+index, file))
			assert.Equal(t, http.StatusBadRequest, res.Code, "%q: %s", index, res.Body)
			assert.Equal(t, 1, documents(t, s, "*"), index)
		}
	}
}

func TestCancelledUploadLeavesNoIndex(t *testing.T) {
	s := openStore(t)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()

	send(Upload(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.ServeHTTP(w, r)
		if strings.HasSuffix(r.URL.Path, "/_bulk") {
			cancel()
		}
	})), fileRequest(ctx, "index=a", "n\n1\n"))

	require.Error(t, ctx.Err())
	assert.Equal(t, -1, documents(t, s, "a"))
}

func TestUploadRefusals(t *testing.T) {
	const maxBytes = 10
	header := func(name, value string) func(*http.Request) {
		return func(r *http.Request) { r.Header.Set(name, value) }
	}
	flag := func(word string) func(*http.Request) {
		return func(r *http.Request) { r.URL.RawQuery += "&flag=" + word }
	}

	s := openStore(t)
	for name, c := range map[string]struct {
		change func(*http.Request)
		status int
	}{
		"another site":         {header("Sec-Fetch-Site", "cross-site"), http.StatusForbidden},
		"another port":         {header("Sec-Fetch-Site", "same-site"), http.StatusForbidden},
		"another origin":       {header("Origin", "http://other.test"), http.StatusForbidden},
		"a form":               {header("Content-Type", "text/plain"), http.StatusUnsupportedMediaType},
		"a preflight":          {func(r *http.Request) { r.Method = http.MethodOptions }, http.StatusMethodNotAllowed},
		"a large length":       {func(r *http.Request) { r.ContentLength = maxBytes + 1 }, http.StatusRequestEntityTooLarge},
		"a flag of the server": {flag("--url"), http.StatusBadRequest},
		"a stray word":         {flag("comma"), http.StatusBadRequest},
		"a large stream": {func(r *http.Request) {
			r.ContentLength = -1
			r.Body = io.NopCloser(strings.NewReader(strings.Repeat("1\n", maxBytes)))
		}, http.StatusRequestEntityTooLarge},
	} {
		req := fileRequest(t.Context(), "index=a", "n\n1\n")
		c.change(req)
		res := send(newUpload(s, maxBytes), req)

		assert.Equal(t, c.status, res.Code, name)
		assert.Contains(t, res.Body.String(), `{"error":`, name)
		assert.Empty(t, res.Header().Get("Access-Control-Allow-Origin"), name)
		assert.Equal(t, -1, documents(t, s, "a"), name)
	}
}
