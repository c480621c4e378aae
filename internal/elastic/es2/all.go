package es2

import (
	"regexp"
	"slices"
	"strings"
)

// allField is where 2.x looked for a word without a field. It held the words of all the values of
// a document. A modern index has it only if its mapping copies the other fields to it.
const allField = "_all"

const allAdvice = "name a field, or copy the fields to one called [_all]"

// What the standard analyzer takes for part of a word, and for a gap between words, in Lucene's
// regular expressions. An apostrophe, a dot or a colon is part of a word only between letters.
const (
	letters     = "a-zA-ZªµºÀ-ÖØ-öø-\u1fff"
	wordLetters = letters + "0-9_"
	beforeWord  = "(.*[^" + wordLetters + "'.:]|(.*[^" + letters + "])?['.:])?"
	afterWord   = "([^" + wordLetters + "'.:].*|['.:]([^" + letters + "].*)?)?"
	betweenWord = "([^" + wordLetters + "'.:]|[^" + wordLetters + "]{2,})"
)

// plainWord can only have come from a string: no word of a number, a date or an address starts with a letter.
const plainWord = "[" + letters + "][" + letters + "0-9]*"

var (
	// ofStrings matches such a word, a phrase of them, and a pattern that fits no others. A number
	// or a date may have an e, a t or a z after a digit.
	ofStrings = regexp.MustCompile(`^(?:"` + plainWord + `(?: ` + plainWord + `)*"|` +
		`(?:[` + letters + `]|[*?]+[etzETZ]*[a-df-su-yA-DF-SU-Y])[` + letters + `0-9*?]*)$`)
	hyphenated = regexp.MustCompile(`^` + plainWord + `(?:-` + plainWord + `)+$`)
)

// valueFields returns the fields whose values went into _all, or the one that stands in for it.
func (a *adapter) valueFields() []field {
	fields := a.expand([]string{"*"})
	if all := a.field(allField); all.is(analyzed) {
		return []field{all}
	}
	return slices.DeleteFunc(fields, func(f field) bool {
		dot := strings.LastIndexByte(f.name, '.')
		isMultiField := dot > 0 && a.field(f.name[:dot]).is(analyzed, keyword)
		return isMultiField || f.is(boolean, other)
	})
}

// inAll writes out a clause that has no field.
func (s *stringAdapter) inAll(c clause) string {
	fields := s.valueFields()
	isOneText := len(fields) == 0 || len(fields) == 1 && fields[0].is(analyzed)
	isPlain := c.slop == "" && s.lowers
	if !isOneText && isPlain && hyphenated.MatchString(c.text) && !s.options.Has("minimum_should_match") {
		return s.eachInAll(strings.Split(c.text, "-"))
	}
	if !isOneText && (!isPlain || !ofStrings.MatchString(c.text)) {
		s.refuse("a search of [_all] for [%.50s]", allAdvice, c.text+c.slop)
	}

	return s.anyOf(fields, func(f field) string {
		switch f.family() {
		case analyzed:
			return s.value(f, c)
		case keyword:
			return wordsInKeyword(strings.ToLower(unquote(c.text)))
		}
		return ""
	})
}

// eachInAll joins words by the default operator. Each may be in another field.
func (s *stringAdapter) eachInAll(words []string) string {
	for i, text := range words {
		words[i] = s.inAll(clause{token: token{word, text}})
	}
	return "(" + strings.Join(words, " ") + ")"
}

// wordsInKeyword returns a regular expression for the keywords that hold the words, in any case.
func wordsInKeyword(words string) string {
	const inWord = "([" + wordLetters + "]|['.:][" + letters + "])"
	var pattern strings.Builder
	for _, letter := range words {
		switch letter {
		case ' ':
			pattern.WriteString(betweenWord)
		case '?':
			pattern.WriteString("[" + wordLetters + "]")
		case '*':
			pattern.WriteString(inWord + "*")
		default:
			pattern.WriteString("[" + string(letter) + strings.ToUpper(string(letter)) + "]")
		}
	}
	return "/" + beforeWord + pattern.String() + afterWord + "/"
}
