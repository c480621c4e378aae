package es2

import (
	"slices"
	"strings"
	"unicode"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

func onField(kind string, f field, options rawjson.Object) string {
	return rawjson.Wrap(kind, rawjson.Wrap(f.name, options.String()))
}

// longForm returns a query's options, also where it gives only the value that belongs under key.
func longForm(sent, key string) rawjson.Object {
	if gjson.Parse(sent).IsObject() {
		return rawjson.Members(sent)
	}
	return rawjson.Object{{Name: key, Raw: sent}}
}

// common returns the options that any query has.
func common(options rawjson.Object) rawjson.Object { return only(options, "boost", "_name") }

// fieldQuery adapts a query of the form {kind: {field: sent}}.
func (a *adapter) fieldQuery(kind string, f field, sent string) string {
	options := longForm(sent, "value")
	switch kind {
	case "range":
		return a.rangeQuery(f, rawjson.Members(sent))
	case "fuzzy":
		return a.fuzzy(f, options)
	case "match", "match_phrase", "match_phrase_prefix":
		return a.match(kind, f, longForm(sent, "query"))
	case "regexp":
		return onField(kind, f, edited(options, "value", plainEscapesInJSON))
	case "wildcard":
		// Elasticsearch 7.10 and OpenSearch 1 put a pattern on a text in lower case, but not a regular expression.
		options = renamed(options, "wildcard", "value")
		pattern := options.Get("value").Str
		if f.is(analyzed) && pattern != strings.ToLower(pattern) {
			return onField("regexp", f, options.With("value", rawjson.Quote(wildcardAsRegexp(pattern))))
		}
	case "term":
		if f.is(boolean, integer, date) {
			return equals(f, options.Get("value"), options.Without("value"))
		}
	}
	return rawjson.Wrap(kind, rawjson.Wrap(f.name, sent))
}

// wildcardAsRegexp returns the regular expression, in Lucene's syntax, that matches what pattern does.
func wildcardAsRegexp(pattern string) string {
	var expression strings.Builder
	escaped := false
	for i, char := range pattern {
		switch {
		case !escaped && char == '\\' && i+1 < len(pattern):
			escaped = true
			continue
		case !escaped && char == '*':
			expression.WriteString(".*")
		case !escaped && char == '?':
			expression.WriteString(".")
		case unicode.IsLetter(char) || unicode.IsDigit(char):
			expression.WriteRune(char)
		default:
			expression.WriteString(`\` + string(char))
		}
		escaped = false
	}
	return expression.String()
}

// equals returns the query for one value of a field that is not analyzed.
func equals(f field, value gjson.Result, options rawjson.Object) string {
	if !f.is(date) || value.Type == gjson.JSON || value.Type == gjson.Null {
		return onField("term", f, options.With("value", termValue(f, value)))
	}

	instant := rawjson.Quote(unrounded(value.String()))
	if value.Type == gjson.Number {
		instant = wholeNumber(value, "long")
		options = options.With("format", `"epoch_millis"`)
	}
	return onField("range", f, options.With("gte", instant).With("lte", instant))
}

func (a *adapter) terms(body rawjson.Object) string {
	i := slices.IndexFunc(body, func(m rawjson.Member) bool { return m.Value().IsArray() })
	if i < 0 {
		return rawjson.Wrap("terms", body.String())
	}

	name, values := body[i].Name, body[i].Value().Array()
	return a.forField(a.field(name), func(f field) string {
		if !f.is(date) || len(values) == 0 {
			list := dsl.EditEach(body[i].Raw, func(value string) string { return termValue(f, gjson.Parse(value)) })
			return rawjson.Wrap("terms", body.With(name, list).String())
		}
		var instants []string
		for _, value := range values {
			instants = append(instants, equals(f, value, nil))
		}
		return boolQuery(body.Without(name).With("should", rawjson.Array(instants...)))
	})
}

func (a *adapter) rangeQuery(f field, options rawjson.Object) string {
	if f.is(date) {
		return onField("range", f, a.dateRange(options))
	}
	for _, end := range rangeEnds {
		options = edited(options, end, func(value string) string { return termValue(f, gjson.Parse(value)) })
	}
	if f.is(analyzed) && len(only(options, rangeEnds...)) == 0 {
		// Without ends a modern server would also find the texts that have no words.
		options = options.With("gte", `""`)
	}
	if !f.is(other) {
		options = options.Without("format")
	}
	return onField("range", f, options)
}

var rangeEnds = []string{"gt", "gte", "lt", "lte"}

func (a *adapter) fuzzy(f field, options rawjson.Object) string {
	value, fuzziness := options.Get("value"), options.Get("fuzziness").String()
	if f.is(analyzed, keyword, other) {
		return onField("fuzzy", f, options.With("fuzziness", a.edits(value.String(), fuzziness)))
	}
	lower, upper := a.around(f, value.String(), fuzziness)
	return onField("range", f, common(options).With("gte", lower).With("lte", upper))
}

func (a *adapter) match(kind string, f field, options rawjson.Object) string {
	value := options.Get("query")
	switch {
	case f.is(integer, floating, date, address) && options.Get("lenient").Bool() && value.Type == gjson.String:
		return a.lenientMatch(f, options)
	case f.is(boolean, integer, floating, date, address):
		return equals(f, value, common(options))
	case f.is(keyword) && kind == "match_phrase_prefix" && !options.Has("analyzer"):
		expansions := orElse(options.Get("max_expansions").String(), "50")
		prefix := common(options).With("value", rawjson.Quote(value.String()))
		return onField("prefix", f, prefix.With("rewrite", rawjson.Quote("top_terms_"+expansions)))
	}
	return onField(kind, f, a.matchOptions(options))
}

// lenientMatch returns noQuery where the value does not suit the field.
func (a *adapter) lenientMatch(f field, options rawjson.Object) string {
	text := options.Get("query").Str
	if !f.accepts(text) {
		return noQuery
	}
	if f.is(date) {
		options = options.With("query", rawjson.Quote(unrounded(text)))
	}
	return onField("match", f, only(options, "query", "lenient", "boost", "_name"))
}

// matchOptions adapts the options of the queries that analyze their text.
func (a *adapter) matchOptions(options rawjson.Object) rawjson.Object {
	options = edited(options, "minimum_should_match", atMostAll)
	if fuzziness := options.Get("fuzziness").String(); fuzziness != "" && !strings.EqualFold(fuzziness, "auto") {
		for word := range strings.FieldsSeq(options.Get("query").String()) {
			options = options.With("fuzziness", a.edits(word, fuzziness))
		}
	}
	return options
}

// multiMatch leaves the analyzed fields to the query, and gives each of the others its own.
func (a *adapter) multiMatch(body rawjson.Object) string {
	kind := "match"
	if phrase := body.Get("type").Str; strings.HasPrefix(phrase, "phrase") {
		kind += "_" + phrase
	}

	var kept, queries []string
	for _, f := range a.expand(texts(body.Get("fields"))) {
		if f.is(analyzed, other) || f.is(keyword) && kind != "match_phrase_prefix" {
			kept = append(kept, rawjson.Quote(f.name+f.boost))
			continue
		}
		options := only(body, "query", "lenient", "max_expansions")
		if f.boost != "" {
			options = options.With("boost", rawjson.Quote(f.boost[1:]))
		}
		queries = append(queries, a.forField(f, func(f field) string { return a.match(kind, f, options) }))
	}

	if len(queries) == 0 {
		return rawjson.Wrap("multi_match", a.matchOptions(body).String())
	}

	queries = slices.DeleteFunc(queries, func(query string) bool { return query == noQuery })
	if len(kept) > 0 {
		rest := a.matchOptions(body).Without("boost", "_name").With("fields", rawjson.Array(kept...))
		queries = append(queries, rawjson.Wrap("multi_match", rest.String()))
	}
	if len(queries) == 0 {
		return noQuery
	}

	options := only(body, "boost", "_name", "tie_breaker")
	if body.Get("type").Str == "most_fields" {
		options = options.With("tie_breaker", "1")
	}
	return rawjson.Wrap("dis_max", options.With("queries", rawjson.Array(queries...)).String())
}
