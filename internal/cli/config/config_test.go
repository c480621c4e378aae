package config_test

import (
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/cli/config"
	"github.com/histoproxy/histoproxy/internal/search"
	"github.com/histoproxy/histoproxy/proxy"
	"github.com/histoproxy/histoproxy/rewrite"
)

const exampleFile = "../../../histoproxy.example.yaml"

type vars map[string]string

func (v vars) get(name string) string { return v[name] }

func resolve(text string, env, flags vars) (*config.Config, error) {
	return config.Sources{Path: "c.yaml", Flags: flags, Getenv: env.get}.Resolve([]byte(text))
}

func mustResolve(t *testing.T, text string, env, flags vars) *config.Config {
	t.Helper()
	cfg, err := resolve(text, env, flags)
	require.NoError(t, err)
	return cfg
}

func TestEveryKey(t *testing.T) {
	key := filepath.Join(t.TempDir(), "key.pem")
	cfg, err := config.Parse(filepath.Join("etc", "c.yaml"), []byte(`
listen: :1
advertise: proxy:2
backend: {urls: [http://a:1, https://b:2], ca_file: ca.pem, cert_file: me.pem, key_file: me.key}
allowed_hosts: [a.example.com, "b.example.com, c.example.com"]
tls: {cert_file: cert.pem, key_file: '`+key+`'}
mode: exact
source: local
header_timeout: 500ms
shutdown_timeout: 1m30s
log.level: debug
log.format: json
limits:
  max_body_bytes: 1000
  max_depth: 3
  max_buckets: 4
  max_concurrent_scans: 5
  cache_bytes: 1.5GiB
  backend_timeout: 7 s
  max_response_bytes: 8
  max_request_memory_bytes: 9
  max_slice_age: 1h
rules: [{name: a, pass: true}]
`), nil)
	require.NoError(t, err)
	assert.EqualExportedValues(t, &config.Config{
		Listen: ":1", Advertise: "proxy:2", Backends: []string{"http://a:1", "https://b:2"}, Data: config.DefaultData,
		CAFile: filepath.Join("etc", "ca.pem"), CertFile: filepath.Join("etc", "cert.pem"), KeyFile: key,
		Mode: agg.Exact, Source: search.SourceLocal, Rules: cfg.Rules,
		BackendCertFile: filepath.Join("etc", "me.pem"), BackendKeyFile: filepath.Join("etc", "me.key"),
		AllowedHosts:  []string{"a.example.com", "b.example.com", "c.example.com"},
		HeaderTimeout: 500 * time.Millisecond, ShutdownTimeout: 90 * time.Second,
		LogLevel: slog.LevelDebug, LogFormat: "json",
		Limits: proxy.Limits{
			MaxBodyBytes: 1000, MaxDepth: 3, MaxBuckets: 4, MaxConcurrentScans: 5, CacheBytes: 3 << 29,
			BackendTimeout: 7 * time.Second, MaxResponseBytes: 8, MaxRequestMemoryBytes: 9, MaxSliceAge: time.Hour,
		},
	}, cfg)
	assert.Equal(t, 1, cfg.Rules.Len())
	assert.Equal(t, []string{"allowed_hosts"}, cfg.WithoutEffect())
}

func TestByteSizes(t *testing.T) {
	for text, want := range map[string]int64{
		"7": 7, "7B": 7, "2kb": 2 << 10, "100 MiB": 100 << 20, "512Mi": 512 << 20, "1G": 1 << 30, "1TB": 1 << 40,
	} {
		assert.Equal(t, want, mustResolve(t, "limits.cache_bytes: "+text, nil, nil).Limits.CacheBytes, text)
	}
}

func TestPrecedence(t *testing.T) {
	cfg := mustResolve(t, "listen: file:1\nmode: legacy\nsource: local",
		vars{
			"HISTOPROXY_LISTEN": "env:1", "HISTOPROXY_MODE": "exact", "HISTOPROXY_LOG_LEVEL": "warn",
			"HISTOPROXY_BACKEND": "http://a, http://b",
		},
		vars{"listen": "flag:1"})
	assert.Equal(t, "flag:1", cfg.Listen)
	assert.Equal(t, agg.Exact, cfg.Mode)
	assert.Equal(t, search.SourceLocal, cfg.Source)
	assert.Equal(t, slog.LevelWarn, cfg.LogLevel)
	assert.Equal(t, []string{"http://a", "http://b"}, cfg.Backends)
	assert.Equal(t, []string{"listen", "mode"}, cfg.Overridden)
}

func TestStrongerSourceChoosesTheStore(t *testing.T) {
	cfg := mustResolve(t, "backend.urls: http://a", nil, vars{"data": "d"})
	assert.Empty(t, cfg.Backends)
	assert.Equal(t, []string{"backend.urls"}, cfg.Overridden)

	cfg = mustResolve(t, "", vars{"HISTOPROXY_DATA": "d"}, vars{"backend": "http://a"})
	assert.Equal(t, []string{"http://a"}, cfg.Backends)

	_, err := resolve("", vars{"HISTOPROXY_DATA": "d", "HISTOPROXY_BACKEND": "http://a"}, nil)
	require.ErrorContains(t, err, "HISTOPROXY_DATA cannot go with HISTOPROXY_BACKEND")
}

func TestValuesFromTheEnvironment(t *testing.T) {
	const secret = "a: b\n#${X}"
	cfg := mustResolve(t, `
listen: ${HOST:-localhost}:${PORT}
rules:
  - name: a
    match: {header: {X-Key: "${KEY}"}}
    set:
      interval: ${PORT}
      format: $0 $${X}
`, vars{"PORT": "5", "KEY": secret}, nil)
	assert.Equal(t, "localhost:5", cfg.Listen)

	res, err := cfg.Rules.Apply(rewrite.Request{
		Header: http.Header{"X-Key": {secret}},
		Body:   []byte(`{"aggs":{"h":{"histogram":{}}}}`),
	})
	require.NoError(t, err)
	assert.JSONEq(t, `{"aggs":{"h":{"histogram":{"interval":5,"format":"$0 ${X}"}}}}`, string(res.Body))
}

func TestExampleShowsTheDefaults(t *testing.T) {
	cfg, err := config.Load(exampleFile)
	require.NoError(t, err)
	assert.Empty(t, mustResolve(t, "", nil, nil).NeedRestart(cfg))

	res, err := cfg.Rules.Apply(rewrite.Request{
		Index: "products",
		Body:  []byte(`{"aggs":{"h":{"histogram":{"field":"price","interval":5}}}}`),
	})
	require.NoError(t, err)
	assert.Empty(t, res.Applied)
}

func TestEncodingsReadTheSame(t *testing.T) {
	const text = "# Größe\nmode: exact\nrules:\n  - name: a\n    reject: |\n      zu groß\n      😀\n"
	want := mustResolve(t, text, nil, nil)
	variants := []string{"\uFEFF" + text, strings.ReplaceAll(text, "\n", "\r\n"), strings.ReplaceAll(text, "\n", "\r")}
	for _, order := range []unicode.Endianness{unicode.LittleEndian, unicode.BigEndian} {
		for _, mark := range []unicode.BOMPolicy{unicode.UseBOM, unicode.IgnoreBOM} {
			encoded, err := unicode.UTF16(order, mark).NewEncoder().String(variants[1])
			require.NoError(t, err)
			variants = append(variants, encoded)
		}
	}
	for _, variant := range variants {
		assert.Equal(t, want, mustResolve(t, variant, nil, nil), "%q", variant)
	}
}

func TestNeedRestart(t *testing.T) {
	old := mustResolve(t, "mode: exact\nbackend.urls: [http://a]", nil, nil)
	next := mustResolve(t, "mode: exact\nbackend.urls: [http://b]\nlog.level: debug\n"+
		"limits.max_depth: 9\nrules: [{name: a, pass: true}]", nil, nil)
	assert.Equal(t, []string{"backend.urls", "limits.max_depth"}, old.NeedRestart(next))
}

// mistakes pairs a file with a part of its error.
var mistakes = [][2]string{
	{"\nlisten_on: x", `c.yaml:2: unknown key "listen_on": did you mean "listen"?`},
	{"limits:\n  max_bucket: 1", `c.yaml:2: unknown key "max_bucket": did you mean "max_buckets"?`},
	{"limits:\nmax_buckets: 1", `c.yaml:2: unknown key "max_buckets": did you mean "limits.max_buckets"?`},
	{"log:\n  mode: exact", `c.yaml:2: unknown key "log.mode": did you mean "mode"?`},
	{"backend.url: x", `c.yaml:1: unknown key "backend.url": did you mean "backend.urls"?`},
	{"colour: red", `c.yaml:1: unknown key "colour": expected one of advertise, allowed_hosts, backend, data,`},
	{"backend: http://a", "c.yaml:1: backend: expected keys with values: ca_file, cert_file, key_file, urls"},
	{"backend:\n  urls:\n    - http://a\n    - a:9200", "c.yaml:4: backend.urls: backend URL [a:9200]"},
	{"backend.urls: http://user:pass,word@a", "c.yaml:1: backend.urls: a backend URL must not hold credentials"},
	{"backend.urls: http://a\ndata: d", "c.yaml:2: data: cannot go with backend.urls"},
	{"tls.key_file: k", "c.yaml:1: tls.key_file: needs tls.cert_file"},
	{"backend.cert_file: c", "c.yaml:1: backend.cert_file: needs backend.key_file"},
	{"backend.key_file: k", "c.yaml:1: backend.key_file: needs backend.cert_file"},
	{"allowed_hosts:\n  - a.example.com\n  - b.example.com:9280", "c.yaml:3: allowed_hosts: expected a host name"},
	{"listen: 9280", "c.yaml:1: listen: expected host:port"},
	{"advertise: :9280", "c.yaml:1: advertise: clients cannot connect"},
	{"mode:", "c.yaml:1: mode: expected a value, found nothing"},
	{"mode: [exact]", "c.yaml:1: mode: expected a value, found a list"},
	{"mode: old", "c.yaml:1: mode: unknown mode [old]"},
	{"log: {level: loud}", "c.yaml:1: log.level: expected debug"},
	{"log: {format: xml}", "c.yaml:1: log.format: expected text or json"},
	{"limits.max_buckets: 65,536", "c.yaml:1: limits.max_buckets: expected a whole number"},
	{"limits.max_depth: 0", "c.yaml:1: limits.max_depth: expected a whole number"},
	{"limits.cache_bytes: 1.024", "c.yaml:1: limits.cache_bytes: expected a size"},
	{"limits.cache_bytes: 99999999TiB", "c.yaml:1: limits.cache_bytes: expected a size"},
	{"limits.backend_timeout: 60", "c.yaml:1: limits.backend_timeout: expected a time above zero with its unit"},
	{"mode: exact\nmode: legacy", `c.yaml:2: "mode" is already given on line 1`},
	{"log.level: info\nlog: {level: warn}", "c.yaml:2: log.level: already given on line 1"},
	{"\nlisten: ${NOPE}", "c.yaml:2: the environment variable NOPE is not set"},
	{"listen: ${oops", "c.yaml:1: expected ${NAME}"},
	{"- a", "c.yaml:1: the file: expected keys with values"},
	{"mode: exact\n---\nsource: local", "c.yaml:2: a second document"},
	{
		"log:\n\tlevel: info",
		"c.yaml:2: invalid YAML: found character that cannot start any token (indent with spaces, not tabs)",
	},
	{"rules:\n  - name: a\n    pass: true\n  - name: b\n   pass: true", "c.yaml:5: invalid YAML"},
	{"rules:\n  - name: a\n    match: {field: *.ms}", "(put quotes around a value that begins with *)"},
	{"mode:\u00a0exact\nsource: local", "(line 1 has a no-break space"},
	{"\n\nlisten: *nowhere", "c.yaml:3: invalid YAML"},
	{"rules:\n  - name: a\n    coarsen: many", "c.yaml:3: coarsen: expected"},
	{"\n# Gr\xf6\xdfe", "c.yaml:2: the text is neither UTF-8 nor UTF-16"},
	{"rules: &a [*a]", "c.yaml:1: with its aliases written out"},
}

func TestMistakes(t *testing.T) {
	for _, mistake := range mistakes {
		_, err := resolve(mistake[0], nil, nil)
		assert.ErrorContains(t, err, mistake[1], mistake[0])
	}
}

func FuzzParse(f *testing.F) {
	example, err := os.ReadFile(exampleFile)
	require.NoError(f, err)
	f.Add(string(example))
	for _, mistake := range mistakes {
		f.Add(mistake[0])
	}
	f.Fuzz(func(t *testing.T, text string) {
		if _, err := resolve(text, vars{"A": "1"}, nil); err != nil {
			require.Regexp(t, `^c\.yaml:[1-9]\d*: `, err.Error())
		}
	})
}
