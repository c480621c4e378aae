// Package script plays the embedded store's test scripts, which hold calls and their answers, so
// that the same files can check the store and be checked against Elasticsearch.
//
// A call is a line "METHOD PATH BODY" and its answer the line "STATUS WANT"; bodies and WANT are
// optional. WANT is JSON or a text that the answer contains. An object in it need only list some
// members, where the string "ABSENT" rules one out. IDX stands for a unique index name, ⏎ for a
// newline, and lines that start with # are comments.
package script

import (
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
)

// Each runs a subtest for every script whose path fits a pattern.
func Each(t *testing.T, pattern string, test func(t *testing.T, path string)) {
	t.Helper()
	paths, err := filepath.Glob(pattern)
	require.NoError(t, err)
	require.NotEmpty(t, paths)
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) { test(t, path) })
	}
}

// Play sends a script's calls to an endpoint and checks the answers. It calls afterWrite after
// each call but GET and HEAD.
func Play(t *testing.T, path string, endpoint testnode.Endpoint, index string, afterWrite func()) {
	t.Helper()
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	var request string
	for i, line := range strings.Split(string(text), "\n") {
		line = strings.NewReplacer("IDX", index, "⏎", "\n").Replace(line)
		if line == "" || line[0] == '#' {
			continue
		}
		if request == "" {
			request = line
			continue
		}
		parts := append(strings.SplitN(request, " ", 3), "")
		reply, err := endpoint.Call(t.Context(), parts[0], parts[1], parts[2])
		require.NoError(t, err)
		status, want, _ := strings.Cut(line, " ")
		if status != strconv.Itoa(reply.Status) || !holds(reply.Body, want) {
			assert.Failf(t, "wrong answer", "%s:%d: %s\nwant %s\ngot  %d %s",
				path, i, request, line, reply.Status, reply.Body)
		}

		request = ""
		if parts[0] != http.MethodGet && parts[0] != http.MethodHead {
			afterWrite()
		}
	}
	require.Empty(t, request, "the last call has no answer")
}

func holds(body, want string) bool {
	if !gjson.Valid(want) {
		return strings.Contains(body, want)
	}
	return gjson.Valid(body) && fits(gjson.Parse(body), gjson.Parse(want))
}

func fits(got, want gjson.Result) bool {
	switch {
	case want.Str == "ABSENT":
		return !got.Exists()
	case want.IsObject():
		members := rawjson.Members(got.Raw)
		for _, m := range rawjson.Members(want.Raw) {
			if !fits(members.Get(m.Name), m.Value()) {
				return false
			}
		}
		return got.IsObject()
	case want.IsArray():
		items := got.Array()
		for i, item := range want.Array() {
			if i >= len(items) || !fits(items[i], item) {
				return false
			}
		}
		return got.IsArray() && len(items) == len(want.Array())
	}
	return got.Raw == want.Raw
}
