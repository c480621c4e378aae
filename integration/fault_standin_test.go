//go:build integration

package integration

import (
	"context"
	"io"
	"maps"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
)

// faultStandIn passes calls on to a real server, and lets a test interfere with one of them.
type faultStandIn struct {
	t       *testing.T
	backend testnode.Endpoint
	address string

	mu sync.Mutex
	// server is nil while the stand-in refuses connections.
	server *http.Server
	// calls counts those since arm, and active those in progress.
	calls, active int
	at            int
	fault         func(*faultCall)
	// scrolls holds the id, as JSON, of each scroll that the proxy was told of and has not released.
	scrolls map[string]bool
}

// faultCall is one call of the proxy's.
type faultCall struct {
	*faultStandIn
	w    http.ResponseWriter
	r    *http.Request
	body string
}

func faultStart(t *testing.T, backend testnode.Endpoint) *faultStandIn {
	t.Helper()
	s := &faultStandIn{t: t, backend: backend, address: "127.0.0.1:0", scrolls: map[string]bool{}}
	s.listen()
	t.Cleanup(func() {
		s.refuse()
		s.loseScrolls()
	})
	return s
}

func (s *faultStandIn) url() string { return "http://" + s.address }

func (s *faultStandIn) listen() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.server != nil {
		return
	}
	listener, err := new(net.ListenConfig).Listen(s.t.Context(), "tcp", s.address)
	require.NoError(s.t, err)
	server := &http.Server{Handler: s}
	if s.server = server; strings.HasSuffix(s.address, ":0") {
		s.address = listener.Addr().String()
	}
	go func() { _ = server.Serve(listener) }()
	s.t.Cleanup(func() { _ = listener.Close() })
}

// refuse drops the listener and every connection.
func (s *faultStandIn) refuse() {
	s.mu.Lock()
	server := s.server
	s.server = nil
	s.mu.Unlock()
	if server != nil {
		_ = server.Close()
	}
}

// loseScrolls frees the open scrolls behind the proxy's back.
func (s *faultStandIn) loseScrolls() {
	s.mu.Lock()
	ids := slices.Collect(maps.Keys(s.scrolls))
	clear(s.scrolls)
	s.mu.Unlock()
	for _, id := range ids {
		_, err := s.backend.Call(context.WithoutCancel(s.t.Context()), http.MethodDelete, "/_search/scroll",
			`{"scroll_id":`+id+`}`)
		assert.NoError(s.t, err)
	}
}

// arm makes fault handle the call of the given number, counted from zero and from now.
func (s *faultStandIn) arm(at int, fault func(*faultCall)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.calls, s.at, s.fault = 0, at, fault
}

func (s *faultStandIn) seen() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.calls
}

// mustFallIdle waits until no call is in progress and no scroll is open.
func (s *faultStandIn) mustFallIdle() {
	assert.Eventually(s.t, func() bool {
		s.mu.Lock()
		defer s.mu.Unlock()
		return s.active == 0 && len(s.scrolls) == 0
	}, faultPatience, 5*time.Millisecond, "a call or a scroll is left open")
}

func (s *faultStandIn) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(r.Body)
	if err != nil {
		return
	}
	c := &faultCall{s, w, r, string(body)}
	handle := func(c *faultCall) { c.send(c.pass()) }
	s.mu.Lock()
	if s.fault != nil && s.calls == s.at {
		handle = s.fault
	}
	s.calls++
	s.active++
	s.mu.Unlock()
	defer func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.active--
	}()
	// A release is not struck, since nothing but the scroll's expiry can make up for that.
	if r.Method == http.MethodDelete && strings.HasSuffix(r.URL.Path, "/scroll") {
		s.mu.Lock()
		maps.DeleteFunc(s.scrolls, func(id string, _ bool) bool { return strings.Contains(c.body, id) })
		s.mu.Unlock()
		c.send(c.pass())
		return
	}
	handle(c)
}

func (c *faultCall) opensScroll() bool { return c.r.URL.Query().Has("scroll") }

// pass has the real server answer the call.
func (c *faultCall) pass() testnode.Reply {
	reply, err := c.backend.Call(context.WithoutCancel(c.r.Context()), c.r.Method, c.r.URL.RequestURI(), c.body)
	if err != nil {
		return testnode.Reply{Status: http.StatusBadGateway, Body: err.Error()}
	}
	if id := reply.Get("_scroll_id"); id.Exists() && c.opensScroll() {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.scrolls[id.Raw] = true
	}
	return reply
}

func (c *faultCall) send(reply testnode.Reply) {
	c.w.Header().Set("Content-Type", "application/json")
	c.w.Header().Set("X-Elastic-Product", "Elasticsearch")
	c.w.WriteHeader(reply.Status)
	_, _ = io.WriteString(c.w, reply.Body)
}
