package literal

import "strings"

var nullWords = [...]string{
	"na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "(null)", "none", "nil", `\N`,
	"-", "--", "–", "—", ".", "?",
}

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
	if isDigit(rune(s[len(s)-1])) {
		return false
	}
	for _, word := range &nullWords {
		if len(s) == len(word) && strings.EqualFold(s, word) {
			return true
		}
	}
	return IsPlaceholder(s)
}

// IsPlaceholder reports whether s is what statistical tables print in place of a number: ":", with or
// without a flag, "..", "***" or a letter in brackets. Where no numbers stand beside it, it may be text.
func IsPlaceholder(s string) bool {
	if s == "" {
		return false
	}
	switch s[0] {
	case ':':
		return len(s) == 1 || len(s) <= len(": bc") && s[1] == ' '
	case '.', '*', '-':
		return strings.Trim(s, s[:1]) == "" && s != "." && s != "-" && s != "--"
	case '[':
		return len(s) == len("[x]") && s[2] == ']' && strings.IndexByte("cuwxz", s[1]) >= 0
	case '(':
		return s == "(D)" || s == "(S)" || s == "(X)" || s == "(NA)"
	}
	return s == "…"
}

// IsValue reports whether s is a number or a date under any convention.
func IsValue(s string) bool {
	if _, ok := ParseNumber(s, Point); ok {
		return true
	}
	_, ok := ParseNumber(s, Comma)
	return ok || IsDate(s)
}

// IsDate reports whether s is a date in either order.
func IsDate(s string) bool {
	if _, ok := ParsePlainDate(s); ok {
		return true
	}
	if _, ok := ParseDate(s, DayFirst); ok {
		return true
	}
	_, ok := ParseDate(s, MonthFirst)
	return ok
}
