package es2

import (
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// clauses translates a query or a list of them, and leaves out the empty ones.
func (t *translator) clauses(queries gjson.Result, in context) []string {
	var kept []string
	for _, clause := range queries.Array() {
		if query := t.query(clause.Raw, in); query != noQuery {
			kept = append(kept, query)
		}
	}
	return kept
}

func boolQuery(options rawjson.Object) string { return rawjson.Wrap("bool", options.String()) }

func (t *translator) boolean(body rawjson.Object, in context) string {
	body = renamed(body, "minimum_number_should_match", "minimum_should_match")
	for _, place := range []string{"must", "filter", "should", "must_not"} {
		clauses := t.clauses(body.Get(place), in || place == "filter" || place == "must_not")
		if len(clauses) == 0 {
			body = body.Without(place)
		} else {
			body = body.With(place, rawjson.Array(clauses...))
		}
	}
	return boolQuery(requiredShoulds(body, in))
}

// requiredShoulds spells out how many should clauses 2.x required: never more than there are,
// and in a filter at least one, even beside a must clause.
func requiredShoulds(body rawjson.Object, in context) rawjson.Object {
	const option = "minimum_should_match"
	clauses := len(body.Get("should").Array())
	required, _ := strconv.Atoi(body.Get(option).String())
	switch {
	case clauses == 0:
		return body.Without(option)
	case required > clauses:
		return body.With(option, strconv.Itoa(clauses))
	case in == filtering && !body.Has(option):
		return body.With(option, "1")
	case strings.HasSuffix(body.Get(option).Str, "%"):
		return edited(body, option, atMostAll)
	}
	return body
}

func (t *translator) filtered(body rawjson.Object, in context) string {
	query := dsl.MatchAll
	if body.Get("query").Type != gjson.Null {
		query = t.query(body.Get("query").Raw, in)
	}
	if query == noQuery {
		return noQuery
	}

	options := body.Without("query", "filter").With("must", query)
	if filter := t.query(body.Get("filter").Raw, filtering); filter != noQuery {
		options = options.With("filter", filter)
	}
	return boolQuery(options)
}

// junction translates and and or, which hold a list, or an object with the list in "filters".
func (t *translator) junction(kind string, value gjson.Result) string {
	var options rawjson.Object
	if !value.IsArray() {
		options = rawjson.Members(value.Raw).Without(hints...)
		value = options.Get("filters")
		options = options.Without("filters")
	}
	if len(value.Array()) == 0 {
		t.refuse("[%s] without filters", "give it a list of them", kind)
	}
	clauses := t.clauses(value, filtering)
	if len(clauses) == 0 {
		return noQuery
	}
	place := "must"
	if kind == "or" {
		place = "should"
	}
	return boolQuery(options.With(place, rawjson.Array(clauses...)))
}

// not translates a negation, whose query is in "filter" or "query", or is the body itself.
func (t *translator) not(body rawjson.Object) string {
	inner := body.Without("_name")
	if len(inner) != 1 {
		t.refuse("[not] with %d queries", "give it one", len(inner))
		return noQuery
	}
	query := inner.String()
	if inner.Has("filter") || inner.Has("query") {
		query = inner[0].Raw
	}
	return negation(t.query(query, filtering), body.Without(inner[0].Name))
}

// negation matches all but the query's documents, with the score of 1 that 2.x gave them.
func negation(query string, options rawjson.Object) string {
	if query == noQuery {
		return noQuery
	}
	return boolQuery(options.With("must", dsl.MatchAll).With("must_not", query))
}

func (t *translator) missing(body rawjson.Object) string {
	switch {
	case body.Get("field").Type != gjson.String:
		t.refuse("[missing] without a [field]", "name one")
	case body.Has("null_value") && truth(body.Get("null_value")), !truth(body.Get("existence")):
		t.refuse("[missing] with [null_value] or without [existence]", "search for the null_value with [term]")
	}
	t.checkField(body.Get("field").Str)
	exists := dsl.Exists(body.Get("field").Str)
	return negation(exists, body.Without("field", "existence", "null_value"))
}
