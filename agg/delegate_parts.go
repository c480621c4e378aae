package agg

import (
	"cmp"
	"math"
	"slices"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/engine/binning"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

const (
	// Up to this many buckets between the least and the greatest value, all are asked for. Past it,
	// a search first finds those that hold something. A cluster lists even empty ranges, so the
	// bar is lower where they are repeated for each bucket of a parent.
	denseBuckets, denseRepeatedBuckets = 8192, 200
	// rangesPerSearch keeps a survey well within a cluster's default limit on buckets.
	rangesPerSearch = 16_384
	// queriesWorthAScan is how many filters cost a cluster as much, for each document, as fetching it.
	queriesWorthAScan = 512
	// exactDouble is the size from which a double no longer tells integers apart.
	exactDouble = 1 << 53
)

// chooseParts finds the buckets that may hold documents, and how the cluster is to count them.
func (p *pushdown) chooseParts() error {
	h := p.histogram
	buckets, err := p.candidates()
	if err != nil {
		return err
	}
	if p.standIn != nil {
		buckets = append(buckets, p.bucketsOf(binning.Span{First: *p.standIn, Last: *p.standIn})...)
	}
	if h.tails {
		all := p.domain().Codes()
		for _, end := range []int64{all.First, all.Last} {
			if !h.window.Holds(h.clamped.Index(p.domain().Number(end))) {
				buckets = append(buckets, p.bucketsOf(binning.Span{First: end, Last: end})...)
			}
		}
	}
	buckets = slices.DeleteFunc(sortedParts(buckets), func(part rangePart) bool { return !p.counted().Holds(part.index) })

	if grid, ok := h.binning.(binning.Grid); ok && !h.tails && len(buckets) > 0 && p.agrees(grid.Native(), buckets) {
		p.native, p.parts = new(grid.Native()), buckets
		return nil
	}
	if p.cluster.CanScan && len(buckets) > queriesWorthAScan && !p.fitDoubles(buckets, p.standIn) {
		return illegal("%s would take %d queries", p.node.describe(), len(buckets)).unless(ErrNeedsValues)
	}
	// Even a snapshot gets guards where it can, since a query with "now" moves over it.
	if p.parts = withGuards(buckets, p.windowCodes()); len(p.parts)-len(buckets) <= denseBuckets {
		return nil
	}
	if p.parts = buckets; !p.cluster.Snapshot {
		return ErrNeedsSnapshot
	}
	return nil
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

// withGuards fills what the buckets leave of the codes, to notice values that came after the extent.
func withGuards(buckets []rangePart, codes binning.Span) []rangePart {
	var parts []rangePart
	for _, b := range buckets {
		if !codes.Empty() && codes.First < b.codes.First {
			parts = append(parts, rangePart{codes: binning.Span{First: codes.First, Last: min(b.codes.First-1, codes.Last)}, guard: true})
		}
		if parts = append(parts, b); b.codes.Last >= codes.Last {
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
		if parts = append(parts, rangePart{codes: binning.Span{First: first, Last: last}, index: index}); last >= codes.Last {
			return parts
		}
		first = last + 1
	}
}

// agrees reports whether the cluster's binning puts the same values in these buckets. Values
// that it puts in any other bucket are noticed in the answer, and so may differ.
func (p *pushdown) agrees(native binning.Modern, buckets []rangePart) bool {
	if !(native.Interval > 0) {
		return false
	}
	d := p.domain()
	return !slices.ContainsFunc(buckets, func(b rangePart) bool {
		theirs, present := binning.Codes(native, d, binning.Span{First: b.index, Last: b.index}), p.extent.codes
		if p.standIn != nil && b.codes.Holds(*p.standIn) && !theirs.Holds(*p.standIn) {
			return true
		}
		return theirs.Intersect(b.codes) != theirs || theirs.Intersect(present) != b.codes.Intersect(present) ||
			theirs != b.codes && p.histogram.hard != bounds{}
	})
}

// candidates returns the buckets within the window that may hold stored values.
func (p *pushdown) candidates() ([]rangePart, error) {
	h, d := p.histogram, p.domain()
	codes := p.extent.codes.Intersect(p.windowCodes())
	if codes.Empty() {
		return nil, nil
	}
	size := min(codes.Len(), binning.Span{First: h.clamped.Index(d.Number(codes.First)), Last: h.clamped.Index(d.Number(codes.Last))}.Len())
	grid, isGrid := h.binning.(binning.Grid)
	limit := int64(p.node.options.MaxBuckets)
	switch {
	case size <= denseRepeatedBuckets || size <= denseBuckets && !p.repeated():
		return p.bucketsOf(codes), nil
	case !isGrid:
		return p.nonEmpty(p.bucketsOf(codes))
	case size > limit && h.minDocCount == 0 && p.node.parent.kind == "" && codes == p.extent.codes:
		return nil, tooManyBuckets(limit, size)
	}
	found, err := p.discover(grid.Native(), codes)
	if err != nil {
		return nil, err
	}
	var buckets []rangePart
	for _, span := range found {
		buckets = append(buckets, p.bucketsOf(span.Intersect(codes))...)
	}
	if buckets = sortedParts(buckets); len(buckets) > denseBuckets && len(buckets) > len(found) {
		return p.nonEmpty(buckets)
	}
	return buckets, nil
}

// discover returns narrow spans of codes that together hold all the values within codes.
func (p *pushdown) discover(native binning.Modern, codes binning.Span) ([]binning.Span, error) {
	d := p.domain()
	buckets := binning.Span{First: native.Index(d.Number(codes.First)), Last: native.Index(d.Number(codes.Last))}
	if !native.Key(buckets.First).Finite() || !native.Key(buckets.Last).Finite() {
		// The quotient overflows a double, so only the values themselves can tell.
		return p.distinctValues()
	}
	const widestULP = 2048
	if p.beyondDoubles(codes) && native.Interval <= widestULP {
		return p.distinctValues()
	}
	answer, err := p.ask(true, rawjson.Object{{Name: "found", Raw: define("histogram", p.nativeBody(native, buckets, nil), nil)}})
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

// nonEmpty returns those of the parts that hold documents.
func (p *pushdown) nonEmpty(parts []rangePart) ([]rangePart, error) {
	buckets, err := p.countParts(true, parts, nil)
	var kept []rangePart
	for i, b := range buckets {
		if b.Get("doc_count").Int() > 0 {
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
	if p.domain() == binning.Unsigned || standIn != nil && p.beyondDoubles(binning.Span{First: *standIn, Last: *standIn}) {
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
	d, list := p.domain(), make([]string, len(parts))
	if p.fitDoubles(parts, standIn) {
		for i, part := range parts {
			list[i] = rangeBounds(p.bounds(part))
		}
		return define("range", p.valuesWith(standIn).With("ranges", rawjson.Array(list...)), p.withoutShortcut(children))
	}
	field := p.node.source.field
	for i, part := range parts {
		limits := rawjson.Object{}.With("gte", d.Number(part.codes.First).String()).With("lte", d.Number(part.codes.Last).String())
		list[i] = rawjson.Wrap("range", rawjson.Wrap(field, limits.String()))
		if standIn != nil && part.codes.Holds(*standIn) {
			list[i] = rawjson.Wrap("bool", rawjson.Wrap("should", rawjson.Array(list[i], lacksQuery(field))))
		}
	}
	return define("filters", rawjson.Object{{Name: "filters", Raw: rawjson.Array(list...)}}, children)
}
