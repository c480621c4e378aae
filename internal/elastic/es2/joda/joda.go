// Package joda prints and reads dates as Elasticsearch 2.x did, by the patterns of Joda-Time.
//
// They look like the java.time patterns of later versions, but Y is the calendar year, x the week's
// year, e the ISO day of the week, and a number may have fewer digits than its pattern.
// The package knows nothing of requests.
package joda

import (
	"fmt"
	"strings"
)

// Format is a list of layouts. The first prints, and the first that fits reads.
type Format struct {
	text    string
	layouts []layout
}

// layout is one of the alternatives of a format.
type layout struct {
	parts []part
	// epochUnit, unless zero, makes the layout a count of that many milliseconds since 1970.
	epochUnit int64
	// optionalTime lets the text end after any field, as ISO 8601 does.
	optionalTime bool
	// strict demands every digit of a number.
	strict bool
}

// part is a run of one letter of a pattern, or else literal text.
type part struct {
	letter  byte
	count   int
	literal string
}

const (
	numberLetters = "CYyxweDMdKhHkmsS"
	textLetters   = "GEaZ"
	// isoOffset stands in the named layouts for an offset that is Z in UTC.
	isoOffset = 'X'
	// longestRun is far more letters than any field has digits.
	longestRun = 18
)

func (p part) isNumber() bool {
	return p.letter != 0 && strings.IndexByte(numberLetters, p.letter) >= 0 && (p.letter != 'M' || p.count < 3)
}

// Compile reads a format: patterns or names, separated by "||".
func Compile(format string) (*Format, error) {
	compiled := &Format{text: format}
	for pattern := range strings.SplitSeq(format, "||") {
		alternative, err := compileLayout(pattern)
		if err != nil {
			return nil, err
		}
		compiled.layouts = append(compiled.layouts, alternative)
	}
	return compiled, nil
}

func compileLayout(pattern string) (layout, error) {
	// Names are accepted in snake case and in camel case.
	name, strict := strings.CutPrefix(strings.ToLower(strings.ReplaceAll(pattern, "_", "")), "strict")
	switch name {
	case "epochmillis":
		return layout{epochUnit: 1}, nil
	case "epochsecond":
		return layout{epochUnit: 1000}, nil
	}

	named, isNamed := namedPatterns[name]
	if !isNamed {
		parts, err := splitPattern(pattern, numberLetters+textLetters)
		return layout{parts: parts}, err
	}
	parts, err := splitPattern(named, numberLetters+string(isoOffset))
	return layout{parts: parts, strict: strict, optionalTime: name == "dateoptionaltime"}, err
}

func splitPattern(pattern, letters string) ([]part, error) {
	var parts []part
	quoted := false
	for rest := pattern; rest != ""; {
		next := part{literal: rest[:1]}
		length := 1
		switch c := rest[0]; {
		case strings.HasPrefix(rest, "''"):
			length = 2
		case c == '\'':
			quoted = !quoted
			rest = rest[1:]
			continue
		case !quoted && isLetter(c):
			length = len(rest) - len(strings.TrimLeft(rest, rest[:1]))
			if strings.IndexByte(letters, c) < 0 || length > longestRun {
				return nil, fmt.Errorf("the pattern letters [%.20s] are not supported", rest[:length])
			}
			next = part{letter: c, count: length}
		}
		parts = append(parts, next)
		rest = rest[length:]
	}
	if len(parts) == 0 {
		return nil, fmt.Errorf("the pattern [%s] is empty", pattern)
	}
	return parts, nil
}

func isLetter(c byte) bool { return 'a' <= c|0x20 && c|0x20 <= 'z' }

// namedPatterns holds Elasticsearch's named formats, in lower case and without underscores.
var namedPatterns = map[string]string{
	"basicdate":                    "yyyyMMdd",
	"basicdatetime":                "yyyyMMdd'T'HHmmss.SSSX",
	"basicdatetimenomillis":        "yyyyMMdd'T'HHmmssX",
	"basicordinaldate":             "yyyyDDD",
	"basicordinaldatetime":         "yyyyDDD'T'HHmmss.SSSX",
	"basicordinaldatetimenomillis": "yyyyDDD'T'HHmmssX",
	"basictime":                    "HHmmss.SSSX",
	"basictimenomillis":            "HHmmssX",
	"basicttime":                   "'T'HHmmss.SSSX",
	"basicttimenomillis":           "'T'HHmmssX",
	"basicweekdate":                "xxxx'W'wwe",
	"basicweekdatetime":            "xxxx'W'wwe'T'HHmmss.SSSX",
	"basicweekdatetimenomillis":    "xxxx'W'wwe'T'HHmmssX",
	"date":                         "yyyy-MM-dd",
	"datehour":                     "yyyy-MM-dd'T'HH",
	"datehourminute":               "yyyy-MM-dd'T'HH:mm",
	"datehourminutesecond":         "yyyy-MM-dd'T'HH:mm:ss",
	"datehourminutesecondfraction": "yyyy-MM-dd'T'HH:mm:ss.SSS",
	"datehourminutesecondmillis":   "yyyy-MM-dd'T'HH:mm:ss.SSS",
	"dateoptionaltime":             "yyyy-MM-dd'T'HH:mm:ss.SSSXX",
	"datetime":                     "yyyy-MM-dd'T'HH:mm:ss.SSSXX",
	"datetimenomillis":             "yyyy-MM-dd'T'HH:mm:ssXX",
	"hour":                         "HH",
	"hourminute":                   "HH:mm",
	"hourminutesecond":             "HH:mm:ss",
	"hourminutesecondfraction":     "HH:mm:ss.SSS",
	"hourminutesecondmillis":       "HH:mm:ss.SSS",
	"ordinaldate":                  "yyyy-DDD",
	"ordinaldatetime":              "yyyy-DDD'T'HH:mm:ss.SSSXX",
	"ordinaldatetimenomillis":      "yyyy-DDD'T'HH:mm:ssXX",
	"time":                         "HH:mm:ss.SSSXX",
	"timenomillis":                 "HH:mm:ssXX",
	"ttime":                        "'T'HH:mm:ss.SSSXX",
	"ttimenomillis":                "'T'HH:mm:ssXX",
	"weekdate":                     "xxxx-'W'ww-e",
	"weekdatetime":                 "xxxx-'W'ww-e'T'HH:mm:ss.SSSXX",
	"weekdatetimenomillis":         "xxxx-'W'ww-e'T'HH:mm:ssXX",
	"weekyear":                     "xxxx",
	"weekyearweek":                 "xxxx-'W'ww",
	"weekyearweekday":              "xxxx-'W'ww-e",
	"year":                         "yyyy",
	"yearmonth":                    "yyyy-MM",
	"yearmonthday":                 "yyyy-MM-dd",
}
