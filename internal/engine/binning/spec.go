package binning

import (
	"maps"
	"slices"
	"strings"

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
	// Cyclic says that a bucket comes round again and again, and that its key is not a value of the field.
	Cyclic bool
	// Tails says that values below the first bucket are left out, even without hard bounds.
	Tails bool
	// Parent says that Data is to describe only the documents that pass the filters above the histogram.
	Parent bool
	Build  func(Data) (Binning, error)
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
	"edges":       parseEdges,
	"equal_width": parseEqualWidth,
	"log":         parseLog,
	"quantile":    parseQuantile,
}

// ParseBins reads a histogram's "bins" member. A count above most is lowered to it.
func ParseBins(histogram *options.Reader, most int64) Spec { return ParseKind(histogram, kinds, most) }

// ParseKind reads a "bins" member with the parser that the table has for its kind, which is also
// given the setting.
func ParseKind[T any](histogram *options.Reader, table map[string]func(*options.Reader, T) Spec, setting T) Spec {
	members := rawjson.Members(histogram.Value("bins").Raw)
	if len(members) != 1 {
		histogram.Failf("[bins] must be an object with one member, the kind of bins")
		return Spec{}
	}
	kind := members[0]
	parse, ok := table[kind.Name]
	if !ok {
		known := strings.Join(slices.Sorted(maps.Keys(table)), ", ")
		histogram.Failf("unknown kind of [bins] [%s]: expected one of %s", kind.Name, known)
		return Spec{}
	}

	r := options.Read(kind.Name, kind.Raw)
	spec := parse(r, setting)
	// Edges that do not depend on the data are the same in any scope.
	spec.Parent = readsParentScope(r) && spec.Extent
	histogram.Adopt("bins."+kind.Name, r)
	return spec
}

func readsParentScope(r *options.Reader) bool {
	scope := r.Text("scope")
	if r.Has("scope") && scope != "parent" && scope != "query" {
		r.Failf("[scope] must be query or parent, not %s", options.Excerpt(scope))
	}
	return scope == "parent"
}

// ReadCount returns the required option "count", which must reach least and is lowered to most.
func ReadCount(r *options.Reader, least, most int64) int64 {
	r.Require("count")
	return max(least, min(r.Int("count", least, least), most))
}

// chosen is a grid whose interval was chosen from the data, and is reported.
type chosen struct {
	Binning
	interval Number
}

func (c chosen) Native() Native {
	grid, _ := c.Binning.(Grid)
	return grid.Native()
}

func (c chosen) Hard(low, high *Number) Span { return Hard(c.Binning, low, high) }

func (c chosen) Extended(low, high *Number) (first, last *int64) {
	return Extended(c.Binning, low, high)
}

func (c chosen) Describe(func(int64) int64) rawjson.Member {
	return rawjson.Member{Name: "interval", Raw: c.interval.String()}
}
