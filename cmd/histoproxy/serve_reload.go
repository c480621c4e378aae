package main

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"os"

	"github.com/histoproxy/histoproxy/internal/cli/config"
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

// watch reloads until ctx ends. The proxy started with text in the file.
func (r *reloader) watch(ctx context.Context, text []byte, hangups <-chan os.Signal) {
	// A pipe reads as empty the second time, which would drop every rule.
	if info, err := os.Stat(r.sources.Path); r.sources.Path != "" && (err != nil || info.Mode().IsRegular()) {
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
		err = fmt.Errorf(`%s is empty, as a failed write leaves it: to remove all rules, write "rules: []"`, r.sources.Path)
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
