//go:build unix

package main

import (
	"bufio"
	"bytes"
	"crypto/tls"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/cli/config"
	"github.com/histoproxy/histoproxy/internal/testkit/testcert"
	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
	"github.com/histoproxy/histoproxy/proxy"
)

// served is a running histoproxy. Its folder holds its config file and its output.
type served struct {
	testnode.Endpoint
	t   *testing.T
	cmd *exec.Cmd
}

func startServe(t *testing.T, settings string, args ...string) *served {
	t.Helper()
	args = append(args, "--listen", "127.0.0.1:0", "--config", "config.yaml")
	s := &served{t: t, cmd: exec.CommandContext(t.Context(), "histoproxy", args...)}
	s.cmd.Dir = t.TempDir()
	s.cmd.Env = []string{noExitDelay}
	s.configure(settings)

	output, err := os.Create(filepath.Join(s.cmd.Dir, "output"))
	require.NoError(t, err)
	defer output.Close()
	s.cmd.Stdout = output
	s.cmd.Stderr = output
	s.cmd.Cancel = func() error { return s.cmd.Process.Signal(syscall.SIGTERM) }
	require.NoError(t, s.cmd.Start())
	t.Cleanup(func() {
		_ = s.cmd.Wait() // It reports the cancelled context, or that the test has already waited.
		assert.True(t, s.cmd.ProcessState.Success(), "%v", s.cmd.ProcessState)
	})
	s.URL = s.await(`histoproxy is listening on (\S+)\n`)
	return s
}

func (s *served) configure(settings string) {
	require.NoError(s.t, os.WriteFile(filepath.Join(s.cmd.Dir, "config.yaml"), []byte(settings), 0o600))
}

// await waits until the output matches the pattern, and returns its last group.
func (s *served) await(pattern string) (group string) {
	s.t.Helper()
	require.EventuallyWithT(s.t, func(c *assert.CollectT) {
		output, err := os.ReadFile(filepath.Join(s.cmd.Dir, "output"))
		require.NoError(c, err)
		found := regexp.MustCompile(pattern).FindStringSubmatch(string(output))
		require.NotEmpty(c, found, "no %s in\n%s", pattern, output)
		group = found[len(found)-1]
	}, time.Minute, 10*time.Millisecond)
	return group
}

// echoBackend answers every request with its path. One for the index "slow" first sends on held,
// and then waits to receive from it.
func echoBackend(t *testing.T, start func(http.Handler) *httptest.Server) (*httptest.Server, chan struct{}) {
	t.Helper()
	held := make(chan struct{})
	server := start(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		if strings.HasPrefix(r.URL.Path, "/slow") {
			held <- struct{}{}
			select {
			case <-held:
			case <-r.Context().Done():
			}
		}
		w.Header().Set("Content-Type", "application/json")
		fmt.Fprintf(w, `{"path":%q}`, r.URL.Path)
	}))
	t.Cleanup(server.Close)
	return server, held
}

// search returns the rules that applied to a search of the index and the path that reached the
// backend, or else the failure.
func (s *served) search(index string) string {
	reply, err := s.Must(s.t.Context(), http.MethodPost, "/"+index+"/_search", "{}")
	if err != nil {
		return "failed: " + err.Error()
	}
	return strings.TrimSpace(reply.Header.Get("X-Histoproxy-Rules") + " " + reply.Get("path").Str)
}

// searchSlowly returns once the backend holds the search.
func (s *served) searchSlowly(held chan struct{}) <-chan string {
	answer := make(chan string, 1)
	go func() { answer <- s.search("slow") }()
	<-held
	return answer
}

func TestServeWelcomesWithAWorkingExample(t *testing.T) {
	t.Parallel()
	s := startServe(t, "")
	mustGet := func(method, url, body string) string {
		reply, err := testnode.Endpoint{URL: url}.Must(t.Context(), method, "", body)
		require.NoError(t, err)
		return reply.Body
	}
	assert.Contains(t, mustGet(http.MethodGet, s.await(`  (http\S+/ui/)`), ""), "<html")
	answer := mustGet(http.MethodPost, s.await(`curl '(\S+)'`), s.await(`-d '(\S+)'`))
	assert.NotEmpty(t, gjson.Get(answer, "aggregations.prices.buckets").Array())
	assert.DirExists(t, filepath.Join(s.cmd.Dir, "histoproxy-data"))
}

func TestServeReloadsUnderLoad(t *testing.T) {
	t.Parallel()
	rules := func(name string) string {
		return fmt.Sprintf("log.level: info\nrules: [{name: %s, rename: {index: {i: %[1]s, slow: slow-%[1]s}}}]\n", name)
	}
	backend, held := echoBackend(t, httptest.NewServer)
	s := startServe(t, rules("one"), "serve", "--backend", backend.URL)

	var clients sync.WaitGroup
	var done atomic.Bool
	defer clients.Wait()
	defer done.Store(true)
	whole := []string{"one /one/_search", "two /two/_search", "three /three/_search"}
	for range 4 {
		clients.Go(func() {
			for !done.Load() && assert.Contains(t, whole, s.search("i")) {
				time.Sleep(time.Millisecond)
			}
		})
	}
	inFlight := s.searchSlowly(held)

	s.configure(rules("two"))
	s.await(`msg=reloaded`)
	assert.Equal(t, "two /two/_search", s.search("i"))

	s.configure(rules("bad") + "mdoe: exact")
	s.await(`level=ERROR msg="reload failed.*config.yaml:3: unknown key`)
	assert.Equal(t, "two /two/_search", s.search("i"))

	s.configure("")
	s.await(`reload failed.*config.yaml is empty`)
	assert.Equal(t, "two /two/_search", s.search("i"))

	s.configure(rules("three") + "mode: exact")
	s.await(`(?s)need a restart" keys=\[mode\].*msg=reloaded`)
	assert.Equal(t, "three /three/_search", s.search("i"))

	held <- struct{}{}
	assert.Equal(t, "one /slow-one/_search", <-inFlight)
}

func TestServeReloadsOnHangup(t *testing.T) {
	t.Parallel()
	backend, _ := echoBackend(t, httptest.NewServer)
	s := startServe(t, "log.format: json", "--backend", backend.URL)
	require.NoError(t, s.cmd.Process.Signal(syscall.SIGHUP))
	s.await(`"msg":"reloaded"`)
}

func TestServeDrains(t *testing.T) {
	t.Parallel()
	backend, held := echoBackend(t, httptest.NewServer)
	s := startServe(t, "", "--backend", backend.URL)
	inFlight := s.searchSlowly(held)

	require.NoError(t, s.cmd.Process.Signal(syscall.SIGTERM))
	refuses := func() bool { return strings.Contains(s.search("i"), "refused") }
	require.Eventually(t, refuses, time.Minute, 10*time.Millisecond)
	held <- struct{}{}
	assert.Equal(t, "/slow/_search", <-inFlight)
	require.NoError(t, s.cmd.Wait())
}

func TestServeStopsDrainingAtTheDeadline(t *testing.T) {
	t.Parallel()
	backend, held := echoBackend(t, httptest.NewServer)
	s := startServe(t, "shutdown_timeout: 50ms", "--backend", backend.URL)
	inFlight := s.searchSlowly(held)

	require.NoError(t, s.cmd.Process.Signal(syscall.SIGTERM))
	require.NoError(t, s.cmd.Wait())
	assert.Contains(t, <-inFlight, "failed")
	s.await("outlasted shutdown_timeout")
}

func TestServeCutsOffSlowHeadersButNotIdleConnections(t *testing.T) {
	t.Parallel()
	const timeout = 500 * time.Millisecond
	const unfinished = "HEAD / HTTP/1.1\r\nHost: proxy\r\n"

	request := func(t *testing.T, conn net.Conn) {
		fmt.Fprint(conn, unfinished+"\r\n")
		reply, err := http.ReadResponse(bufio.NewReader(conn), &http.Request{Method: http.MethodHead})
		require.NoError(t, err)
		require.NoError(t, reply.Body.Close())
		assert.Equal(t, http.StatusOK, reply.StatusCode)
	}
	awaitClose := func(t *testing.T, conn net.Conn) {
		require.NoError(t, conn.SetReadDeadline(time.Now().Add(30*time.Second)))
		_, err := io.ReadAll(conn)
		assert.NotErrorIs(t, err, os.ErrDeadlineExceeded)
	}
	clients := map[string]func(t *testing.T, conn net.Conn){
		"idle at every step, then dripping": func(t *testing.T, conn net.Conn) {
			if secure, ok := conn.(*tls.Conn); ok {
				time.Sleep(2 * timeout)
				require.NoError(t, secure.HandshakeContext(t.Context()))
			}
			for range 2 {
				time.Sleep(2 * timeout)
				request(t, conn)
			}

			fmt.Fprint(conn, unfinished)
			assert.Eventually(t, func() bool {
				_, err := fmt.Fprint(conn, "X-Drip: 1\r\n")
				return err != nil
			}, 30*time.Second, timeout/10)
		},
		"one byte of the handshake or the first request": func(t *testing.T, conn net.Conn) {
			if secure, ok := conn.(*tls.Conn); ok {
				conn = secure.NetConn()
			}
			fmt.Fprint(conn, "\x16")
			awaitClose(t, conn)
		},
		"unfinished first request": func(t *testing.T, conn net.Conn) {
			if secure, ok := conn.(*tls.Conn); ok {
				require.NoError(t, secure.HandshakeContext(t.Context()))
				time.Sleep(2 * timeout)
			}
			fmt.Fprint(conn, unfinished)
			awaitClose(t, conn)
		},
		"one byte of the second request": func(t *testing.T, conn net.Conn) {
			request(t, conn)
			time.Sleep(2 * timeout) // The server must be done with the first.
			fmt.Fprint(conn, "H")
			awaitClose(t, conn)
		},
	}

	backend, _ := echoBackend(t, httptest.NewServer)
	authority := testcert.NewAuthority(t)
	for _, settings := range []string{"", listenerSettings(pemFile(t, authority.Issue("127.0.0.1")))} {
		s := startServe(t, settings+"header_timeout: "+timeout.String(), "--backend", backend.URL)
		scheme, address, _ := strings.Cut(s.URL, "://")
		for name, client := range clients {
			t.Run(scheme+" "+name, func(t *testing.T) {
				t.Parallel()
				conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", address)
				require.NoError(t, err)
				defer conn.Close()

				if scheme == "https" {
					conn = tls.Client(conn, &tls.Config{RootCAs: authority.Pool(), ServerName: "127.0.0.1"})
				}
				client(t, conn)
			})
		}
	}
}

func TestServeAnswersTheAllowedHosts(t *testing.T) {
	t.Parallel()
	s := startServe(t, "allowed_hosts: [search.example.com]")
	for host, want := range map[string]int{
		"search.example.com": http.StatusOK,
		"other.example.com":  http.StatusForbidden,
	} {
		req, err := http.NewRequestWithContext(t.Context(), http.MethodGet, s.URL, nil)
		require.NoError(t, err)
		req.Host = host

		reply, err := http.DefaultClient.Do(req)
		require.NoError(t, err)
		require.NoError(t, reply.Body.Close())
		assert.Equal(t, want, reply.StatusCode, host)
	}
}

func TestMemoryLimitFollowsTheLimits(t *testing.T) {
	unset := func(string) string { return "" }
	cfg := &config.Config{Limits: proxy.Limits{CacheBytes: 1 << 30, MaxRequestMemoryBytes: 512 << 20}}
	_, applies := memoryLimit(cfg, unset)
	assert.False(t, applies, "the embedded store")

	cfg.Backends = []string{"http://backend"}
	limit, applies := memoryLimit(cfg, unset)
	assert.True(t, applies)
	assert.EqualValues(t, 1792<<20, limit)

	_, applies = memoryLimit(cfg, func(string) string { return "off" })
	assert.False(t, applies, "GOMEMLIMIT is set")
}

func TestOnlyAnExposedEmbeddedStoreWarns(t *testing.T) {
	warns := func(ip net.IP, backends ...string) bool {
		var log bytes.Buffer
		logStart(newLogger(&log, "text", slog.LevelWarn), &config.Config{Backends: backends}, &net.TCPAddr{IP: ip})
		return strings.Contains(log.String(), "no authentication")
	}
	assert.True(t, warns(net.IPv6unspecified))
	assert.False(t, warns(net.IPv6loopback))
	assert.False(t, warns(net.IPv6unspecified, "http://backend"))
}
