package binning

import (
	"math"

	"github.com/shopspring/decimal"
)

// exact is floor((v-offset)/interval) in decimal arithmetic.
type exact struct {
	endless
	domain   Domain
	interval decimal.Decimal
	// zero is the key of bucket 0.
	zero decimal.Decimal
	// near holds the buckets that are numbered by their quotient. Further out, where a quotient
	// would overflow, every stored value has a bucket to itself and the index counts those.
	near Span
}

func newExact(interval, offset Number, d Domain) Binning {
	var centre decimal.Decimal
	if d == Unsigned && interval.float >= 1 {
		centre = d.Number(0).decimal()
	}
	return exactAround(interval.decimal(), offset.decimal(), centre, d)
}

// exactAround returns the binning whose bucket 0 holds centre.
func exactAround(interval, offset, centre decimal.Decimal, d Domain) exact {
	zero := offset.Add(floorDiv(centre.Sub(offset), interval).Mul(interval))
	e := exact{domain: d, interval: interval, zero: zero, near: Span{-1 << 62, 1 << 62}}
	if d.Whole() && interval.Cmp(decimal.NewFromInt(1)) >= 0 {
		e.near = Everything()
	}
	return e
}

func (e exact) quotient(v Number) decimal.Decimal {
	return floorDiv(v.decimal().Sub(e.zero), e.interval)
}

func (e exact) key(quotient decimal.Decimal) decimal.Decimal {
	return quotient.Mul(e.interval).Add(e.zero)
}

// border returns the bucket at one end of near, and a code just inside it.
func (e exact) border(above bool) (index, code int64) {
	const margin = 1 << 12 // more than Code can be off by, in any domain
	index, inward := e.near.First, int64(margin)
	if above {
		index, inward = e.near.Last, -margin
	}
	return index, e.domain.Code(fromDecimal(e.key(decimal.NewFromInt(index))).float) + inward
}

func (e exact) Index(v Number) int64 {
	quotient := e.quotient(v).BigInt()
	if quotient.IsInt64() && e.near.Holds(quotient.Int64()) {
		return quotient.Int64()
	}
	above, code := quotient.Sign() > 0, v.code
	if v.text != "" {
		code = e.domain.Code(v.float)
	}
	index, from := e.border(above)
	if above {
		return index + int64(min(uint64(code-from), uint64(math.MaxInt64-index)))
	}
	return index - int64(min(uint64(from-code), uint64(index-math.MinInt64)))
}

func (e exact) Key(i int64) Number {
	if e.near.Holds(i) {
		return fromDecimal(e.key(decimal.NewFromInt(i)))
	}
	index, from := e.border(i > 0)
	code := from + (i - index)
	overflowed := (code < from) != (i < 0)
	saturated := i == math.MaxInt64 || i == math.MinInt64
	if !e.domain.Codes().Holds(code) || overflowed || saturated {
		return FromFloat(math.Inf(int(i >> 62)))
	}
	return fromDecimal(e.key(e.quotient(e.domain.Number(code))))
}

func (e exact) Upper(i, _ int64) (Number, bool) {
	key := e.Key(i)
	if !key.Finite() {
		return key, false
	}
	return fromDecimal(key.decimal().Add(e.interval)), true
}

func (e exact) Fill(listed []int64) Span {
	span := e.endless.Fill(listed)
	if span.Len() > 1 && span.Intersect(e.near) != span {
		return Everything() // the buckets between have no index
	}
	return span
}

func (e exact) Native() Native {
	offset := e.zero.Add(floorDiv(e.zero.Neg(), e.interval).Mul(e.interval))
	return Modern{Interval: fromDecimal(e.interval).float, Offset: fromDecimal(offset).float}
}
