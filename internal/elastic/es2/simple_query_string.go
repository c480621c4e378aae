package es2

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// expandedWord matches a word of a simple query string that is a prefix or fuzzy, or else a phrase.
var expandedWord = regexp.MustCompile(inQuotes + `(?:~\d*)?|[^\s"|+()]+(?:\*|~\d*)`)

// simpleQueryString adapts the query whose syntax has no fields, so that all get the same words.
func (a *adapter) simpleQueryString(options rawjson.Object) string {
	query := options.Get("query").String()
	fields := a.expand(texts(options.Get("fields")))
	if !options.Has("fields") {
		fields = a.simpleAllFields(query)
	}

	var names []string
	for _, f := range fields {
		switch {
		case f.is(boolean) && !strings.ContainsAny(query, "TF"):
			// 2.x took only those letters for a boolean here.
			continue
		case f.is(date) && options.Get("lenient").Bool() && !f.accepts(query):
			continue
		case f.is(boolean, date):
			a.refuse("[simple_query_string] on the %s field [%s]", "use [query_string]", f.mappingType, f.name)
		}
		names = append(names, rawjson.Quote(f.name+f.boost))
	}
	if len(names) == 0 {
		return dsl.MatchNone
	}

	query = expandedWord.ReplaceAllStringFunc(query, func(found string) string {
		if found[0] == '"' {
			return found
		}
		if word, fuzziness, isFuzzy := strings.Cut(found, "~"); isFuzzy {
			found = word + "~" + gjson.Parse(a.edits(word, cmp.Or(fuzziness, "2"))).String()
		}
		if truth(options.Get("lowercase_expanded_terms")) {
			return strings.ToLower(found)
		}
		return found
	})
	if strings.TrimSpace(query) == "*" {
		// Unescaped, it now matches every document.
		query = `\*`
	}

	options = options.With("query", rawjson.Quote(query)).With("fields", rawjson.Array(names...))
	options = edited(options, "minimum_should_match", atMostAll)
	return rawjson.Wrap("simple_query_string", options.Without("lowercase_expanded_terms", "locale").String())
}

// simpleAllFields returns the text fields, if no other can hold a word of the query.
func (a *adapter) simpleAllFields(query string) []field {
	hasDigits := strings.ContainsAny(query, "0123456789")
	return slices.DeleteFunc(a.valueFields(), func(f field) bool {
		if f.is(keyword) || hasDigits && !f.is(analyzed) {
			a.refuse("a [simple_query_string] that searches [_all]", allAdvice)
		}
		return !f.is(analyzed)
	})
}
