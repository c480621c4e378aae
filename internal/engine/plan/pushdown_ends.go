package plan

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"time"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/engine/binning"
	"github.com/histoproxy/histoproxy/internal/engine/timeslice"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/search"
)

// endShare says how much of the expected time is looked at, at each end: one part in so many.
const endShare = 256

// ends finds the first and the last time that a query matches. Over all its documents that costs a
// cluster more than the histogram does, so it first looks only near where they are expected.
type ends struct {
	cluster search.Cluster
	// seen holds the times that searches have found, for each caller, target and field. It only
	// says where to look, so it cannot go stale.
	seen *recent[binning.Span]
}

func newEnds(cluster search.Cluster) *ends {
	return &ends{cluster: cluster, seen: newRecent[binning.Span]()}
}

// offer gives the cluster its Times and its Window, if the scope's query can be narrowed.
func (e *ends) offer(cluster *agg.Cluster, j *job, scope search.Scope) {
	if !scope.Understood() || !selectsByQueryAlone(scope) {
		return
	}
	window := func(field string) binning.Span {
		return allowedTimes(scope.Body.Get("query").Raw, field, j.binding.mapping.Fields[field])
	}
	cluster.Times = func(ctx context.Context, field string) (first, last float64, err error) {
		return e.find(ctx, scope, field, window(field))
	}
	cluster.Window = func(field string) (first, last int64) {
		times := untilNow(window(field))
		return times.First, times.Last
	}
}

// find returns the first and the last time in epoch milliseconds, or +Inf and -Inf if there are none.
// Unless the window is empty, it may overlook times outside it, which a document with several can have.
func (e *ends) find(
	ctx context.Context, scope search.Scope, field string, window binning.Span,
) (first, last float64, err error) {
	scope = scope.WithParam("typed_keys", "false")
	key := scope.TargetKey([]string{field})
	seen, known := e.seen.GetIfPresent(key)
	if !known {
		seen = untilNow(window)
	}

	if middle := middleOf(expectedTimes(window, seen)); !middle.Empty() {
		first, last, err = e.ask(ctx, atTheEnds(scope, field, window, middle), field)
		if err != nil && !givesWay(err) {
			return 0, 0, err
		}
		// A time before the middle is before all that were left out, and one after it after them.
		if err == nil && first < float64(middle.First) && last > float64(middle.Last) {
			e.seen.Set(key, binning.Span{First: min(seen.First, int64(first)), Last: max(seen.Last, int64(last))})
			return first, last, nil
		}
	}

	first, last, err = e.ask(ctx, scope, field)
	if err == nil && first <= last {
		e.seen.Set(key, binning.Span{First: int64(first), Last: int64(last)})
	}
	return first, last, err
}

func (e *ends) ask(ctx context.Context, scope search.Scope, field string) (first, last float64, err error) {
	const layout = `{"first":{"min":%s},"last":{"max":%[1]s}}`
	values := rawjson.Object{}.With("field", rawjson.Quote(field)).With("format", `"epoch_millis"`)
	answer, err := e.cluster.Ask(ctx, scope, scope.NoHits(fmt.Sprintf(layout, values.String())))
	if err != nil {
		return 0, 0, fmt.Errorf("finding the first and last time: %w", err)
	}

	found := answer.Get("aggregations")
	if found.Get("first.value").Type == gjson.Null {
		return math.Inf(1), math.Inf(-1), nil
	}
	return found.Get("first.value").Float(), found.Get("last.value").Float(), nil
}

// allowedTimes returns the times that a query allows in the field, or nothing if it does not say.
func allowedTimes(query, field string, mapping agg.Field) binning.Span {
	found, ok := timeslice.FindRange(query, []string{field})
	if !ok || found.Field != field {
		return binning.Nothing()
	}
	window, err := found.Resolve(mapping, time.Now())
	if err != nil {
		return binning.Nothing()
	}
	first, last := window.Times()
	return binning.Span{First: first, Last: last}
}

// untilNow returns the window, ended at the present if it has no end.
func untilNow(window binning.Span) binning.Span {
	if window.Last == math.MaxInt64 {
		window.Last = time.Now().UnixMilli()
	}
	return window
}

// expectedTimes returns where a query's documents probably lie. Either span may be empty.
func expectedTimes(window, seen binning.Span) binning.Span {
	if window.Empty() {
		return seen
	}
	if both := window.Intersect(seen); !both.Empty() {
		return both
	}
	return untilNow(window)
}

// middleOf returns the times without their ends, or nothing if a date_nanos could not hold them.
func middleOf(times binning.Span) binning.Span {
	if times.Empty() || times.First < 0 || times.Last > math.MaxInt64/int64(time.Millisecond) {
		return binning.Nothing()
	}
	end := (times.Last-times.First)/endShare + 1
	return binning.Span{First: times.First + end, Last: times.Last - end}
}

// atTheEnds returns the scope narrowed to the documents that have a time before or after the middle.
func atTheEnds(scope search.Scope, field string, window, middle binning.Span) search.Scope {
	inMillis := rawjson.Object{}.With("format", `"epoch_millis"`)
	before := inMillis.With("lt", fmt.Sprint(middle.First))
	after := inMillis.With("gte", fmt.Sprint(middle.Last+1))
	// The cluster would walk all that a range holds, even outside the window.
	if !window.Empty() {
		before = before.With("gte", fmt.Sprint(window.First))
	}
	if !window.Empty() && window.Last < math.MaxInt64 {
		after = after.With("lt", fmt.Sprint(window.Last+1))
	}

	either := dsl.AnyOf(dsl.Range(field, before), dsl.Range(field, after))
	query := cmp.Or(scope.Body.Get("query").Raw, dsl.MatchAll)

	// A shard may refuse the ranges and still have the first time.
	scope.AllowsPartial = false
	return scope.WithMember("query", dsl.AllOf(query, either))
}
