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

// wordsOfLetters matches what can only have come from a string: no number, date or address has
// a word of letters alone.
var wordsOfLetters = regexp.MustCompile(`^(?:[a-zA-Z]+\*?|"[a-zA-Z]+(?: [a-zA-Z]+)*")$`)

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
	isOfLetters := wordsOfLetters.MatchString(c.text) && c.slop == "" && s.lowers
	if !isOfLetters && !isOneText {
		s.refuse("a search of [_all] for [%.50s]", allAdvice, c.text+c.slop)
	}

	return s.anyOf(fields, func(f field) string {
		words, isPrefix := strings.CutSuffix(strings.ToLower(unquote(c.text)), "*")
		switch f.family() {
		case analyzed:
			return s.value(f, c)
		case keyword:
			return wordsInKeyword(words, isPrefix)
		}
		return ""
	})
}

// wordsInKeyword returns a regular expression for the keywords that hold the words, in any case.
func wordsInKeyword(words string, isPrefix bool) string {
	var pattern strings.Builder
	for _, letter := range words {
		if letter == ' ' {
			pattern.WriteString(betweenWord)
		} else {
			pattern.WriteString("[" + string(letter) + strings.ToUpper(string(letter)) + "]")
		}
	}
	if isPrefix {
		return "/" + beforeWord + pattern.String() + ".*/"
	}
	return "/" + beforeWord + pattern.String() + afterWord + "/"
}
