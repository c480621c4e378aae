package proxy_test

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/histoproxy/histoproxy/proxy"
)

func TestBadOptionsAreRefused(t *testing.T) {
	for want, opts := range map[string]proxy.Options{
		"neither a backend":   {},
		"unknown mode [old]":  {DataDir: t.TempDir(), Mode: "old"},
		"unknown source [no]": {DataDir: t.TempDir(), Source: "no"},
		"host:port":           {DataDir: t.TempDir(), Advertise: "host"},
		"negative":            {DataDir: t.TempDir(), Limits: proxy.Limits{MaxDepth: -1}},
		"credentials":         {Backends: []string{"http://user:password@127.0.0.1"}},
	} {
		_, err := proxy.New(opts)
		assert.ErrorContains(t, err, want)
	}
}

func TestReadyFollowsTheBackendAndHealthDoesNot(t *testing.T) {
	backend := newStandIn(t,
		func(w http.ResponseWriter, _ *http.Request, _ string) { w.WriteHeader(http.StatusUnauthorized) })
	p := backend.front(t, proxy.Options{})
	assert.Equal(t, http.StatusOK, p.send("GET /_histoproxy/ready", "").status)

	backend.Close()
	assertRefused(t, p.send("GET /_histoproxy/ready", ""), http.StatusServiceUnavailable, "unreachable")
	assert.Equal(t, http.StatusOK, p.send("GET /_histoproxy/health", "").status)
	for line, body := range map[string]string{
		"PUT /i": "", "POST /_search": byTens, "POST /_msearch": lines("", byTens, "", "{}"),
	} {
		assertRefused(t, p.send(line, body, asJSON), http.StatusBadGateway, "unreachable")
	}
}

func TestTheExplorerAndUnknownPages(t *testing.T) {
	p := answering(t, "").front(t, proxy.Options{})
	assert.Equal(t, "ui/?index=i", p.send("GET /_histoproxy/ui?index=i", "").header.Get("Location"))
	assert.Contains(t, p.send("GET /_histoproxy/ui/", "").header.Get("Content-Type"), "text/html")
	assertRefused(t, p.send("GET /_histoproxy/helth", ""), http.StatusNotFound, "health")
	assertRefused(t, p.send("DELETE /_histoproxy/health", ""), http.StatusMethodNotAllowed, "GET")
}

// serve calls the handler directly, so that the exchange has been recorded when it returns.
func serve(ctx context.Context, p http.Handler, w http.ResponseWriter, target, body string) {
	r := httptest.NewRequestWithContext(ctx, http.MethodPost, target, strings.NewReader(body))
	r.Header = http.Header{
		"Content-Type": {"application/json"}, "X-Opaque-Id": {"job-7"}, "Authorization": {"Basic hunter2"},
		"Cookie": {"s=hunter2"},
	}
	p.ServeHTTP(w, r)
}

func TestMetricsAndLogsTellWhatHappenedAndNoSecret(t *testing.T) {
	backend := newStandIn(t, func(w http.ResponseWriter, r *http.Request, _ string) {
		if r.URL.Path == "/busy" {
			w.WriteHeader(http.StatusTooManyRequests)
		}
		fmt.Fprint(w, noHits)
	})
	var log bytes.Buffer
	p := backend.front(t, proxy.Options{
		Logger: slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelDebug})),
	})
	p.SetRules(rules(t, `[{name: hands-off, pass: true}]`))
	p.ReloadFailed()
	serve(t.Context(), p, httptest.NewRecorder(), "/private-index/_search?q=hunter2", byTens)
	serve(t.Context(), p, httptest.NewRecorder(), "/busy", `{"password":"hunter2"}`)
	backend.Close()
	failure := httptest.NewRecorder()
	serve(t.Context(), p, failure, "/private-index/_doc?api_key=hunter2", "{}")

	logged := log.String()
	assert.Regexp(t, `level=INFO msg=request method=POST path=/private-index/_search status=200 `+
		`took=\S+ plan=forward rules=hands-off opaque_id=job-7`, logged)
	assert.Regexp(t, `level=WARN msg=request .* status=502 .*unreachable`, logged)
	metrics := p.send("GET /_histoproxy/metrics", "").body
	for _, want := range []string{
		`requests_total{code="200",plan="forward",route="search"} 1`,
		`requests_total{code="502",plan="none",route="other"} 1`,
		`request_duration_seconds_count{plan="forward",route="search"} 1`,
		`backend_errors_total{kind="overloaded"} 1`, `backend_errors_total{kind="unanswered"} 1`,
		`reloads_total{result="success"} 1`, `reloads_total{result="failure"} 1`,
		"cache_bytes 0", "cache_hits_total 0", "documents_scanned_total 0",
	} {
		assert.Contains(t, metrics, "\nhistoproxy_"+want+"\n")
	}
	assert.NotContains(t, metrics, "private-index")
	assert.NotContains(t, logged+metrics+failure.Body.String(), "hunter2")
}

type panickingBody struct{}

func (panickingBody) Read([]byte) (int, error) { panic("a bug") }

func TestAPanicIsA500WhoseCauseIsOnlyLogged(t *testing.T) {
	var log bytes.Buffer
	p := answering(t, "").front(t, proxy.Options{Logger: slog.New(slog.NewTextHandler(&log, nil))})
	w := httptest.NewRecorder()
	p.ServeHTTP(w, httptest.NewRequestWithContext(t.Context(), http.MethodPost, "/_search", panickingBody{}))
	assert.Equal(t, http.StatusInternalServerError, w.Code)
	assert.NotContains(t, w.Body.String(), "a bug")
	assert.Contains(t, log.String(), "a bug")
}

func TestAStalledBackendIsA504(t *testing.T) {
	p := newStandIn(t, func(w http.ResponseWriter, r *http.Request, _ string) {
		if strings.HasPrefix(r.URL.Path, "/_nodes") {
			assert.NoError(t, http.NewResponseController(w).Flush())
		}
		<-r.Context().Done()
	}).front(t, proxy.Options{Limits: proxy.Limits{BackendTimeout: 20 * time.Millisecond}})
	needsProxy := strings.Replace(byTens, `"interval"`, `"mode":"exact","interval"`, 1)
	assertRefused(t, p.send("POST /i/_search", needsProxy, asJSON), http.StatusGatewayTimeout, "backend_timeout")
	assertRefused(t, p.send("GET /_nodes", ""), http.StatusGatewayTimeout, "backend_timeout")
}
