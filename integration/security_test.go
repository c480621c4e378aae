//go:build integration

package integration

import (
	"encoding/base64"
	"fmt"
	"io"
	"log"
	"log/slog"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
	"github.com/histoproxy/histoproxy/proxy"
)

const (
	securityRunAs = "Es-Security-Runas-User"
	// The user half gets other counts than admin from securityCounts, since it sees fewer
	// documents, and other sums from securityRatings, since it sees the same without their rating.
	securityCounts  = `{"size":0,"aggs":{"h":{"histogram":{"field":"price","interval":10}}}}`
	securityRatings = `{"size":0,"query":{"term":{"promoted":true}},` +
		`"aggs":{"h":{"histogram":{"field":"price","interval":10},"aggs":{"r":{"sum":{"field":"rating"}}}}}}`
	// securityLegacy is a search that the proxy cannot leave to the backend.
	securityLegacy = `{"size":0,"aggs":{"h":{"histogram":{"field":"price","interval":10,"mode":"legacy"}}}}`
)

// securitySetup is an index on the secured server.
type securitySetup struct {
	admin testnode.Endpoint
	index string
}

func securityStart(t *testing.T) securitySetup {
	t.Helper()
	index := testnode.Index{Fields: map[string]string{"price": "double", "rating": "long", "promoted": "boolean"}}
	for i := range 60 {
		index.Docs = append(index.Docs, fmt.Sprintf(`{"price":%d,"rating":%d,"promoted":%t}`, i, 1+i%5, i%3 == 0))
	}
	admin := server(t, testnode.ES8Secure)
	return securitySetup{admin, createIndex(t, admin, index)}
}

func securityBasic(user, password string) http.Header {
	return http.Header{"Authorization": {"Basic " + base64.StdEncoding.EncodeToString([]byte(user+":"+password))}}
}

// as sends a search with a caller's headers.
func (s securitySetup) as(t *testing.T, caller http.Header, url, body string) testnode.Reply {
	t.Helper()
	return call(t, testnode.Endpoint{URL: url, Header: caller}, http.MethodPost, "/"+s.index+"/_search", body)
}

// mustSee checks that an answer is what the server itself gives a user, and returns that.
func (s securitySetup) mustSee(t *testing.T, user http.Header, body string, proxied testnode.Reply) string {
	t.Helper()
	direct := s.as(t, user, s.admin.URL, body)
	require.Equal(t, http.StatusOK, direct.Status, direct.Body)
	require.Equal(t, http.StatusOK, proxied.Status, proxied.Body)
	const seen = "[hits.total,aggregations]"
	require.JSONEq(t, direct.Get(seen).Raw, proxied.Get(seen).Raw)
	return direct.Get(seen).Raw
}

// securityCallName finds the name of the refused call, which may be one of the proxy's own.
var securityCallName = regexp.MustCompile(`(REST request|action) \[[^]]*]`)

// mustBeRefused checks that an answer is the refusal that the server itself sends a user.
func (s securitySetup) mustBeRefused(t *testing.T, user http.Header, status int, proxied testnode.Reply) {
	t.Helper()
	direct := s.as(t, user, s.admin.URL, securityCounts)
	require.Equal(t, status, direct.Status, direct.Body)
	assert.Equal(t, status, proxied.Status)
	assert.Equal(t, securityCallName.ReplaceAllString(direct.Body, "$1"),
		securityCallName.ReplaceAllString(proxied.Body, "$1"))
	assert.Equal(t, direct.Header.Values("WWW-Authenticate"), proxied.Header.Values("WWW-Authenticate"))
}

func securityOnEachSource(t *testing.T, backend string, test func(t *testing.T, front string, caches bool)) {
	t.Helper()
	for _, source := range []string{"auto", "local", "backend"} {
		t.Run(source, func(t *testing.T) {
			test(t, startProxy(t, proxy.Options{Backends: []string{backend}, Source: source}).URL, source == "local")
		})
	}
}

func securityHalf() http.Header { return http.Header{"Authorization": {testnode.HalfAuthorization}} }

// securityRefused returns callers whom the server refuses, by the status.
func securityRefused() map[int]http.Header {
	return map[int]http.Header{
		http.StatusUnauthorized: securityBasic("admin", "no longer the password"),
		http.StatusForbidden:    {"Authorization": {testnode.HalfAuthorization}, securityRunAs: {"admin"}},
	}
}

func TestSecurityCallersNeverSeeEachOthersValues(t *testing.T) {
	s := securityStart(t)
	callers := []http.Header{s.admin.Header, securityHalf(), withHeader(s.admin, securityRunAs, "half").Header}
	securityOnEachSource(t, s.admin.URL, func(t *testing.T, front string, caches bool) {
		views := map[string]bool{}
		for _, body := range []string{securityCounts, securityRatings} {
			for round := range 2 {
				for i, caller := range callers {
					reply := s.as(t, caller, front, body)
					views[s.mustSee(t, caller, body, reply)] = true
					plan := reply.Header.Get("X-Histoproxy-Plan")
					assert.Equal(t, caches && round > 0, plan == "cache", "caller %d has the plan %s in round %d", i, plan, round)
				}
			}
		}
		assert.Len(t, views, 4)

		for _, body := range []string{securityCounts, securityLegacy} {
			s.mustBeRefused(t, nil, http.StatusUnauthorized, s.as(t, nil, front, body))
			for status, caller := range securityRefused() {
				s.mustBeRefused(t, caller, status, s.as(t, caller, front, body))
			}
		}
	})
}

// The test distribution cannot store users or roles. A gateway in front of it therefore changes
// the rights that go with one set of credentials, by changing the user whom they stand for.
func TestSecurityChangedRightsTakeEffectAtOnce(t *testing.T) {
	s := securityStart(t)
	target, err := url.Parse(s.admin.URL)
	require.NoError(t, err)
	var user atomic.Value
	gateway := httptest.NewServer(&httputil.ReverseProxy{ErrorLog: log.New(io.Discard, "", 0),
		Rewrite: func(r *httputil.ProxyRequest) {
			r.SetURL(target)
			maps.Copy(r.Out.Header, user.Load().(http.Header))
		}})
	t.Cleanup(gateway.Close)
	caller := securityBasic("someone", "unchanged")

	securityOnEachSource(t, gateway.URL, func(t *testing.T, front string, caches bool) {
		// afterChange returns the first answer once a caller with values in the cache has other rights.
		afterChange := func(rights http.Header, body string) testnode.Reply {
			user.Store(s.admin.Header)
			s.as(t, caller, front, body)
			warm := s.as(t, caller, front, body)
			require.Equal(t, http.StatusOK, warm.Status, warm.Body)
			require.Equal(t, caches, warm.Header.Get("X-Histoproxy-Plan") == "cache")
			user.Store(rights)
			return s.as(t, caller, front, body)
		}
		for _, body := range []string{securityCounts, securityRatings} {
			s.mustSee(t, securityHalf(), body, afterChange(securityHalf(), body))
		}
		for _, body := range []string{securityCounts, securityLegacy} {
			for status, revoked := range securityRefused() {
				s.mustBeRefused(t, revoked, status, afterChange(revoked, body))
			}
		}
	})
}

func TestSecurityCredentialsStayOutOfLogsMetricsAndErrors(t *testing.T) {
	s := securityStart(t)
	logPath := filepath.Join(t.TempDir(), "log")
	logFile, err := os.Create(logPath)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, logFile.Close()) })
	logger := slog.New(slog.NewTextHandler(logFile, &slog.HandlerOptions{Level: slog.LevelDebug}))
	dead := faultStart(t, s.admin)
	dead.refuse()

	const password, token = "a-password-to-keep-secret", "a-token-to-keep-secret"
	callers := []http.Header{
		securityHalf(),
		securityBasic("nobody", password),
		{"Authorization": {"ApiKey " + token}, "Cookie": {"sid=" + token}, "Proxy-Authorization": {"Bearer " + token}},
	}
	var shown strings.Builder
	for _, backend := range []string{s.admin.URL, dead.url()} {
		front := startProxy(t, proxy.Options{Backends: []string{backend}, Logger: logger})
		for _, caller := range callers {
			for _, request := range [][2]string{
				{"/_search", securityRatings},
				{"/_search", `{"aggs":{"h":{"histogram":{}}}}`},
				{"/_msearch", "{}\n" + securityLegacy + "\n"},
				{"/_async_search", securityLegacy},
				{"/_doc", "{}"},
			} {
				reply := call(t, testnode.Endpoint{URL: front.URL, Header: caller}, http.MethodPost, "/"+s.index+request[0],
					request[1])
				fmt.Fprintln(&shown, reply.Header, reply.Body)
			}
		}
		shown.WriteString(mustCall(t, front, http.MethodGet, "/_histoproxy/metrics", "").Body)
	}
	_, err = proxy.New(proxy.Options{Backends: []string{"http://user:" + password + "@" + dead.address}, Logger: logger})
	require.Error(t, err)
	shown.WriteString(err.Error())
	logged, err := os.ReadFile(logPath)
	require.NoError(t, err)
	require.Contains(t, string(logged), "unreachable")

	secrets := []string{"half-pass", password, token}
	for _, caller := range callers {
		_, encoded, _ := strings.Cut(caller.Get("Authorization"), " ")
		secrets = append(secrets, encoded)
	}
	for _, secret := range secrets {
		assert.NotContains(t, shown.String(), secret)
		assert.NotContains(t, string(logged), secret)
	}
}
