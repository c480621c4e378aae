// Package testnode fetches and runs real search servers on loopback, for the integration tests
// and the benchmark. It needs Java 17 and Maven's mvn on the PATH.
package testnode

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"time"
)

// DefaultHeap is the size of a server's Java heap unless Options say otherwise.
const DefaultHeap = "768m"

const (
	startTimeout = 5 * time.Minute
	pollInterval = 200 * time.Millisecond
)

// Options adjust a server.
type Options struct {
	// Heap is the size of the Java heap, such as "3g". Empty means DefaultHeap.
	Heap string
}

// Node is a running server.
type Node struct {
	// URL is the server's address, without a final slash.
	URL string
	// process is nil for a server that someone else runs.
	process *process
}

// Start returns a server of the given kind that is ready for requests. If the environment has
// a URL in the variable that Kind.EnvVar names, that server is used. Otherwise a new, empty one
// is started on a free port; it ends on Close or with this process, however that ends.
func Start(ctx context.Context, kind Kind, opts Options) (*Node, error) {
	node := &Node{URL: strings.TrimSuffix(os.Getenv(kind.EnvVar()), "/")}
	if node.URL != "" {
		if err := node.health(ctx); err != nil {
			return nil, fmt.Errorf("using %s: %w", kind.EnvVar(), err)
		}
		return node, nil
	}
	if err := node.launch(ctx, kind, cmp.Or(opts.Heap, DefaultHeap)); err != nil {
		return nil, fmt.Errorf("starting %s: %w", kind, err)
	}
	return node, nil
}

// Close stops a server that Start launched, and removes its files.
func (n *Node) Close() {
	if n.process != nil {
		n.process.stop()
	}
}

func (n *Node) launch(ctx context.Context, kind Kind, heap string) error {
	jdk, err := javaHome()
	if err != nil {
		return err
	}
	home, err := install(ctx, kind, jdk)
	if err != nil {
		return err
	}
	if n.process, err = startProcess(home, kind.environment(jdk, heap), kind.command(jdk, home, heap)); err != nil {
		return errors.Join(err, os.RemoveAll(home))
	}
	if err := n.awaitReady(ctx, home); err != nil {
		defer n.Close()
		return fmt.Errorf("%w; its output was:\n%s", err, n.process.output())
	}
	return nil
}

func (n *Node) awaitReady(ctx context.Context, home string) error {
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	for {
		// The server picks its own port, so that no other process can take it first.
		if ports, err := os.ReadFile(filepath.Join(home, "logs", "http.ports")); err == nil {
			address, _, _ := strings.Cut(string(ports), "\n")
			if n.URL = "http://" + address; n.health(ctx) == nil {
				return nil
			}
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("the server is not ready: %w", ctx.Err())
		case <-n.process.exited:
			return errors.New("the server exited")
		case <-time.After(pollInterval):
		}
	}
}

func (n *Node) health(ctx context.Context) error {
	admin := Endpoint{URL: n.URL, Header: http.Header{"Authorization": {AdminAuthorization}}}
	_, err := admin.Must(ctx, http.MethodGet, "/_cluster/health?wait_for_status=yellow&timeout=10s", "")
	return err
}
