package main

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/histoproxy/histoproxy/internal/cli/config"
	"github.com/histoproxy/histoproxy/internal/panics"
)

const (
	// idleTimeout outlasts the keep-alive of clients and balancers, so that they close first.
	idleTimeout    = 15 * time.Minute
	maxHeaderBytes = 128 << 10
)

// serveHTTP serves until ctx ends, and then gives the requests in flight until the shutdown
// timeout. When it returns, no handler is running.
func serveHTTP(
	ctx context.Context, listener net.Listener, handler http.Handler, cfg *config.Config, logger *slog.Logger,
) error {
	var connections sync.WaitGroup
	defer connections.Wait()

	// Bodies and answers have no deadline: a large _bulk or a slow search takes what it takes.
	server := &http.Server{
		Handler:           handler,
		ReadHeaderTimeout: cfg.HeaderTimeout,
		IdleTimeout:       idleTimeout,
		MaxHeaderBytes:    maxHeaderBytes,
		ErrorLog:          slog.NewLogLogger(logger.Handler(), slog.LevelWarn),
		ConnState: func(conn net.Conn, state http.ConnState) {
			noteState(conn, state)
			switch state {
			case http.StateNew:
				connections.Add(1)
			case http.StateClosed, http.StateHijacked:
				connections.Done()
			}
		},
	}
	defer server.Close()

	// A handler that has not read its whole body would not notice that its connection was closed.
	requests, cancelRequests := context.WithCancel(context.WithoutCancel(ctx))
	defer cancelRequests()
	server.BaseContext = func(net.Listener) context.Context { return requests }

	failed := make(chan error, 1)
	accept := panics.Contain(func() error { return server.Serve(listener) })
	go func() { failed <- accept() }()
	select {
	case err := <-failed:
		return fmt.Errorf("accepting connections: %w", err)
	case <-ctx.Done():
	}

	logger.Info("shutting down", "timeout", cfg.ShutdownTimeout.String())
	draining, cancel := context.WithTimeout(requests, cfg.ShutdownTimeout)
	defer cancel()
	if err := server.Shutdown(draining); err != nil {
		logger.Warn("cutting off the requests that outlasted shutdown_timeout", "error", err)
		return server.Close()
	}
	return nil
}
