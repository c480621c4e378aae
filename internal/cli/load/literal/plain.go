package literal

import (
	"math"
	"strconv"
	"time"
)

// exactDigits is how many digits a float64 always holds.
const exactDigits = 15

// Plain is a number as programs write it: -12.50, with no padding, grouping or exponent.
type Plain struct {
	// Digits is the number without its point, if Length is at most 18.
	Digits int64
	// Length counts all digits, and Decimals those after the point.
	Length, Decimals int
}

// ParsePlain is the quick way to read most numbers. It leaves whole numbers of over 15 digits to ParseNumber.
func ParsePlain(s string) (Plain, bool) {
	const longest = 40
	unsigned := s
	if s != "" && s[0] == '-' {
		unsigned = s[1:]
	}
	var digits int64
	point := -1
	for i := range len(unsigned) {
		switch c := unsigned[i]; {
		case c-'0' <= 9:
			digits = digits*10 + int64(c-'0')
		case c == '.' && point < 0:
			point = i
		default:
			return Plain{}, false
		}
	}
	if len(unsigned) < len(s) {
		digits = -digits
	}

	p := Plain{Digits: digits, Length: len(unsigned)}
	if point >= 0 {
		p.Length--
		p.Decimals = p.Length - point
	}
	whole := p.Length - p.Decimals
	if whole == 0 || whole > 1 && unsigned[0] == '0' {
		return Plain{}, false
	}
	return p, point < 0 && whole <= exactDigits || p.Decimals > 0 && p.Length <= longest
}

// Float returns the float64 nearest to the number, which was read from s.
func (p Plain) Float(s string) float64 {
	// One division of two exact operands is rounded correctly.
	if p.Length <= exactDigits && p.Digits != 0 {
		return float64(p.Digits) / math.Pow10(p.Decimals)
	}
	number, _ := strconv.ParseFloat(s, 64) // It has too few digits to be out of range.
	return number
}

// ParsePlainDate is the quick way to read most dates: 2024-01-31, with or without a time in UTC such
// as T09:05:07.250Z. It returns milliseconds since 1970.
func ParsePlainDate(s string) (millis int64, ok bool) {
	if len(s) < len(time.DateOnly) || s[4] != '-' || s[7] != '-' {
		return 0, false
	}
	year, month, day := decimal(s[:4]), decimal(s[5:7]), decimal(s[8:10])
	if min(year, month-1, day-1) < 0 || month > 12 {
		return 0, false
	}
	midnight := time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	if day > 28 && midnight.Day() != day {
		return 0, false
	}
	if len(s) == len(time.DateOnly) {
		return midnight.UnixMilli(), true
	}
	sinceMidnight, ok := plainClock(s[len(time.DateOnly):])
	return midnight.UnixMilli() + sinceMidnight, ok
}

// plainClock reads what follows the day in a plain date.
func plainClock(s string) (millis int64, ok bool) {
	const clockLength, mostDecimals = len("T15:04:05"), 9
	if s[len(s)-1] == 'Z' {
		s = s[:len(s)-1]
	}
	if len(s) < clockLength || s[0] != 'T' && s[0] != ' ' || s[3] != ':' || s[6] != ':' {
		return 0, false
	}
	hour, minute, second := decimal(s[1:3]), decimal(s[4:6]), decimal(s[7:9])
	if min(hour, minute, second) < 0 || hour > 23 || max(minute, second) > 59 {
		return 0, false
	}
	millis = int64((hour*60+minute)*60+second) * 1000
	if len(s) == clockLength {
		return millis, true
	}

	fraction := s[clockLength+1:]
	if s[clockLength] != '.' || fraction == "" || len(fraction) > mostDecimals || decimal(fraction) < 0 {
		return 0, false
	}
	fraction = fraction[:min(len(fraction), 3)]
	return millis + int64(decimal(fraction)*int(math.Pow10(3-len(fraction)))), true
}

// decimal returns the number that a few digits spell, or -1.
func decimal(digits string) int {
	n := 0
	for i := range len(digits) {
		if digits[i]-'0' > 9 {
			return -1
		}
		n = n*10 + int(digits[i]-'0')
	}
	return n
}
