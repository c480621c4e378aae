package binning

import (
	"github.com/histoproxy/histoproxy/internal/elastic/options"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// Spec is a binning as a request asks for it, before the data is known.
type Spec struct {
	// Extent says that Build needs Data's Min and Max.
	Extent bool
	// Ranks, if positive, is the number of Quantiles that Build needs.
	Ranks int64
	// Count, if positive, is the number of buckets that there will be, at most.
	Count int64
	// Fixed says that the set of buckets cannot be extended.
	Fixed bool
	Build func(Data) (Binning, error)
}

// Data is what is known of the values to be bucketed.
type Data struct {
	Domain Domain
	// Any says that there are values. Min and Max are then the least and the greatest.
	Any      bool
	Min, Max Number
	// Quantiles holds the sorted values at the ranks floor(i×n/Ranks).
	Quantiles []Number
}

// Include widens the extent to hold v.
func (d *Data) Include(v Number) {
	if !d.Any || v.Compare(d.Min) < 0 {
		d.Min = v
	}
	if !d.Any || v.Compare(d.Max) > 0 {
		d.Max = v
	}
	d.Any = true
}

// Interval returns the binning of a mode: "modern", "legacy" or "exact". The interval is
// positive, and at least 1 in legacy.
func Interval(mode string, interval, offset Number) Spec {
	build := arithmetic(mode)
	return Spec{Build: func(d Data) (Binning, error) { return build(interval, offset, d.Domain), nil }}
}

func arithmetic(mode string) func(interval, offset Number, d Domain) Binning {
	switch mode {
	case "legacy":
		return newLegacy
	case "exact":
		return newExact
	}
	return newModern
}

// kinds holds the parser of each kind of bins. A parser keeps its count of buckets within most.
var kinds = map[string]func(r *options.Reader, most int64) Spec{
	"auto":        parseAuto,
	"descriptor":  parseDescriptor,
	"equal_width": parseEqualWidth,
	"log":         parseLog,
	"quantile":    parseQuantile,
}

// ParseBins reads a histogram's "bins" member. A count above most is lowered to it.
func ParseBins(histogram *options.Reader, most int64) Spec {
	members := rawjson.Members(histogram.Value("bins").Raw)
	if len(members) != 1 {
		histogram.Failf("[bins] must be an object with one member, the kind of bins")
		return Spec{}
	}
	kind := members[0]
	parse, ok := kinds[kind.Name]
	if !ok {
		histogram.Failf("unknown kind of [bins] [%s]: expected auto, log, equal_width, quantile or descriptor", kind.Name)
		return Spec{}
	}
	r := options.Read(kind.Name, kind.Raw)
	spec := parse(r, most)
	histogram.Adopt("bins."+kind.Name, r)
	return spec
}

func readCount(r *options.Reader, least, most int64) int64 {
	r.Require("count")
	return max(least, min(r.Int("count", least, least), most))
}

// chosen is a grid whose interval was chosen from the data, and is reported.
type chosen struct {
	Binning
	interval Number
}

func (c chosen) Native() Modern {
	grid, _ := c.Binning.(Grid)
	return grid.Native()
}

func (c chosen) Describe(func(int64) int64) rawjson.Member {
	return rawjson.Member{Name: "interval", Raw: c.interval.String()}
}
