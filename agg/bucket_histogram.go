package agg

import (
	"math"
	"slices"

	"github.com/histoproxy/histoproxy/internal/elastic/options"
	"github.com/histoproxy/histoproxy/internal/engine/binning"
	"github.com/histoproxy/histoproxy/internal/engine/calendar"
)

// histogram is the histogram and date_histogram aggregations, with the options that the proxy adds.
type histogram struct {
	// mode is empty in a date_histogram, and dates is nil in any other.
	mode  Mode
	dates *calendar.Options
	spec  binning.Spec
	// decimal says that values are read as decimals, so that their type must be known.
	decimal bool
	// feature names an option that no cluster has. It is empty if there is none.
	feature string

	minDocCount    int64
	extended, hard bounds
	keyed          bool
	order          order
	size           int64
	show           []string
	tails          bool
	countValues    bool

	// leftToCluster says that the cluster makes and fills the buckets, as the client asked it to.
	leftToCluster bool

	// The rest is set by settle, once the data is known.
	binning binning.Binning
	// window holds the buckets within the hard bounds.
	window binning.Span
	// clamped is binning with one bucket for each side of the window.
	clamped binning.Binning
}

// bounds is extended_bounds or hard_bounds. An absent side is nil.
type bounds struct{ min, max *binning.Number }

func parseHistogram(n *node, r *options.Reader) aggregation {
	mode := n.options.Mode
	if r.Has("mode") {
		var err error
		mode, err = ParseMode(r.Text("mode"))
		if err != nil {
			r.Failf("%w", err)
		}
	}

	h := newHistogram(n, r, mode)
	h.parseBinning(r)
	h.parseBounds(r)
	h.checkBounds(r)
	return h
}

// newHistogram reads the options that both aggregations have.
func newHistogram(n *node, r *options.Reader, mode Mode) *histogram {
	h := &histogram{
		mode:        mode,
		feature:     proxyFeature(n.written, n.options.Mode),
		keyed:       r.Bool("keyed", false),
		order:       parseOrder(r),
		size:        r.Int("size", 0, math.MaxInt64),
		tails:       r.Bool("tails", false),
		countValues: r.Bool("count_values", false),
	}
	h.parseMinDocCount(r)
	h.parseShow(r)
	return h
}

func (h *histogram) parseMinDocCount(r *options.Reader) {
	name := "min_doc_count"
	if h.mode == Legacy && r.Has("minDocCount") && !r.Has(name) {
		name = "minDocCount" // as Elasticsearch 2.4 also spelt it
	}
	// Every server drops a fraction.
	h.minDocCount = binning.Literal(r.Number(name)).Int64()
	if h.minDocCount < 0 {
		r.Failf("[%s] must be greater than or equal to 0, not [%d]", name, h.minDocCount)
	}
}

func (h *histogram) parseBinning(r *options.Reader) {
	most := r.Int("coarsen", 1, math.MaxInt64)
	interval, offset := binning.Literal(r.Number("interval")), binning.Literal(r.Number("offset"))
	h.decimal = h.mode == Exact || r.Has("bins")
	if r.Has("bins") {
		h.spec = binning.ParseBins(r, most)
		if r.Has("interval") || r.Has("offset") {
			r.Failf("[bins] takes the place of [interval] and [offset]: give one or the other")
		}
		return
	}
	interval, offset = h.read(interval), h.read(offset)
	switch {
	case !r.Has("interval"):
		r.Failf("[interval] is required, or [bins] in its place")
	case interval.Float64() <= 0 && h.mode == Legacy:
		r.Failf("[interval] must be at least 1 in mode [legacy]")
	case interval.Float64() <= 0:
		r.Failf("[interval] must be >0")
	case r.Has("coarsen"):
		h.spec = binning.Coarsen(string(h.mode), interval, offset, most)
	default:
		h.spec = binning.Interval(string(h.mode), interval, offset)
	}
}

// read returns a number of the request as the histogram's arithmetic takes it.
func (h *histogram) read(v binning.Number) binning.Number {
	switch {
	case h.decimal:
		return v
	case h.mode == Legacy:
		return binning.Literal(integer(v.Int64()))
	}
	return binning.FromFloat(v.Float64())
}

func (h *histogram) parseBounds(r *options.Reader) {
	read := func(inner *options.Reader, side string) *binning.Number {
		if digits := inner.Number(side); digits != "" {
			return new(h.read(binning.Literal(digits)))
		}
		return nil
	}
	h.extended = readBounds(r, "extended_bounds", read)
	h.hard = readBounds(r, "hard_bounds", read)
	if below(h.extended.min, h.hard.min) || below(h.hard.max, h.extended.max) {
		r.Failf(outsideHardBounds)
	}
}

const outsideHardBounds = "Extended bounds have to be inside hard bounds"

// readBounds reads the member of that name, with a function that reads its "min" or "max".
func readBounds(r *options.Reader, name string, read func(*options.Reader, string) *binning.Number) bounds {
	value := r.Value(name)
	if !value.Exists() {
		return bounds{}
	}

	inner := options.Read(name, value.Raw)
	b := bounds{read(inner, "min"), read(inner, "max")}
	if below(b.max, b.min) {
		inner.Failf("[max] %s must not be below [min] %s", b.max, b.min)
	}
	r.Adopt(name, inner)
	return b
}

// checkBounds fails unless the bounds suit the binning and the other options.
func (h *histogram) checkBounds(r *options.Reader) {
	switch {
	case h.spec.Fixed && h.extended != bounds{}:
		r.Failf("[extended_bounds] cannot add buckets to this kind of [bins], whose buckets are fixed")
	case h.spec.Cyclic && (h.tails || h.hard != bounds{}):
		r.Failf("[hard_bounds] and [tails] do not apply to a cycle, which has no ends: use a range query")
	case h.tails && !h.spec.Tails && h.hard == bounds{}:
		r.Failf("[tails] needs [hard_bounds]")
	}
}

// below reports whether both numbers are given, and a is the lesser.
func below(a, b *binning.Number) bool { return a != nil && b != nil && a.Compare(*b) < 0 }

func (h *histogram) parseShow(r *options.Reader) {
	for _, item := range r.Value("show").Array() {
		if !slices.Contains([]string{"to", "percent", "cumulative_percent"}, item.Str) {
			r.Failf("[show] takes to, percent and cumulative_percent, not %s", options.Excerpt(item.String()))
		}
		if !slices.Contains(h.show, item.Str) {
			h.show = append(h.show, item.Str)
		}
	}
}

func (h *histogram) ordering() order { return h.order }

func (h *histogram) bind(n *node) error {
	for _, name := range h.show {
		if n.child(name) != nil {
			return illegal("[show] adds [%s] to the buckets of [%s], which have a sub-aggregation of that name",
				name, n.name)
		}
	}
	if limit := int64(n.options.MaxBuckets); h.spec.Count > limit {
		return tooManyBuckets(limit, h.spec.Count)
	}
	if h.dates != nil {
		return h.bindDates(n)
	}
	return h.bindNumbers(n)
}

func (h *histogram) bindNumbers(n *node) error {
	s := n.source
	if h.decimal && s.mapping.mixesPrecisions() {
		return illegal("%s reads each value in its field's type, but field [%s] has the types %v in the indices "+
			"searched: search those of one type", h.feature, s.field, s.mapping.types())
	}
	if s.domain == binning.Unsigned && (h.decimal || h.mode == Legacy) {
		s.format = rawFormat{}
	}

	scripted := s.written.Has("script")
	unreadable := s.class == otherClass || s.written.Has("value_type")
	// A cluster rounds the edges of a script's buckets to the type of the field that feeds it.
	roundsEdges := s.mapping.Type == "float" || s.mapping.Type == "half_float"
	switch {
	case s.format == nil, unreadable && !scripted:
		return h.leaveToCluster(n, n.foreign)
	case scripted && (roundsEdges || h.needsSingleValues()):
		return h.leaveToCluster(n, "[script]")
	}
	return nil
}

// needsSingleValues reports whether a cluster's counts of documents must also be counts of values.
func (h *histogram) needsSingleValues() bool { return h.countValues || h.spec.Ranks > 0 }

// leaveToCluster leaves the whole histogram to the cluster because of what it names.
func (h *histogram) leaveToCluster(n *node, what string) error {
	if h.feature != "" && !n.options.Standalone {
		return incompatible(h.feature, what)
	}
	h.leftToCluster = true
	return nil
}

// build returns the binning for the data.
func (h *histogram) build(n *node, data binning.Data) (binning.Binning, error) {
	data.Domain = n.source.domain
	if h.spec.Extent && !h.spec.Fixed {
		data = h.shownExtent(data)
	}
	b, err := h.spec.Build(data)
	if err != nil {
		return nil, illegal("%s: %v", n.describe(), err)
	}
	return b, nil
}

// settle chooses the binning for the data.
func (h *histogram) settle(n *node, data binning.Data) error {
	b, err := h.build(n, data)
	if err != nil {
		return err
	}
	h.binning = b
	h.window = binning.Hard(b, h.hard.min, h.hard.max)
	if h.spec.Fixed {
		h.window = h.window.Intersect(b.Fill(nil))
	}
	h.clamped = binning.Clamp(b, h.window)
	if h.dates != nil {
		return h.checkExtension(n)
	}

	for _, v := range []*binning.Number{n.source.missing, h.extended.min, h.extended.max} {
		if v == nil || !h.decimal {
			continue
		}
		if index := b.Index(*v); h.clamped.Index(*v) == index && math.Abs(float64(index)) >= 1<<63 {
			return tooManyBuckets(int64(n.options.MaxBuckets), math.MaxInt64)
		}
	}
	return nil
}

// shownExtent returns the extent that the buckets will cover, which a chosen interval must fit.
func (h *histogram) shownExtent(data binning.Data) binning.Data {
	for _, v := range []*binning.Number{h.extended.min, h.extended.max} {
		if v != nil && h.minDocCount == 0 {
			data.Include(*v)
		}
	}
	if !data.Any {
		return data
	}

	low, high := h.hard.min, h.hard.max
	if high != nil && h.dates != nil {
		high = new(binning.FromInt(high.Int64() - 1)) // A date_histogram leaves its upper bound out.
	}
	if below(&data.Min, low) && below(low, &data.Max) {
		data.Min = *low
	}
	if below(high, &data.Max) && below(&data.Min, high) {
		data.Max = *high
	}
	return data
}

// showsShares reports whether the answer depends on buckets that min_doc_count drops.
func (h *histogram) showsShares() bool {
	_, describes := h.binning.(binning.Describer)
	isShare := func(name string) bool { return name != "to" }
	return describes || h.tails || slices.ContainsFunc(h.show, isShare)
}
