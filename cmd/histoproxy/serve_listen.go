package main

import (
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/histoproxy/histoproxy/internal/cli/config"
)

// listen returns a listener of clientConns, under TLS unless secure is nil.
func listen(ctx context.Context, cfg *config.Config, secure *tls.Config) (net.Listener, error) {
	socket, err := new(net.ListenConfig).Listen(ctx, "tcp", cfg.Listen)
	if err != nil {
		return nil, err
	}

	listener := clientListener{TCPListener: socket.(*net.TCPListener), headerTimeout: cfg.HeaderTimeout}
	if secure != nil {
		return tls.NewListener(listener, secure), nil
	}
	return listener, nil
}

type clientListener struct {
	*net.TCPListener
	headerTimeout time.Duration
}

func (l clientListener) Accept() (net.Conn, error) {
	conn, err := l.AcceptTCP()
	if err != nil {
		return nil, err
	}
	return &clientConn{TCPConn: conn, headerTimeout: l.headerTimeout}, nil
}

// clientConn counts the time for a TLS handshake, and for a request's headers, from their first
// byte. On a new connection net/http counts it at once, and so would close those that balancers
// and client pools open ahead of need.
type clientConn struct {
	*net.TCPConn
	headerTimeout time.Duration
	// used says that a request has been read.
	used atomic.Bool
	// waiting says that the next byte starts the header timeout. One that comes before the server is
	// done with the last request does not, since it could be of that request's body.
	waiting atomic.Bool
}

// noteState tells the clientConn beneath conn what the server is doing with it.
func noteState(conn net.Conn, state http.ConnState) {
	if secure, ok := conn.(*tls.Conn); ok {
		conn = secure.NetConn()
	}
	client, ok := conn.(*clientConn)
	if !ok {
		return
	}

	client.waiting.Store(state == http.StateIdle)
	if state == http.StateActive {
		client.used.Store(true)
	}
}

func (c *clientConn) Read(p []byte) (int, error) {
	n, err := c.TCPConn.Read(p)
	if err == nil && c.waiting.Swap(false) {
		err = c.TCPConn.SetReadDeadline(time.Now().Add(c.headerTimeout))
	}
	return n, err
}

// SetReadDeadline makes a new connection idle where the server would start the header timeout.
func (c *clientConn) SetReadDeadline(deadline time.Time) error {
	if !c.used.Load() && !deadline.IsZero() {
		c.waiting.Store(true)
		deadline = time.Now().Add(idleTimeout)
	}
	return c.TCPConn.SetReadDeadline(deadline)
}

// SetWriteDeadline sets none for a TLS handshake, which may begin much later. Its few kilobytes fit
// the socket's buffer, so writing them does not wait for the client.
func (c *clientConn) SetWriteDeadline(deadline time.Time) error {
	if !c.used.Load() {
		return nil
	}
	return c.TCPConn.SetWriteDeadline(deadline)
}
