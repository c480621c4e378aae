package binning

import (
	"cmp"
	"math"
	"strconv"

	"github.com/shopspring/decimal"

	"github.com/histoproxy/histoproxy/internal/elastic/javafmt"
)

// Number is a value that a field stores, that a request gives, or that names a bucket.
// It can be read as a float64 or as an exact decimal.
type Number struct {
	float float64
	// A stored value has a domain and a code. Any other has its text.
	domain Domain
	code   int64
	text   string
	// isDouble says that the text only identifies the float64, whose own digits go on.
	isDouble bool
}

// Number returns the stored value of a code.
func (d Domain) Number(code int64) Number {
	return Number{float: d.Float64(code), domain: d, code: code}
}

// Literal returns the number that the digits spell. They must be those of a finite float64.
func Literal(digits string) Number {
	f, _ := strconv.ParseFloat(digits, 64)
	if f == 0 {
		// Underflow: exact arithmetic on 1e-999999999 would never end.
		return Number{float: f, text: "0"}
	}
	return Number{float: f, text: digits}
}

// FromFloat returns f, spelt as a plain decimal.
func FromFloat(f float64) Number {
	text := strconv.FormatFloat(f+0, 'f', -1, 64)
	if math.Abs(f) >= 1<<53 {
		// These digits only identify a float64. Without a fraction, a reader would take them as exact.
		text += ".0"
	}
	return Number{float: f, text: text}
}

// FromInt returns n.
func FromInt(n int64) Number { return Long.Number(n) }

// JavaDouble returns f, spelt as Java spells it.
func JavaDouble(f float64) Number { return Number{float: f, text: javafmt.Double(f), isDouble: true} }

func fromDecimal(d decimal.Decimal) Number {
	text := d.String()
	f, _ := strconv.ParseFloat(text, 64) // out of range, it is infinite or zero
	return Number{float: f, text: text}
}

// Float64 returns the number as Elasticsearch computes with it.
func (n Number) Float64() float64 { return n.float }

// Finite reports whether a float64 can hold the number.
func (n Number) Finite() bool { return !math.IsInf(n.float, 0) }

// Int64 returns the number cast toward zero, saturating as Java does.
func (n Number) Int64() int64 {
	switch {
	case n.text == "" && n.domain == Unsigned:
		return int64(min(uint64(n.code)^1<<63, math.MaxInt64))
	case n.text == "" && n.domain.Whole():
		return n.code
	case n.text == "" || n.isDouble:
	case math.Abs(n.float) >= 1<<53 && n.Finite():
		if whole := n.decimal().BigInt(); whole.IsInt64() {
			return whole.Int64()
		}
	}
	return truncate(n.float)
}

// String returns the number as JSON text. A stored value is the shortest plain decimal
// that identifies it in its domain.
func (n Number) String() string {
	switch {
	case n.text != "":
		return n.text
	case n.domain == Long:
		return strconv.FormatInt(n.code, 10)
	}
	return n.decimal().String()
}

// Compare orders two numbers by their exact decimals.
func (n Number) Compare(m Number) int {
	if !n.Finite() || !m.Finite() {
		return cmp.Compare(n.float, m.float)
	}
	return n.decimal().Cmp(m.decimal())
}

func (n Number) decimal() decimal.Decimal {
	switch {
	case n.text != "":
		return decimal.RequireFromString(n.text)
	case n.domain == Unsigned:
		return decimal.NewFromUint64(uint64(n.code) ^ 1<<63)
	case n.domain.Whole():
		return decimal.NewFromInt(n.code)
	case n.domain == Float:
		return decimal.RequireFromString(strconv.FormatFloat(n.float, 'e', -1, 32))
	case n.domain == Scaled:
		// A scaled_float is read as stored × (1/factor), whose noise lies past the 15th digit.
		return decimal.RequireFromString(strconv.FormatFloat(n.float, 'e', 14, 64))
	case n.domain == Half:
		for digits := 0; ; digits++ {
			short := Literal(strconv.FormatFloat(n.float, 'e', digits, 64))
			identifies := math.Abs(short.float) < halfOverflow && Half.Code(short.float) == n.code
			if identifies || short.float == n.float {
				return short.decimal()
			}
		}
	}
	return decimal.RequireFromString(strconv.FormatFloat(n.float, 'e', -1, 64))
}

// halfOverflow is the least number that rounds to infinity as a half_float.
const halfOverflow = 65520

// floorDiv returns the greatest integer that is at most a/b, for a positive b.
func floorDiv(a, b decimal.Decimal) decimal.Decimal {
	quotient, remainder := a.QuoRem(b, 0)
	if remainder.IsNegative() {
		return quotient.Sub(decimal.NewFromInt(1))
	}
	return quotient
}
