package plan

import (
	"context"
	"errors"
	"slices"

	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/search"
)

// errForward means that the backend should answer the whole search as it was written.
var errForward = errors.New("the proxy cannot improve on the backend")

// forward leaves the search to the backend. It costs one call and is right by construction.
type forward struct {
	cluster search.Cluster
}

func (forward) name() search.Plan { return search.Forward }

// suits a search that needs nothing of the proxy's: under auto nearly always, and under the other
// sources if they could only push it down and get the same back.
func (p forward) suits(j *job) bool {
	switch {
	case !j.forwardable:
		return false
	case j.obstacle() != "":
		return true
	}
	return j.req.Source == search.SourceAuto && (p.cluster.CountsGapsFirst() || j.req.Tree.Find(fillsFinely) == nil)
}

func (forward) answer(context.Context, *job) (result, error) { return result{}, errForward }

// fillsFinely reports whether a histogram lists empty buckets, at an interval so fine that ordinary
// values pass the limit on buckets: a span of a thousand, or of a day. A pushdown fills the gaps in
// the proxy, which counts them first.
func fillsFinely(n *dsl.Node) bool {
	const finestNumber = 0.015
	if !n.IsIntercepted() || n.Options.Get("min_doc_count").Int() > 0 || n.Options.Has("hard_bounds") {
		return false
	}
	if n.Kind == dsl.Histogram {
		return n.Options.Get("interval").Float() < finestNumber
	}
	finestTimes := []string{"1ms", "10ms", "100ms", "500ms", "1000ms", "1s", "second"}
	return slices.Contains(finestTimes, n.Options.Get("fixed_interval").Str+n.Options.Get("calendar_interval").Str)
}
