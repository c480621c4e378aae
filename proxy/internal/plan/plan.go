// Package plan holds the engine's place until it exists.
package plan

import (
	"bytes"
	"context"
	"log/slog"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/search"
)

type Options struct {
	Backend                        search.Backend
	MaxBuckets, MaxConcurrentScans int
	CacheBytes                     int64
	Logger                         *slog.Logger
}
type Choice struct {
	Mode   agg.Mode
	Source search.Source
}
type Stats struct{ CacheBytes, CacheHits, CacheMisses, DocsScanned int64 }
type Engine struct{ backend search.Backend }

func New(o Options) *Engine  { return &Engine{o.Backend} }
func (*Engine) Stats() Stats { return Stats{} }
func (*Engine) Close()       {}
func (e *Engine) Search(ctx context.Context, req search.Request, _ Choice) (search.Response, error) {
	res, err := e.backend.Search(ctx, req)
	if Intercepts(req.Body) {
		res.Plans = []search.Plan{search.Forward}
	}
	return res, err
}
func Intercepts(body []byte) bool { return bytes.Contains(body, []byte(`"histogram"`)) }
func Requires(body []byte, mode agg.Mode) string {
	if Intercepts(body) && mode != agg.Modern {
		return "mode [" + string(mode) + "]"
	}
	return ""
}
