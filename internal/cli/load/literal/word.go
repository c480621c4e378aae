package literal

import "strings"

// ParseBool reads true or false in any letter case.
func ParseBool(s string) (value, ok bool) {
	value = strings.EqualFold(s, "true")
	return value, value || strings.EqualFold(s, "false")
}

// IsNull reports whether s is one of the usual ways to write that a value is missing.
func IsNull(s string) bool {
	if s == "" {
		return true
	}
	if len(s) > len("(null)") || isDigit(rune(s[len(s)-1])) {
		return false
	}
	for _, word := range [...]string{"na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "(null)", "none", "nil", `\N`, "-", "--", "–", "—", ".", "?"} {
		if len(s) == len(word) && strings.EqualFold(s, word) {
			return true
		}
	}
	return false
}

// IsValue reports whether s is a number or a date under any convention.
func IsValue(s string) bool {
	_, point := ParseNumber(s, Point)
	_, comma := ParseNumber(s, Comma)
	_, dayFirst := ParseDate(s, DayFirst)
	_, monthFirst := ParseDate(s, MonthFirst)
	return point || comma || dayFirst || monthFirst
}
