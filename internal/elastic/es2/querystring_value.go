package es2

import (
	"cmp"
	"strings"
	"unicode"

	"github.com/tidwall/gjson"
)

// isPlain reports whether the clause is a word that stands for itself.
func (c clause) isPlain() bool {
	return c.kind == word && !hasWildcard(c.text) && !c.isComparison() && len(escape(c.text[:1])) == 1
}

func (c clause) isComparison() bool {
	text := unescape(c.text)
	return c.kind == word && len(text) > 1 && (text[0] == '<' || text[0] == '>')
}

// value returns what follows a field's colon, or nothing if the clause does not suit the field.
func (s *stringAdapter) value(f field, c clause) string {
	switch {
	case c.kind == expression:
		return s.pattern(f, "/"+plainEscapes(c.text[1:]))
	case c.kind == interval:
		found := rangePattern.FindStringSubmatch(c.text)
		return s.between(f, found[1], unquote(found[2]), unquote(found[3]), found[4])
	case c.kind == word && hasWildcard(c.text):
		return s.pattern(f, c.text)
	case c.kind == word && c.slop != "":
		return s.fuzzyWord(f, unescape(c.text), c.slop[1:])
	case c.isComparison():
		return s.comparison(f, unescape(c.text))
	case f.mappingType == "" && !strings.ContainsFunc(c.text, isWordCharacter):
		// On an unmapped field 2.x still looked for words.
		return ""
	case f.is(analyzed, other) && c.kind == phrase:
		return c.text + c.slop
	case f.is(analyzed, other), f.is(keyword) && c.kind == word && s.options.Has("analyzer"):
		return escape(unescape(c.text))
	}
	return s.term(f, unquote(c.text))
}

func isWordCharacter(r rune) bool { return unicode.IsLetter(r) || unicode.IsDigit(r) }

func (s *stringAdapter) term(f field, text string) string {
	switch {
	case s.lenient && !f.accepts(text):
		return ""
	case f.is(boolean):
		return booleanTerm(text)
	case f.is(date) && s.options.Has("time_zone"):
		// 2.x applied the zone to ranges alone.
		s.refuse("a single date of [%s] beside [time_zone] in a query string", "write a range", f.name)
	case f.is(date):
		return quote(unrounded(text))
	}
	return quote(text)
}

// pattern adapts a word with wildcards, or a regular expression.
func (s *stringAdapter) pattern(f field, text string) string {
	switch {
	case text == "*":
		return anyValue(f)
	case f.is(analyzed, keyword, other):
		return s.expanded(f, text)
	case s.lenient && !f.is(boolean) && !f.accepts(strings.TrimSuffix(text, "*")):
		return ""
	}
	s.refuse("the pattern [%.50s] on the field [%s]", "only a string has patterns", text, f.name)
	return ""
}

// anyValue matches the documents that have a term in the field.
func anyValue(f field) string {
	if f.is(analyzed) {
		// A star would also find the texts that have no words.
		return `["" TO *]`
	}
	return "*"
}

// expanded returns a pattern, a fuzzy word or the end of a range in the case that 2.x looked for.
func (s *stringAdapter) expanded(f field, text string) string {
	lower := strings.ToLower(text)
	if s.lowers {
		return lower
	}
	if f.is(analyzed) && text != lower {
		s.refuse("[lowercase_expanded_terms: false] for [%.50s] on a text field", "write it in lower case", text)
	}
	return text
}

func (s *stringAdapter) fuzzyWord(f field, text, fuzziness string) string {
	fuzziness = cmp.Or(fuzziness, s.options.Get("fuzziness").String(), "AUTO")
	if !f.is(analyzed, keyword, other) {
		if s.lenient && !f.accepts(text) {
			return ""
		}
		lower, upper := s.around(f, text, fuzziness)
		return "[" + lower + " TO " + upper + "]"
	}

	if strings.EqualFold(fuzziness, "AUTO") {
		// In a query string it did not depend on the word's length.
		fuzziness = "1"
	}
	return escape(s.expanded(f, text)) + "~" + gjson.Parse(s.edits(text, fuzziness)).String()
}

func (s *stringAdapter) comparison(f field, text string) string {
	end, inclusive := text[1:], false
	if len(end) > 1 {
		end, inclusive = strings.CutPrefix(end, "=")
	}
	switch {
	case text[0] == '>' && inclusive:
		return s.between(f, "[", end, "*", "]")
	case text[0] == '>':
		return s.between(f, "{", end, "*", "]")
	case inclusive:
		return s.between(f, "[", "*", end, "]")
	}
	return s.between(f, "[", "*", end, "}")
}

// between writes a range, in which an end that is a star is open.
func (s *stringAdapter) between(f field, opening, lower, upper, closing string) string {
	if lower == "*" && upper == "*" {
		return anyValue(f)
	}

	ends := []string{lower, upper}
	for i, end := range ends {
		switch {
		case end == "*":
		case s.lenient && !f.accepts(end):
			return ""
		case f.is(boolean) && s.lowers:
			ends[i] = booleanTerm(strings.ToLower(end))
		case f.is(boolean):
			ends[i] = booleanTerm(end)
		case f.is(analyzed, keyword):
			ends[i] = quote(s.expanded(f, end))
		default:
			ends[i] = quote(end)
		}
	}
	return opening + ends[0] + " TO " + ends[1] + closing
}
