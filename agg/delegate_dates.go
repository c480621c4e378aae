package agg

import (
	"maps"
	"math"
	"slices"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/engine/binning"
	"github.com/histoproxy/histoproxy/internal/engine/calendar"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

const (
	// mostMerged is how many of a cluster's buckets may make one, before ranges are the cheaper.
	mostMerged = 16
	// bucketsPerPiece keeps a piece well within a cluster's default limit on buckets.
	bucketsPerPiece = 40_000
	// mostClauses keeps a bucket's query within a cluster's default limit on clauses.
	mostClauses = 1000
	// mostOverWindow bounds the ranges that are asked for without a look at the data.
	mostOverWindow = 1000
	// mostRuns bounds the runs of time that are listed to find a scattered bucket's.
	mostRuns = 1 << 20
)

// useDateHistogram chooses the cluster's own date_histogram, and reports false if that will not do.
func (p *pushdown) useDateHistogram() bool {
	h := p.histogram
	b, ok := h.calendar()
	if !ok || h.tails || p.nativeFailed {
		return false
	}

	native := b.Native()
	if b.Subdivided() {
		tooFine := b.Width() > mostMerged*native.Width()
		if tooFine || h.hard != (bounds{}) || !p.node.childrenMerge() {
			return false
		}
	}
	p.native, p.merges = native, b.Subdivided()
	return true
}

// useRangesForDates chooses ranges where they beat the cluster's date_histogram, and their extent
// is cheap. Elasticsearch counts either from its index, but not a date_histogram with an offset.
func (p *pushdown) useRangesForDates() bool {
	b, _ := p.histogram.calendar()
	interval, isInterval := b.(calendar.Interval)
	if !isInterval || !interval.Shifted() || p.node.parent.kind != "" || p.node.source.mapping.OpenSearch {
		return false
	}
	if p.cluster.Unfiltered {
		return true
	}
	if p.cluster.Window == nil || p.windowFailed || p.hasExtent {
		return false
	}

	first, last := p.cluster.Window(p.node.source.field)
	window := binning.Span{First: first, Last: last}
	if window.Empty() || float64(window.Len())/b.Width() > mostOverWindow {
		return false
	}
	p.extent.codes = window
	p.overWindow = true
	return true
}

// giveUpWindow turns to another form, since times lie outside the window or its ranges are too many.
func (p *pushdown) giveUpWindow() error {
	p.windowFailed = true
	return errOtherForm
}

// giveUpNative turns to another form: a plain date_histogram is the cluster's to answer, and any
// other is counted by ranges.
func (p *pushdown) giveUpNative() error {
	p.node.preferCluster("[time_zone]")
	p.nativeFailed = true
	p.inPieces = false
	return errOtherForm
}

// askForFewer turns to another form, since the cluster will not list so many fine buckets at once.
func (p *pushdown) askForFewer() error {
	// A piece is counted below copies of the histogram's ancestors.
	copiesAncestors := len(p.scope(true)) == len(slices.Collect(p.node.ancestors()))
	if !p.histogram.spec.Cyclic || !copiesAncestors {
		return p.giveUpNative()
	}
	p.inPieces = true
	return errOtherForm
}

// defineDocuments returns an aggregation that counts the documents which are in any bucket. Fine
// buckets add up to that only if no document is in two, and only then may they be merged.
func (p *pushdown) defineDocuments() string {
	if p.standIn != nil {
		return defineFilter(dsl.MatchAll, nil)
	}
	return defineFilter(dsl.Exists(p.node.source.field), nil)
}

// readDateHistogram returns the unfinished result, given the members of the parent's bucket and
// the buckets of the cluster's date_histogram.
func (p *pushdown) readDateHistogram(members rawjson.Object, buckets gjson.Result) (*result, error) {
	documents := p.member(members, p.name+":documents").Get("doc_count").Int()
	if p.pieces == nil {
		r := &result{node: p.node}
		if err := p.addDateBuckets(r, buckets, documents); err != nil {
			return nil, err
		}
		return r, p.checkInterval(r)
	}

	for _, b := range p.pieces.buckets {
		documents -= b.count
	}
	if documents != 0 {
		return nil, ErrNeedsSnapshot
	}
	return p.pieces, nil
}

// checkInterval fails if documents that came after an interval was chosen call for a longer one.
// The latest time moves with each new document and the interval seldom with it, so the extent is
// not asked for again.
func (p *pushdown) checkInterval(r *result) error {
	h := p.histogram
	if !h.spec.Extent || len(r.buckets) == 0 {
		return nil
	}
	data, _ := p.extent.data(p.node, h, nil) // Only quantiles can fail.
	first, last := r.buckets[0].index, r.buckets[len(r.buckets)-1].index
	if data.Any && first >= h.binning.Index(data.Min) && last <= h.binning.Index(data.Max) {
		return nil
	}

	data.Include(binning.FromInt(first))
	data.Include(binning.FromInt(last))
	b, _ := h.build(p.node, data)
	chosen, _ := h.calendar()
	if rebuilt, ok := b.(calendar.Binning); !ok || rebuilt.Width() != chosen.Width() {
		return ErrNeedsSnapshot
	}
	return nil
}

// addDateBuckets adds the buckets of the cluster's date_histogram, which should hold that many
// documents if they are to be merged.
func (p *pushdown) addDateBuckets(r *result, buckets gjson.Result, documents int64) error {
	b := p.histogram.binning
	for _, item := range buckets.ForEach {
		key, count := item.Get("key").Int(), item.Get("doc_count").Int()
		// The cluster's rules for the zone may differ, or its clocks be set within a fine bucket.
		if !calendar.Nests(p.native, key, b) {
			return p.giveUpNative()
		}
		if err := p.add(r, b.Index(binning.FromInt(key)), count, item); err != nil {
			return err
		}
		documents -= count
	}

	if p.merges && documents != 0 {
		return p.giveUpNative()
	}
	return nil
}

// countPieces counts a cycle's fine buckets a stretch of time at a time, if they are too many for one call.
func (p *pushdown) countPieces() error {
	p.pieces = nil
	if !p.inPieces || !p.merges {
		return nil
	}
	if err := p.findExtent(); err != nil {
		return err
	}

	r := &result{node: p.node}
	if p.standIn != nil {
		if err := p.countPiece(r, dsl.NoneOf(dsl.Exists(p.node.source.field))); err != nil {
			return err
		}
	}
	if err := p.countStretch(r, p.extent.codes); err != nil {
		return err
	}
	p.pieces = r
	return nil
}

// countStretch counts some times in pieces, and cuts again those that the cluster finds too large.
func (p *pushdown) countStretch(r *result, times binning.Span) error {
	const fewest, most = 2, 32
	if times.Empty() {
		return nil
	}
	fineBuckets := float64(times.Len()) / p.native.Width()
	if fineBuckets < fewest {
		return p.giveUpNative()
	}

	pieces := int64(min(max(math.Ceil(fineBuckets/bucketsPerPiece), fewest), most))
	for _, piece := range cutSpan(times, pieces) {
		err := p.countPiece(r, p.rangeQuery(piece))
		if asTooManyBuckets(err) != nil {
			err = p.countStretch(r, piece)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (p *pushdown) countPiece(r *result, query string) error {
	buckets := rawjson.Object{{Name: p.name, Raw: p.defineOwnNative(p.children(p.node))}}
	answer, err := p.ask(true, rawjson.Object{{Name: "piece", Raw: defineFilter(query, buckets)}})
	if err != nil {
		return err
	}
	piece := p.member(answer, "piece")
	return p.addDateBuckets(r, p.member(piece, p.name).Get("buckets"), piece.Get("doc_count").Int())
}

// scatterParts lists, for each bucket of a binning that does not ascend, the runs of time that it holds.
func (p *pushdown) scatterParts(b calendar.Binning) error {
	tooMany := illegal("%s would take too many ranges of time: its sub-aggregations cannot be merged, "+
		"or its documents have several dates", p.node.describe()).unless(ErrNeedsValues)
	if float64(p.extent.codes.Len())/b.Width() > mostRuns {
		return tooMany
	}

	runs, outside := p.runsOf(b)
	byIndex := p.groupRuns(runs)
	if !withinClauses(byIndex) {
		// No guard can stand for all the runs that are left out.
		if !p.cluster.Snapshot {
			return ErrNeedsSnapshot
		}
		runs, err := p.nonEmpty(runs)
		if err != nil {
			return err
		}
		byIndex = p.groupRuns(runs)
	}
	if !withinClauses(byIndex) {
		return tooMany
	}

	for _, index := range slices.Sorted(maps.Keys(byIndex)) {
		p.parts = append(p.parts, rangePart{index: index})
		p.scattered = append(p.scattered, byIndex[index])
	}
	for _, guard := range outside {
		p.parts = append(p.parts, guard)
		p.scattered = append(p.scattered, []binning.Span{guard.codes})
	}
	return nil
}

// runsOf returns the runs that cover the stored values and the stand-in, and guards for all other times.
func (p *pushdown) runsOf(b calendar.Binning) (runs, guards []rangePart) {
	add := func(t int64) (last int64) {
		_, times := b.Run(t)
		index := p.histogram.clamped.Index(binning.FromInt(t))
		if n := len(runs) - 1; n >= 0 && runs[n].index == index && runs[n].codes.Last+1 == times.First {
			runs[n].codes.Last = times.Last
		} else {
			runs = append(runs, rangePart{codes: times, index: index})
		}
		return times.Last
	}
	for t, codes := p.extent.codes.First, p.extent.codes; !codes.Empty(); t++ {
		t = add(t)
		if t >= codes.Last {
			break
		}
	}
	if p.standIn != nil && !slices.ContainsFunc(runs, func(run rangePart) bool { return run.codes.Holds(*p.standIn) }) {
		add(*p.standIn)
	}

	runs = sortedParts(runs)
	isRun := func(part rangePart) bool { return !part.guard }
	return runs, slices.DeleteFunc(withGuards(runs, binning.Everything()), isRun)
}

// groupRuns returns the runs of each bucket that is counted.
func (p *pushdown) groupRuns(runs []rangePart) map[int64][]binning.Span {
	byIndex := map[int64][]binning.Span{}
	for _, run := range runs {
		if p.counted().Holds(run.index) {
			byIndex[run.index] = append(byIndex[run.index], run.codes)
		}
	}
	return byIndex
}

func withinClauses(byIndex map[int64][]binning.Span) bool {
	for _, runs := range byIndex {
		if len(runs) > mostClauses {
			return false
		}
	}
	return true
}
