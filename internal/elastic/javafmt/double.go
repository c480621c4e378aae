// Package javafmt writes and reads numbers and dates as a search server does: Java's
// Double.toString, DecimalFormat in the root locale, and Elasticsearch's date formats in UTC.
package javafmt

import (
	"bytes"
	"errors"
	"math"
	"strconv"
)

// ErrUnsupported marks a pattern that Java accepts and this package cannot reproduce exactly.
var ErrUnsupported = errors.New("not supported")

// Double returns Java's text for v, such as 50.0, 1.0E7 or NaN. It follows Java 19 and later;
// earlier versions print a needless digit for a few values.
func Double(v float64) string {
	var buf [32]byte
	return string(AppendDouble(buf[:0], v))
}

// AppendDouble appends the text that Double returns.
func AppendDouble(dst []byte, v float64) []byte {
	size := math.Abs(v)
	switch {
	case math.IsNaN(v):
		return append(dst, "NaN"...)
	case math.IsInf(v, 1):
		return append(dst, "Infinity"...)
	case math.IsInf(v, -1):
		return append(dst, "-Infinity"...)
	case size < 1e7 && v == math.Trunc(v):
		if math.Signbit(v) {
			dst = append(dst, '-')
		}
		return append(strconv.AppendInt(dst, int64(size), 10), ".0"...)
	case size >= 1e-3 && size < 1e7:
		return strconv.AppendFloat(dst, v, 'f', -1, 64)
	}
	var buf [32]byte
	text := strconv.AppendFloat(buf[:0], v, 'e', -1, 64)
	if bytes.IndexByte(text, '.') < 0 {
		// Java prints two digits at least, and the nearest two: 4.9E-324, not 5.0E-324.
		text = strconv.AppendFloat(buf[:0], v, 'e', 1, 64)
	}
	mantissa, exponent, _ := bytes.Cut(text, []byte("e"))
	dst = append(append(dst, mantissa...), 'E')
	if exponent[0] == '-' {
		dst = append(dst, '-')
	}
	return append(dst, bytes.TrimLeft(exponent[1:], "0")...)
}
