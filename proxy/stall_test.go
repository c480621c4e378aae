package proxy_test

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/proxy"
)

// pipeListener accepts connections in memory, whose deadlines follow the clock of synctest.
type pipeListener chan net.Conn

func (l pipeListener) Accept() (net.Conn, error) {
	if conn, open := <-l; open {
		return conn, nil
	}
	return nil, net.ErrClosed
}

func (l pipeListener) Close() error { close(l); return nil }

func (pipeListener) Addr() net.Addr { return &net.UnixAddr{} }

func TestASearchThatStopsComingGivesItsMemoryBack(t *testing.T) {
	p, err := proxy.New(proxy.Options{DataDir: t.TempDir(), Limits: proxy.Limits{MaxRequestMemoryBytes: 1 << 20}})
	require.NoError(t, err)
	defer p.Close()

	synctest.Test(t, func(t *testing.T) {
		listener := make(pipeListener)
		server := &http.Server{Handler: p, ReadHeaderTimeout: time.Second}
		defer server.Close()
		go func() { assert.ErrorIs(t, server.Serve(listener), http.ErrServerClosed) }()

		// Each body takes the whole budget, and comes in three parts.
		const part = 100 << 10
		send := func(parts int, pause time.Duration) (status int, answer string) {
			client, accepted := net.Pipe()
			defer client.Close()
			listener <- accepted
			fmt.Fprintf(client, "POST /none/_search HTTP/1.1\r\nHost: localhost\r\n%s\r\nContent-Length: %d\r\n\r\n{}",
				asJSON, 3*part+2)
			for range parts {
				time.Sleep(pause)
				fmt.Fprint(client, strings.Repeat(" ", part))
			}

			res, err := http.ReadResponse(bufio.NewReader(client), nil)
			require.NoError(t, err)
			defer res.Body.Close()
			body, err := io.ReadAll(res.Body)
			require.NoError(t, err)
			return res.StatusCode, string(body)
		}

		status, answer := send(2, 0)
		assert.Equal(t, http.StatusRequestTimeout, status)
		assert.Contains(t, answer, "has come for 1m0s")

		_, answer = send(3, 50*time.Second)
		assert.Contains(t, answer, "index_not_found_exception", "a slow body is read to its end")
		time.Sleep(time.Second) // The server lingers before it closes a connection with unread bytes.
	})
}
