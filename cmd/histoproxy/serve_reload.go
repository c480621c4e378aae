package main

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"os"
	"sync"

	"github.com/histoproxy/histoproxy/internal/cli/config"
	"github.com/histoproxy/histoproxy/internal/panics"
	"github.com/histoproxy/histoproxy/proxy"
	"github.com/histoproxy/histoproxy/rewrite"
)

// reloader brings changes of the config file to a running proxy.
type reloader struct {
	sources config.Sources
	started *config.Config
	rules   *rewrite.Rules
	proxy   *proxy.Proxy
	level   *slog.LevelVar
	logger  *slog.Logger
}

// start watches the config file, which held text at first, and the certificates. The function
// that it returns ends that. A watcher that fails leaves the proxy serving.
func (r *reloader) start(
	ctx context.Context, text []byte, hangups <-chan os.Signal, certificates *config.Certificates,
) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	var watching sync.WaitGroup
	for _, watch := range []func() error{
		func() error { return certificates.Watch(ctx, r.logger) },
		func() error {
			r.watch(ctx, text, hangups)
			return nil
		},
	} {
		watching.Go(func() {
			if err := panics.Contain(watch)(); err != nil {
				r.logger.Error("changed files are no longer reloaded", "error", err)
			}
		})
	}

	return func() {
		cancel()
		watching.Wait()
	}
}

// watch reloads the config file until ctx ends.
func (r *reloader) watch(ctx context.Context, text []byte, hangups <-chan os.Signal) {
	if r.sources.Path != "" && config.CanReread(r.sources.Path) {
		config.Watch(ctx, r.sources.Path, text, hangups, r.reload)
		return
	}
	for {
		select {
		case <-ctx.Done():
			return
		case <-hangups:
			r.logger.Warn("nothing to reload: --config names no regular file")
		}
	}
}

func (r *reloader) reload(text []byte, err error) {
	var next *config.Config
	switch {
	case err != nil:
	case len(bytes.TrimSpace(text)) == 0 && r.rules.Len() > 0:
		err = fmt.Errorf(`%s is empty, as a failed write leaves it: to remove all rules, write "rules: []"`,
			r.sources.Path)
	default:
		next, err = r.sources.Resolve(text)
	}
	if err != nil {
		r.proxy.ReloadFailed()
		r.logger.Error("reload failed: the old rules stay in force", "error", err)
		return
	}

	r.rules = next.Rules
	r.proxy.SetRules(r.rules)
	r.level.Set(next.LogLevel)

	logOverridden(r.logger, next)
	if keys := r.started.NeedRestart(next); len(keys) > 0 {
		r.logger.Warn("some changed settings need a restart", "keys", keys)
	}
	r.logger.Info("reloaded", "file", r.sources.Path, "rules", next.Rules.Len())
}

func logOverridden(logger *slog.Logger, cfg *config.Config) {
	if len(cfg.Overridden) > 0 {
		logger.Info("flags or the environment override some of the file's settings", "keys", cfg.Overridden)
	}
}
