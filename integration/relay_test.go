//go:build integration

package integration

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
)

const relayNginxConfig = `daemon off;
worker_processes auto;
pid nginx.pid;
error_log stderr;
events {}
http {
	access_log off;
	client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
	keepalive_requests 1000000;
	upstream backend { server %s; keepalive 64; keepalive_requests 1000000; }
	server {
		listen %s;
		location / { proxy_pass http://backend; proxy_http_version 1.1; proxy_set_header Connection ""; }
	}
}
`

// relayNginx starts nginx before the backend, with connections kept alive on both sides.
func relayNginx(b *testing.B, backend testnode.Endpoint) testnode.Endpoint {
	b.Helper()
	listener, err := (&net.ListenConfig{}).Listen(b.Context(), "tcp", "127.0.0.1:0")
	require.NoError(b, err)
	require.NoError(b, listener.Close())
	dir := b.TempDir()
	config := filepath.Join(dir, "nginx.conf")
	require.NoError(b, os.WriteFile(config,
		fmt.Appendf(nil, relayNginxConfig, strings.TrimPrefix(backend.URL, "http://"), listener.Addr()), 0o600))

	cmd := exec.CommandContext(b.Context(), "nginx", "-p", dir, "-c", config)
	cmd.Stderr, cmd.Cancel = os.Stderr, func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	require.NoError(b, cmd.Start(), "this benchmark needs nginx on the PATH")
	b.Cleanup(func() { require.ErrorIs(b, cmd.Wait(), context.Canceled) })
	front := testnode.Endpoint{URL: "http://" + listener.Addr().String()}
	require.Eventually(b, func() bool {
		_, err := front.Call(b.Context(), http.MethodGet, "/", "")
		return err == nil
	}, 10*time.Second, 20*time.Millisecond)
	return front
}

const relayConnections, relayRequests = 16, 250

// relayRound sends small searches over several connections at once, and returns how long that
// took. Its client is bare, so that it leaves the processors to what is measured.
func relayRound(b *testing.B, front testnode.Endpoint, index string) time.Duration {
	b.Helper()
	const body = `{"size":1,"query":{"range":{"v":{"gte":0}}}}`
	address := strings.TrimPrefix(front.URL, "http://")
	request := fmt.Appendf(nil,
		"POST /%s/_search HTTP/1.1\r\nHost: %s\r\nContent-Type: application/json\r\nContent-Length: %d\r\n\r\n%s",
		index, address, len(body), body)
	start := time.Now()
	var clients errgroup.Group
	for range relayConnections {
		clients.Go(func() error { return relayRepeat(b.Context(), address, request) })
	}
	require.NoError(b, clients.Wait())
	return time.Since(start)
}

func relayRepeat(ctx context.Context, address string, request []byte) error {
	conn, err := (&net.Dialer{}).DialContext(ctx, "tcp", address)
	if err != nil {
		return err
	}
	defer conn.Close()
	responses := bufio.NewReader(conn)
	for range relayRequests {
		if _, err := conn.Write(request); err != nil {
			return err
		}
		resp, err := http.ReadResponse(responses, nil)
		if err != nil {
			return err
		}
		// Closing reads the body to its end.
		if err := resp.Body.Close(); err != nil || resp.StatusCode != http.StatusOK {
			return errors.Join(fmt.Errorf("status %s", resp.Status), err)
		}
	}
	return nil
}

// BenchmarkRelay compares the throughput of small searches sent to Elasticsearch directly, through
// nginx and through histoproxy. Each iteration is a round of each, so all meet the same noise.
func BenchmarkRelay(b *testing.B) {
	direct := server(b, testnode.ES8)
	index := createIndex(b, direct, clientsIndex())
	ours, _ := startBinary(b, "--backend", direct.URL)
	names, fronts := []string{"direct", "nginx", "histoproxy"}, []testnode.Endpoint{direct, relayNginx(b, direct), ours}
	// The server's compiler takes tens of thousands of requests to settle.
	for i := range 8 * len(fronts) {
		relayRound(b, fronts[i%len(fronts)], index)
	}
	spent := make([]time.Duration, len(fronts))
	for b.Loop() {
		for i, front := range fronts {
			spent[i] += relayRound(b, front, index)
		}
	}
	for i, name := range names {
		b.ReportMetric(float64(b.N*relayConnections*relayRequests)/spent[i].Seconds(), name+"-req/s")
	}
	b.ReportMetric(spent[1].Seconds()/spent[2].Seconds(), "histoproxy/nginx")
	b.ReportMetric(0, "ns/op")
}
