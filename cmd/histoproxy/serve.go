package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"os/signal"
	"runtime"
	"runtime/debug"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/histoproxy/histoproxy/internal/cli/config"
	"github.com/histoproxy/histoproxy/proxy"
)

func newServeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run the proxy (the default command)",
		Long: `Run the proxy, in front of a cluster or of the embedded store.

Each flag also reads HISTOPROXY_<NAME>. A flag beats the environment, which beats
the config file. The file's rules are reloaded when it changes, and on SIGHUP.`,
		Example: `  # Try it on the embedded store and its sample data.
  histoproxy serve

  # Stand in front of two nodes of a cluster.
  histoproxy serve --backend http://es1:9200 --backend http://es2:9200

  # Take rules and limits from a file, and accept other machines.
  histoproxy serve --config histoproxy.yaml --listen :9280`,
		Args: cobra.NoArgs,
	}
	runsServer(cmd)
	return cmd
}

// runsServer gives a command the flags and the job of serve.
func runsServer(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.String("listen", config.DefaultListen, "`address` to listen on; port 0 picks a free one")
	flags.StringArray("backend", nil, "`URL` of a node of the cluster; repeatable (default: the embedded store)")
	flags.String("data", config.DefaultData, "`folder` of the embedded store")
	flags.String("mode", "modern", "`arithmetic` of histograms: modern, legacy or exact")
	flags.String("source", "auto", "`place` where values are counted: auto, local or backend")
	flags.String("config", "", "YAML `file` with settings and rules")
	flags.String("log-level", "info", "least `level` that is logged: debug, info, warn or error")

	for flag, values := range map[string][]string{
		"mode":      {"modern", "legacy", "exact"},
		"source":    {"auto", "local", "backend"},
		"log-level": {"debug", "info", "warn", "error"},
	} {
		complete := cobra.FixedCompletions(values, cobra.ShellCompDirectiveNoFileComp)
		cobra.CheckErr(cmd.RegisterFlagCompletionFunc(flag, complete))
	}

	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		return serve(cmd.Context(), settingSources(cmd), cmd.OutOrStdout(), cmd.ErrOrStderr())
	}
}

func settingSources(cmd *cobra.Command) config.Sources {
	sources := config.Sources{Path: os.Getenv(config.EnvVar("config")), Flags: map[string]string{}, Getenv: os.Getenv}
	cmd.Flags().Visit(func(flag *pflag.Flag) {
		sources.Flags[flag.Name] = flag.Value.String()
		if list, ok := flag.Value.(pflag.SliceValue); ok {
			sources.Flags[flag.Name] = strings.Join(list.GetSlice(), ",")
		}
	})
	if path, given := sources.Flags["config"]; given {
		sources.Path = path
	}
	return sources
}

// heapFloor is allocated and never touched. The proxy holds so little that Go would otherwise collect
// garbage twice within one large answer, and the runtime has no setting for a least heap.
const heapFloor = 16 << 20

// serve runs the proxy until ctx ends and the requests in flight have drained.
func serve(ctx context.Context, sources config.Sources, stdout, stderr io.Writer) (err error) {
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	defer signal.Stop(hangups)

	var text []byte
	if sources.Path != "" {
		text, err = os.ReadFile(sources.Path)
		if err != nil {
			return fmt.Errorf("reading the config file: %w", err)
		}
	}
	cfg, err := sources.Resolve(text)
	if err != nil {
		return err
	}
	certificates, err := cfg.LoadCertificates()
	if err != nil {
		return err
	}

	listener, err := listen(ctx, cfg, certificates.Listener())
	if err != nil {
		return fmt.Errorf("%w (--listen sets another address)", err)
	}
	defer listener.Close()

	level := new(slog.LevelVar)
	level.Set(cfg.LogLevel)
	logger := newLogger(stderr, cfg.LogFormat, level)
	handler, err := proxy.New(proxyOptions(cfg, certificates, logger))
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, handler.Close()) }()

	if limit, applies := memoryLimit(cfg, sources.Getenv); applies {
		debug.SetMemoryLimit(limit)
		defer runtime.KeepAlive(make([]byte, heapFloor))
	}
	logStart(logger, cfg, listener.Addr())
	printWelcome(stdout, cfg, listener.Addr())

	reloads := reloader{sources: sources, started: cfg, rules: cfg.Rules, proxy: handler, level: level, logger: logger}
	stopWatching := reloads.start(ctx, text, hangups, certificates)
	defer stopWatching()

	return serveHTTP(ctx, listener, handler, cfg, logger)
}

func proxyOptions(cfg *config.Config, certificates *config.Certificates, logger *slog.Logger) proxy.Options {
	return proxy.Options{
		Backends:      cfg.Backends,
		GetBackendTLS: certificates.Backend,
		DataDir:       cfg.Data,
		Sample:        true,
		Mode:          cfg.Mode,
		Source:        string(cfg.Source),
		Rules:         cfg.Rules,
		Limits:        cfg.Limits,
		Advertise:     cfg.Advertise,
		AllowedHosts:  cfg.AllowedHosts,
		Logger:        logger,
	}
}

// uncountedMemory is for what no limit counts: connections, pages of scans and the runtime itself.
const uncountedMemory = 256 << 20

// memoryLimit returns the soft limit for Go's collector, which would otherwise let the heap grow to
// twice what is in use. None applies to the embedded store, whose memory grows with its data.
func memoryLimit(cfg *config.Config, getenv func(string) string) (limit int64, applies bool) {
	limit = cfg.Limits.CacheBytes + cfg.Limits.MaxRequestMemoryBytes + uncountedMemory
	return limit, len(cfg.Backends) > 0 && getenv("GOMEMLIMIT") == ""
}

func newLogger(w io.Writer, format string, level slog.Leveler) *slog.Logger {
	options := &slog.HandlerOptions{Level: level}
	if format == "json" {
		return slog.New(slog.NewJSONHandler(w, options))
	}
	return slog.New(slog.NewTextHandler(w, options))
}

func logStart(logger *slog.Logger, cfg *config.Config, addr net.Addr) {
	store := slog.Any("backends", cfg.Backends)
	if len(cfg.Backends) == 0 {
		store = slog.String("data", cfg.Data)
		if tcp, ok := addr.(*net.TCPAddr); ok && !tcp.IP.IsLoopback() {
			logger.Warn("the embedded store has no authentication, and listens beyond loopback: "+
				"whoever reaches this address can read and delete its data", "address", addr.String())
		}
	}

	if keys := cfg.WithoutEffect(); len(keys) > 0 {
		logger.Warn("some settings have no effect with this backend", "keys", keys)
	}
	logOverridden(logger, cfg)
	logger.LogAttrs(context.Background(), slog.LevelInfo, "listening", slog.String("address", addr.String()), store,
		slog.Any("mode", cfg.Mode), slog.Any("source", cfg.Source), slog.Int("rules", cfg.Rules.Len()))
}

const sampleSearch = `{"size":0,"aggs":{"prices":{"histogram":{"field":"price","interval":50}}}}`

// printWelcome tells a person where the proxy is. Its first line is also for scripts that asked for port 0.
func printWelcome(w io.Writer, cfg *config.Config, addr net.Addr) {
	scheme := "http://"
	if cfg.CertFile != "" {
		scheme = "https://"
	}
	text := "histoproxy is listening on " + scheme + addr.String() + "\n"
	if len(cfg.Backends) == 0 {
		base := scheme + addr.String()
		if tcp, ok := addr.(*net.TCPAddr); ok && tcp.IP.IsUnspecified() {
			base = fmt.Sprintf("%slocalhost:%d", scheme, tcp.Port)
		}
		text += fmt.Sprintf(`
The embedded store keeps its data in %s. Open the explorer:

  %[2]s/_histoproxy/ui/

or ask for a histogram of the sample:

  curl '%[2]s/products/_search?pretty' -H 'Content-Type: application/json' -d '%s'

`, cfg.Data, base, sampleSearch)
	}
	fmt.Fprint(w, text)
}
