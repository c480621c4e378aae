package main

import (
	"context"
	"io"
	"io/fs"
	"net/http/httptest"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/testkit/doctest"
	"github.com/histoproxy/histoproxy/proxy"
)

// TestDocs runs the examples of the manual. Package doctest says how to write one.
func TestDocs(t *testing.T) {
	root, err := filepath.Abs("../..")
	require.NoError(t, err)
	repository := os.DirFS(root)
	ran := 0
	for _, pattern := range []string{"*.md", "docs/*.md"} {
		pages, err := fs.Glob(repository, pattern)
		require.NoError(t, err)
		for _, page := range pages {
			text, err := fs.ReadFile(repository, page)
			require.NoError(t, err)
			examples, err := doctest.Examples(string(text))
			require.NoError(t, err, page)
			ran += len(examples)
			if len(examples) > 0 {
				t.Run(filepath.Base(page), func(t *testing.T) { runDocsPage(t, repository, page, examples) })
			}
		}
	}
	require.Positive(t, ran, "the manual has no examples")
}

func runDocsPage(t *testing.T, repository fs.FS, page string, examples []doctest.Example) {
	t.Helper()
	handler, err := proxy.New(proxy.Options{DataDir: filepath.Join(t.TempDir(), "data"), Sample: true})
	require.NoError(t, err)
	defer handler.Close()
	server := httptest.NewServer(handler)
	defer server.Close()
	t.Setenv("HISTOPROXY_URL", server.URL)
	t.Chdir(t.TempDir())
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()

	shell := &doctest.Shell{
		Address:    server.Listener.Addr().String(),
		Repository: repository,
		Histoproxy: runDocsCommand,
	}
	for _, example := range examples {
		got, err := shell.Run(ctx, example)
		if err != nil {
			t.Errorf("%s:%d: %v", page, example.Line, err)
		} else if !doctest.Matches(example.Output, got) {
			t.Errorf("%s:%d: $ %s\nthe page shows:\n%s\nbut it prints:\n%s",
				page, example.Line, example.Command, example.Output, got)
		}
	}
}

func runDocsCommand(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) error {
	command := newRootCommand()
	command.SetArgs(args)
	command.SetIn(stdin)
	command.SetOut(stdout)
	command.SetErr(stderr)
	return command.ExecuteContext(ctx)
}
