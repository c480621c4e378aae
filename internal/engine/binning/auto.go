package binning

import (
	"github.com/shopspring/decimal"

	"github.com/histoproxy/histoproxy/internal/elastic/options"
)

func parseAuto(r *options.Reader, most int64) Spec {
	count := ReadCount(r, 2, most)
	return Spec{Extent: true, Build: func(d Data) (Binning, error) {
		interval := roundInterval(d, decimal.NewFromInt(count))
		// Numbering from the data keeps indexes small however fine the interval is.
		var centre decimal.Decimal
		if d.Any && floorDiv(d.Min.decimal(), interval).Abs().Cmp(decimal.NewFromInt(smallQuotient)) > 0 {
			centre = d.Min.decimal()
		}
		return chosen{exactAround(interval, decimal.Zero, centre, d.Domain), fromDecimal(interval)}, nil
	}}
}

// roundInterval returns the smallest 1, 2 or 5 × 10^k that gives at most count buckets.
func roundInterval(d Data, count decimal.Decimal) decimal.Decimal {
	if !d.Any || d.Min.Compare(d.Max) == 0 {
		return decimal.NewFromInt(1)
	}
	low, high := d.Min.decimal(), d.Max.decimal()
	width := high.Sub(low)
	// No interval below width/count can do.
	power := width.Exponent() + int32(width.NumDigits()-count.NumDigits()) - 2
	if d.Domain.Whole() {
		power = max(power, 0)
	}
	for ; ; power++ {
		for _, digit := range []int64{1, 2, 5} {
			interval := decimal.New(digit, power)
			if floorDiv(high, interval).Sub(floorDiv(low, interval)).Cmp(count) < 0 {
				return interval
			}
		}
	}
}
