package agg

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/engine/binning"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

const (
	// Up to this many buckets between the least and the greatest value, all are asked for. Past it,
	// a search first finds those that hold something. A cluster lists even empty ranges, so the
	// bar is lower where they are repeated for each bucket of a parent.
	denseBuckets, denseRepeatedBuckets = 8192, 200
	// rangesPerSearch keeps a search well within a cluster's default limit on buckets.
	rangesPerSearch = 16_384
	// queriesWorthAScan is how many filters cost a cluster as much, for each document, as fetching it.
	queriesWorthAScan = 512
	// exactDouble is the size from which a double no longer tells integers apart.
	exactDouble = 1 << 53
)

// chooseParts finds the buckets that may hold documents, and how the cluster is to count them.
func (p *pushdown) chooseParts() error {
	h := p.histogram
	switch {
	case h.spec.Fixed && !h.spec.Cyclic && !p.hasExtent:
		p.extent.codes = p.domain().Codes() // The buckets are known without a look at the data.
	case !p.overWindow:
		if err := p.findExtent(); err != nil {
			return err
		}
	}
	b, isCalendar := h.calendar()
	if isCalendar && !b.Ascends(p.extent.codes) {
		return p.scatterParts(b)
	}

	buckets, err := p.countedBuckets()
	if err != nil {
		return err
	}
	if grid, ok := h.binning.(binning.Grid); ok && !isCalendar && p.agrees(grid.Native(), buckets) {
		p.native, p.parts = grid.Native(), buckets
		return nil
	}
	if p.cluster.CanScan && len(buckets) > queriesWorthAScan && !p.fitDoubles(buckets, p.standIn) {
		return illegal("%s would take %d queries", p.node.describe(), len(buckets)).unless(ErrNeedsValues)
	}

	// Even a snapshot gets guards where it can, since a query with "now" moves over it.
	p.parts = withGuards(buckets, p.windowCodes())
	if len(p.parts)-len(buckets) <= denseBuckets {
		return nil
	}
	p.parts = buckets
	if !p.cluster.Snapshot {
		return ErrNeedsSnapshot
	}
	return nil
}

// countedBuckets returns those that may hold documents, the missing value's and the tails among them.
func (p *pushdown) countedBuckets() ([]rangePart, error) {
	h, d := p.histogram, p.domain()
	buckets, err := p.candidates()
	if err != nil {
		return nil, err
	}
	if p.standIn != nil {
		buckets = append(buckets, p.bucketsOf(binning.Span{First: *p.standIn, Last: *p.standIn})...)
	}
	for _, end := range []int64{d.Codes().First, d.Codes().Last} {
		if h.tails && !h.window.Holds(h.clamped.Index(d.Number(end))) {
			buckets = append(buckets, p.bucketsOf(binning.Span{First: end, Last: end})...)
		}
	}
	uncounted := func(part rangePart) bool { return !p.counted().Holds(part.index) }
	return slices.DeleteFunc(sortedParts(buckets), uncounted), nil
}

func sortedParts(parts []rangePart) []rangePart {
	slices.SortFunc(parts, func(a, b rangePart) int { return cmp.Compare(a.codes.First, b.codes.First) })
	return slices.Compact(parts)
}

// windowCodes returns the codes of the values within the hard bounds.
func (p *pushdown) windowCodes() binning.Span {
	if p.histogram.window.Empty() {
		return binning.Nothing()
	}
	return binning.Codes(p.histogram.clamped, p.domain(), p.histogram.window)
}

// withGuards fills what the buckets leave of the codes, to notice values that came after the extent was found.
func withGuards(buckets []rangePart, codes binning.Span) []rangePart {
	var parts []rangePart
	for _, b := range buckets {
		if !codes.Empty() && codes.First < b.codes.First {
			before := binning.Span{First: codes.First, Last: min(b.codes.First-1, codes.Last)}
			parts = append(parts, rangePart{codes: before, guard: true})
		}
		parts = append(parts, b)
		if b.codes.Last >= codes.Last {
			codes = binning.Nothing()
		} else {
			codes.First = max(codes.First, b.codes.Last+1)
		}
	}
	if !codes.Empty() {
		parts = append(parts, rangePart{codes: codes, guard: true})
	}
	return parts
}

// bucketsOf returns the buckets that the values with these codes fall in.
func (p *pushdown) bucketsOf(codes binning.Span) []rangePart {
	if codes.Empty() {
		return nil
	}
	b, d := p.histogram.clamped, p.domain()
	first, _ := binning.Edge(b, d, b.Index(d.Number(codes.First)))
	var parts []rangePart
	for {
		index := b.Index(d.Number(first))
		last := binning.Last(b, d, index)
		parts = append(parts, rangePart{codes: binning.Span{First: first, Last: last}, index: index})
		if last >= codes.Last {
			return parts
		}
		first = last + 1
	}
}

// agrees reports whether the cluster's binning puts the same values in these buckets. Values
// that it puts in any other bucket are noticed in the answer, and so may differ.
func (p *pushdown) agrees(native binning.Native, buckets []rangePart) bool {
	if p.histogram.tails || len(buckets) == 0 || !(native.Width() > 0) {
		return false
	}
	hasBounds, present := p.histogram.hard != bounds{}, p.extent.codes
	return !slices.ContainsFunc(buckets, func(b rangePart) bool {
		theirs := binning.Codes(native, p.domain(), binning.Span{First: b.index, Last: b.index})
		movesStandIn := p.standIn != nil && b.codes.Holds(*p.standIn) && !theirs.Holds(*p.standIn)
		takesMore := theirs.Intersect(b.codes) != theirs
		takesFewer := theirs.Intersect(present) != b.codes.Intersect(present) || theirs != b.codes && hasBounds
		return movesStandIn || takesMore || takesFewer
	})
}

// candidates returns the buckets within the window that may hold stored values.
func (p *pushdown) candidates() ([]rangePart, error) {
	h, d := p.histogram, p.domain()
	codes := p.extent.codes.Intersect(p.windowCodes())
	if codes.Empty() {
		return nil, nil
	}

	indexes := binning.Span{First: h.clamped.Index(d.Number(codes.First)), Last: h.clamped.Index(d.Number(codes.Last))}
	size := min(codes.Len(), binning.Count(h.binning, indexes))
	limit := int64(p.node.options.MaxBuckets)
	listsAll := h.minDocCount == 0 && p.node.parent.kind == "" && codes == p.extent.codes
	grid, isGrid := h.binning.(binning.Grid)
	switch {
	case size <= denseRepeatedBuckets || size <= denseBuckets && !p.repeated():
		return p.bucketsOf(codes), nil
	case !isGrid:
		return p.nonEmpty(p.bucketsOf(codes))
	case size > limit && listsAll:
		return nil, tooManyBuckets(limit, size)
	case listsAll && slices.ContainsFunc(p.node.children, (*node).alwaysShown):
		if err := p.node.options.checkSize(size * p.node.leastBucketSize()); err != nil {
			return nil, err
		}
	}

	native := grid.Native()
	if b, ok := h.calendar(); ok {
		native = binning.Modern{Interval: math.Ceil(b.Width())} // It rests on no zone's rules.
	}
	found, err := p.discover(native, codes)
	if err != nil {
		return nil, err
	}
	var buckets []rangePart
	for _, span := range found {
		buckets = append(buckets, p.bucketsOf(span.Intersect(codes))...)
	}
	buckets = sortedParts(buckets)
	if len(buckets) > denseBuckets && len(buckets) > len(found) {
		return p.nonEmpty(buckets)
	}
	return buckets, nil
}

// discover returns narrow spans of codes that together hold all the values within codes.
func (p *pushdown) discover(native binning.Native, codes binning.Span) ([]binning.Span, error) {
	d := p.domain()
	buckets := binning.Span{First: native.Index(d.Number(codes.First)), Last: native.Index(d.Number(codes.Last))}
	if !native.Key(buckets.First).Finite() || !native.Key(buckets.Last).Finite() {
		// The quotient overflows a double, so only the values themselves can tell.
		return p.distinctValues()
	}
	const widestULP = 2048
	if p.beyondDoubles(codes) && native.Width() <= widestULP {
		return p.distinctValues()
	}

	kind, options := native.Aggregation(buckets)
	body := append(p.node.source.values(), options.With("min_doc_count", "1")...)
	answer, err := p.ask(true, rawjson.Object{{Name: "found", Raw: define(kind, body, nil)}})
	var found []binning.Span
	for _, b := range p.member(answer, "found").Get("buckets").Array() {
		// Buckets that share a key are merged, so take in the neighbours that might.
		first := native.IndexOfKey(b.Get("key").Float())
		last := first
		for range 8 {
			if native.Key(last+1).Float64() == native.Key(first).Float64() {
				last++
			}
		}
		found = append(found, binning.Codes(native, d, binning.Span{First: first, Last: last}))
	}
	return found, err
}

func (p *pushdown) distinctValues() ([]binning.Span, error) {
	const most = DefaultMaxBuckets - 2
	answer, err := p.ask(true, rawjson.Object{{Name: "found", Raw: p.defineTerms(most, "asc")}})
	terms := p.member(answer, "found")
	if terms.Get("sum_other_doc_count").Int() > 0 {
		return nil, tooManyBuckets(int64(p.node.options.MaxBuckets), most+1).unless(ErrNeedsValues)
	}
	var found []binning.Span
	for _, b := range terms.Get("buckets").Array() {
		code := p.codeOf(b.Get("key"))
		found = append(found, binning.Span{First: code, Last: code})
	}
	return found, err
}

// nonEmpty returns those of the parts that hold documents, or the stand-in for the missing value.
func (p *pushdown) nonEmpty(parts []rangePart) ([]rangePart, error) {
	buckets, err := p.countParts(true, parts, nil)
	var kept []rangePart
	for i, b := range buckets {
		if b.Get("doc_count").Int() > 0 || p.standIn != nil && parts[i].codes.Holds(*p.standIn) {
			kept = append(kept, parts[i])
		}
	}
	return kept, err
}

// countParts returns the cluster's bucket for each part.
func (p *pushdown) countParts(filtered bool, parts []rangePart, children rawjson.Object) ([]gjson.Result, error) {
	var buckets []gjson.Result
	for chunk := range slices.Chunk(parts, rangesPerSearch) {
		answer, err := p.ask(filtered, rawjson.Object{{Name: "parts", Raw: p.defineParts(chunk, nil, children)}})
		if err != nil {
			return nil, err
		}
		buckets = append(buckets, p.member(answer, "parts").Get("buckets").Array()...)
	}
	if len(buckets) != len(parts) {
		return nil, errAbsent(p.node)
	}
	return buckets, nil
}

// beyondDoubles reports whether an end of codes is an integer that a double may not hold.
func (p *pushdown) beyondDoubles(codes binning.Span) bool {
	d := p.domain()
	return d.Whole() && max(math.Abs(d.Float64(codes.First)), math.Abs(d.Float64(codes.Last))) >= exactDouble-1
}

// bounds returns a part as a range: from its first value up to the next part's. An open end is infinite.
func (p *pushdown) bounds(part rangePart) (from, to float64) {
	d := p.domain()
	from, to = math.Inf(-1), math.Inf(1)
	if part.codes.First > d.Codes().First {
		from = d.Float64(part.codes.First)
	}
	if part.codes.Last < d.Codes().Last {
		to = d.Float64(part.codes.Last + 1)
	}
	return from, to
}

// fitDoubles reports whether a range aggregation can count the parts. It takes its bounds
// as doubles, and OpenSearch misreads an unsigned_long in one.
func (p *pushdown) fitDoubles(parts []rangePart, standIn *int64) bool {
	roundsStandIn := standIn != nil && p.beyondDoubles(binning.Span{First: *standIn, Last: *standIn})
	if p.domain() == binning.Unsigned || roundsStandIn {
		return false
	}
	rounded := func(edge float64) bool { return finite(edge) && math.Abs(edge) >= exactDouble }
	return !p.domain().Whole() || !slices.ContainsFunc(parts, func(part rangePart) bool {
		from, to := p.bounds(part)
		return rounded(from) || rounded(to)
	})
}

// defineParts returns an aggregation with a bucket for each part, in order.
func (p *pushdown) defineParts(parts []rangePart, standIn *int64, children rawjson.Object) string {
	if !p.fitDoubles(parts, standIn) {
		runs := make([][]binning.Span, len(parts))
		for i, part := range parts {
			runs[i] = []binning.Span{part.codes}
		}
		return p.defineFilters(runs, standIn, children)
	}

	list := make([]string, len(parts))
	for i, part := range parts {
		list[i] = rangeBounds(p.bounds(part))
	}
	return define("range", p.valuesWith(standIn).With("ranges", rawjson.Array(list...)), p.withoutShortcut(children))
}

// defineFilters returns an aggregation with a bucket for each list of runs, in order.
func (p *pushdown) defineFilters(buckets [][]binning.Span, standIn *int64, children rawjson.Object) string {
	list := make([]string, len(buckets))
	for i, runs := range buckets {
		var queries []string
		for _, codes := range runs {
			queries = append(queries, p.rangeQuery(codes))
			if standIn != nil && codes.Holds(*standIn) {
				queries = append(queries, dsl.NoneOf(dsl.Exists(p.node.source.field)))
			}
		}
		list[i] = dsl.AnyOf(queries...)
	}
	return define("filters", rawjson.Object{{Name: "filters", Raw: rawjson.Array(list...)}}, children)
}

// rangeQuery returns a query for the documents that have a value among the codes.
func (p *pushdown) rangeQuery(codes binning.Span) string {
	s, d := p.node.source, p.domain()
	if s.class != dateClass {
		limits := rawjson.Object{}.With("gte", d.Number(codes.First).String())
		return dsl.Range(s.field, limits.With("lte", d.Number(codes.Last).String()))
	}

	// A server refuses a bound that the field's type cannot hold.
	held := d.Codes()
	if s.mapping.Type == "date_nanos" {
		held = binning.Span{First: 0, Last: math.MaxInt64 / int64(time.Millisecond)}
	}
	codes = codes.Intersect(held)
	switch {
	case codes.Empty():
		return dsl.MatchNone
	case codes == held:
		return dsl.Exists(s.field)
	}

	limits := rawjson.Object{}.With("format", `"epoch_millis"`)
	if codes.First > held.First {
		limits = limits.With("gte", integer(codes.First))
	}
	if codes.Last < held.Last {
		limits = limits.With("lt", integer(codes.Last+1)) // The last millisecond has nanoseconds.
	}
	return dsl.Range(s.field, limits)
}
