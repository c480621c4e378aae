package binning

import (
	"math"
	"math/big"
	"math/bits"

	"github.com/shopspring/decimal"

	"github.com/histoproxy/histoproxy/internal/elastic/options"
)

// logarithmic has a bucket for each power of its base, numbered by the power.
type logarithmic struct {
	endless
	base int64
	// floor is the bucket of the values that are not positive: below the power of any float64.
	floor int64
}

func parseLog(r *options.Reader, _ int64) Spec {
	l := newLog(r.Int("base", 2, 10))
	return Spec{Build: func(Data) (Binning, error) { return l, nil }}
}

func newLog(base int64) logarithmic {
	return logarithmic{base: base, floor: int64(-1074/math.Log2(float64(base))) - 3}
}

func (l logarithmic) power(p int64) decimal.Decimal {
	return decimal.NewFromBigInt(new(big.Int).Exp(big.NewInt(l.base), big.NewInt(p), nil), 0)
}

// reaches reports whether v is at least base^p.
func (l logarithmic) reaches(v decimal.Decimal, p int64) bool {
	if p < 0 {
		return v.Mul(l.power(-p)).Cmp(decimal.NewFromInt(1)) >= 0
	}
	return v.Cmp(l.power(p)) >= 0
}

func (l logarithmic) Index(v Number) int64 {
	if v.float <= 0 {
		return l.floor
	}
	exact, p := v.decimal(), int64(math.Floor(math.Log2(v.float)/math.Log2(float64(l.base))))
	for !l.reaches(exact, p) {
		p--
	}
	for l.reaches(exact, p+1) {
		p++
	}
	return p
}

func (l logarithmic) Key(i int64) Number {
	switch {
	case i <= l.floor:
		return Literal("0")
	case i >= 0:
		return fromDecimal(l.power(i))
	}
	one, divisor := decimal.NewFromInt(1), l.power(-i)
	key, rest := one.QuoRem(divisor, int32(-i)*int32(bits.Len64(uint64(l.base))))
	if !rest.IsZero() {
		// The decimal never ends, as with a third. The key is the nearest float64.
		nearest, _ := new(big.Rat).Inv(divisor.Rat()).Float64()
		return FromFloat(nearest)
	}
	return fromDecimal(key)
}

func (l logarithmic) Upper(i, next int64) (Number, bool) {
	if i == l.floor {
		return l.Key(next), next != i
	}
	return l.Key(i + 1), true
}

func (l logarithmic) Fill(listed []int64) Span {
	if len(listed) > 1 && listed[0] == l.floor {
		listed = listed[1:]
	}
	return l.endless.Fill(listed)
}

func (l logarithmic) All() Span { return Span{l.floor, -l.floor} }
