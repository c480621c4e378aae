//go:build integration

package integration

import (
	"bytes"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
	"github.com/histoproxy/histoproxy/proxy"
)

const (
	clientsAggs = `{"aggs":{"h":{"histogram":{"field":"v","interval":2}}}}`
	// clientsCounts is the answer in legacy mode for -4.5, -0.5, 1 and 3, which no modern server
	// gives: it shows that the proxy answered.
	clientsCounts  = `[[-4,1],[-2,0],[0,2],[2,1]]`
	clientsBuckets = "h.buckets.#.[key,doc_count]"
)

func clientsIndex() testnode.Index {
	return testnode.Index{Fields: map[string]string{"v": "double"}, Docs: []string{`{"v":-4.5}`, `{"v":-0.5}`, `{"v":1}`, `{"v":3}`}}
}

// clientsFront is a proxy in legacy mode.
type clientsFront struct {
	testnode.Endpoint
	// scroll and pit say whether its backend has them as Elasticsearch's clients call them.
	scroll, pit bool
}

func clientsOnEveryBackend(t *testing.T, test func(t *testing.T, front clientsFront)) {
	t.Helper()
	t.Run("embedded", func(t *testing.T) { test(t, clientsFront{Endpoint: startProxy(t, proxy.Options{Mode: agg.Legacy})}) })
	onModernServers(t, func(t *testing.T, kind testnode.Kind) {
		front := startProxy(t, proxy.Options{Backends: []string{server(t, kind).URL}, Mode: agg.Legacy})
		test(t, clientsFront{Endpoint: front, scroll: true, pit: kind == testnode.ES8})
	})
}

func clientsRun(t *testing.T, env []string, command ...string) string {
	t.Helper()
	var stderr bytes.Buffer
	cmd := exec.CommandContext(t.Context(), command[0], command[1:]...)
	cmd.Env, cmd.Stderr = append(os.Environ(), env...), &stderr
	output, err := cmd.Output()
	require.NoError(t, err, "%v\n%s", command, &stderr)
	return string(output)
}

// clientsInstall returns a folder in the user's cache, filled the first time by a command that
// takes the folder as its last argument.
func clientsInstall(t *testing.T, name string, command ...string) string {
	t.Helper()
	cache, err := os.UserCacheDir()
	require.NoError(t, err)
	dir := filepath.Join(cache, "histoproxy", "clients", name)
	if _, err := os.Stat(dir); err != nil {
		partial := dir + "." + uniqueName()
		require.NoError(t, os.MkdirAll(partial, 0o750))
		defer os.RemoveAll(partial)
		clientsRun(t, nil, append(command, partial)...)
		require.NoError(t, os.Rename(partial, dir))
	}
	return dir
}

// clientsScript runs one of the scripts in testdata/clients, which all do and print the same.
func clientsScript(t *testing.T, env string, command ...string) {
	t.Helper()
	clientsOnEveryBackend(t, func(t *testing.T, front clientsFront) {
		index := uniqueName()
		deleteAfter(t, front.Endpoint, index)
		args := []string{front.URL, index}
		want := rawjson.Members(`{"id":"a/b","missing":404}`).With("nodes", rawjson.Array(rawjson.Quote(front.URL))).
			With("search", clientsCounts).With("msearch", clientsCounts).With("async", clientsCounts)
		if front.scroll {
			args, want = append(args, "scroll"), want.With("scrolled", "4")
		}
		if front.pit {
			args, want = append(args, "pit"), want.With("pit", clientsCounts).With("closed", "true")
		}
		assert.JSONEq(t, want.String(), clientsRun(t, []string{env}, append(command, args...)...))
	})
}

func TestClientsPython8(t *testing.T) {
	dir := clientsInstall(t, "python-8.19.3", "python3", "-m", "pip", "install", "--quiet", "elasticsearch==8.19.3", "--target")
	clientsScript(t, "PYTHONPATH="+dir, "python3", "testdata/clients/client.py")
}

func TestClientsJavaScript8(t *testing.T) {
	dir := clientsInstall(t, "javascript-8.19.1", "npm", "install", "--ignore-scripts", "--no-audit", "--no-fund", "@elastic/elasticsearch@8.19.1", "--prefix")
	clientsScript(t, "NODE_PATH="+filepath.Join(dir, "node_modules"), "node", "testdata/clients/client.cjs")
}

func TestClientsGrafanaMsearch(t *testing.T) {
	clientsOnEveryBackend(t, func(t *testing.T, front clientsFront) {
		index := createIndex(t, front.Endpoint, clientsIndex())
		header := `{"ignore_unavailable":true,"index":"` + index + `","search_type":"query_then_fetch"}`
		panel := func(agg string) string {
			return `{"aggs":{"2":` + agg + `},"query":{"bool":{"filter":[{"range":{"v":{"gte":-9,"lte":9}}},` +
				`{"query_string":{"analyze_wildcard":true,"query":"*"}}]}},"size":0}`
		}
		body := strings.Join([]string{
			header, panel(`{"histogram":{"interval":2,"field":"v","min_doc_count":0},"aggs":{"1":{"max":{"field":"v"}}}}`),
			header, panel(`{"histogram":{"interval":-1,"field":"v"}}`),
			header, `{"query":{"no_such_query":{}}}`,
			header, panel(`{"max":{"field":"v"}}`),
			header, `{"size":1}`,
		}, "\n") + "\n"
		for _, contentType := range []string{"application/x-ndjson", "application/json"} {
			got := mustCall(t, withHeader(front.Endpoint, "Content-Type", contentType), http.MethodPost, "/_msearch?max_concurrent_shard_requests=5", body)
			require.Equal(t, "[200,400,400,200,200]", got.Get("responses.#.status").Raw, got.Body)
			assert.Equal(t, clientsCounts, got.Get("responses.0.aggregations.2.buckets.#.[key,doc_count]").Raw)
			assert.Equal(t, "3.0", got.Get("responses.3.aggregations.2.value").Raw)
			assert.Equal(t, "4", got.Get("responses.4.hits.total.value").Raw)
		}
	})
}
