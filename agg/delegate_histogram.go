package agg

import (
	"cmp"
	"slices"
	"sync"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/engine/binning"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// pushdown is a histogram that a cluster counts: by one of its own where that provably has the same
// buckets, or finer ones that can be merged, and otherwise by ranges between the stored values at
// which buckets begin.
type pushdown struct {
	*delegation
	node      *node
	histogram *histogram
	// name is what the cluster knows it by, and starts the names of its helpers.
	name string

	extent extent
	// hasExtent says that the extent is known, and exactEnds that it took terms to find its ends.
	hasExtent, exactEnds bool
	// fetched, unless nil, holds the values that the extent was taken from.
	fetched *extentCollector
	// quantiles holds the stored values that were found at some ranks.
	quantiles []rankedCode
	// standIn is a stored value in the missing value's bucket, unless that holds none.
	standIn *int64

	form
	// windowFailed says that ranges over the query's window were tried, and would not do.
	windowFailed bool
	// nativeFailed says the same of the cluster's own date_histogram.
	nativeFailed bool
	// inPieces says that it has too many buckets for one call. Then pieces is its result.
	inPieces bool
	pieces   *result
}

// form is how a histogram is asked for.
type form struct {
	// native, unless nil, is the cluster's binning that is used.
	native binning.Native
	// merges says that several of native's buckets make one of the histogram's.
	merges bool
	// overWindow says that the query's window stands in for the extent.
	overWindow bool
	// parts ascend. With native, they are the buckets that are known to agree, or nil if all do.
	parts []rangePart
	// scattered, unless nil, holds for each part all the runs of values that it stands for.
	scattered [][]binning.Span
}

// rangePart is the values of one bucket, or a guard: values between buckets, of which there should be none.
type rangePart struct {
	codes binning.Span
	index int64
	guard bool
}

func (p *pushdown) domain() binning.Domain { return p.node.source.domain }

// isModern reports whether the histogram's arithmetic is that of a cluster's histogram.
func (p *pushdown) isModern() bool {
	h := p.histogram
	return h.mode == Modern && !h.decimal && !h.tails
}

// settle asks the cluster whatever must be known to choose the binning.
func (p *pushdown) settle() error {
	h, s := p.histogram, p.node.source
	if !p.isModern() && s.mapping.mixesPrecisions() {
		return illegal("%s needs exact edges, but field [%s] has the types %v in the indices searched",
			h.feature, s.field, s.mapping.types()).unless(ErrNeedsValues)
	}

	p.extent.codes = binning.Nothing()
	if h.spec.Extent || h.countValues {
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
		p.standIn = p.storedInBucketOf(*s.missing)
	}
	return nil
}

// storedInBucketOf returns the code of a stored value in v's bucket, or nil if that holds none.
func (p *pushdown) storedInBucketOf(v binning.Number) *int64 {
	h, d := p.histogram, p.domain()
	if h.dates != nil {
		return new(v.Int64())
	}
	index := h.clamped.Index(v)
	codes := binning.Codes(h.clamped, d, binning.Span{First: index, Last: index})
	if codes.Empty() {
		return nil
	}
	return new(min(max(d.Code(v.Float64()), codes.First), codes.Last))
}

// chooseForm asks the cluster whatever must be known to write the request.
func (p *pushdown) chooseForm() error {
	p.form = form{}
	if grid, ok := p.histogram.binning.(binning.Grid); ok && p.isModern() {
		p.native = grid.Native()
		return nil
	}
	if !p.useRangesForDates() && p.useDateHistogram() {
		return nil
	}

	if err := p.chooseParts(); err != nil || p.native != nil {
		return err
	}
	return p.request.checkCounts(p.node, len(p.parts))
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
	needsCluster := func(c *node) bool { return c.needsCluster() != "" }
	return p.histogram.minDocCount == 0 && slices.ContainsFunc(p.node.children, needsCluster)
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

// asksNative reports whether the last call holds the cluster's own histogram.
func (p *pushdown) asksNative() bool {
	return p.native != nil && p.pieces == nil && !p.histogram.window.Empty()
}

// aggregations returns those that stand for the histogram.
func (p *pushdown) aggregations() rawjson.Object {
	children := p.children(p.node)
	var aggs rawjson.Object
	switch {
	case p.asksNative():
		aggs = aggs.With(p.name, p.defineOwnNative(children))
	case p.scattered != nil:
		aggs = aggs.With(p.name, p.defineFilters(p.scattered, p.standIn, children))
	case p.native == nil && len(p.parts) > 0:
		aggs = aggs.With(p.name, p.defineParts(p.parts, p.standIn, children))
	}

	// A filters aggregation of one, because some pipelines demand a parent with many buckets.
	oneFilter := func(suffix, query string) {
		body := rawjson.Object{{Name: "filters", Raw: rawjson.Array(query)}}
		aggs = aggs.With(p.name+suffix, define("filters", body, children))
	}
	if _, apart := p.missingApart(); apart {
		oneFilter(":missing", dsl.NoneOf(dsl.Exists(p.node.source.field)))
	}
	if p.needsTemplate() {
		oneFilter(":empty", dsl.MatchNone)
	}
	if p.merges {
		aggs = aggs.With(p.name+":documents", p.defineDocuments())
	}
	return aggs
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
		return values.With("missing", integer(*standIn))
	}
	return values.With("missing", double(s.domain.Float64(*standIn)))
}

// defineOwnNative returns the cluster's histogram that stands for this one.
func (p *pushdown) defineOwnNative(children rawjson.Object) string {
	h := p.histogram
	window, least := h.window, int64(1)
	switch {
	case p.merges:
		window = binning.Everything()
	case p.parts == nil && !h.showsShares() && !p.isMerged(p.node):
		least = max(least, h.minDocCount)
	}

	kind, options := p.native.Aggregation(window)
	values := p.valuesWith(p.standIn)
	if p.standIn != nil && options.Has("time_zone") {
		values = withMissingDate(values, *p.standIn)
	}
	return define(kind, append(values, options.With("min_doc_count", integer(least))...), children)
}

// read returns the histogram's unfinished result from the members of its parent's bucket.
func (p *pushdown) read(members rawjson.Object) (*result, error) {
	r := &result{node: p.node}
	buckets := p.member(members, p.name).Get("buckets")
	var err error
	switch {
	case p.asksNative() && !buckets.Exists():
		err = errAbsent(p.node)
	case p.native != nil && p.histogram.dates != nil:
		r, err = p.readDateHistogram(members, buckets)
	default:
		err = p.readBuckets(r, buckets)
	}
	if err != nil {
		return nil, err
	}

	if index, apart := p.missingApart(); apart {
		item := p.onlyBucket(members, ":missing")
		if err := p.add(r, index, item.Get("doc_count").Int(), item); err != nil {
			return nil, err
		}
	}
	return r, p.setEmpty(r, members)
}

func (p *pushdown) readBuckets(r *result, list gjson.Result) error {
	if p.native == nil && list.Get("#").Int() != int64(len(p.parts)) {
		return errAbsent(p.node)
	}
	for position, item := range list.ForEach {
		count := item.Get("doc_count").Int()
		if count == 0 {
			continue
		}
		index, expected := p.indexOf(int(position.Int()), item)
		if !expected && p.overWindow {
			return p.giveUpWindow()
		}
		if !expected {
			return ErrNeedsSnapshot
		}
		if err := p.add(r, index, count, item); err != nil {
			return err
		}
	}
	return nil
}

// add adds one of the cluster's buckets, unless it is empty, to the result's bucket of that index.
func (p *pushdown) add(r *result, index, count int64, item gjson.Result) error {
	if count == 0 {
		return nil
	}
	b := &bucket{index: index, count: count}
	if len(p.node.children) > 0 {
		read, err := p.readBucket(p.node, rawjson.Members(item.Raw))
		if err != nil {
			return err
		}
		b.children = read.children
	}
	r.add(b)
	return nil
}

// indexOf returns the index of the i-th bucket in the cluster's answer, and whether it may hold documents.
func (p *pushdown) indexOf(i int, bucket gjson.Result) (int64, bool) {
	if p.native == nil {
		return p.parts[i].index, !p.parts[i].guard
	}
	index := p.native.IndexOfKey(bucket.Get("key").Float())
	_, agrees := slices.BinarySearchFunc(p.parts, index, func(part rangePart, index int64) int {
		return cmp.Compare(part.index, index)
	})
	if p.parts == nil || agrees {
		return index, true
	}

	// Outside the window a bucket is dropped, which is right only if none of its values belong inside.
	codes := binning.Codes(p.native, p.domain(), binning.Span{First: index, Last: index})
	return index, !p.histogram.window.Holds(index) && codes.Intersect(p.windowCodes()).Empty()
}

func (p *pushdown) onlyBucket(members rawjson.Object, suffix string) gjson.Result {
	return p.member(members, p.name+suffix).Get("buckets").Get("0")
}

func (p *pushdown) setEmpty(r *result, members rawjson.Object) error {
	if !p.needsTemplate() {
		children := sync.OnceValue(func() collectors { return new(collection).below(p.node) })
		r.empty = func() []*result { return children().results(noOwner) }
		return nil
	}
	template, err := p.readBucket(p.node, rawjson.Members(p.onlyBucket(members, ":empty").Raw))
	r.empty = func() []*result { return template.children }
	return err
}
