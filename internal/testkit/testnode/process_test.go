//go:build unix

package testnode

import (
	"net/http"
	"net/http/httptest"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// newHome returns a folder that the user nobody can reach, unlike one from t.TempDir.
func newHome(t *testing.T) string {
	t.Helper()
	home, err := os.MkdirTemp("", "histoproxy-home-") //nolint:usetesting // See above.
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, os.RemoveAll(home)) })
	return home
}

func TestStoppingEndsTheServerAndRemovesItsFolder(t *testing.T) {
	home := newHome(t)
	p, err := startProcess(home, nil, []string{"sh", "-c", "echo up; exec sleep 600"})
	require.NoError(t, err)
	require.Eventually(t, func() bool { return string(p.output()) == "up\n" }, time.Minute, time.Millisecond)

	p.stop()

	assert.NoDirExists(t, home)
}

func TestAServerThatExitsIsNoticed(t *testing.T) {
	home := newHome(t)
	p, err := startProcess(home, []string{"CAUSE=no heap"}, []string{"sh", "-c", `echo "$CAUSE" >&2`})
	require.NoError(t, err)
	defer p.stop()

	node := Node{home: home, process: p}

	require.EqualError(t, node.awaitReady(t.Context(), 1), "the server exited")
	assert.Equal(t, "no heap\n", string(p.output()))
}

func TestAGivenURLIsUsedIfItAnswers(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	t.Setenv("HISTOPROXY_TEST_ES8_SECURE_URL", server.URL+"/")

	node, err := Start(t.Context(), ES8Secure, Options{})
	require.NoError(t, err)
	assert.Equal(t, server.URL, node.URL)
	node.Close()

	server.Close()
	_, err = Start(t.Context(), ES8Secure, Options{})
	assert.ErrorContains(t, err, "HISTOPROXY_TEST_ES8_SECURE_URL")
}
