package binning

import (
	"math"
	"sort"
	"strconv"

	"github.com/histoproxy/histoproxy/internal/elastic/options"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// descriptor is one of Anfisa's histograms, which report [scale, low, high, counts].
type descriptor struct {
	Binning
	scale, low, high string
}

func parseDescriptor(r *options.Reader, _ int64) Spec {
	r.Require("scale")
	build := linearDescriptor
	switch scale := r.Text("scale"); scale {
	case "LIN":
	case "LOG":
		build = logDescriptor
	default:
		r.Failf("[scale] must be LIN or LOG, not %s", options.Excerpt(scale))
	}
	return Spec{Extent: true, Fixed: true, Build: func(d Data) (Binning, error) {
		if d.Any {
			if b := build(d); b.All().Len() > 1 {
				return b, nil
			}
		}
		return descriptor{Binning: cuts{}}, nil
	}}
}

func (d descriptor) Describe(count func(int64) int64) rawjson.Member {
	if d.All().Empty() {
		return rawjson.Member{Name: "descriptor", Raw: "null"}
	}
	counts := make([]string, d.All().Len())
	for i := range counts {
		counts[i] = strconv.FormatInt(count(int64(i)), 10)
	}
	description := rawjson.Array(rawjson.Quote(d.scale), d.low, d.high, rawjson.Array(counts...))
	return rawjson.Member{Name: "descriptor", Raw: description}
}

// floatCuts compares values in float64 with cuts, which on an integer field lie below their keys.
type floatCuts struct {
	cuts
	at []float64
}

func (f floatCuts) Index(v Number) int64 {
	return int64(sort.Search(len(f.at), func(i int) bool { return f.at[i] > v.float }))
}

func linearDescriptor(d Data) descriptor {
	low, high := FromFloat(d.Min.float), FromFloat(d.Max.float)
	width := high.float - low.float
	if d.Domain.Whole() {
		low, high = fromDecimal(d.Min.decimal()), fromDecimal(d.Max.decimal())
		width = fromDecimal(high.decimal().Sub(low.decimal())).float
	}
	step := max(1e-5, width/10)
	cut := low.float + step
	if d.Domain.Whole() && width <= 10 {
		step, cut = 1, low.float+0.5
	}
	b := floatCuts{cuts: cuts{keys: []Number{low}}}
	// Anfisa adds the step again and again, which rounds otherwise than multiplying it.
	// A step too small to move the cut ends the list.
	for previous := low.float; cut > previous && cut < high.float-step/3; previous, cut = cut, cut+step {
		key := cut
		if d.Domain.Whole() {
			key = math.Ceil(cut)
		}
		b.at = append(b.at, cut)
		b.keys = append(b.keys, FromFloat(key))
	}
	b.fixed = fixed(len(b.keys))
	return descriptor{b, "LIN", low.String(), high.String()}
}

// powers is the buckets of the powers of ten from first on. The first takes all below it.
type powers struct {
	fixed
	log   logarithmic
	first int64
}

func logDescriptor(d Data) descriptor {
	tooLow, log := int64(-16), newLog(10)
	if d.Domain.Whole() {
		tooLow = -1
	}
	low, high := max(log.Index(d.Min), tooLow), max(log.Index(d.Max), tooLow)
	b := powers{fixed(high - low + 1), log, low}
	return descriptor{b, "LOG", strconv.FormatInt(low, 10), strconv.FormatInt(high, 10)}
}

func (p powers) Index(v Number) int64 { return min(max(p.log.Index(v)-p.first, 0), p.All().Last) }

func (p powers) Key(i int64) Number { return p.log.Key(p.first + i) }

func (p powers) Upper(i, _ int64) (Number, bool) { return p.Key(i + 1), true }
