package binning

import (
	"fmt"
	"math"

	"github.com/histoproxy/histoproxy/internal/elastic/options"
)

// equalWidth is IoTDB's rule: a fixed number of buckets, the outer two of which take all beyond.
type equalWidth struct {
	fixed
	low, gap float64
}

func parseEqualWidth(r *options.Reader, most int64) Spec {
	count, low, high := ReadCount(r, 1, most), r.Number("min"), r.Number("max")
	if low != "" && high != "" && Literal(low).float > Literal(high).float {
		r.Failf("[min] %s must not be above [max] %s", low, high)
	}
	return Spec{Extent: low == "" || high == "", Count: count, Fixed: true, Build: func(d Data) (Binning, error) {
		from, to := Literal(low).float, Literal(high).float
		switch {
		case low != "" && high != "":
		case !d.Any:
			return cuts{}, nil
		case low != "":
			to = max(from, d.Max.float)
		case high != "":
			from = min(to, d.Min.float)
		default:
			from, to = d.Min.float, d.Max.float
		}
		return newEqualWidth(from, to, count)
	}}
}

func newEqualWidth(low, high float64, count int64) (Binning, error) {
	if low == high || count == 1 {
		return cuts{fixed: 1, keys: []Number{FromFloat(low)}}, nil
	}
	gap := (high - low) / float64(count)
	if gap == 0 || math.IsInf(gap, 0) {
		return nil, fmt.Errorf("[equal_width] cannot cut the range from %g to %g into %d: a double cannot hold the width",
			low, high, count)
	}
	return equalWidth{fixed(count), low, gap}, nil
}

func (e equalWidth) Index(v Number) int64 {
	return min(max(truncate(math.Floor((v.float-e.low)/e.gap)), 0), e.All().Last)
}

func (e equalWidth) Key(i int64) Number { return FromFloat(e.low + float64(float64(i)*e.gap)) }

func (e equalWidth) Upper(i, _ int64) (Number, bool) { return e.Key(i + 1), i < e.All().Last }
