package agg

import (
	"math"
	"slices"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/engine/binning"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// scope returns the ancestors that decide which documents a survey must see, outermost first:
// those that move to other documents and, if filtered, those that plainly narrow them.
func (p *pushdown) scope(filtered bool) []*node {
	var scope []*node
	for a := range p.node.ancestors() {
		if slices.Contains([]string{"nested", "reverse_nested", "global", "children", "parent"}, a.kind) || filtered && a.kind == "filter" {
			scope = append(scope, a)
		}
	}
	slices.Reverse(scope)
	return scope
}

func (p *pushdown) inScope(filtered bool, aggs rawjson.Object) rawjson.Object {
	for _, a := range slices.Backward(p.scope(filtered)) {
		aggs = rawjson.Object{{Name: p.name + ":scope", Raw: define(a.kind, a.body, aggs)}}
	}
	return aggs
}

func (p *pushdown) outOfScope(filtered bool, answer rawjson.Object) rawjson.Object {
	for range p.scope(filtered) {
		answer = p.member(answer, p.name+":scope")
	}
	return answer
}

// survey runs aggregations over the histogram's documents.
func (p *pushdown) ask(filtered bool, aggs rawjson.Object) (rawjson.Object, error) {
	answer, err := p.cluster.Survey(p.ctx, p.inScope(filtered, aggs).String())
	return p.outOfScope(filtered, rawjson.Members(answer)), err
}

// filtersExtent reports whether the extent may leave out documents that the histogram never
// sees. Edges that depend on the data come from all that match the query.
func (p *pushdown) filtersExtent() bool { return !p.histogram.spec.Extent }

// needsSingleValues reports whether the cluster's counts of documents must also be counts of values.
func (p *pushdown) needsSingleValues() bool {
	return p.histogram.countValues || p.histogram.spec.Ranks > 0
}

// extremes returns min and max, which a cluster reads off its index when no query narrows them.
func (p *pushdown) extremes() rawjson.Object {
	values := p.node.source.values()
	return rawjson.Object{}.With(p.name+":min", define("min", values, nil)).With(p.name+":max", define("max", values, nil))
}

func (p *pushdown) extentRequest() rawjson.Object {
	s, aggs := p.node.source, p.extremes()
	if s.missing != nil && p.histogram.spec.Extent {
		aggs = aggs.With(p.name+":absent", define("missing", s.values(), nil))
	}
	if p.needsSingleValues() {
		// Each document has one _seq_no, whatever its _doc_count.
		counts := rawjson.Object{}.With("values", define("value_count", s.values(), nil)).With("documents", `{"value_count":{"field":"_seq_no"}}`)
		aggs = aggs.With(p.name+":valued", define("filter", existsQuery(s.field), counts))
	}
	return aggs
}

// readExtremes returns codes that span the values, and a little more where a double is too coarse.
func (p *pushdown) readExtremes(answer rawjson.Object) binning.Span {
	d := p.domain()
	low, high := p.member(answer, p.name+":min").Get("value"), p.member(answer, p.name+":max").Get("value")
	if low.Type == gjson.Null {
		return binning.Nothing()
	}
	codes := binning.Span{First: d.Code(low.Float()), Last: d.Code(high.Float())}
	if p.beyondDoubles(codes) {
		return binning.Span{First: d.Code(math.Nextafter(low.Float(), math.Inf(-1))), Last: d.Code(math.Nextafter(high.Float(), math.Inf(1)))}
	}
	return codes
}

// readExtent also reports whether no document has several values, if that was asked.
func (p *pushdown) readExtent(answer rawjson.Object) (c extent, single bool) {
	valued := p.member(answer, p.name+":valued")
	c = extent{p.readExtremes(answer), valued.Get("doc_count").Int(), p.member(answer, p.name+":absent").Get("doc_count").Int()}
	return c, p.member(valued, "values").Get("value").Int() == p.member(valued, "documents").Get("value").Int()
}

func (p *pushdown) findExtent() error {
	h := p.histogram
	if h.spec.Ranks > 0 && !p.cluster.Snapshot {
		return ErrNeedsSnapshot
	}
	answer, err := p.ask(p.filtersExtent(), p.extentRequest())
	if err != nil {
		return err
	}
	var single bool
	if p.extent, single = p.readExtent(answer); !single && !h.countValues && p.cluster.Values != nil && len(p.scope(false)) == 0 {
		p.fetched = &extentCollector{extent: extent{codes: binning.Nothing()}, node: p.node, histogram: h, keep: true}
		err := p.cluster.Values(p.node.source.field)(p.fetched.add)
		p.extent = p.fetched.extent
		return err
	}
	if !single {
		return illegal("%s on field [%s], which has several values in a document, needs the raw values",
			h.feature, p.node.source.field).unless(ErrNeedsValues)
	}
	if p.extent.codes.Empty() || !p.beyondDoubles(p.extent.codes) {
		return nil
	}
	if h.spec.Extent && !p.cluster.Snapshot {
		return ErrNeedsSnapshot
	}
	// Only terms gives every digit of a long.
	answer, err = p.ask(p.filtersExtent(), rawjson.Object{}.With("min", p.defineTerms(1, "asc")).With("max", p.defineTerms(1, "desc")))
	low, high := p.member(answer, "min").Get("buckets").Get("0.key"), p.member(answer, "max").Get("buckets").Get("0.key")
	if low.Exists() {
		p.extent.codes = binning.Span{First: p.codeOf(low), Last: p.codeOf(high)}
	}
	return err
}

func (p *pushdown) defineTerms(size int64, direction string) string {
	body := p.node.source.values().With("size", integer(size)).With("order", rawjson.Wrap("_key", rawjson.Quote(direction)))
	return define("terms", body, nil)
}

// codeOf returns the code of a key of terms.
func (p *pushdown) codeOf(key gjson.Result) int64 {
	switch d := p.domain(); {
	case d == binning.Unsigned:
		return int64(key.Uint() ^ 1<<63)
	case d.Whole():
		return key.Int()
	default:
		return d.Code(key.Float())
	}
}

// rechecks reports whether the count must repeat the extent. For other histograms, values
// that came since show in guards, or as buckets that were not expected.
func (p *pushdown) rechecks() bool {
	return !p.cluster.Snapshot && (p.histogram.spec.Extent || p.needsSingleValues())
}

// recheck returns top-level aggregations to send with the count.
func (p *pushdown) recheck() rawjson.Object {
	if !p.rechecks() {
		return nil
	}
	return p.inScope(p.filtersExtent(), p.extentRequest())
}

// stillHolds reports whether the count saw data that gives the same binning as the extent did.
func (p *pushdown) stillHolds(answer rawjson.Object) bool {
	if !p.rechecks() {
		return true
	}
	now, single := p.readExtent(p.outOfScope(p.filtersExtent(), answer))
	return single && (!p.histogram.spec.Extent || now.codes == p.extent.codes && (now.absent > 0) == (p.extent.absent > 0))
}
