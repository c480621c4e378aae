package proxy

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"time"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/backend/api"
	"github.com/histoproxy/histoproxy/internal/engine/plan"
	"github.com/histoproxy/histoproxy/internal/search"
	"github.com/histoproxy/histoproxy/rewrite"
)

// Options configures a Proxy. It needs Backends or DataDir.
type Options struct {
	// Backends holds the URLs of the cluster's nodes, each with an optional path prefix and
	// without credentials. With none, the proxy serves the embedded store.
	Backends []string
	// BackendTLS configures connections to https backends. Nil verifies their certificates
	// against the system's authorities.
	BackendTLS *tls.Config
	// GetBackendTLS, if not nil, takes the place of BackendTLS. It is called for each new connection,
	// so that certificates can be renewed while the proxy runs.
	GetBackendTLS func() *tls.Config
	// DataDir is the embedded store's folder. It is not used with Backends.
	DataDir string
	// Sample fills a new DataDir with the "products" index.
	Sample bool
	// Mode is the arithmetic of histograms that name none. Empty means agg.Modern.
	Mode agg.Mode
	// Source says where values are preferably counted: "auto", "local" or "backend". Empty
	// means "auto".
	Source string
	// Rules rewrites searches until SetRules replaces it. Nil means none.
	Rules *rewrite.Rules
	// Limits bounds what a request may cost.
	Limits Limits
	// Advertise is the host:port that _nodes gives to sniffing clients in place of each node's
	// own. Empty means the address by which the client reached the proxy.
	Advertise string
	// AllowedHosts names further hosts that the embedded store answers to on a loopback address,
	// where it refuses those that a web page could have registered. It is not used with Backends.
	AllowedHosts []string
	// Logger receives the log. Nil discards it.
	Logger *slog.Logger
}

// check refuses impossible options, and returns the mode and the source that hold where no rule says otherwise.
func (o Options) check() (agg.Mode, search.Source, error) {
	if len(o.Backends) == 0 && o.DataDir == "" {
		return "", "", errors.New("neither a backend nor a folder for the embedded store is given")
	}
	if _, _, err := net.SplitHostPort(o.Advertise); err != nil && o.Advertise != "" {
		return "", "", fmt.Errorf("advertise must be host:port: %w", err)
	}
	if o.Limits.least() < 0 {
		return "", "", fmt.Errorf("a limit is negative: %+v", o.Limits)
	}
	mode, err := agg.ParseMode(string(cmp.Or(o.Mode, agg.Modern)))
	if err != nil {
		return "", "", err
	}
	source, err := search.ParseSource(cmp.Or(o.Source, string(search.SourceAuto)))
	return mode, source, err
}

// Limits bounds what a request may cost. A zero field means its default.
type Limits struct {
	// MaxBodyBytes bounds a search's body after inflating. Past it the answer is 413.
	MaxBodyBytes int64
	// MaxDepth bounds the nesting of a search's JSON. Past it the answer is 400.
	MaxDepth int
	// MaxBuckets bounds the buckets of a response. Past it the answer is 400.
	MaxBuckets int
	// MaxConcurrentScans bounds the scans of raw values that run at once.
	MaxConcurrentScans int
	// CacheBytes bounds the values and the slices of time that are held for reuse.
	CacheBytes int64
	// BackendTimeout bounds each call that the proxy makes on its own account. Past it the
	// answer is 504. A relayed request takes as long as its client waits.
	BackendTimeout time.Duration
	// MaxResponseBytes bounds a response that the proxy builds, by an estimate made beforehand.
	// Past it the backend answers if it can, and otherwise the answer is 400.
	MaxResponseBytes int64
	// MaxRequestMemoryBytes bounds the memory of all requests in flight together. Past it a
	// request waits, and then the answer is 429.
	MaxRequestMemoryBytes int64
	// MaxSliceAge bounds how long the counts of a slice of time are reused.
	MaxSliceAge time.Duration
}

// The defaults of Limits.
const (
	DefaultMaxBodyBytes       = 100 << 20
	DefaultMaxDepth           = 200
	DefaultMaxBuckets         = agg.DefaultMaxBuckets
	DefaultMaxConcurrentScans = plan.DefaultMaxConcurrentScans
	DefaultCacheBytes         = 1 << 30
	DefaultBackendTimeout     = api.DefaultTimeout

	DefaultMaxResponseBytes      = agg.DefaultMaxResponseBytes
	DefaultMaxRequestMemoryBytes = 1 << 30
	DefaultMaxSliceAge           = plan.DefaultMaxSliceAge
)

func (l Limits) withDefaults() Limits {
	return Limits{
		MaxBodyBytes:       cmp.Or(l.MaxBodyBytes, DefaultMaxBodyBytes),
		MaxDepth:           cmp.Or(l.MaxDepth, DefaultMaxDepth),
		MaxBuckets:         cmp.Or(l.MaxBuckets, DefaultMaxBuckets),
		MaxConcurrentScans: cmp.Or(l.MaxConcurrentScans, DefaultMaxConcurrentScans),
		CacheBytes:         cmp.Or(l.CacheBytes, DefaultCacheBytes),
		BackendTimeout:     cmp.Or(l.BackendTimeout, DefaultBackendTimeout),

		MaxResponseBytes:      cmp.Or(l.MaxResponseBytes, DefaultMaxResponseBytes),
		MaxRequestMemoryBytes: cmp.Or(l.MaxRequestMemoryBytes, DefaultMaxRequestMemoryBytes),
		MaxSliceAge:           cmp.Or(l.MaxSliceAge, DefaultMaxSliceAge),
	}
}

func (l Limits) least() int64 {
	return min(l.MaxBodyBytes, int64(l.MaxDepth), int64(l.MaxBuckets), int64(l.MaxConcurrentScans), l.CacheBytes,
		int64(l.BackendTimeout), l.MaxResponseBytes, l.MaxRequestMemoryBytes, int64(l.MaxSliceAge))
}
