package agg

import (
	"math"
	"slices"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/engine/binning"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// scope returns the ancestors that decide which documents a look at the data must see, outermost
// first: those that move to other documents and, if filtered, those that plainly narrow them.
func (p *pushdown) scope(filtered bool) []*node {
	var scope []*node
	for a := range p.node.ancestors() {
		moves := slices.Contains([]string{"nested", "reverse_nested", "global", "children", "parent"}, a.kind)
		if moves || filtered && a.kind == "filter" {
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

// ask runs aggregations over the histogram's documents.
func (p *pushdown) ask(filtered bool, aggs rawjson.Object) (rawjson.Object, error) {
	answer, err := p.cluster.Survey(p.ctx, p.inScope(filtered, aggs).String())
	return p.outOfScope(filtered, rawjson.Members(answer)), err
}

// filtersExtent reports whether the extent leaves out documents that the histogram never sees.
// Edges that depend on the data come from all that match the query, unless their scope says otherwise.
func (p *pushdown) filtersExtent() bool { return !p.histogram.spec.Extent || p.histogram.spec.Parent }

// extremes returns min and max, which a cluster reads off its index when no query narrows them.
func (p *pushdown) extremes() rawjson.Object {
	values := p.node.source.values()
	return rawjson.Object{
		{Name: p.name + ":min", Raw: define("min", values, nil)},
		{Name: p.name + ":max", Raw: define("max", values, nil)},
	}
}

// exactExtremes returns the least and the greatest term. Only terms gives every digit of a long.
func (p *pushdown) exactExtremes() rawjson.Object {
	return rawjson.Object{
		{Name: p.name + ":least", Raw: p.defineTerms(1, "asc")},
		{Name: p.name + ":greatest", Raw: p.defineTerms(1, "desc")},
	}
}

func (p *pushdown) extentRequest() rawjson.Object {
	s, aggs := p.node.source, p.extremes()
	if p.exactEnds {
		aggs = append(aggs, p.exactExtremes()...)
	}
	if s.missing != nil && p.histogram.spec.Extent {
		aggs = aggs.With(p.name+":absent", define("missing", s.values(), nil))
	}
	if p.histogram.needsSingleValues() {
		counts := rawjson.Object{
			{Name: "values", Raw: define("value_count", s.values(), nil)},
			// Each document has one _seq_no, whatever its _doc_count.
			{Name: "documents", Raw: `{"value_count":{"field":"_seq_no"}}`},
		}
		aggs = aggs.With(p.name+":valued", defineFilter(dsl.Exists(s.field), counts))
	}
	return aggs
}

// readExtremes returns codes that span the values.
func (p *pushdown) readExtremes(answer rawjson.Object) binning.Span {
	least := p.member(answer, p.name+":least").Get("buckets").Get("0.key")
	greatest := p.member(answer, p.name+":greatest").Get("buckets").Get("0.key")
	if least.Exists() {
		return binning.Span{First: p.codeOf(least), Last: p.codeOf(greatest)}
	}

	low := p.member(answer, p.name+":min").Get("value")
	high := p.member(answer, p.name+":max").Get("value")
	if low.Type == gjson.Null {
		return binning.Nothing()
	}
	return p.codesBetween(low.Float(), high.Float())
}

// codesBetween returns codes that span two values, and a little more where a double is too coarse.
func (p *pushdown) codesBetween(low, high float64) binning.Span {
	if high < low {
		return binning.Nothing()
	}
	d := p.domain()
	codes := binning.Span{First: d.Code(low), Last: d.Code(high)}
	if p.beyondDoubles(codes) {
		codes.First = d.Code(math.Nextafter(low, math.Inf(-1)))
		codes.Last = d.Code(math.Nextafter(high, math.Inf(1)))
	}
	return codes
}

// readExtent also reports whether no document has several values, if that was asked.
func (p *pushdown) readExtent(answer rawjson.Object) (e extent, single bool) {
	valued := p.member(answer, p.name+":valued")
	e = extent{
		codes:  p.readExtremes(answer),
		values: valued.Get("doc_count").Int(),
		absent: p.member(answer, p.name+":absent").Get("doc_count").Int(),
	}
	return e, p.member(valued, "values").Get("value").Int() == p.member(valued, "documents").Get("value").Int()
}

// askExtent asks the cluster for the extent, and reports what readExtent does.
func (p *pushdown) askExtent() (e extent, single bool, err error) {
	s, request := p.node.source, p.extentRequest()
	onlyExtremes := len(request) == len(p.extremes()) && len(p.scope(p.filtersExtent())) == 0
	fromIndex := p.cluster.Unfiltered && !s.mapping.OpenSearch
	if p.cluster.Times != nil && s.class == dateClass && onlyExtremes && !fromIndex {
		first, last, err := p.cluster.Times(p.ctx, s.field)
		return extent{codes: p.codesBetween(first, last)}, true, err
	}

	answer, err := p.ask(p.filtersExtent(), request)
	e, single = p.readExtent(answer)
	return e, single, err
}

// findExtent asks for the extent of the values, unless it is known.
func (p *pushdown) findExtent() error {
	if p.hasExtent {
		return nil
	}
	found, single, err := p.askExtent()
	if err != nil {
		return err
	}

	p.extent = found
	if single && !p.exactEnds && !p.extent.codes.Empty() && p.beyondDoubles(p.extent.codes) {
		p.exactEnds = true
		return p.findExtent()
	}
	p.hasExtent = true
	if single {
		return nil
	}

	h := p.histogram
	if h.countValues || p.cluster.Values == nil || len(p.scope(p.filtersExtent())) > 0 {
		return illegal("%s on field [%s], which has several values in a document, needs the raw values",
			h.feature, p.node.source.field).unless(ErrNeedsValues)
	}
	p.fetched, err = p.fetchValues(true)
	p.extent = p.fetched.extent
	return err
}

// fetchValues takes the extent from the raw values, and keeps those if asked to.
func (p *pushdown) fetchValues(keep bool) (*extentCollector, error) {
	field := p.node.source.field
	collector := newExtentCollector(p.node, p.histogram, Needs{Fields: []string{field}}, keep)
	return collector, p.cluster.Values(field)(collector.add)
}

func (p *pushdown) defineTerms(size int64, direction string) string {
	order := rawjson.Wrap("_key", rawjson.Quote(direction))
	return define("terms", p.node.source.values().With("size", integer(size)).With("order", order), nil)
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

// rechecks reports whether the last call must ask for the extent again. For other histograms,
// values that came since show in guards, or as buckets that were not expected.
func (p *pushdown) rechecks() bool {
	h := p.histogram
	return !p.cluster.Snapshot && (h.spec.Extent && h.dates == nil || h.needsSingleValues())
}

// recheck returns top-level aggregations to send with the last call.
func (p *pushdown) recheck() rawjson.Object {
	if !p.rechecks() || p.fetched != nil {
		return nil
	}
	return p.inScope(p.filtersExtent(), append(p.extentRequest(), p.ranksRequest()...))
}

// checkUnchanged fails unless the last call saw data that gives the binning that it was asked for.
func (p *pushdown) checkUnchanged(answer rawjson.Object) error {
	var unchanged bool
	switch {
	case !p.rechecks():
		return nil
	case p.fetched != nil:
		again, err := p.fetchValues(false)
		if err != nil {
			return err
		}
		unchanged = extentCollectors{p.fetched}.agree(extentCollectors{again})
	default:
		answer = p.outOfScope(p.filtersExtent(), answer)
		now, single := p.readExtent(answer)
		unchanged = single && p.givesSameBinning(now) && p.ranksHold(answer)
	}

	if !unchanged {
		return ErrNeedsSnapshot
	}
	return nil
}

func (p *pushdown) givesSameBinning(now extent) bool {
	switch h := p.histogram; {
	case !h.spec.Extent || h.dates != nil:
		return true
	case h.spec.Ranks > 0:
		return now == p.extent
	}
	return now.codes == p.extent.codes && (now.absent > 0) == (p.extent.absent > 0)
}
