//go:build integration

// Package integration tests the product against real servers, clients and a browser. It is one
// package so that each server starts once.
package integration

import (
	"context"
	"crypto/rand"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/testnode"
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

	kinds := []testnode.Kind{testnode.ES8, testnode.ES8Secure, testnode.OS2, testnode.ES2}
	started := make(chan *testnode.Node, len(kinds))
	shared.servers = map[testnode.Kind]func() (*testnode.Node, error){}
	for _, kind := range kinds {
		shared.servers[kind] = sync.OnceValues(func() (*testnode.Node, error) {
			node, err := testnode.Start(context.Background(), kind, testnode.Options{})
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
	output, err := exec.CommandContext(context.Background(), "go", "build", "-o", path, "../cmd/histoproxy").CombinedOutput()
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

// onModernServers runs test on Elasticsearch 8 and on OpenSearch, as subtests.
func onModernServers(t *testing.T, test func(t *testing.T, kind testnode.Kind)) {
	t.Helper()
	for _, kind := range []testnode.Kind{testnode.ES8, testnode.OS2} {
		t.Run(string(kind), func(t *testing.T) { test(t, kind) })
	}
}

// withHeader returns a copy of the endpoint that sends the header with every request.
func withHeader(endpoint testnode.Endpoint, name, value string) testnode.Endpoint {
	if endpoint.Header = endpoint.Header.Clone(); endpoint.Header == nil {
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
	deleteAfter(tb, endpoint, name)
	require.NoError(tb, endpoint.CreateIndex(tb.Context(), name, index))
	return name
}

// deleteAfter deletes an index, if it exists, when the test ends.
func deleteAfter(tb testing.TB, endpoint testnode.Endpoint, name string) {
	tb.Helper()
	tb.Cleanup(func() {
		_, err := endpoint.Call(context.WithoutCancel(tb.Context()), http.MethodDelete, "/"+name, "")
		assert.NoError(tb, err)
	})
}
