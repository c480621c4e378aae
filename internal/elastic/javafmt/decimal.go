package javafmt

import (
	"fmt"
	"math"
	"math/big"
	"strconv"
	"strings"
)

const infinity = "∞"

// decimal is the number 0.digits × 10^point. Its digits neither start nor end with a zero.
type decimal struct {
	digits string
	point  int
}

// decimalOf reads strconv's 'e' or 'f' text of a number that is not negative.
func decimalOf(text string) decimal {
	mantissa, exponent, _ := strings.Cut(text, "e")
	shift, _ := strconv.Atoi(exponent) // Zero if there is none.
	whole, fraction, _ := strings.Cut(mantissa, ".")
	digits := strings.TrimLeft(whole+fraction, "0")
	if digits == "" {
		return decimal{}
	}
	return decimal{strings.TrimRight(digits, "0"), len(digits) - len(fraction) + shift}
}

// digitsOf returns the digits that a DecimalFormat starts from. They are the fewest that identify the
// double, except that one which fits a long keeps all those worth more than a quarter of its last bit.
func digitsOf(size float64) decimal {
	if size < 1<<53 || size >= 1<<63 {
		return decimalOf(strconv.FormatFloat(size, 'e', -1, 64))
	}
	quarterBit := uint64(math.Nextafter(size, math.Inf(1))-size) / 4
	unit := uint64(1)
	for 10*unit <= quarterBit {
		unit *= 10
	}
	rounded := (uint64(size) + unit/2) / unit * unit
	return decimalOf(strconv.FormatUint(rounded, 10))
}

// span returns the digits from position from up to position to, with zeros where there are none.
func (d decimal) span(from, to int) []byte {
	var text []byte
	for i := from; i < to; i++ {
		if i >= 0 && i < len(d.digits) {
			text = append(text, d.digits[i])
		} else {
			text = append(text, '0')
		}
	}
	return text
}

// Format returns the text of v, rounded half to even on its exact binary value.
func (f *DecimalFormat) Format(v float64) string {
	if math.IsNaN(v) {
		return "NaN"
	}
	size := math.Abs(v) * float64(f.multiplier)
	if math.IsInf(size, 0) {
		return f.signed(v < 0, infinity)
	}
	number := digitsOf(size)
	switch significant := f.maxInteger + f.maxFraction; {
	case f.minExponent > 0:
		if len(number.digits) > significant {
			number = decimalOf(strconv.FormatFloat(size, 'e', significant-1, 64))
		}
	case number.digits == "5" && -number.point == f.maxFraction && size < 1e-3:
		// Java takes these for exact ties, whatever their binary value.
		number = decimal{}
	case len(number.digits)-number.point > f.maxFraction:
		number = decimalOf(strconv.FormatFloat(size, 'f', f.maxFraction, 64))
	}
	return f.signed(math.Signbit(v), f.unsigned(number))
}

// FormatInt returns the text of v, which keeps every digit that the pattern has room for.
func (f *DecimalFormat) FormatInt(v int64) string {
	size := big.NewInt(v)
	size.Abs(size).Mul(size, big.NewInt(f.multiplier))
	number := decimalOf(size.String())
	if significant := f.maxInteger + f.maxFraction; len(number.digits) > significant {
		number = decimalOf(new(big.Float).SetInt(size).Text('e', significant-1))
	}
	return f.signed(v < 0, f.unsigned(number))
}

func (f *DecimalFormat) signed(negative bool, number string) string {
	if negative {
		return f.negative.prefix + number + f.negative.suffix
	}
	return f.positive.prefix + number + f.positive.suffix
}

func (f *DecimalFormat) unsigned(number decimal) string {
	if f.minExponent > 0 {
		return f.scientific(number)
	}
	var text []byte
	whole := number.span(min(0, number.point-f.minInteger), number.point)
	for i, digit := range whole {
		if i > 0 && f.groupSize > 0 && (len(whole)-i)%f.groupSize == 0 {
			text = append(text, ',')
		}
		text = append(text, digit)
	}
	fraction := number.span(number.point, max(len(number.digits), number.point+f.minFraction))
	if len(whole)+len(fraction) == 0 {
		text = append(text, '0')
	}
	if len(fraction) > 0 || f.alwaysPoint {
		text = append(text, '.')
	}
	return string(append(text, fraction...))
}

func (f *DecimalFormat) scientific(number decimal) string {
	whole := f.minInteger
	if step := f.maxInteger; step > 1 && step > f.minInteger {
		// Engineering notation: the exponent is a multiple of the number of integer digits.
		whole = ((number.point-1)%step+step)%step + 1
		if number.digits == "" {
			whole = 1
		}
	}
	exponent := number.point - whole
	if number.digits == "" {
		exponent = 0
	}
	text := number.span(0, whole)
	fraction := number.span(whole, max(len(number.digits), f.minInteger+f.minFraction))
	if len(fraction) > 0 || f.alwaysPoint {
		text = append(text, '.')
	}
	text = append(append(text, fraction...), 'E')
	if exponent < 0 {
		text, exponent = append(text, '-'), -exponent
	}
	return fmt.Sprintf("%s%0*d", text, f.minExponent, exponent)
}

// Parse reads the number at the start of text. As in Java, the prefix and suffix must be there,
// and whatever follows them is ignored.
func (f *DecimalFormat) Parse(text string) (float64, error) {
	if strings.HasPrefix(text, "NaN") {
		return math.NaN(), nil
	}
	positive, negative := strings.HasPrefix(text, f.positive.prefix), strings.HasPrefix(text, f.negative.prefix)
	positive, negative = longerMatch(positive, negative, f.positive.prefix, f.negative.prefix)
	prefix := f.positive.prefix
	if negative {
		prefix = f.negative.prefix
	}
	size, rest, found := f.parseUnsigned(strings.TrimPrefix(text, prefix))
	positive = positive && strings.HasPrefix(rest, f.positive.suffix)
	negative = negative && strings.HasPrefix(rest, f.negative.suffix)
	positive, negative = longerMatch(positive, negative, f.positive.suffix, f.negative.suffix)
	if !found || positive == negative {
		return 0, fmt.Errorf("[%s] does not match the number format", text)
	}
	if negative {
		size = -size
	}
	return size / float64(f.multiplier), nil
}

// longerMatch keeps, of two affixes that both match, the longer one.
func longerMatch(aMatches, bMatches bool, a, b string) (keepA, keepB bool) {
	return aMatches && (!bMatches || len(a) >= len(b)), bMatches && (!aMatches || len(b) >= len(a))
}

func (f *DecimalFormat) parseUnsigned(text string) (size float64, rest string, found bool) {
	if rest, found = strings.CutPrefix(text, infinity); found {
		return math.Inf(1), rest, true
	}
	var number []byte
	pointSeen := false
	for i, c := range []byte(text) {
		if c == ',' && f.groupSize > 0 && !pointSeen {
			continue
		}
		if c == '.' && !pointSeen {
			pointSeen = true
			number = append(number, c)
			rest = text[i+1:]
			continue
		}
		if !isDigit(c) {
			break
		}
		number, rest, found = append(number, c), text[i+1:], true
	}
	if exponent, ok := strings.CutPrefix(rest, "E"); ok {
		unsigned := strings.TrimPrefix(exponent, "-")
		if n := countDigits(unsigned); n > 0 {
			end := len(rest) - len(unsigned) + n
			number, rest = append(number, rest[:end]...), rest[end:]
		}
	}
	size, _ = strconv.ParseFloat(string(number), 64) // Overflow gives infinity, as in Java.
	return size, rest, found
}

func isDigit(c byte) bool { return c >= '0' && c <= '9' }

// countDigits returns the number of digits that text starts with.
func countDigits(text string) int {
	n := 0
	for n < len(text) && isDigit(text[n]) {
		n++
	}
	return n
}
