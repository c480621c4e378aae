package binning

import (
	"fmt"

	"github.com/shopspring/decimal"
)

// Coarsen is Interval, with the interval multiplied by the smallest whole number that gives
// at most count buckets.
func Coarsen(mode string, interval, offset Number, count int64) Spec {
	build := arithmetic(mode)
	return Spec{Extent: true, Build: func(d Data) (Binning, error) {
		if !d.Any {
			return chosen{build(interval, offset, d.Domain), fromDecimal(interval.decimal())}, nil
		}
		position := func(v Number) decimal.Decimal {
			switch mode {
			case "legacy":
				v = Long.Number(v.Int64())
			case "modern":
				v = FromFloat(v.float)
			}
			return floorDiv(v.decimal().Sub(offset.decimal()), interval.decimal())
		}
		factor := leastFactor(position(d.Min), position(d.Max), decimal.NewFromInt(count))
		// Rounding in modern can need a factor next to the one that exact arithmetic finds.
		for _, nudge := range []int64{-1, 0, 1, 2} {
			wider := fromDecimal(interval.decimal().Mul(factor.Add(decimal.NewFromInt(nudge))))
			if wider.float <= 0 || !wider.Finite() {
				continue
			}
			b := build(wider, offset, d.Domain)
			if used := (Span{b.Index(d.Min), b.Index(d.Max)}); used.Len() <= count {
				return chosen{b, wider}, nil
			}
		}
		return nil, fmt.Errorf("[coarsen] finds no multiple of the interval that puts the values from %s to %s in %d buckets",
			JavaDouble(d.Min.float), JavaDouble(d.Max.float), count)
	}}
}

// leastFactor returns the least m for which low/m and high/m, rounded down, differ by less than count.
func leastFactor(low, high, count decimal.Decimal) decimal.Decimal {
	const patience = 20_000
	one := decimal.NewFromInt(1)
	width := high.Sub(low)
	m := floorDiv(width, count).Add(one)
	for range patience {
		first, last := floorDiv(low, m), floorDiv(high, m)
		if last.Sub(first).Cmp(count) < 0 {
			return m
		}
		// Only an end that moves inward can help, so skip to the next factor at which one does.
		var next []decimal.Decimal
		if last.IsPositive() {
			next = append(next, floorDiv(high, last).Add(one))
		}
		if inward := first.Add(one); inward.IsNegative() {
			next = append(next, floorDiv(low, inward.Neg()).Neg())
		}
		if len(next) == 0 {
			return m
		}
		m = decimal.Min(next[0], next[1:]...)
	}
	// Far from zero the search can be long. This factor is near the least, and always enough.
	return floorDiv(width, decimal.Max(count.Sub(one), one)).Add(one)
}
