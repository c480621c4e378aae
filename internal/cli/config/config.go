// Package config gathers the settings of the server from a file, the environment and flags, and
// watches the files that they name. It knows the proxy's options, but starts no proxy.
package config

import (
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/search"
	"github.com/histoproxy/histoproxy/proxy"
	"github.com/histoproxy/histoproxy/rewrite"
)

// The defaults.
const (
	DefaultListen = "127.0.0.1:9280"
	DefaultData   = "./histoproxy-data"
	// DefaultHeaderTimeout lets a slow link lose a packet three times: TCP resends after 1, 3 and 7 seconds.
	DefaultHeaderTimeout = 10 * time.Second
	// DefaultShutdownTimeout ends before the 30 seconds after which Kubernetes kills a process.
	DefaultShutdownTimeout = 20 * time.Second
)

// Config holds every setting, checked. docs/configuration.md says what each means.
type Config struct {
	Listen    string
	Advertise string
	// Backends is empty for the embedded store.
	Backends     []string
	Data         string
	AllowedHosts []string
	Mode         agg.Mode
	Source       search.Source
	Limits       proxy.Limits
	Rules        *rewrite.Rules

	CAFile, CertFile, KeyFile       string
	BackendCertFile, BackendKeyFile string
	HeaderTimeout, ShutdownTimeout  time.Duration
	LogLevel                        slog.Level
	// LogFormat is "text" or "json".
	LogFormat string

	// Overridden lists the file's keys that lose to a flag or the environment.
	Overridden []string

	path string
	// lines holds the line of each key that the file gives.
	lines map[string]int
}

func defaults() *Config {
	return &Config{
		Listen: DefaultListen,
		Data:   DefaultData,
		Mode:   agg.Modern,
		Source: search.SourceAuto,
		Limits: proxy.Limits{
			MaxBodyBytes:       proxy.DefaultMaxBodyBytes,
			MaxDepth:           proxy.DefaultMaxDepth,
			MaxBuckets:         proxy.DefaultMaxBuckets,
			MaxConcurrentScans: proxy.DefaultMaxConcurrentScans,
			CacheBytes:         proxy.DefaultCacheBytes,
			BackendTimeout:     proxy.DefaultBackendTimeout,

			MaxResponseBytes:      proxy.DefaultMaxResponseBytes,
			MaxRequestMemoryBytes: proxy.DefaultMaxRequestMemoryBytes,
			MaxSliceAge:           proxy.DefaultMaxSliceAge,
		},
		HeaderTimeout:   DefaultHeaderTimeout,
		ShutdownTimeout: DefaultShutdownTimeout,
		LogFormat:       "text",
		lines:           map[string]int{},
	}
}

// The keys that are treated apart.
const (
	keyBackends = "backend.urls"
	keyData     = "data"
	keyCAFile   = "backend.ca_file"
	keyCertFile = "tls.cert_file"
	keyKeyFile  = "tls.key_file"
	keyLogLevel = "log.level"

	keyAllowedHosts    = "allowed_hosts"
	keyBackendCertFile = "backend.cert_file"
	keyBackendKeyFile  = "backend.key_file"
)

// setting ties a key of the file, and perhaps a flag, to a field of one Config.
type setting struct {
	key, flag string
	// field points at the field, and set parses text into it.
	field any
	set   func(text string) error
}

func bind[T any](key, flag string, field *T, parse func(string) (T, error)) setting {
	return setting{key: key, flag: flag, field: field, set: func(text string) (err error) {
		*field, err = parse(text)
		return err
	}}
}

// settings lists everything but the rules. A relative path is taken to start in dir.
func (c *Config) settings(dir string) []setting {
	path := func(text string) (string, error) {
		if filepath.IsAbs(text) {
			return text, nil
		}
		return filepath.Join(dir, text), nil
	}
	return []setting{
		bind("listen", "listen", &c.Listen, parseListen),
		bind("advertise", "", &c.Advertise, parseAdvertise),
		bind(keyBackends, "backend", &c.Backends, parseURLs),
		bind(keyCAFile, "", &c.CAFile, path),
		bind(keyBackendCertFile, "", &c.BackendCertFile, path),
		bind(keyBackendKeyFile, "", &c.BackendKeyFile, path),
		bind(keyData, "data", &c.Data, path),
		bind(keyAllowedHosts, "", &c.AllowedHosts, parseHosts),
		bind("mode", "mode", &c.Mode, agg.ParseMode),
		bind("source", "source", &c.Source, search.ParseSource),
		bind(keyCertFile, "", &c.CertFile, path),
		bind(keyKeyFile, "", &c.KeyFile, path),
		bind("header_timeout", "", &c.HeaderTimeout, parseDuration),
		bind("shutdown_timeout", "", &c.ShutdownTimeout, parseDuration),
		bind(keyLogLevel, "log-level", &c.LogLevel, parseLevel),
		bind("log.format", "", &c.LogFormat, parseLogFormat),
		bind("limits.max_body_bytes", "", &c.Limits.MaxBodyBytes, parseBytes),
		bind("limits.max_depth", "", &c.Limits.MaxDepth, parseCount),
		bind("limits.max_buckets", "", &c.Limits.MaxBuckets, parseCount),
		bind("limits.max_concurrent_scans", "", &c.Limits.MaxConcurrentScans, parseCount),
		bind("limits.cache_bytes", "", &c.Limits.CacheBytes, parseBytes),
		bind("limits.backend_timeout", "", &c.Limits.BackendTimeout, parseDuration),
		bind("limits.max_response_bytes", "", &c.Limits.MaxResponseBytes, parseBytes),
		bind("limits.max_request_memory_bytes", "", &c.Limits.MaxRequestMemoryBytes, parseBytes),
		bind("limits.max_slice_age", "", &c.Limits.MaxSliceAge, parseDuration),
	}
}

// Sources says where the settings come from. A flag beats the environment, which beats the file.
type Sources struct {
	// Path names the file. Empty means none.
	Path string
	// Flags holds the flags that were given, by name; the values of a repeated one are joined by commas.
	Flags map[string]string
	// Getenv reads an environment variable, as os.Getenv does.
	Getenv func(string) string
}

// EnvVar returns the name of the environment variable that stands in for a flag.
func EnvVar(flag string) string {
	return "HISTOPROXY_" + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
}

// Resolve returns the settings in force when the file holds text.
func (s Sources) Resolve(text []byte) (*Config, error) {
	c, err := Parse(s.Path, text, s.Getenv)
	if err != nil {
		return nil, err
	}

	err = c.override(func(flag string) (origin, value string, given bool) {
		value = s.Getenv(EnvVar(flag))
		return EnvVar(flag), value, value != ""
	})
	if err != nil {
		return nil, err
	}

	return c, c.override(func(flag string) (origin, value string, given bool) {
		value, given = s.Flags[flag]
		return "--" + flag, value, given
	})
}

var errTwoStores = errors.New("a data folder is for the embedded store, which is not used with a backend")

// override lays the values of one source over those of weaker ones.
func (c *Config) override(lookup func(flag string) (origin, value string, given bool)) error {
	origins := map[string]string{}
	for _, s := range c.settings("") {
		if s.flag == "" {
			continue
		}
		origin, value, given := lookup(s.flag)
		if !given {
			continue
		}

		if value == "" {
			return fmt.Errorf("%s: expected a value", origin)
		}
		if err := s.set(value); err != nil {
			return fmt.Errorf("%s: %w", origin, err)
		}
		origins[s.key] = origin
		c.noteOverridden(s.key)
	}

	data, backends := origins[keyData], origins[keyBackends]
	switch {
	case data != "" && backends != "":
		return fmt.Errorf("%s cannot go with %s: %w", data, backends, errTwoStores)
	case data != "":
		c.Backends = nil
		c.noteOverridden(keyBackends)
	case backends != "":
		c.Data = DefaultData
		c.noteOverridden(keyData)
	}
	return nil
}

func (c *Config) noteOverridden(key string) {
	if c.lines[key] > 0 && !slices.Contains(c.Overridden, key) {
		c.Overridden = append(c.Overridden, key)
	}
}

// WithoutEffect lists the file's keys that mean nothing for the kind of backend in force.
func (c *Config) WithoutEffect() []string {
	keys := []string{keyAllowedHosts}
	if len(c.Backends) == 0 {
		keys = []string{keyCAFile, keyBackendCertFile, keyBackendKeyFile}
	}
	return slices.DeleteFunc(keys, func(key string) bool { return c.lines[key] == 0 })
}

// NeedRestart lists the keys in which next differs from c, and that a running server cannot change.
func (c *Config) NeedRestart(next *Config) []string {
	var keys []string
	others := next.settings("")
	for i, s := range c.settings("") {
		if s.key != keyLogLevel && !reflect.DeepEqual(s.field, others[i].field) {
			keys = append(keys, s.key)
		}
	}
	return keys
}
