package plot

import (
	"math"
	"strconv"
	"strings"
)

// allDigits is as many significant digits as a float64 has.
const allDigits = 17

// floatOf returns the value of a JSON number, or 0 for the empty text.
func floatOf(number string) float64 {
	value, _ := strconv.ParseFloat(number, 64)
	return value
}

// shorten spells a JSON number without Java's ".0" and "E7". Only a number with more digits than
// anyone chooses, such as 0.30000000000000004, is rounded to the given significant digits.
func shorten(number string, digits int) string {
	const longestWhole, longestChosen = 21, 12
	if len(number) <= longestWhole && !strings.ContainsAny(number, ".eE") {
		return number
	}

	value := floatOf(number)
	if value != math.Trunc(value) && len(number) > longestChosen {
		wholeDigits := len(strconv.FormatFloat(math.Abs(value), 'f', 0, 64))
		value = floatOf(strconv.FormatFloat(value, 'g', max(digits, wholeDigits+2), 64))
	}

	if size := math.Abs(value); size != 0 && (size < 1e-6 || size >= 1e21) {
		return strconv.FormatFloat(value, 'g', -1, 64)
	}
	return strconv.FormatFloat(value, 'f', -1, 64)
}
