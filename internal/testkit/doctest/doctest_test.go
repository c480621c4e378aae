package doctest

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestExamples(t *testing.T) {
	page := strings.Join([]string{
		"```sh", "$ not run", "```",
		"```console", "$ curl a \\", "  -d '{", "$ }'", "one", "", "two", "$ cat >f <<EOF", "text", "EOF", "```",
		"  ```console", "  $ echo", "    indented", "  ```",
	}, "\n")
	examples, err := Examples(page)
	require.NoError(t, err)
	assert.Equal(t, []Example{
		{5, "curl a \\\n  -d '{\n$ }'\n", "one\n\ntwo\n"},
		{11, "cat >f <<EOF\ntext\nEOF\n", ""},
		{16, "echo\n", "  indented\n"},
	}, examples)

	_, err = Examples("```console\ncurl a\n```")
	assert.ErrorContains(t, err, "line 2")
}

func TestMatches(t *testing.T) {
	for _, c := range []struct {
		shown, got string
		want       bool
	}{
		{"a\nb\n", "a  \nb", true},
		{"a\n", "a\nb\n", false},
		{"", "surprise", false},
		{"a  b\n", "a b\n", false},
		{"a\n...\nd\n", "a\nb\nc\nd\n", true},
		{"a\n...\nd\n", "a\nb\nc\n", false},
		{"5 rows in 3 ms\n", "5 rows in 1.2s\n", true},
		{"5 rows in 3 ms\n", "6 rows in 3 ms\n", false},
		{"{\"b\": 1,\n \"took\": 3}", `{"took":17,"b":1}`, true},
		{`{"#took": 0.5}`, `{"#took":12.25}`, true},
		{`{"key": 50}`, `{"key":50.0}`, false},
		{`{"id": 9007199254740993}`, `{"id":9007199254740992}`, false},
		{`{"a": "x y"}`, `{"a":"xy"}`, false},
		{"{\"a\": [1,\n  ...\n  4]}", `{"a":[1,2,3,4]}`, true},
		{"{\"a\": [1,\n  ...\n  5]}", `{"a":[1,2,3,4]}`, false},
		{"HTTP/1.1 200 OK\n...\nX: y\n\n{\"a\": 1}", "HTTP/1.1 200 OK\r\nDate: now\r\nX: y\r\n\r\n{\"a\":1}", true},
		{"HTTP/1.1 200 OK\n\n{\"a\": 1}", "HTTP/1.1 400 Bad Request\r\n\r\n{\"a\":1}", false},
	} {
		assert.Equal(t, c.want, Matches(c.shown, c.got), "shown %q, got %q", c.shown, c.got)
	}
}

func TestShell(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		fmt.Fprintf(w, "%s %s %s %q", r.Method, r.URL, r.Header.Get("Content-Type"), body)
	}))
	defer server.Close()
	t.Chdir(t.TempDir())
	shell := &Shell{
		Address:    server.Listener.Addr().String(),
		Repository: fstest.MapFS{"data/a.csv": {Data: []byte("x\n1\n")}},
		Histoproxy: func(_ context.Context, args []string, _ io.Reader, _, _ io.Writer) error {
			return errors.New(strings.Join(args, "|"))
		},
	}
	for _, c := range []struct{ command, shown, want string }{
		{command: "curl -s localhost:9280/a?b", want: `GET /a?b  ""`},
		{command: "curl -s localhost:9280 -d '{}'", want: `POST / application/x-www-form-urlencoded "{}"`},
		{command: "curl -sXPUT localhost:9280 -H 'Content-Type: a/b' --data-binary @data/a.csv", want: `PUT / a/b "x\n1\n"`},
		{command: "curl -si localhost:9280 | head -n 1", want: "HTTP/1.1 200 OK\r\n"},
		{command: "cat new.txt", shown: "made\n", want: "made\n"},
		{command: "cat new.txt", shown: "changed\n", want: "made\n"},
		{
			command: "histoproxy plot 'a b' --url http://localhost:9280",
			want:    "histoproxy: plot|a b|--url|http://127.0.0.1:9280\n",
		},
	} {
		got, err := shell.Run(t.Context(), Example{Command: c.command + "\n", Output: c.shown})
		require.NoError(t, err, c.command)
		assert.Equal(t, c.want, got, c.command)
	}
	for command, cause := range map[string]string{
		"jq .":                   "cannot run jq",
		"curl -k localhost:9280": "unknown shorthand",
		"curl":                   "want one URL",
	} {
		_, err := shell.Run(t.Context(), Example{Command: command})
		assert.ErrorContains(t, err, cause)
	}
}
