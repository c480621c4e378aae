package main

import (
	"bufio"
	"context"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
)

func build(ctx context.Context, dir string) (string, error) {
	binary := filepath.Join(dir, "histoproxy")
	cmd := exec.CommandContext(ctx, "go", "build", "-o", binary, "github.com/histoproxy/histoproxy/cmd/histoproxy")
	if output, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("building the proxy: %w: %s", err, output)
	}
	return binary, nil
}

// process is a running proxy.
type process struct {
	testnode.Endpoint
	pid int
}

// withProxy runs a new proxy, with these settings in its config file, for as long as use takes.
func (b *bench) withProxy(ctx context.Context, settings string, use func(process) error) error {
	direct, err := b.server(ctx)
	if err != nil {
		return err
	}
	config := filepath.Join(b.dir, "config.yaml")
	if err := os.WriteFile(config, []byte(settings), 0o600); err != nil {
		return err
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	cmd := exec.CommandContext(ctx, b.binary, "--listen", "127.0.0.1:0", "--backend", direct.URL, "--config", config)
	stdout, err := cmd.StdoutPipe()
	if err != nil {
		return err
	}
	if err := cmd.Start(); err != nil {
		return err
	}
	defer func() {
		stop()
		_ = cmd.Wait() // it reports the kill
	}()
	line, err := bufio.NewReader(stdout).ReadString('\n')
	if err != nil {
		return fmt.Errorf("the proxy did not start: %w", err)
	}
	words := strings.Fields(line)
	return use(process{testnode.Endpoint{URL: words[len(words)-1]}, cmd.Process.Pid})
}

// peakMiB returns the most memory that the process has had resident. It needs Linux.
func (p process) peakMiB() (float64, error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.pid))
	if err != nil {
		return 0, err
	}
	kib, err := numberAfter(string(status), "VmHWM:")
	return kib / 1024, err
}

func (p process) metric(ctx context.Context, name string) (float64, error) {
	reply, err := p.Must(ctx, http.MethodGet, "/_histoproxy/metrics", "")
	if err != nil {
		return 0, err
	}
	return numberAfter(reply.Body, name)
}

// numberAfter returns the number on the line that starts with the word.
func numberAfter(text, word string) (float64, error) {
	for line := range strings.Lines(text) {
		if words := strings.Fields(line); len(words) > 1 && words[0] == word {
			return strconv.ParseFloat(words[1], 64)
		}
	}
	return 0, fmt.Errorf("no line starts with %s", word)
}
