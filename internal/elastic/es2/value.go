package es2

import (
	"math"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// truth reads a boolean option as leniently as 2.x did.
func truth(value gjson.Result) bool { return !isFalse(value.String()) }

func isFalse(text string) bool { return slices.Contains([]string{"false", "0", "off", "no"}, text) }

// booleanTerm returns what a text meant on a boolean field.
func booleanTerm(text string) string {
	return strconv.FormatBool(!isFalse(text) && text != "" && text != "F")
}

// termValue returns the JSON of what a query's value meant on a field.
func termValue(f field, value gjson.Result) string {
	switch {
	case value.Type == gjson.Null || value.Type == gjson.JSON:
		return orElse(value.Raw, "null")
	case f.is(boolean) && value.Type == gjson.Number:
		return booleanTerm(value.Raw)
	case f.is(boolean):
		return booleanTerm(value.String())
	case f.is(integer) && value.Type == gjson.Number:
		return wholeNumber(value, f.mappingType)
	}
	return value.Raw
}

// wholeNumber casts a JSON number to an integer type as Java does: a fraction is cut off, a decimal
// stops at the ends of long or int, and whatever is then too large wraps round.
func wholeNumber(value gjson.Result, mappingType string) string {
	bits := integerBits(mappingType)
	n, err := strconv.ParseInt(value.Raw, 10, 64)
	if err != nil {
		// Out of range, ParseInt returns the nearest end.
		n, _ = strconv.ParseInt(strconv.FormatFloat(math.Trunc(value.Num), 'f', 0, 64), 10, max(bits, 32))
	}
	return strconv.FormatInt(n<<(64-bits)>>(64-bits), 10)
}

func integerBits(mappingType string) int {
	switch {
	case strings.HasPrefix(mappingType, "byte"):
		return 8
	case strings.HasPrefix(mappingType, "short"):
		return 16
	case strings.HasPrefix(mappingType, "integer"):
		return 32
	}
	return 64
}

// accepts reports whether 2.x could read a text as a value of the field. Of a date, whose format
// only the backend knows, it asks just for a digit.
func (f field) accepts(text string) bool {
	var err error
	switch f.family() {
	case integer:
		_, err = strconv.ParseInt(text, 10, integerBits(f.mappingType))
	case floating:
		_, err = strconv.ParseFloat(text, 64)
	case address:
		host, _, _ := strings.Cut(text, "/")
		_, err = netip.ParseAddr(host)
	case date:
		return strings.ContainsAny(text, "0123456789") || strings.HasPrefix(text, "now")
	}
	return err == nil
}

// edits returns the distance that a fuzziness allowed between a word and its matches.
func (a *adapter) edits(word, fuzziness string) string {
	distance, err := strconv.ParseFloat(fuzziness, 64)
	if err != nil {
		return rawjson.Quote(orElse(fuzziness, "AUTO"))
	}

	edits := int(min(distance, 2))
	if edits > 0 && utf8.RuneCountInString(word) <= 2*edits {
		a.refuse("a [fuzziness] of %d for [%.20s]", "so short a word now has more matches; use [AUTO]", edits, word)
	}
	return strconv.Itoa(edits)
}

// around returns the ends of the range that a fuzzy query was on a number.
func (a *adapter) around(f field, text, fuzziness string) (lower, upper string) {
	if fuzziness == "" || strings.EqualFold(fuzziness, "auto") {
		fuzziness = "1"
	}
	center, centerErr := strconv.ParseFloat(text, 64)
	radius, radiusErr := strconv.ParseFloat(fuzziness, 64)
	isExact := centerErr == nil && radiusErr == nil && math.Abs(center)+math.Abs(radius) < 1<<53
	if !f.is(integer, floating) || !isExact {
		a.refuse("a fuzzy search of [%s] for [%.20s]", "use [range]", f.name, text)
		return "0", "0"
	}

	switch {
	case f.is(integer):
		center, radius = math.Trunc(center), math.Trunc(radius)
	case strings.HasPrefix(f.mappingType, "float"):
		center, radius = float64(float32(center)), float64(float32(radius))
	}
	return strconv.FormatFloat(center-radius, 'f', -1, 64), strconv.FormatFloat(center+radius, 'f', -1, 64)
}

// atMostAll keeps a minimum_should_match from asking for more clauses than there are, which 2.x
// took for all of them. "3<3" reads: all of up to three clauses, and else three.
func atMostAll(minimum string) string {
	text := strings.TrimSpace(gjson.Parse(minimum).String())
	digits, isPercentage := strings.CutSuffix(text, "%")
	n, _ := strconv.Atoi(digits)
	switch {
	case isPercentage && n > 100:
		return `"100%"`
	case !isPercentage && n > 0:
		return rawjson.Quote(digits + "<" + digits)
	}
	return minimum
}

var escapedCharacter = regexp.MustCompile(`"[^"]*"|\\.`)

// plainEscapes unescapes the letters of a regular expression. In 2.x \d was a d, and no digit.
func plainEscapes(expression string) string {
	return escapedCharacter.ReplaceAllStringFunc(expression, func(found string) string {
		if len(found) == 2 && found[0] == '\\' && isASCIILetter(rune(found[1])) {
			return found[1:]
		}
		return found
	})
}

func plainEscapesInJSON(expression string) string {
	if value := gjson.Parse(expression); value.Type == gjson.String {
		return rawjson.Quote(plainEscapes(value.Str))
	}
	return expression
}

func isASCIILetter(r rune) bool { return 'a' <= r|0x20 && r|0x20 <= 'z' }
