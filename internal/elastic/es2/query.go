package es2

import (
	"regexp"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// context says whether a query scores or only filters, which in 2.x changes what bool matches.
type context bool

const (
	scoring   context = false
	filtering context = true
)

const (
	matchAll  = `{"match_all":{}}`
	matchNone = `{"match_none":{}}`
	// noQuery stands for an empty query, which 2.x leaves out of whatever holds it.
	noQuery = ""
)

// hints lists the options that told 2.x how to run a query, and never changed what it matched.
var hints = []string{"_cache", "_cache_key", "_cacheKey", "disable_coord", "execution", "strategy"}

func orElse(query, fallback string) string {
	if query == noQuery {
		return fallback
	}
	return query
}

// wholeQuery translates a query that is not part of another. An empty one finds nothing.
func (t *translator) wholeQuery(query string) string {
	return orElse(t.query(query, scoring), matchNone)
}

// wholeFilter translates a filter that is not part of a query. An empty one lets everything through.
func (t *translator) wholeFilter(filter string) string {
	return orElse(t.query(filter, filtering), matchAll)
}

// query returns the modern form of a query, or noQuery.
func (t *translator) query(query string, in context) string {
	clauses := rawjson.Members(query)
	if len(clauses) != 1 {
		if sent := gjson.Parse(query); len(clauses) > 1 || !sent.IsObject() && sent.Type != gjson.Null {
			t.refuse("[%.60s]", "a query is an object with one member; join several with [bool]", query)
		}
		return noQuery
	}
	kind, value := clauses[0].Name, clauses[0].Value()
	if kind == "and" || kind == "or" {
		return t.junction(kind, value)
	}
	if !value.IsObject() {
		return query
	}
	body := slices.DeleteFunc(rawjson.Members(value.Raw), func(m rawjson.Member) bool {
		return slices.Contains(hints, m.Name) && (!dsl.KeyedByField(kind) || dsl.StandsBesideField(m, value.Raw))
	})
	if inner, ok := t.removedQuery(kind, body, in); ok {
		return inner
	}
	return t.keptQuery(kind, body, in)
}

// removedQuery translates the kinds of query that a modern server does not have.
func (t *translator) removedQuery(kind string, body rawjson.Object, in context) (string, bool) {
	switch kind {
	case "filtered":
		return t.filtered(body, in), true
	case "not":
		return t.not(body), true
	case "missing":
		return t.missing(body), true
	case "query":
		return constantScore(t.query(body.String(), in), nil), true
	case "fquery":
		return constantScore(t.query(body.Get("query").Raw, in), body.Without("query")), true
	case "in":
		return t.keptQuery("terms", body, in), true
	case "limit":
		return matchAll, true
	case "type", "indices", "has_child", "has_parent", "top_children", "template", "common", "geo_distance_range", "geohash_cell":
		t.refuse("the [%s] query", "a modern server has none that matches the same documents", kind)
		return noQuery, true
	}
	return "", false
}

func (t *translator) keptQuery(kind string, body rawjson.Object, in context) string {
	t.fieldsOf(kind, body)
	switch kind {
	case "bool":
		return t.boolean(body, in)
	case "constant_score":
		body = renamed(body, "query", "filter")
		return constantScore(t.query(body.Get("filter").Raw, filtering), body)
	case "range":
		body = ranges(body)
	case "match":
		kind, body = matchOfType(body)
	case "ids":
		body = body.Without("type", "types")
	case "nested", "function_score":
		body = t.filterAsQuery(body)
	}
	return rawjson.Wrap(kind, dsl.EditSubqueries(kind, body.String(), func(place, inner string) string {
		query := t.query(inner, in || place == "filter")
		if query == noQuery && kind != "function_score" {
			t.refuse("an empty query inside [%s]", "remove it", kind)
		}
		return orElse(query, matchAll)
	}))
}

// fieldsOf refuses the fields and scripts that a query cannot keep.
func (t *translator) fieldsOf(kind string, body rawjson.Object) {
	if dsl.KeyedByField(kind) {
		for _, m := range body {
			t.field(m.Name)
		}
		return
	}
	t.script(body)
	t.field(body.Get("field").Str)
	t.field(body.Get("default_field").Str)
	for _, field := range body.Get("fields").Array() {
		name, _, _ := strings.Cut(field.Str, "^")
		t.field(name)
	}
	t.script(rawjson.Members(body.Get("script_score").Raw))
	for _, function := range body.Get("functions").Array() {
		t.script(rawjson.Members(function.Get("script_score").Raw))
	}
	if kind == "query_string" {
		t.queryString(body.Get("query").Str)
	}
}

var removedPrefix = regexp.MustCompile(`"(?:\\.|[^"\\])*"|(?:^|[\s(+!-])(_\w+):`)

func (t *translator) queryString(query string) {
	for _, found := range removedPrefix.FindAllStringSubmatch(query, -1) {
		if found[1] == "_missing_" {
			t.refuse("[_missing_] in a query string", "write [NOT _exists_:field]")
		}
		t.field(found[1])
	}
}

func (t *translator) filterAsQuery(body rawjson.Object) rawjson.Object {
	if !body.Has("filter") {
		return body
	}
	filtered := rawjson.Object{}.With("filter", body.Get("filter").Raw)
	if body.Has("query") {
		filtered = filtered.With("query", body.Get("query").Raw)
	}
	return body.Without("filter").With("query", rawjson.Wrap("filtered", filtered.String()))
}

func constantScore(filter string, options rawjson.Object) string {
	if filter == noQuery {
		return noQuery
	}
	return rawjson.Wrap("constant_score", options.With("filter", filter).String())
}

// matchOfType turns a match query's type into the kind of query that replaced it.
func matchOfType(body rawjson.Object) (string, rawjson.Object) {
	if len(body) != 1 {
		return "match", body
	}
	options := rawjson.Members(body[0].Raw)
	untyped := body.With(body[0].Name, options.Without("type").String())
	switch kind := options.Get("type").Str; kind {
	case "boolean":
		return "match", untyped
	case "phrase", "phrase_prefix":
		return "match_" + kind, untyped
	}
	return "match", body
}

func ranges(body rawjson.Object) rawjson.Object {
	fields := body.Without("_name")
	for i, field := range fields {
		if !field.Value().IsObject() {
			continue
		}
		options := bounds(rawjson.Members(field.Raw))
		if body.Has("_name") {
			options = options.With("_name", body.Get("_name").Raw)
		}
		fields[i].Raw = options.String()
	}
	return fields
}

// bounds rewrites a range's ends. As in 2.x, the last word on each end counts, and null is open.
func bounds(options rawjson.Object) rawjson.Object {
	type end struct {
		name, value string
		inclusive   bool
	}
	lower, upper := end{"gt", "null", true}, end{"lt", "null", true}
	var rest rawjson.Object
	for _, m := range options {
		switch m.Name {
		case "from":
			lower.value = m.Raw
		case "to":
			upper.value = m.Raw
		case "include_lower", "includeLower":
			lower.inclusive = truth(m.Value())
		case "include_upper", "includeUpper":
			upper.inclusive = truth(m.Value())
		case "gt", "gte", "ge":
			lower.value, lower.inclusive = m.Raw, m.Name != "gt"
		case "lt", "lte", "le":
			upper.value, upper.inclusive = m.Raw, m.Name != "lt"
		default:
			rest = append(rest, m)
		}
	}
	var ends rawjson.Object
	for _, e := range []end{lower, upper} {
		if e.inclusive {
			e.name += "e"
		}
		if e.value != "null" {
			ends = ends.With(e.name, e.value)
		}
	}
	return append(ends, rest...)
}

// truth reads a boolean as leniently as 2.x did.
func truth(value gjson.Result) bool {
	return !slices.Contains([]string{"false", "0", "off", "no"}, value.String())
}
