// Package literal reads numbers, dates and truth values as people and spreadsheets write them.
package literal

import (
	"math/big"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/width"
)

// Mark is the character before a number's fraction.
type Mark byte

// The decimal marks. Whichever is not the mark may separate thousands.
const (
	Point Mark = '.'
	Comma Mark = ','
)

// Number is a number within float64's range.
type Number struct {
	// JSON is the number as JSON text, with every digit that was written.
	JSON string
	// Whole says that it had neither a fraction nor an exponent.
	Whole bool
	// Code says that it was written as postcodes and telephone numbers are: 01234, +4930123456.
	Code bool
	// Grouped says that it had thousands separators.
	Grouped bool
}

// ParseNumber reads s as a number with the given decimal mark. It takes thousands separators
// where they group correctly, exponents, and the negatives -1, −1, 1- and (1).
func ParseNumber(s string, mark Mark) (Number, bool) {
	s = toASCII(s)
	unsigned, negative := cutSign(s)
	whole, rest, grouped := cutWhole(unsigned, mark)
	var fraction string
	marked := rest != "" && rest[0] == byte(mark)
	if marked {
		fraction, rest = cutDigits(rest[1:])
	}
	if whole == "" && fraction == "" || !isExponent(rest) {
		return Number{}, false
	}
	const telephoneDigits = 9
	n := Number{JSON: s, Whole: !marked && rest == "", Grouped: grouped}
	padded := len(whole) > 1 && whole[0] == '0'
	n.Code = n.Whole && !negative && (padded || s[0] == '+' && len(whole) >= telephoneDigits)
	plainSign := len(unsigned) == len(s) || s[0] == '-' && s[1:] == unsigned
	plainWhole := !grouped && !padded && whole != ""
	plainFraction := !marked || mark == Point && fraction != ""
	if !plainSign || !plainWhole || !plainFraction {
		n.JSON = spell(negative, whole, fraction, rest)
	}
	if rest != "" || len(whole) > 300 {
		if _, err := strconv.ParseFloat(n.JSON, 64); err != nil {
			return Number{}, false
		}
	}
	return n, true
}

// Integer returns the number's digits if it has no fraction, as 12.0 and 1.2e3 have none.
func (n Number) Integer() (string, bool) {
	if n.Whole {
		return n.JSON, true
	}
	exact, ok := new(big.Rat).SetString(n.JSON)
	if !ok || !exact.IsInt() {
		return "", false
	}
	return exact.Num().String(), true
}

func toASCII(s string) string {
	for i := range len(s) {
		if s[i] >= utf8.RuneSelf {
			return strings.Map(plainRune, width.Narrow.String(s))
		}
	}
	return s
}

func plainRune(r rune) rune {
	switch {
	case r == '−' || r == '–':
		return '-'
	case r == '’':
		return '\''
	case unicode.Is(unicode.Zs, r):
		return ' '
	}
	return r
}

func cutSign(s string) (unsigned string, negative bool) {
	last := len(s) - 1
	switch {
	case last < 1:
		return s, false
	case s[0] == '-' || s[0] == '+':
		return strings.TrimSpace(s[1:]), s[0] == '-'
	case s[0] == '(' && s[last] == ')':
		return strings.TrimSpace(s[1:last]), true
	case s[last] == '-':
		return s[:last], true
	}
	return s, false
}

// cutWhole returns the digits before the fraction. Separators that group wrongly stay in rest.
func cutWhole(s string, mark Mark) (digits, rest string, grouped bool) {
	digits, rest = cutDigits(s)
	startsGroups := digits != "" && len(digits) <= 3 && digits[0] != '0'
	atSeparator := rest != "" && rest[0] != byte(mark) && strings.ContainsAny(rest[:1], ".,' ")
	if !startsGroups || !atSeparator {
		return digits, rest, false
	}

	separator := rest[0]
	after, group := rest, ""
	for after != "" && after[0] == separator {
		previous := group
		group, after = cutDigits(after[1:])
		// India writes 12,34,567.
		lakh := len(group) == 2 && separator == ',' && len(previous) != 3 && len(digits) < 3
		if len(group) != 3 && !lakh {
			return digits, rest, false
		}
	}
	if len(group) != 3 {
		return digits, rest, false
	}
	return strings.ReplaceAll(s[:len(s)-len(after)], rest[:1], ""), after, true
}

func isDigit(r rune) bool { return '0' <= r && r <= '9' }

func cutDigits(s string) (digits, rest string) {
	i := 0
	for i < len(s) && isDigit(rune(s[i])) {
		i++
	}
	return s[:i], s[i:]
}

// isExponent reports whether s is empty, or an exponent of at most three digits.
func isExponent(s string) bool {
	if len(s) < 2 || s[0] != 'e' && s[0] != 'E' {
		return s == ""
	}
	s = s[1:]
	if s[0] == '+' || s[0] == '-' {
		s = s[1:]
	}
	digits, rest := cutDigits(s)
	return rest == "" && digits != "" && len(digits) <= 3
}

func spell(negative bool, whole, fraction, exponent string) string {
	sign, point := "", ""
	if negative {
		sign = "-"
	}
	if fraction != "" {
		point = "."
	}
	whole = strings.TrimLeft(whole, "0")
	if whole == "" {
		whole = "0"
	}
	return sign + whole + point + fraction + exponent
}
