package binning

import (
	"math"

	"github.com/x448/float16"
)

// Domain is the set of values that a type of field can store. Its values are numbered
// in ascending order without gaps; a value's number is its code.
type Domain uint8

// The domains.
const (
	Double Domain = iota
	// Scaled is scaled_float. Its factor is unknown here, so it has the codes of Double.
	Scaled
	Float
	Half
	Long
	// Unsigned is unsigned_long. A code is the value less 2^63.
	Unsigned
	Integer
	Short
	Byte
	Boolean
)

// Whole reports whether the domain holds only integers.
func (d Domain) Whole() bool { return d >= Long }

// Codes returns the codes of all the domain's values.
func (d Domain) Codes() Span {
	last := [...]int64{
		Double: 0x7fefffffffffffff, Scaled: 0x7fefffffffffffff, Float: 0x7f7fffff, Half: 0x7bff,
		Long: math.MaxInt64, Unsigned: math.MaxInt64, Integer: math.MaxInt32, Short: math.MaxInt16,
		Byte: math.MaxInt8, Boolean: 1,
	}[d]
	if d == Boolean {
		return Span{0, last}
	}
	return Span{^last, last}
}

// Float64 returns the value of a code, as a search server converts it for arithmetic.
func (d Domain) Float64(code int64) float64 {
	switch {
	case d == Unsigned:
		return float64(uint64(code) ^ 1<<63)
	case d.Whole():
		return float64(code)
	case code < 0:
		return -d.Float64(^code)
	case d == Float:
		return float64(math.Float32frombits(uint32(code)))
	case d == Half:
		return float64(float16.Frombits(uint16(code)).Float32())
	}
	return math.Float64frombits(uint64(code))
}

// Code returns the code of f if the domain holds it, and otherwise of a neighbour of f.
func (d Domain) Code(f float64) int64 {
	var code int64
	switch {
	case d == Unsigned && f < 1<<63:
		code = truncate(max(f, 0)) + math.MinInt64
	case d == Unsigned:
		code = truncate(f - 1<<63)
	case d.Whole():
		code = truncate(f)
	case math.Signbit(f):
		code = ^d.Code(-f)
	case d == Float:
		code = int64(math.Float32bits(float32(min(f, math.MaxFloat32))))
	case d == Half:
		code = int64(float16.Fromfloat32(float32(min(f, math.MaxFloat32))).Bits())
	default:
		code = int64(math.Float64bits(f))
	}
	all := d.Codes()
	return min(max(code, all.First), all.Last)
}

// Ceil returns the least value of a floating-point domain that is no less than f, if there is one.
func (d Domain) Ceil(f float64) float64 {
	code := d.Code(f)
	if d.Float64(code) < f && code < d.Codes().Last {
		code++
	}
	return max(d.Float64(code), f)
}

// truncate is Java's cast to long. Go leaves the result undefined out of range.
func truncate(f float64) int64 {
	switch {
	case math.IsNaN(f):
		return 0
	case f >= 1<<63:
		return math.MaxInt64
	case f <= -1<<63:
		return math.MinInt64
	}
	return int64(f)
}
