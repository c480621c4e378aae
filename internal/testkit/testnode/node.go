// Package testnode fetches and runs real search servers on loopback, for the integration tests
// and the benchmark. It needs Java 17 and Maven's mvn on the PATH, and micromamba for OpenSearch 3.
// It knows nothing of the product.
package testnode

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

const (
	startTimeout = 5 * time.Minute
	pollInterval = 200 * time.Millisecond
)

// Node is a running server.
type Node struct {
	// URL is the server's address, without a final slash.
	URL string
	// client is nil unless the server speaks HTTPS.
	client *http.Client
	// home and process are unset for a server that someone else runs.
	home    string
	process *process
}

// Start returns a server of the given kind that is ready for requests. If the environment has
// a URL in the variable that Kind.EnvVar names, that server is used. Otherwise it calls Launch.
func Start(ctx context.Context, kind Kind, opts Options) (*Node, error) {
	node := &Node{URL: strings.TrimSuffix(os.Getenv(kind.EnvVar()), "/")}
	if node.URL == "" {
		return Launch(ctx, kind, opts)
	}
	if err := node.health(ctx, 1); err != nil {
		return nil, fmt.Errorf("using %s: %w", kind.EnvVar(), err)
	}
	return node, nil
}

// Launch starts a new, empty server on a free port, and waits until it is ready for requests.
// It ends on Close or with this process, however that ends.
func Launch(ctx context.Context, kind Kind, opts Options) (*Node, error) {
	if kind != ES2 { // which has node.local for this
		opts = opts.with(map[string]string{"discovery.type": "single-node"})
	}
	return launch(ctx, kind, opts, 1)
}

// LaunchCluster is Launch for a cluster of several nodes, named node-0, node-1 and so on.
// The first is the only one that can be master, so the others may be stopped at will.
func LaunchCluster(ctx context.Context, kind Kind, size int, opts Options) ([]*Node, error) {
	var nodes []*Node
	for i := range size {
		settings := map[string]string{"node.name": "node-" + strconv.Itoa(i)}
		if i == 0 {
			settings["cluster.initial_master_nodes"] = "[node-0]"
			settings["discovery.seed_hosts"] = "[]"
		} else {
			settings["node.roles"] = "[data, ingest]"
			settings["discovery.seed_hosts"] = nodes[0].address("transport")
		}

		node, err := launch(ctx, kind, opts.with(settings), i+1)
		if err != nil {
			for _, started := range nodes {
				started.Close()
			}
			return nil, err
		}
		nodes = append(nodes, node)
	}
	return nodes, nil
}

// Close stops a server that this package launched, and removes its files. It may be called twice.
func (n *Node) Close() {
	if n.process != nil {
		n.process.stop()
	}
}

// launch starts a server, and waits until its cluster has clusterSize nodes.
func launch(ctx context.Context, kind Kind, opts Options, clusterSize int) (*Node, error) {
	home, err := os.MkdirTemp("", "histoproxy-"+string(kind)+"-")
	if err != nil {
		return nil, fmt.Errorf("starting %s: %w", kind, err)
	}

	node := &Node{home: home}
	if opts.TLS != nil {
		node.client = &http.Client{Transport: &http.Transport{TLSClientConfig: opts.TLS}}
	}
	if err := node.run(ctx, kind, opts); err != nil {
		return nil, errors.Join(fmt.Errorf("starting %s: %w", kind, err), os.RemoveAll(home))
	}

	if err := node.awaitReady(ctx, clusterSize); err != nil {
		defer node.Close()
		return nil, fmt.Errorf("starting %s: %w; its output was:\n%s", kind, err, node.process.output())
	}
	return node, nil
}

// run installs the server in its folder, and starts its process.
func (n *Node) run(ctx context.Context, kind Kind, opts Options) error {
	jdk, err := install(ctx, kind, n.home)
	if err != nil {
		return err
	}
	if err := configure(n.home, kind, opts); err != nil {
		return err
	}

	java := opts.javaOptions()
	n.process, err = startProcess(n.home, environment(jdk, java), kind.command(jdk, n.home, java))
	return err
}

func (n *Node) awaitReady(ctx context.Context, clusterSize int) error {
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()

	scheme := "http://"
	if n.client != nil {
		scheme = "https://"
	}
	for {
		address := n.address("http")
		n.URL = scheme + address
		if address != "" && n.health(ctx, clusterSize) == nil {
			return nil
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

// address returns where the server listens for "http" or "transport", or "" before it does.
func (n *Node) address(protocol string) string {
	ports, err := os.ReadFile(filepath.Join(n.home, "logs", protocol+".ports"))
	if err != nil {
		return ""
	}
	address, _, _ := strings.Cut(string(ports), "\n")
	return address
}

func (n *Node) health(ctx context.Context, clusterSize int) error {
	admin := Endpoint{URL: n.URL, Client: n.client, Header: http.Header{"Authorization": {AdminAuthorization}}}
	path := "/_cluster/health?wait_for_status=yellow&timeout=10s&wait_for_nodes=%3E%3D" + strconv.Itoa(clusterSize)
	_, err := admin.Must(ctx, http.MethodGet, path, "")
	return err
}
