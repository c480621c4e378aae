package pool

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"sync"
	"time"
)

// maxInlineBody fits a socket's buffer, so writing it cannot wait on a node that has answered early.
const maxInlineBody = 16 << 10

func fitsInline(req *http.Request) bool {
	small := !hasBody(req) || 0 < req.ContentLength && req.ContentLength <= maxInlineBody
	return small && req.Header["Upgrade"] == nil && repeatable(req)
}

// inline sends small, repeatable requests to one node on the caller's own goroutine, where
// http.Transport would hand each to two others and back, which costs a relayed search nearly a
// third of the proxy's processor time. It cannot watch an idle connection as the Transport does,
// so it learns of a closed one by failing on it, and then sends again.
type inline struct {
	dial func(context.Context) (net.Conn, error)

	mu     sync.Mutex
	idle   []*inlineConn
	closed bool
}

type inlineConn struct {
	net.Conn
	in  *bufio.Reader
	out *bufio.Writer
	// expiry closes the connection when it has been idle too long.
	expiry *time.Timer
}

func (l *inline) roundTrip(req *http.Request) (*http.Response, error) {
	if conn := l.take(); conn != nil {
		resp, err := l.exchange(conn, req)
		// A balancer may leave a 408 on an idle connection as it closes it.
		if req.Context().Err() != nil || err == nil && resp.StatusCode != http.StatusRequestTimeout {
			return resp, err
		}
		if err == nil {
			resp.Body.Close()
		}
	}
	raw, err := l.dial(req.Context())
	if err != nil {
		return nil, err
	}
	return l.exchange(&inlineConn{Conn: raw, in: bufio.NewReader(raw), out: bufio.NewWriter(raw)}, req)
}

func (l *inline) exchange(conn *inlineConn, req *http.Request) (*http.Response, error) {
	stop := context.AfterFunc(req.Context(), func() { conn.Close() })
	resp, err := conn.send(req)
	if err != nil {
		stop()
		conn.Close()
		return nil, cause(req.Context(), err)
	}
	body := &inlineBody{body: resp.Body, ctx: req.Context(), ended: resp.Body == http.NoBody}
	body.release = func() {
		if stop() && body.ended && !resp.Close && conn.in.Buffered() == 0 {
			l.keep(conn)
		} else {
			conn.Close()
		}
	}
	resp.Body = body
	return resp, nil
}

func (c *inlineConn) send(req *http.Request) (resp *http.Response, err error) {
	if req.GetBody != nil {
		if req.Body, err = req.GetBody(); err != nil {
			return nil, bodyError{err}
		}
	}
	if err := errors.Join(req.Write(c.out), c.out.Flush()); err != nil {
		return nil, err
	}
	for {
		if resp, err = http.ReadResponse(c.in, req); err != nil || resp.StatusCode >= http.StatusOK {
			return resp, err
		}
	}
}

// cause prefers the end of ctx to the error that closing the connection then gave.
func cause(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	return err
}

func (l *inline) take() *inlineConn {
	l.mu.Lock()
	defer l.mu.Unlock()
	for len(l.idle) > 0 {
		conn := l.idle[len(l.idle)-1]
		if l.idle = l.idle[:len(l.idle)-1]; conn.expiry.Stop() {
			return conn
		}
	}
	return nil
}

func (l *inline) keep(conn *inlineConn) {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case l.closed || len(l.idle) == idlePerNode:
		conn.Close()
		return
	case conn.expiry == nil:
		conn.expiry = time.AfterFunc(idleTimeout, func() { conn.Close() })
	default:
		conn.expiry.Reset(idleTimeout)
	}
	l.idle = append(l.idle, conn)
}

func (l *inline) close() {
	l.mu.Lock()
	l.closed = true
	l.mu.Unlock()
	for conn := l.take(); conn != nil; conn = l.take() {
		conn.Close()
	}
}

// inlineBody gives its connection back when it is closed. The body that it wraps is never
// closed, since that would read it to its end.
type inlineBody struct {
	body    io.Reader
	ctx     context.Context
	ended   bool
	release func()
}

func (b *inlineBody) Read(p []byte) (int, error) {
	if b.release == nil {
		return 0, http.ErrBodyReadAfterClose
	}
	n, err := b.body.Read(p)
	if b.ended = errors.Is(err, io.EOF); err != nil && !b.ended {
		err = cause(b.ctx, err)
	}
	return n, err
}

func (b *inlineBody) Close() error {
	if b.release != nil {
		b.release()
		b.release = nil
	}
	return nil
}
