package main

import (
	"encoding/pem"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/testkit/testcert"
	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
	"github.com/histoproxy/histoproxy/proxy"
)

// These tests hold the two promises: what was written against the release, or stored with it,
// keeps working. The step "api" of .ci/run does the same for the exported Go names.

// releasedCopy returns a copy of testdata/released that the test may write to.
func releasedCopy(t *testing.T) string {
	t.Helper()
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, os.DirFS("testdata/released")))
	return dir
}

func releasedLines(t *testing.T, name string) []string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join("testdata/released", name))
	require.NoError(t, err)
	return strings.Split(strings.TrimSpace(string(text)), "\n")
}

func runQuietly(t *testing.T, args ...string) error {
	t.Helper()
	return runDocsCommand(t.Context(), args, strings.NewReader(""), io.Discard, io.Discard)
}

func TestTheReleasedStoreOpensWhole(t *testing.T) {
	handler, err := proxy.New(proxy.Options{DataDir: releasedCopy(t), Sample: true})
	require.NoError(t, err)
	defer handler.Close()
	server := httptest.NewServer(handler)
	defer server.Close()
	store := testnode.Endpoint{URL: server.URL}

	for exchange := range slices.Chunk(releasedLines(t, "store-answers.txt"), 2) {
		path, body, _ := strings.Cut(exchange[0], " ")
		reply, err := store.Must(t.Context(), http.MethodGet, path, body)
		require.NoError(t, err)
		// As text, because a comparison of JSON would round the 64-bit values.
		assert.Equal(t, exchange[1], strings.TrimSpace(reply.Body), exchange[0])
	}

	written, err := store.Must(t.Context(), http.MethodPut, "/typed/_doc/updated", `{"long":3}`)
	require.NoError(t, err)
	assert.Equal(t, "[3,5]", written.Get("[_version,_seq_no]").Raw)
}

// commandLines lists a command, its flags and the commands below it, in the form of commands.txt.
func commandLines(cmd *cobra.Command) []string {
	lines := []string{cmd.CommandPath()}
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		for _, name := range []string{"--" + flag.Name, "-" + flag.Shorthand} {
			lines = append(lines, cmd.CommandPath()+" "+name+" "+flag.Value.Type())
		}
	})
	for _, child := range cmd.Commands() {
		lines = append(lines, commandLines(child)...)
	}
	return lines
}

func TestTheReleasedCommandsAndFlagsRemain(t *testing.T) {
	assert.Subset(t, commandLines(newRootCommand()), releasedLines(t, "commands.txt"))
}

func TestTheReleasedConfigKeysRemain(t *testing.T) {
	t.Chdir(releasedCopy(t))
	pair := testcert.NewAuthority(t).Pair
	require.NoError(t, os.WriteFile("both.pem", slices.Concat(pair.Cert, pair.Key), 0o600))
	require.NoError(t, os.WriteFile("embedded.yaml", []byte("data: folder"), 0o600))

	assert.NoError(t, runQuietly(t, "check", "config.yaml"))
	assert.NoError(t, runQuietly(t, "check", "embedded.yaml"))
}

func TestTheReleasedVariablesOfServeRemain(t *testing.T) {
	// Nothing can be below a file, so no setting takes this value, and the server never starts.
	const impossible = "testdata/released/config.yaml/impossible"
	for _, name := range []string{"LISTEN", "BACKEND", "DATA", "MODE", "SOURCE", "CONFIG", "LOG_LEVEL"} {
		t.Run(name, func(t *testing.T) {
			t.Setenv("HISTOPROXY_LISTEN", "127.0.0.1:0")
			t.Setenv("HISTOPROXY_"+name, impossible)
			assert.ErrorContains(t, runQuietly(t, "serve"), "testdata/released/config.yaml")
		})
	}
}

func TestTheReleasedVariablesOfPlotRemain(t *testing.T) {
	server := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.WriteHeader(http.StatusBadRequest)
		fmt.Fprintf(w, `{"error":{"type":"echo","reason":"came with %s"}}`, r.Header.Get("Authorization"))
	}))
	defer server.Close()
	authority := filepath.Join(t.TempDir(), "ca.pem")
	text := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})
	require.NoError(t, os.WriteFile(authority, text, 0o600))
	t.Setenv("HISTOPROXY_URL", server.URL)
	t.Setenv("HISTOPROXY_CA_FILE", authority)

	for name, want := range map[string]string{"USER": "Basic YTpi", "API_KEY": "ApiKey a:b"} {
		t.Run(name, func(t *testing.T) {
			t.Setenv("HISTOPROXY_"+name, "a:b")
			assert.ErrorContains(t, runQuietly(t, "plot", "index", "field"), "came with "+want)
		})
	}
}
