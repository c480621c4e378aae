package ui

import (
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/assert"
)

func request(t *testing.T, method, path, etag string) *httptest.ResponseRecorder {
	req := httptest.NewRequestWithContext(t.Context(), method, path, nil)
	req.Header.Set("If-None-Match", etag)
	res := httptest.NewRecorder()
	Handler().ServeHTTP(res, req)
	return res
}

func TestFilesHaveTypePolicyAndETag(t *testing.T) {
	for path, mediaType := range map[string]string{
		"/": "text/html", "/main.js": "text/javascript", "/page.css": "text/css", "/icon.svg": "image/svg+xml",
	} {
		res := request(t, http.MethodGet, path, "")
		assert.Equal(t, http.StatusOK, res.Code, path)
		assert.Contains(t, res.Header().Get("Content-Type"), mediaType)
		assert.Contains(t, res.Header().Get("Content-Security-Policy"), "default-src 'none'")
		assert.Equal(t, http.StatusNotModified, request(t, http.MethodGet, path, res.Header().Get("ETag")).Code, path)
	}
}

func TestNothingElseIsServed(t *testing.T) {
	for _, path := range []string{"/absent.js", "/tsconfig.json", "/../ui.go", "/."} {
		assert.Equal(t, http.StatusNotFound, request(t, http.MethodGet, path, "").Code, path)
	}
	assert.Equal(t, http.StatusMethodNotAllowed, request(t, http.MethodPost, "/", "").Code)
}
