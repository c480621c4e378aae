package javafmt

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
)

// The formats of a date and of a date_nanos field whose mapping names none.
const (
	DefaultDateFormat  = "strict_date_optional_time||epoch_millis"
	DefaultNanosFormat = "strict_date_optional_time_nanos||epoch_millis"
)

// DateFormat is one of Elasticsearch's date formats, in English. It is safe for concurrent use.
//
// Outside the years 1000 to 9999, a few named formats pad and sign the year otherwise in
// Elasticsearch, or fail.
type DateFormat struct {
	pattern      string
	alternatives []dateSyntax
}

// dateSyntax is one alternative of a DateFormat.
type dateSyntax interface {
	format(t time.Time) string
	parse(text string, zone *time.Location, roundUp bool) (millis int64, ok bool)
}

// ParseDateFormat compiles a named format or a java.time pattern, or several joined by "||".
// The empty pattern is DefaultDateFormat. Weeks, eras and the names of zones are unsupported.
func ParseDateFormat(pattern string) (*DateFormat, error) {
	format := &DateFormat{pattern: cmp.Or(pattern, DefaultDateFormat)}
	// A leading 8 once asked for java.time instead of Joda, and is still accepted.
	for name := range strings.SplitSeq(strings.TrimPrefix(format.pattern, "8"), "||") {
		syntax, err := compileDate(name)
		if err != nil {
			return nil, fmt.Errorf("date format [%s]: %w", pattern, err)
		}
		format.alternatives = append(format.alternatives, syntax)
	}
	return format, nil
}

// Format returns the text of a time, given in milliseconds since 1970, in UTC and the first alternative.
func (f *DateFormat) Format(millis int64) string { return f.FormatIn(millis, time.UTC) }

// FormatIn is Format for the clocks of a zone.
func (f *DateFormat) FormatIn(millis int64, zone *time.Location) string {
	return f.alternatives[0].format(time.UnixMilli(millis).In(zone))
}

// HasNames reports whether the format writes or reads words, which depend on the locale.
func (f *DateFormat) HasNames() bool {
	return f.has(func(e element) bool { return e.letter == 'a' || e.letter == 'E' || e.letter == 'M' && e.count > 2 })
}

// HasFullNames reports whether the format spells out months or weekdays. In its default locale,
// a server on a recent Java may shorten them all the same.
func (f *DateFormat) HasFullNames() bool {
	return f.has(func(e element) bool { return (e.letter == 'E' || e.letter == 'M') && e.count == 4 })
}

func (f *DateFormat) has(is func(element) bool) bool {
	var within func(e element) bool
	within = func(e element) bool { return is(e) || slices.ContainsFunc(e.optional, within) }
	return slices.ContainsFunc(f.alternatives, func(syntax dateSyntax) bool {
		l, ok := syntax.(layout)
		return ok && slices.ContainsFunc(l.printed, within)
	})
}

// OddInZones reports whether some server treats a time zone otherwise than FormatIn does:
// date_time_no_millis prints a region's name, and OpenSearch's basic_date stays in UTC.
func (f *DateFormat) OddInZones() bool {
	return slices.ContainsFunc(strings.Split(f.pattern, "||"), func(name string) bool {
		return name == "date_time_no_millis" || name == "basic_date"
	})
}

// Parse reads text with the first alternative that fits it, and returns milliseconds since 1970.
// Parts that the text leaves out are those of 1970-01-01T00:00Z. Unlike Elasticsearch, it
// refuses the names of regions, such as Europe/Paris, and days that do not exist.
func (f *DateFormat) Parse(text string) (int64, error) {
	return f.ParseBound(text, time.UTC, false)
}

// ParseBound is Parse for one end of a range. The zone applies unless the text has an offset or
// counts from the epoch. With roundUp, what the text leaves out of the time of day is that of
// 23:59:59.999.
func (f *DateFormat) ParseBound(text string, zone *time.Location, roundUp bool) (int64, error) {
	for _, syntax := range f.alternatives {
		if millis, ok := syntax.parse(text, zone, roundUp); ok {
			return millis, nil
		}
	}
	return 0, fmt.Errorf("failed to parse date field [%s] with format [%s]", text, f.pattern)
}

func compileDate(name string) (dateSyntax, error) {
	base, strict := strings.CutPrefix(name, "strict_")
	switch {
	case name == "epoch_millis":
		return epoch{}, nil
	case name == "epoch_second":
		return epoch{decimals: 3}, nil
	case name == "iso8601":
		return compileOptionalTime(true)
	case name == "strict_date_optional_time_nanos":
		return compileNamed(namedPattern("date_time"), "uuuu[-MM[-dd]]['T'HH:mm:ss[.SSS][','SSS][XXX]]", true)
	case base == "date_optional_time":
		return compileOptionalTime(strict)
	case strings.HasPrefix(strings.TrimPrefix(base, "basic_"), "week"), strings.HasPrefix(name, "rfc3339"):
		return nil, fmt.Errorf("[%s] is %w", name, ErrUnsupported)
	}
	if pattern := namedPattern(base); pattern != "" && !strings.HasPrefix(name, "strict_basic_") {
		strict = strict || strings.HasPrefix(base, "basic_")
		return compileNamed(pattern, cmp.Or(shortenedPattern(name), pattern), strict)
	}
	elements, err := compileElements(name)
	return layout{printed: elements, parsed: elements}, err
}

func compileOptionalTime(strict bool) (dateSyntax, error) {
	return compileNamed(namedPattern("date_time"), "uuuu[-MM[-dd]]['T'[HH[:mm[:ss[.SSS][','SSS]]][XXX]]]", strict)
}

// compileNamed builds a named format. These read more than their patterns say: fractions of any
// length, offsets in any style and, unless strict, numbers without padding.
func compileNamed(printed, parsed string, strict bool) (dateSyntax, error) {
	var named layout
	var err error
	if named.printed, err = compileElements(printed); err != nil {
		return nil, err
	}
	if named.parsed, err = compileElements(parsed); err != nil {
		return nil, err
	}
	relax(named.parsed, strict)
	return named, nil
}

func relax(elements []element, strict bool) {
	for i := range elements {
		switch e := &elements[i]; {
		case e.letter == '[':
			relax(e.optional, strict)
		case e.letter == 'S':
			e.minDigits, e.maxDigits = 1, 9
		case e.letter == 'X':
			e.anyOffset = true
		case e.letter == 'u' && strict:
			// Were longer years read, -86400000 would be one instead of milliseconds.
			e.maxDigits = 4
		case e.letter == 'u':
			e.minDigits, e.maxDigits, e.anySign = 1, 9, true
		case !strict:
			e.minDigits = 1
		}
	}
}

// shortenedPattern returns the pattern read by a named format that may leave parts out, or "".
func shortenedPattern(name string) string {
	switch name {
	case "date", "year_month_day", "strict_year_month_day":
		return "uuuu[-MM[-dd]]"
	case "date_time":
		return "uuuu-MM-dd'T'HH:mm[:ss.SSS]XXX"
	case "date_time_no_millis":
		return "uuuu-MM-dd'T'HH:mm[:ss][XXX]"
	}
	return ""
}

// namedPattern returns the pattern that a named format prints, or "" for an unknown name.
func namedPattern(name string) string {
	const date, clock, basicClock = "uuuu-MM-dd", "HH:mm:ss", "HHmmss"
	return map[string]string{
		"basic_date":                        "uuuuMMdd",
		"basic_date_time":                   "uuuuMMdd'T'" + basicClock + ".SSSXXX",
		"basic_date_time_no_millis":         "uuuuMMdd'T'" + basicClock + "XXX",
		"basic_ordinal_date":                "uuuuDDD",
		"basic_ordinal_date_time":           "uuuuDDD'T'" + basicClock + ".SSSXXX",
		"basic_ordinal_date_time_no_millis": "uuuuDDD'T'" + basicClock + "XXX",
		"basic_t_time":                      "'T'" + basicClock + ".SSSXXX",
		"basic_t_time_no_millis":            "'T'" + basicClock + "XXX",
		"basic_time":                        basicClock + ".SSSXXX",
		"basic_time_no_millis":              basicClock + "XXX",
		"date":                              date,
		"date_hour":                         date + "'T'HH",
		"date_hour_minute":                  date + "'T'HH:mm",
		"date_hour_minute_second":           date + "'T'" + clock,
		"date_hour_minute_second_fraction":  date + "'T'" + clock + ".SSS",
		"date_hour_minute_second_millis":    date + "'T'" + clock + ".SSS",
		"date_time":                         date + "'T'" + clock + "[.SSS]XXX",
		"date_time_no_millis":               date + "'T'" + clock + "XXX",
		"hour":                              "HH",
		"hour_minute":                       "HH:mm",
		"hour_minute_second":                clock,
		"hour_minute_second_fraction":       clock + ".SSS",
		"hour_minute_second_millis":         clock + ".SSS",
		"ordinal_date":                      "uuuu-DDD",
		"ordinal_date_time":                 "uuuu-DDD'T'" + clock + ".SSSXXX",
		"ordinal_date_time_no_millis":       "uuuu-DDD'T'" + clock + "XXX",
		"t_time":                            "'T'" + clock + ".SSSXXX",
		"t_time_no_millis":                  "'T'" + clock + "XXX",
		"time":                              clock + ".SSSXXX",
		"time_no_millis":                    clock + "XXX",
		"year":                              "uuuu",
		"year_month":                        "uuuu-MM",
		"year_month_day":                    date,
	}[name]
}

// epoch is a number of units since 1970.
type epoch struct {
	// decimals says how many decimal places of the unit make a millisecond.
	decimals int
}

func (e epoch) format(t time.Time) string {
	digits, negative := strings.CutPrefix(strconv.FormatInt(t.UnixMilli(), 10), "-")
	digits = strings.Repeat("0", max(0, e.decimals+1-len(digits))) + digits
	point := len(digits) - e.decimals
	text := digits[:point]
	if fraction := strings.TrimRight(digits[point:], "0"); fraction != "" {
		text += "." + fraction
	}
	if negative {
		return "-" + text
	}
	return text
}

func (e epoch) parse(text string, _ *time.Location, roundUp bool) (int64, bool) {
	whole, fraction, _ := strings.Cut(text, ".")
	digits, negative := strings.CutPrefix(whole, "-")
	if digits == "" || countDigits(digits+fraction) < len(digits+fraction) || len(fraction) > 6+e.decimals {
		return 0, false
	}
	roundUp = roundUp && fraction == "" && e.decimals > 0
	fraction += "000"
	millis, err := strconv.ParseInt(whole+fraction[:e.decimals], 10, 64)
	if roundUp {
		millis = max(millis, millis+999)
	}
	if negative && strings.Trim(fraction[e.decimals:], "0") != "" {
		millis--
	}
	return millis, err == nil
}

// layout is a date syntax made of pattern elements.
type layout struct{ printed, parsed []element }

func (l layout) format(t time.Time) string { return string(appendElements(nil, l.printed, t)) }

func (l layout) parse(text string, zone *time.Location, roundUp bool) (int64, bool) {
	parts := dateParts{year: 1970, month: 1, day: 1, zone: zone}
	if roundUp {
		parts.hour, parts.minute, parts.second, parts.nanos = 23, 59, 59, 999_999_999
	}
	if rest, ok := parts.read(l.parsed, text); !ok || rest != "" || text == "" {
		return 0, false
	}
	return parts.millis()
}
