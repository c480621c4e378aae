package binning

import (
	"math"

	"github.com/shopspring/decimal"
)

// legacy is the int64 arithmetic of Elasticsearch 2.4.
type legacy struct {
	endless
	interval int64
	offset   int64 // in [0, interval), so that nothing overflows
}

func newLegacy(interval, offset Number, _ Domain) Binning {
	l := legacy{interval: interval.Int64()}
	l.offset = offset.Int64() % l.interval
	if l.offset < 0 {
		l.offset += l.interval
	}
	return l
}

func (l legacy) Index(v Number) int64 {
	n := v.Int64()
	quotient, remainder := n/l.interval, n%l.interval
	if remainder < 0 {
		quotient, remainder = quotient-1, remainder+l.interval
	}
	if remainder < l.offset {
		quotient--
	}
	return quotient
}

func (l legacy) assign(indexes []int64, values []float64) bool {
	// On integers this small, float64 division has the right floor, and is faster.
	const small = 1 << 51
	if l.interval > small {
		return false
	}
	indexes = indexes[:len(values)]
	interval, offset := float64(l.interval), float64(l.offset)
	for i, v := range values {
		if !(v > -small && v < small) {
			return false
		}
		indexes[i] = int64(math.Floor((float64(int64(v)) - offset) / interval))
	}
	return true
}

func (l legacy) key(i int64) decimal.Decimal {
	return decimal.NewFromInt(i).Mul(decimal.NewFromInt(l.interval)).Add(decimal.NewFromInt(l.offset))
}

func (l legacy) Key(i int64) Number { return fromDecimal(l.key(i)) }

func (l legacy) Upper(i, _ int64) (Number, bool) {
	return fromDecimal(l.key(i).Add(decimal.NewFromInt(l.interval))), true
}

func (l legacy) Native() Native {
	return Modern{Interval: float64(l.interval), Offset: float64(l.offset)}
}
