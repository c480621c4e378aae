package literal

import (
	"cmp"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// Order says how to read a date such as 01/02/2024.
type Order uint8

// The orders. Neither bears on a date that starts with its year or names its month.
const (
	DayFirst Order = iota
	MonthFirst
)

// Date is a day or an instant.
type Date struct {
	// ISO is the date in ISO 8601, as Elasticsearch's default format takes it.
	ISO string
	// ShortYear says that the century was not written. 69 is 1969, and 68 is 2068.
	ShortYear bool
}

const (
	monthNames   = " jan feb mar apr may jun jul aug sep oct nov dec "
	weekdayNames = " mon tue wed thu fri sat sun "
)

var (
	datePattern = regexp.MustCompile(`^(?:[A-Za-z]{3,9},? )??` + // a weekday
		`(\d{1,4}|[A-Za-z]{3,9})(\.? |[-/.])(\d{1,2}|[A-Za-z]{3,9})([.,]? |[-/.])(\d{1,4})` + // three parts
		`(?:(?:,? +|[T:]| @ )(\d.*))?$`) // a time, which Kibana puts after an @
	clockPattern = regexp.MustCompile(`^(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)?` +
		` ?([AaPp][Mm])? ?(?:Z|UTC|GMT|([-+]\d\d):?(\d\d)?)?$`)
)

// ParseDate reads s as a date with an optional time of day, which is in UTC unless it has an offset.
func ParseDate(s string, order Order) (Date, bool) {
	if len(s) < len("1/1/24") || len(s) > 50 || !mayStartDate(s) {
		return Date{}, false
	}
	if iso, ok := commonDate(s); ok {
		return Date{ISO: iso}, true
	}
	parts := datePattern.FindStringSubmatch(s)
	if parts == nil {
		return Date{}, false
	}
	startsWithDate := isDigit(rune(s[0])) || strings.HasPrefix(s, parts[1])
	if !startsWithDate && !startsWithOneOf(s, weekdayNames) {
		return Date{}, false
	}

	year, month, day, ok := arrange(parts, order)
	if !ok {
		return Date{}, false
	}
	date := Date{ShortYear: len(year) == 2}
	if date.ShortYear && year < "69" {
		year = "20" + year
	} else if date.ShortYear {
		year = "19" + year
	}
	date.ISO = year + "-" + twoDigits(month) + "-" + twoDigits(day)
	layout := time.DateOnly
	if parts[6] != "" {
		date.ISO += "T" + clock(parts[6])
		layout = time.RFC3339
	}
	if _, err := time.Parse(layout, date.ISO); err != nil {
		return Date{}, false
	}
	return date, true
}

// ParseDateNumber reads a number that stands for a date, going by its digits before the point:
// five are a spreadsheet's count of days, eight are as in 20240131, and nine or ten are seconds since 1970.
func ParseDateNumber(s string) (Date, bool) {
	n, ok := ParseNumber(s, Point)
	if !ok || strings.ContainsAny(n.JSON, "-eE") {
		return Date{}, false
	}
	const secondsPerDay, serialOf1970 = 24 * 60 * 60, 25569
	value, _ := strconv.ParseFloat(n.JSON, 64)
	var at time.Time
	switch digits, _ := cutDigits(n.JSON); len(digits) {
	case 5:
		at = time.Unix(int64(math.Round((value-serialOf1970)*secondsPerDay)), 0)
	case 8:
		var err error
		if at, err = time.Parse("20060102", n.JSON); err != nil {
			return Date{}, false
		}
	case 9, 10:
		at = time.UnixMilli(int64(math.Round(value * 1000)))
	default:
		return Date{}, false
	}
	return Date{ISO: at.UTC().Format(time.RFC3339Nano)}, true
}

// mayStartDate spares ordinary text the patterns.
func mayStartDate(s string) bool {
	return isDigit(rune(s[0])) || startsWithOneOf(s, monthNames) || startsWithOneOf(s, weekdayNames)
}

// commonDate reads, quickly, the forms that programs write.
func commonDate(s string) (iso string, ok bool) {
	if len(s) < len(time.DateOnly) || s[4] != '-' {
		return "", false
	}
	layout := time.DateOnly
	hasSeconds := len(s) >= len(time.DateTime) && len(s) <= len("2006-01-02T15:04:05.999999999Z") && s[13] == ':'
	if hasSeconds && !strings.Contains(s, ",") {
		layout = time.RFC3339
		s = strings.Replace(s, " ", "T", 1)
		if !strings.ContainsAny(s[len(time.DateTime):], "Z+-") {
			s += "Z"
		}
	}
	_, err := time.Parse(layout, s)
	return s, err == nil
}

// arrange sorts the three parts that datePattern found.
func arrange(parts []string, order Order) (year, month, day string, ok bool) {
	first, second, third := parts[1], parts[3], parts[5]
	separator := parts[2]
	numeric := isDigit(rune(first[0])) && isDigit(rune(second[0]))
	switch {
	case numeric && (separator != parts[4] || separator == " "):
		return "", "", "", false
	case numeric && len(third) == 2 && len(first) != 4 && separator != "/":
		// 1.2.24 is more often a version, and 12-11-10 a code.
		return "", "", "", false
	case len(first) == 4 && isDigit(rune(first[0])):
		return first, cmp.Or(monthNumber(second), second), third, true
	case monthNumber(first) != "":
		return third, monthNumber(first), second, true
	case monthNumber(second) != "":
		return third, monthNumber(second), first, true
	case order == MonthFirst:
		return third, first, second, true
	}
	return third, second, first, true
}

func monthNumber(name string) string {
	for month := time.January; month <= time.December; month++ {
		full := month.String()
		if len(name) >= 3 && len(name) <= len(full) && strings.EqualFold(name, full[:len(name)]) {
			return strconv.Itoa(int(month))
		}
	}
	return ""
}

// startsWithOneOf reports whether s starts with one of the names, in any letter case.
func startsWithOneOf(s, names string) bool {
	const lower = 'a' - 'A'
	return strings.Contains(names, string([]byte{' ', s[0] | lower, s[1] | lower, s[2] | lower, ' '}))
}

// clock returns a time of day as RFC 3339 writes it, or "" if s is none.
func clock(s string) string {
	parts := clockPattern.FindStringSubmatch(s)
	if parts == nil {
		return ""
	}
	hour, _ := strconv.Atoi(parts[1])
	if half := strings.ToUpper(parts[5]); half != "" {
		if hour > 12 {
			return ""
		}
		hour %= 12
		if half == "PM" {
			hour += 12
		}
	}
	text := twoDigits(strconv.Itoa(hour)) + ":" + parts[2] + ":" + cmp.Or(parts[3], "00")
	if parts[4] != "" {
		text += "." + parts[4]
	}
	if parts[6] == "" {
		return text + "Z"
	}
	return text + parts[6] + ":" + cmp.Or(parts[7], "00")
}

func twoDigits(s string) string {
	if len(s) == 1 {
		return "0" + s
	}
	return s
}
