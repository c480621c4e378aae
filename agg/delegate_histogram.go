package agg

import (
	"cmp"
	"math"
	"slices"
	"sync"

	"github.com/histoproxy/histoproxy/internal/engine/binning"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// pushed is a histogram that a cluster counts: by its own histogram where that is provably
// the same, and otherwise by ranges between the stored values at which buckets begin.
type pushdown struct {
	*delegation
	node      *node
	histogram *histogram
	// name is what the cluster knows it by, and starts the names of its helpers.
	name string

	extent extent
	// fetched, unless nil, holds the values that the extent was taken from.
	fetched *extentCollector
	// native, unless nil, is the cluster's binning that is used.
	native *binning.Modern
	// parts ascend. With native, they are the buckets that are known to agree, or nil if all do.
	parts []rangePart
	// standIn is a stored value in the missing value's bucket, unless that holds none.
	standIn *int64
}

// rangePart is the values of one bucket, or a guard: values between buckets, of which there should be none.
type rangePart struct {
	codes binning.Span
	index int64
	guard bool
}

func (p *pushdown) domain() binning.Domain { return p.node.source.domain }

// prepare asks the cluster whatever must be known to write the request.
func (p *pushdown) prepare() error {
	h, s := p.histogram, p.node.source
	plain := h.mode == Modern && !h.decimal && !h.tails
	if !plain && s.mapping.mixesPrecisions() {
		return illegal("%s needs exact edges, but field [%s] has the types %v in the indices searched",
			h.feature, s.field, s.mapping.types()).unless(ErrNeedsValues)
	}
	if !plain || h.spec.Extent || h.countValues {
		if err := p.findExtent(); err != nil {
			return err
		}
	}
	data, err := p.extent.data(p.node, h, p.ranked)
	if err != nil {
		return err
	}
	if err := h.settle(p.node, data); err != nil {
		return err
	}
	if s.missing != nil {
		index := h.clamped.Index(*s.missing)
		if codes := binning.Codes(h.clamped, s.domain, binning.Span{First: index, Last: index}); !codes.Empty() {
			p.standIn = new(min(max(s.domain.Code(s.missing.Float64()), codes.First), codes.Last))
		}
	}
	if grid, ok := h.binning.(binning.Grid); ok && plain {
		p.native = new(grid.Native())
		return nil
	}
	return p.chooseParts()
}

// counted returns the buckets of the clamped binning that the cluster must count.
func (p *pushdown) counted() binning.Span {
	if p.histogram.tails {
		return p.histogram.clamped.All()
	}
	return p.histogram.window
}

// missingApart returns the missing value's bucket, if it must be counted by a query of its own.
func (p *pushdown) missingApart() (int64, bool) {
	missing := p.node.source.missing
	if missing == nil || p.standIn != nil {
		return 0, false
	}
	index := p.histogram.clamped.Index(*missing)
	return index, p.counted().Holds(index)
}

// needsTemplate reports whether only the cluster knows what an empty bucket looks like.
func (p *pushdown) needsTemplate() bool {
	return p.histogram.minDocCount == 0 && slices.ContainsFunc(p.node.children, func(c *node) bool { return c.needsCluster() != "" })
}

// listsEmptyBuckets reports whether the cluster's answer may have far more buckets than the client's.
func (p *pushdown) listsEmptyBuckets() bool { return p.native == nil && p.repeated() }

// repeated reports whether the histogram is inside an aggregation with many buckets.
func (p *pushdown) repeated() bool {
	for a := range p.node.ancestors() {
		if a.shape != oneBucket {
			return true
		}
	}
	return false
}

// request returns the aggregations that stand for the histogram.
func (p *pushdown) request() rawjson.Object {
	children := p.children(p.node)
	var aggs rawjson.Object
	// A filters aggregation of one, because some pipelines demand a parent with many buckets.
	oneFilter := func(suffix, query string) {
		aggs = aggs.With(p.name+suffix, define("filters", rawjson.Object{{Name: "filters", Raw: rawjson.Array(query)}}, children))
	}
	switch {
	case p.native != nil && !p.histogram.window.Empty():
		body := p.nativeBody(*p.native, p.histogram.window, p.standIn)
		if h := p.histogram; h.minDocCount > 1 && p.parts == nil && !h.showsShares() {
			body = body.With("min_doc_count", integer(h.minDocCount))
		}
		aggs = aggs.With(p.name, define("histogram", body, children))
	case p.native == nil && len(p.parts) > 0:
		aggs = aggs.With(p.name, p.defineParts(p.parts, p.standIn, children))
	}
	if _, apart := p.missingApart(); apart {
		oneFilter(":missing", lacksQuery(p.node.source.field))
	}
	if p.needsTemplate() {
		oneFilter(":empty", `{"match_none":{}}`)
	}
	return aggs
}

func lacksQuery(field string) string {
	return rawjson.Wrap("bool", rawjson.Wrap("must_not", existsQuery(field).String()))
}

// valuesWith returns the members that name the values, with a stand-in for those missing.
func (p *pushdown) valuesWith(standIn *int64) rawjson.Object {
	s := p.node.source
	values := s.values()
	switch {
	case standIn == nil:
		return values
	case s.class == booleanClass:
		return values.With("missing", s.format.text(s.domain.Number(*standIn)))
	case s.class == dateClass:
		// OpenSearch would read the number through the field's own format.
		return values.With("missing", integer(*standIn)).With("format", `"epoch_millis"`)
	}
	return values.With("missing", double(s.domain.Float64(*standIn)))
}

// nativeBody returns a cluster's histogram of the buckets that hold documents, at least those in the window.
func (p *pushdown) nativeBody(m binning.Modern, window binning.Span, standIn *int64) rawjson.Object {
	body := p.valuesWith(standIn).With("interval", double(m.Interval)).With("offset", double(m.Offset)).With("min_doc_count", "1")
	// Servers differ on whether hard bounds include the offset, so these are wide enough for both.
	var limits rawjson.Object
	unshifted, slack := binning.Modern{Interval: m.Interval}, math.Abs(m.Offset)
	if low := unshifted.Key(window.First).Float64() - slack; window.First > math.MinInt64 && finite(low) {
		limits = limits.With("min", double(low))
	}
	if high := unshifted.Key(window.Last).Float64() + slack; window.Last < math.MaxInt64 && finite(high) {
		limits = limits.With("max", double(high))
	}
	if limits != nil {
		body = body.With("hard_bounds", limits.String())
	}
	return body
}

// read returns the histogram's unfinished result from the members of its parent's bucket.
func (p *pushdown) read(members rawjson.Object) (*result, error) {
	r := &result{node: p.node}
	list := p.member(members, p.name).Get("buckets").Array()
	if at, _ := p.position(members, p.name); p.native == nil && len(list) != len(p.parts) || p.native != nil && at < 0 && !p.histogram.window.Empty() {
		return nil, errAbsent(p.node)
	}
	add := func(index int64, members rawjson.Object) error {
		b, err := p.readBucket(p.node, members)
		if err == nil {
			r.buckets = append(r.buckets, &bucket{index: index, count: b.count, children: b.children})
		}
		return err
	}
	for i, item := range list {
		b := rawjson.Members(item.Raw)
		if b.Get("doc_count").Int() == 0 {
			continue
		}
		index, expected := p.indexOf(i, b)
		if !expected {
			return nil, ErrNeedsSnapshot
		}
		if err := add(index, b); err != nil {
			return nil, err
		}
	}
	if index, apart := p.missingApart(); apart {
		if b := p.onlyBucket(members, ":missing"); b.Get("doc_count").Int() > 0 {
			if err := add(index, b); err != nil {
				return nil, err
			}
			slices.SortFunc(r.buckets, func(a, b *bucket) int { return cmp.Compare(a.index, b.index) })
		}
	}
	return r, p.setEmpty(r, members)
}

// indexOf returns the index of the i-th bucket in the cluster's answer, and whether it may hold documents.
func (p *pushdown) indexOf(i int, bucket rawjson.Object) (int64, bool) {
	if p.native == nil {
		return p.parts[i].index, !p.parts[i].guard
	}
	index := p.native.IndexOfKey(bucket.Get("key").Float())
	_, agrees := slices.BinarySearchFunc(p.parts, index, func(part rangePart, index int64) int { return cmp.Compare(part.index, index) })
	// Outside the window a bucket is dropped, which is right only if none of its values belong inside.
	outside := func() bool {
		codes := binning.Codes(p.native, p.domain(), binning.Span{First: index, Last: index})
		return !p.histogram.window.Holds(index) && codes.Intersect(p.windowCodes()).Empty()
	}
	return index, p.parts == nil || agrees || outside()
}

func (p *pushdown) onlyBucket(members rawjson.Object, suffix string) rawjson.Object {
	return rawjson.Members(p.member(members, p.name+suffix).Get("buckets").Get("0").Raw)
}

func (p *pushdown) setEmpty(r *result, members rawjson.Object) error {
	if !p.needsTemplate() {
		children := sync.OnceValue(func() collectors { return new(collection).below(p.node) })
		r.empty = func() []*result { return children().results(noOwner) }
		return nil
	}
	// Finishing changes results in place, so each empty bucket needs its own.
	template := p.onlyBucket(members, ":empty")
	r.empty = func() []*result {
		b, _ := p.readBucket(p.node, template)
		return b.children
	}
	_, err := p.readBucket(p.node, template)
	return err
}
