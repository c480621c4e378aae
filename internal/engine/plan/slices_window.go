package plan

import (
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/engine/timeslice"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/search"
)

// window is a job as slices see it: a range that may move, and all else, which must not.
type window struct {
	timeslice.Range
	// scope lacks the range.
	scope search.Scope
	// key identifies the search whatever its window, and targetKey its caller and its indices.
	key, targetKey string
	repeat         repeatKey
	// now is when the search was read.
	now time.Time
}

func (w *window) fieldKey() string { return w.targetKey + w.Field }

// findWindow returns nil if slices could not answer the job.
func findWindow(j *job) *window {
	const leastRoom = 64 << 10
	body := j.req.Tree.Options
	query := body.Get("query").Raw
	if j.global || !strings.Contains(query, `"range"`) || !j.engine.held.fits(leastRoom) {
		return nil
	}
	found, ok := timeslice.FindRange(query, histogramDates(j.req.Tree))
	if !ok {
		return nil
	}

	// An answer from slices is never cut short, so it meets any time-out that the backend's could.
	req := j.req.Request
	req.Params = maps.Clone(req.Params)
	req.Params.Del("timeout")
	scope := search.NewScope(req, body.Without("timeout").With("query", found.Rest), j.needs.Filters)
	if !scope.Cacheable() || scope.Obstacle() != "" || !selectsByQueryAlone(scope) {
		return nil
	}

	w := &window{Range: found, scope: scope, targetKey: scope.TargetKey(), repeat: repeatKeyOf(j), now: time.Now()}
	others := rawjson.Compact(body.Without("query", "aggs", "aggregations").String())
	w.key = scope.Key([]string{found.Field, others, req.Params.Encode(), string(j.req.Mode)},
		j.request.Histograms(), withoutBounds(j.req.Tree))
	return w
}

// selectsByQueryAlone reports whether searches with the scope's query, on any copy of the target's
// shards, see the scope's documents.
func selectsByQueryAlone(scope search.Scope) bool {
	if scope.Params.Has("q") || strings.HasPrefix(scope.Params.Get("preference"), "_") {
		return false
	}
	return !slices.ContainsFunc(scope.Body, func(m rawjson.Member) bool {
		return m.Name != "query" && rawjson.Compact(m.Raw) != "{}"
	})
}

// histogramDates returns the fields of a search's date_histograms.
func histogramDates(tree *dsl.Node) []string {
	var fields []string
	for _, n := range tree.Descendants() {
		if n.Kind == dsl.DateHistogram {
			fields = append(fields, n.Options.Get("field").Str)
		}
	}
	return fields
}

// withoutBounds describes each aggregation, but for the extended_bounds that move with a window.
func withoutBounds(tree *dsl.Node) []string {
	var texts []string
	for _, n := range tree.Descendants() {
		options := rawjson.Compact(n.Options.Without("extended_bounds").String())
		texts = append(texts, n.Name, n.Kind, options, strconv.Itoa(len(n.Children)))
	}
	return texts
}
