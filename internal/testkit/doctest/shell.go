package doctest

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync"

	"mvdan.cc/sh/v3/interp"
	"mvdan.cc/sh/v3/syntax"
)

var (
	addressPattern = regexp.MustCompile(`\b(?:localhost|127\.0\.0\.1):9280\b`)
	catPattern     = regexp.MustCompile(`^cat ([\w.-]+)\n$`)
	headPattern    = regexp.MustCompile(`^-(?:n ?)?(\d+)$`)
)

// Shell runs examples in the current folder.
type Shell struct {
	// Address is the host:port of the server that stands for localhost:9280.
	Address string
	// Repository holds the files that examples may name.
	Repository fs.FS
	// Histoproxy runs the command of that name.
	Histoproxy func(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) error
}

// Run returns what an example prints. A command's own failure is part of that, and no error.
func (s *Shell) Run(ctx context.Context, example Example) (string, error) {
	if match := catPattern.FindStringSubmatch(example.Command); match != nil {
		if err := errors.Join(s.borrow(match[1]), create(match[1], []byte(example.Output))); err != nil {
			return "", err
		}
	}
	script, err := syntax.NewParser().Parse(strings.NewReader(example.Command), "")
	if err != nil {
		return "", err
	}
	var output lockedText
	runner, err := interp.New(interp.StdIO(nil, &output, &output),
		interp.ExecHandlers(func(interp.ExecHandlerFunc) interp.ExecHandlerFunc { return s.exec }))
	if err != nil {
		return "", err
	}
	err = runner.Run(ctx, script)
	if _, exited := errors.AsType[interp.ExitStatus](err); exited {
		err = nil
	}
	return strings.ReplaceAll(output.text.String(), s.Address, "127.0.0.1:9280"), err
}

func (s *Shell) exec(ctx context.Context, args []string) error {
	stdio := interp.HandlerCtx(ctx)
	for _, arg := range args[1:] {
		if err := s.borrow(strings.TrimPrefix(arg, "@")); err != nil {
			return err
		}
	}
	switch args[0] {
	case "curl":
		return s.curl(ctx, args[1:])
	case "cat":
		return cat(args[1:], stdio)
	case "head":
		return head(args[1:], stdio)
	case "histoproxy":
		for i, arg := range args {
			args[i] = addressPattern.ReplaceAllLiteralString(arg, s.Address)
		}
		if err := s.Histoproxy(ctx, args[1:], stdio.Stdin, stdio.Stdout, stdio.Stderr); err != nil {
			fmt.Fprintln(stdio.Stderr, "histoproxy:", err)
			return interp.ExitStatus(1)
		}
		return nil
	}
	return fmt.Errorf("examples cannot run %s: only curl, histoproxy, cat, head and the shell's builtins", args[0])
}

// borrow copies a file of the repository into the current folder, if name is one.
func (s *Shell) borrow(name string) error {
	if content, err := fs.ReadFile(s.Repository, strings.TrimPrefix(name, "./")); err == nil {
		return create(name, content)
	}
	return nil
}

// create writes a file, unless it exists.
func create(name string, content []byte) error {
	if _, err := os.Stat(name); err == nil {
		return nil
	}
	if err := os.MkdirAll(filepath.Dir(name), 0o700); err != nil {
		return err
	}
	return os.WriteFile(name, content, 0o600)
}

func cat(names []string, stdio interp.HandlerContext) error {
	if len(names) == 0 {
		names = []string{"-"}
	}
	for _, name := range names {
		content, err := readData("@"+name, stdio.Stdin)
		if err != nil {
			return err
		}
		fmt.Fprint(stdio.Stdout, content)
	}
	return nil
}

func head(args []string, stdio interp.HandlerContext) error {
	match := headPattern.FindStringSubmatch(strings.Join(args, " "))
	if match == nil {
		return fmt.Errorf("head takes only -n LINES, in a pipe; got %q", args)
	}
	n, err := strconv.Atoi(match[1])
	if err != nil {
		return err
	}
	content, err := io.ReadAll(stdio.Stdin)
	lines := strings.SplitAfter(string(content), "\n")
	fmt.Fprint(stdio.Stdout, strings.Join(lines[:min(n, len(lines))], ""))
	return err
}

// lockedText is written to by all the commands of a pipeline at once.
type lockedText struct {
	mu   sync.Mutex
	text strings.Builder
}

func (t *lockedText) Write(p []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.text.Write(p)
}
