package testnode

import (
	"cmp"
	"crypto/tls"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strings"
)

const defaultHeap = "768m"

// Options adjust a server.
type Options struct {
	// Heap is the size of the Java heap, such as "3g". Empty means 768 MiB.
	Heap string
	// Unoptimised leaves out Java's optimising compiler, on which a short-lived server would spend
	// most of its processor time.
	Unoptimised bool
	// Settings add to, or replace, those in the server's configuration file. The values are YAML.
	Settings map[string]string
	// Files are written to the server's configuration folder, by name.
	Files map[string][]byte
	// TLS says that Settings turn HTTPS on, and how to connect then.
	TLS *tls.Config
}

func (o Options) javaOptions() []string {
	heap := cmp.Or(o.Heap, defaultHeap)
	options := []string{"-Xms" + heap, "-Xmx" + heap}
	if o.Unoptimised {
		options = append(options, "-XX:TieredStopAtLevel=1")
	}
	return options
}

// with returns the options with more settings, which yield to those that they have.
func (o Options) with(settings map[string]string) Options {
	merged := map[string]string{}
	maps.Copy(merged, settings)
	maps.Copy(merged, o.Settings)
	o.Settings = merged
	return o
}

// configure writes the configuration of the server in home.
func configure(home string, kind Kind, opts Options) error {
	opts = opts.with(distributions[kind].settings).with(map[string]string{
		"network.host": "127.0.0.1",
		// The server picks its own ports, so that no other process can take them first.
		"http.port":      "0",
		"transport.port": "0",
		"node.portsfile": "true",
		"cluster.routing.allocation.disk.threshold_enabled": "false",
	})
	var settings strings.Builder
	for name, value := range opts.Settings {
		fmt.Fprintf(&settings, "%s: %s\n", name, value)
	}

	files := map[string][]byte{distributions[kind].product + ".yml": []byte(settings.String())}
	maps.Copy(files, opts.Files)
	for name, content := range files {
		if err := os.WriteFile(filepath.Join(home, "config", name), content, 0o600); err != nil {
			return fmt.Errorf("configuring the server: %w", err)
		}
	}
	return nil
}
