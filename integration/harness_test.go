//go:build integration

// Package integration tests the product against real servers, clients and a browser. It is one
// package so that each server starts once.
package integration

import (
	"bufio"
	"context"
	"crypto/rand"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
	"github.com/histoproxy/histoproxy/proxy"
)

// shared holds what is made on first use and lasts for the whole run.
var shared struct {
	servers map[testnode.Kind]func() (*testnode.Node, error)
	binary  func() (string, error)
}

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "histoproxy-integration-")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(dir)
	shared.binary = sync.OnceValues(func() (string, error) { return buildBinary(dir) })

	kinds := append(testnode.Modern(), testnode.ES8Secure, testnode.ES2)
	started := make(chan *testnode.Node, len(kinds))
	shared.servers = map[testnode.Kind]func() (*testnode.Node, error){}
	for _, kind := range kinds {
		shared.servers[kind] = sync.OnceValues(func() (*testnode.Node, error) {
			// Only Elasticsearch 8 is given enough work to gain from Java's optimising compiler.
			node, err := testnode.Start(context.Background(), kind, testnode.Options{Unoptimised: kind != testnode.ES8})
			if err == nil {
				started <- node
			}
			return node, err
		})
	}

	m.Run()

	close(started)
	var closing sync.WaitGroup
	for node := range started {
		closing.Go(node.Close)
	}
	closing.Wait()
}

func buildBinary(dir string) (string, error) {
	path := filepath.Join(dir, "histoproxy")
	build := exec.CommandContext(context.Background(), "go", "build", "-o", path, "../cmd/histoproxy")
	output, err := build.CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("building histoproxy: %w\n%s", err, output)
	}
	return path, nil
}

// binary returns the path of the histoproxy command, built from this checkout.
func binary(tb testing.TB) string {
	tb.Helper()
	path, err := shared.binary()
	require.NoError(tb, err)
	return path
}

// server returns the run's one server of that kind. Requests to the secured one go as admin.
func server(tb testing.TB, kind testnode.Kind) testnode.Endpoint {
	tb.Helper()
	node, err := shared.servers[kind]()
	require.NoError(tb, err)
	endpoint := testnode.Endpoint{URL: node.URL, Typed: kind == testnode.ES2}
	if kind == testnode.ES8Secure {
		return withHeader(endpoint, "Authorization", testnode.AdminAuthorization)
	}
	return endpoint
}

// privateCluster starts nodes that only this test uses, so that it may choose their settings or stop
// one. Each takes about 20 s of processor time to start.
func privateCluster(tb testing.TB, kind testnode.Kind, size int, opts testnode.Options) []*testnode.Node {
	tb.Helper()
	opts.Unoptimised = true
	nodes, err := testnode.LaunchCluster(tb.Context(), kind, size, opts)
	require.NoError(tb, err)
	for _, node := range nodes {
		tb.Cleanup(node.Close)
	}
	return nodes
}

// startProxy serves a proxy in this process until the test ends. With neither Backends nor DataDir
// it has a new embedded store.
func startProxy(tb testing.TB, opts proxy.Options) testnode.Endpoint {
	tb.Helper()
	if len(opts.Backends) == 0 && opts.DataDir == "" {
		opts.DataDir = tb.TempDir()
	}
	handler, err := proxy.New(opts)
	require.NoError(tb, err)
	listening := httptest.NewServer(handler)
	tb.Cleanup(func() {
		listening.Close()
		assert.NoError(tb, handler.Close())
	})
	return testnode.Endpoint{URL: listening.URL}
}

// startBinary runs the command with arguments that make it serve, and returns once it listens.
// The process is killed when the test ends, unless the test has ended it.
func startBinary(tb testing.TB, args ...string) (testnode.Endpoint, *exec.Cmd) {
	tb.Helper()
	cmd := exec.CommandContext(context.WithoutCancel(tb.Context()), binary(tb), args...)
	cmd.Env = append(os.Environ(), "HISTOPROXY_LISTEN=127.0.0.1:0")
	cmd.Stderr = tb.Output()
	stdout, err := cmd.StdoutPipe()
	require.NoError(tb, err)
	require.NoError(tb, cmd.Start())
	tb.Cleanup(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	})
	line, err := bufio.NewReader(stdout).ReadString('\n')
	require.NoError(tb, err, "histoproxy did not start")
	_, url, found := strings.Cut(strings.TrimSpace(line), "listening on ")
	require.True(tb, found, "histoproxy printed %q", line)
	return testnode.Endpoint{URL: url}, cmd
}

// modernKinds returns Elasticsearch 8, OpenSearch 2, and the further servers that
// HISTOPROXY_TEST_SERVERS names, as in "es7,os3" or "all".
func modernKinds(tb testing.TB) []testnode.Kind {
	tb.Helper()
	kinds := []testnode.Kind{testnode.ES8, testnode.OS2}
	names := strings.FieldsFunc(os.Getenv("HISTOPROXY_TEST_SERVERS"), func(r rune) bool { return r == ',' })
	for _, name := range names {
		if name != "all" {
			require.Contains(tb, testnode.Modern(), testnode.Kind(name), "HISTOPROXY_TEST_SERVERS")
		}
	}

	for _, kind := range testnode.Modern() {
		named := slices.Contains(names, "all") || slices.Contains(names, string(kind))
		if named && !slices.Contains(kinds, kind) {
			kinds = append(kinds, kind)
		}
	}
	return kinds
}

// onModernServers runs test on each of modernKinds, as subtests.
func onModernServers(t *testing.T, test func(t *testing.T, kind testnode.Kind)) {
	t.Helper()
	for _, kind := range modernKinds(t) {
		t.Run(string(kind), func(t *testing.T) { test(t, kind) })
	}
}

// withHeader returns a copy of the endpoint that sends the header with every request.
func withHeader(endpoint testnode.Endpoint, name, value string) testnode.Endpoint {
	endpoint.Header = endpoint.Header.Clone()
	if endpoint.Header == nil {
		endpoint.Header = http.Header{}
	}
	endpoint.Header.Set(name, value)
	return endpoint
}

// call sends a request, and returns the reply whatever its status.
func call(tb testing.TB, endpoint testnode.Endpoint, method, path, body string) testnode.Reply {
	tb.Helper()
	reply, err := endpoint.Call(tb.Context(), method, path, body)
	require.NoError(tb, err)
	return reply
}

// mustCall is call for a request that has to succeed.
func mustCall(tb testing.TB, endpoint testnode.Endpoint, method, path, body string) testnode.Reply {
	tb.Helper()
	reply, err := endpoint.Must(tb.Context(), method, path, body)
	require.NoError(tb, err)
	return reply
}

// uniqueName returns a name for an index or an alias that no other test or run uses.
func uniqueName() string {
	return "histoproxy-test-" + strings.ToLower(rand.Text()[:10])
}

// createIndex creates and fills an index that lasts as long as the test, and returns its name.
func createIndex(tb testing.TB, endpoint testnode.Endpoint, index testnode.Index) string {
	tb.Helper()
	name := uniqueName()
	createNamedIndex(tb, endpoint, name, index)
	return name
}

// createNamedIndex is createIndex for a name that the caller chose.
func createNamedIndex(tb testing.TB, endpoint testnode.Endpoint, name string, index testnode.Index) {
	tb.Helper()
	deleteAfter(tb, endpoint, name)
	require.NoError(tb, endpoint.CreateIndex(tb.Context(), name, index))
}

// deleteAfter deletes an index, if it exists, when the test ends.
func deleteAfter(tb testing.TB, endpoint testnode.Endpoint, name string) {
	tb.Helper()
	tb.Cleanup(func() {
		_, err := endpoint.Call(context.WithoutCancel(tb.Context()), http.MethodDelete, "/"+name, "")
		assert.NoError(tb, err)
	})
}
