package proxy_test

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"
	"go.uber.org/goleak"

	"github.com/histoproxy/histoproxy/internal/elastic/wire"
	"github.com/histoproxy/histoproxy/proxy"
	"github.com/histoproxy/histoproxy/rewrite"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	asJSON   = "Content-Type: application/json"
	vendor8  = "application/vnd.elasticsearch+json; compatible-with=8"
	byTens   = `{"size":0,"aggs":{"h":{"histogram":{"field":"v","interval":10}}}}`
	noHits   = `{"took":1,"timed_out":false,"hits":{"hits":[]}}`
	renaming = `[{name: moved, match: {index: old}, rename: {index: {old: new}}}, ` +
		`{name: closed, match: {index: secret}, reject: no entry}]`
)

// message is a request as a backend got it, or a response as a client got it.
type message struct {
	method, target string
	status         int
	header         http.Header
	body           string
}

func (m message) get(path string) gjson.Result { return gjson.Get(m.body, path) }

// standIn is a backend that notes what it is sent.
type standIn struct {
	*httptest.Server
	mu   sync.Mutex
	seen []message
}

func newStandIn(t *testing.T, answer func(w http.ResponseWriter, r *http.Request, body string)) *standIn {
	t.Helper()
	s := &standIn{}
	s.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		s.mu.Lock()
		s.seen = append(s.seen, message{method: r.Method, target: r.RequestURI, header: r.Header, body: string(body)})
		s.mu.Unlock()
		w.Header().Set("Content-Type", "application/json")
		answer(w, r, string(body))
	}))
	t.Cleanup(s.Close)
	return s
}

func answering(t *testing.T, body string) *standIn {
	t.Helper()
	return newStandIn(t, func(w http.ResponseWriter, _ *http.Request, _ string) { fmt.Fprint(w, body) })
}

func (s *standIn) requests() []message {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.seen)
}

func (s *standIn) last() message {
	seen := s.requests()
	return seen[len(seen)-1]
}

// front starts a proxy before the stand-in.
func (s *standIn) front(t *testing.T, opts proxy.Options) running {
	t.Helper()
	opts.Backends = []string{s.URL}
	return start(t, opts)
}

// running is a proxy on a socket.
type running struct {
	*proxy.Proxy
	t       *testing.T
	address string
	// host is sent in the header of that name.
	host string
}

func start(t *testing.T, opts proxy.Options) running {
	t.Helper()
	p, err := proxy.New(opts)
	require.NoError(t, err)
	server := httptest.NewServer(p)
	t.Cleanup(func() {
		server.Close()
		assert.NoError(t, p.Close())
	})
	address := server.Listener.Addr().String()
	return running{p, t, address, address}
}

// startEmbedded serves the index "i", in which v is -4.5, 5 and 25.
func startEmbedded(t *testing.T, opts proxy.Options) running {
	t.Helper()
	opts.DataDir = t.TempDir()
	p := start(t, opts)
	docs := "{\"index\":{}}\n{\"v\":-4.5,\"id\":9007199254740993}\n{\"index\":{}}\n{\"v\":5}\n{\"index\":{}}\n{\"v\":25}\n"
	loaded := p.send("POST /i/_bulk?refresh", docs, asJSON)
	require.Equal(t, "false", loaded.get("errors").Raw, loaded.body)
	return p
}

func rules(tb testing.TB, text string) *rewrite.Rules {
	tb.Helper()
	parsed, err := rewrite.Parse([]byte(text))
	require.NoError(tb, err)
	return parsed
}

// open writes a request's head by hand, since an http.Client would tidy it.
func (p running) open(line string, headers ...string) net.Conn {
	p.t.Helper()
	conn, err := (&net.Dialer{}).DialContext(p.t.Context(), "tcp", p.address)
	require.NoError(p.t, err)
	p.t.Cleanup(func() { conn.Close() })
	require.NoError(p.t, conn.SetDeadline(time.Now().Add(2*time.Minute)))
	head := slices.Concat([]string{line + " HTTP/1.1", "Host: " + p.host}, headers)
	_, err = io.WriteString(conn, strings.Join(head, "\r\n")+"\r\n\r\n")
	require.NoError(p.t, err)
	return conn
}

// receive reads a response, inflated.
func receive(conn net.Conn, method string) (message, error) {
	resp, err := http.ReadResponse(bufio.NewReader(conn), &http.Request{Method: method})
	if err != nil {
		return message{}, err
	}
	defer resp.Body.Close()
	inflated, err := wire.Inflated(resp.Body, resp.Header)
	if err != nil {
		return message{}, err
	}
	body, err := io.ReadAll(inflated)
	return message{status: resp.StatusCode, header: resp.Header, body: string(body)}, err
}

// send makes a request such as "POST /i/_search", with exactly the headers given.
func (p running) send(line, body string, headers ...string) message {
	p.t.Helper()
	conn := p.open(line, append(headers, fmt.Sprint("Content-Length: ", len(body)))...)
	defer conn.Close()
	_, _ = io.WriteString(conn, body) // The proxy may refuse before it has read everything.
	got, err := receive(conn, strings.Fields(line)[0])
	require.NoError(p.t, err)
	return got
}

func gzipped(text string) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, _ = io.WriteString(w, text)
	_ = w.Close()
	return out.String()
}

func lines(items ...string) string { return strings.Join(items, "\n") + "\n" }

func assertRefused(t *testing.T, got message, status int, causes ...string) {
	t.Helper()
	assert.Equal(t, status, got.status, got.body)
	assert.EqualValues(t, status, got.get("status").Int())
	for _, cause := range causes {
		assert.Contains(t, got.get("error.root_cause.0.reason").Str, cause)
	}
}

// assertVerbatim compares JSON as text: decoding it would hide a rounded number or a new order.
func assertVerbatim(t *testing.T, want, got string) {
	t.Helper()
	assert.Equal(t, want, got)
}
