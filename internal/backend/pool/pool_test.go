package pool_test

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/url"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"
	"testing/iotest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/histoproxy/histoproxy/internal/backend/pool"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/elastic/wire"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func echo(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	_, _ = io.WriteString(w, r.RequestURI+string(body))
}

func node(t *testing.T, handler http.HandlerFunc) string {
	t.Helper()
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func stoppedNode() string {
	server := httptest.NewServer(nil)
	server.Close()
	return server.URL
}

func open(t *testing.T, opts pool.Options) *pool.Pool {
	t.Helper()
	p, err := pool.New(opts)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, p.Close()) })
	return p
}

// request has a body that can be sent again.
func request(t *testing.T, method, target, body string) *http.Request {
	t.Helper()
	u, err := url.ParseRequestURI(target)
	require.NoError(t, err)
	req := (&http.Request{Method: method, URL: u, Header: http.Header{}}).WithContext(t.Context())
	wire.SetBody(req, []byte(body))
	return req
}

func send(p *pool.Pool, req *http.Request) (string, error) {
	resp, err := p.RoundTrip(req)
	if err != nil {
		return "", err
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	return string(body), err
}

func requireStatus(t *testing.T, want int, err error) {
	t.Helper()
	require.Error(t, err)
	require.Equal(t, want, apierr.From(err).Status, err)
}

func TestAPathKeepsItsSpellingAfterThePrefix(t *testing.T) {
	address := node(t, echo)
	for _, prefix := range []string{"", "/es%2F1"} {
		p := open(t, pool.Options{URLs: []string{address + prefix + "/"}})
		for _, target := range []string{"/", "/i/_doc/a%2fb", "//i/../_doc?a;b=%zz", "/<l-{now%2Fd}>/_count?"} {
			got, err := send(p, request(t, http.MethodGet, target, ""))
			require.NoError(t, err)
			assert.Equal(t, prefix+target, got)
		}
	}
}

func TestABadURLIsRefusedWithoutQuotingItsPassword(t *testing.T) {
	for _, address := range []string{
		"http://u:secret@h", "u:secret@h", "http://u:se/cret@h", "http://h?key=secret", "h:9200", "ftp://h",
		"http://",
	} {
		_, err := pool.New(pool.Options{URLs: []string{address}})
		require.Error(t, err, address)
		assert.NotContains(t, err.Error(), "cret")
	}
}

func TestAStreamedWriteGoesPastADeadNodeWhichIsThenSkipped(t *testing.T) {
	failures := 0
	p := open(t, pool.Options{URLs: []string{stoppedNode(), node(t, echo)}, OnFailure: func(string, error) { failures++ }})
	for range 6 {
		req := request(t, http.MethodPost, "/_bulk", "")
		req.Body, req.ContentLength = io.NopCloser(iotest.OneByteReader(strings.NewReader(" lines"))), -1
		got, err := send(p, req)
		require.NoError(t, err)
		assert.Equal(t, "/_bulk lines", got)
	}
	assert.Equal(t, 1, failures)
}

func TestANodeSetAsideIsTriedWhenTheOthersFail(t *testing.T) {
	var down atomic.Int32
	flaky := func(id int32) string {
		return node(t, func(http.ResponseWriter, *http.Request) {
			if down.Load() == id {
				panic(http.ErrAbortHandler)
			}
		})
	}
	p := open(t, pool.Options{URLs: []string{flaky(0), flaky(1)}})
	for i := range int32(8) {
		down.Store(i / 2 % 2)
		_, err := send(p, request(t, http.MethodPost, "/_search", "{}"))
		require.NoError(t, err)
	}
}

func TestOnlySafeReadsAreRepeated(t *testing.T) {
	for _, c := range []struct {
		method, target, body string
		repeated             bool
	}{
		{http.MethodPost, "/i/_search", "{}", true},
		{http.MethodPost, "/scrolls/_msearch?q=scroll", "{}", true},
		{http.MethodGet, "/i/_doc/1", "", true},
		{http.MethodPost, "/_bulk", "{}", false},
		{http.MethodPost, "/i/_doc/_search", "{}", false},
		{http.MethodPost, "/i/_pit", "", false},
		{http.MethodDelete, "/i", "", false},
		{http.MethodPost, "/i/_search?scroll=1m", "{}", false},
		{http.MethodGet, "/i/_search?size=1;%73croll=1m", "", false},
		{http.MethodGet, "/_search/scroll", "{}", false},
		{http.MethodGet, "/_search/scroll/id", "", false},
	} {
		t.Run(c.method+" "+c.target, func(t *testing.T) {
			var calls atomic.Int32
			p := open(t, pool.Options{URLs: []string{node(t, func(w http.ResponseWriter, r *http.Request) {
				if echo(w, r); calls.Add(1) == 2 {
					panic(http.ErrAbortHandler)
				}
			})}})
			// The first call leaves a kept connection, on which net/http would resend by itself.
			got, err := send(p, request(t, c.method, c.target, c.body))
			require.NoError(t, err)
			require.Equal(t, c.target+c.body, got)

			got, err = send(p, request(t, c.method, c.target, c.body))
			if c.repeated {
				require.NoError(t, err)
				assert.Equal(t, c.target+c.body, got)
			} else {
				requireStatus(t, http.StatusBadGateway, err)
				assert.EqualValues(t, 2, calls.Load())
			}
		})
	}
}

func TestAnOutageIsA502AndPilesNothingUp(t *testing.T) {
	p := open(t, pool.Options{URLs: []string{stoppedNode(), stoppedNode()}})
	before := runtime.NumGoroutine()
	for range 200 {
		_, err := send(p, request(t, http.MethodGet, "/", ""))
		requireStatus(t, http.StatusBadGateway, err)
	}
	assert.Less(t, runtime.NumGoroutine(), before+20)
}

func TestAStallIsA504AndTheCallersOwnFaultsBlameNoNode(t *testing.T) {
	failures := 0
	stalled := node(t, func(_ http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		<-r.Context().Done()
	})
	p := open(t, pool.Options{URLs: []string{stalled}, OnFailure: func(string, error) { failures++ }})

	ctx, cancel := context.WithCancel(t.Context())
	time.AfterFunc(10*time.Millisecond, cancel)
	_, err := send(p, request(t, http.MethodGet, "/", "").WithContext(ctx))
	require.ErrorIs(t, err, context.Canceled)

	broken := request(t, http.MethodPost, "/_bulk", "")
	broken.Body, broken.ContentLength = io.NopCloser(iotest.ErrReader(errors.New("bad chunk"))), -1
	_, err = send(p, broken)
	requireStatus(t, http.StatusBadRequest, err)
	assert.Zero(t, failures)

	ctx, cancel = context.WithTimeout(t.Context(), 10*time.Millisecond)
	defer cancel()
	_, err = send(p, request(t, http.MethodGet, "/", "").WithContext(ctx))
	requireStatus(t, http.StatusGatewayTimeout, err)
	assert.Equal(t, 1, failures)
}

func TestAConnectionIsKeptOnlyAfterAWholeAnswerAndReplacedOnceClosed(t *testing.T) {
	padding := strings.Repeat(" ", 100_000)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.WriteHeader(http.StatusEarlyHints)
		_, _ = io.WriteString(w, r.RemoteAddr+padding)
	}))
	defer server.Close()
	failures := 0
	p := open(t, pool.Options{URLs: []string{server.URL}, OnFailure: func(string, error) { failures++ }})
	connection := func() string {
		got, err := send(p, request(t, http.MethodPost, "/_search", "{}"))
		require.NoError(t, err)
		require.True(t, strings.HasSuffix(got, padding))
		return strings.TrimSpace(got)
	}
	first := connection()
	_, err := send(p, request(t, http.MethodHead, "/", ""))
	require.NoError(t, err)
	assert.Equal(t, first, connection())

	unread, err := p.RoundTrip(request(t, http.MethodGet, "/", ""))
	require.NoError(t, err)
	require.NoError(t, unread.Body.Close())
	second := connection()
	assert.NotEqual(t, first, second)
	assert.Zero(t, failures)

	// The search may go out before the hang-up is noticed, and is then sent once more.
	server.CloseClientConnections()
	assert.NotEqual(t, second, connection())
	assert.LessOrEqual(t, failures, 1)
}

func TestACertificateIsVerified(t *testing.T) {
	server := httptest.NewUnstartedServer(http.HandlerFunc(echo))
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()

	_, err := send(open(t, pool.Options{URLs: []string{server.URL}}), request(t, http.MethodGet, "/", ""))
	requireStatus(t, http.StatusBadGateway, err)
	require.ErrorContains(t, err, "certificate")

	authorities := x509.NewCertPool()
	authorities.AddCert(server.Certificate())
	_, err = send(open(t, pool.Options{
		URLs: []string{server.URL}, TLS: &tls.Config{RootCAs: authorities},
	}), request(t, http.MethodGet, "/", ""))
	require.NoError(t, err)
}
