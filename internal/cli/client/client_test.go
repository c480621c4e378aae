package client_test

import (
	"encoding/pem"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/cli/client"
)

func echo(w http.ResponseWriter, r *http.Request) {
	_, _ = io.WriteString(w, strconv.Quote(r.RequestURI+" "+r.Header.Get("Authorization")))
}

func get(t *testing.T, opts client.Options) (string, error) {
	c, err := client.New(opts)
	if err != nil {
		return "", err
	}
	answer, err := c.Call(t.Context(), http.MethodGet, "a/b?", "/_count", nil)
	return answer.Str, err
}

func TestAddressAndCredentials(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(echo))
	defer server.Close()
	host := strings.TrimPrefix(server.URL, "http://")
	for want, opts := range map[string]client.Options{
		"/a%2Fb%3F/_count ":               {URL: host},
		"/es/a%2Fb%3F/_count ":            {URL: server.URL + "/es/"},
		"/a%2Fb%3F/_count Basic dTpwQDE=": {URL: "http://u:p%401@" + host},
		"/a%2Fb%3F/_count Basic djpxOnI=": {URL: "http://u:p@" + host, User: "v:q:r"},
		"/a%2Fb%3F/_count ApiKey a2V5":    {URL: host, APIKey: "a2V5"},
	} {
		got, err := get(t, opts)
		require.NoError(t, err)
		assert.Equal(t, want, got)
	}
}

func TestMistakesAreNamedWithoutThePassword(t *testing.T) {
	closed := httptest.NewServer(http.NotFoundHandler())
	closed.Close()
	host := strings.TrimPrefix(closed.URL, "http://")
	for want, opts := range map[string]client.Options{
		"--url must have the form":  {URL: "ftp://u:secret@" + host},
		"NAME:PASSWORD":             {URL: host, User: "secret"},
		"choose one":                {URL: host, User: "u:secret", APIKey: "secret"},
		"starts with https://":      {URL: host, CAFile: "ca.pem"},
		"holds no PEM certificate":  {URL: "https://" + host, CAFile: "client.go"},
		"start histoproxy, or name": {URL: "u:secret@" + host},
	} {
		_, err := get(t, opts)
		require.ErrorContains(t, err, want)
		assert.NotContains(t, err.Error(), "secret")
	}
}

func TestCertificatesAreVerified(t *testing.T) {
	server := httptest.NewUnstartedServer(http.HandlerFunc(echo))
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()
	_, err := get(t, client.Options{URL: server.URL})
	require.ErrorContains(t, err, "--ca-file")

	caFile := filepath.Join(t.TempDir(), "ca.pem")
	certificate := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})
	require.NoError(t, os.WriteFile(caFile, certificate, 0o600))
	_, err = get(t, client.Options{URL: server.URL, CAFile: caFile})
	require.NoError(t, err)
}

func TestAnswersOtherThanSuccess(t *testing.T) {
	for _, c := range []struct {
		status     int
		body, want string
	}{
		{
			400, `{"error":{"reason":"all shards failed","root_cause":[{"reason":"bad \u001b[2J"}]}}`,
			`all shards failed: bad \x1b[2J (HTTP 400)`,
		},
		{401, ``, "Unauthorized; give valid credentials with --user or --api-key (HTTP 401)"},
		{406, `{"error":"not supported"}`, "not supported (HTTP 406)"},
		{302, ``, "the server points to /elsewhere"},
		{200, `<html>`, "does not answer in JSON"},
	} {
		_, err := client.InProcess(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			if c.status == http.StatusFound {
				w.Header().Set("Location", "/elsewhere")
			}
			w.WriteHeader(c.status)
			_, _ = io.WriteString(w, c.body)
		})).Call(t.Context(), http.MethodGet, "i", "", nil)
		assert.ErrorContains(t, err, c.want)
	}
}
