package es2

import (
	"cmp"
	"encoding/base64"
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

// noQuery stands for an empty query, which 2.x leaves out of whatever holds it.
const noQuery = ""

// hints lists the options that told 2.x how to run a query, and never changed what it matched.
var hints = []string{
	"_cache", "_cache_key", "_cacheKey", "disable_coord", "execution", "strategy", "optimize_bbox", "collect_payloads",
}

// synonyms gives the one name that is left of those that a query had.
var synonyms = map[string]string{
	"in": "terms", "match_fuzzy": "match", "fuzzy_match": "match", "mlt": "more_like_this", "geo_bbox": "geo_bounding_box",
}

func orElse(query, fallback string) string {
	if query == noQuery {
		return fallback
	}
	return query
}

// wholeQuery translates a query that is not part of another. An empty one finds nothing.
func (t *translator) wholeQuery(query string) string {
	return orElse(t.query(query, scoring), dsl.MatchNone)
}

// wholeFilter translates a filter that is not part of a query. An empty one lets everything through.
func (t *translator) wholeFilter(filter string) string {
	return orElse(t.query(filter, filtering), dsl.MatchAll)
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

	kind, value := snakeCase(clauses[0].Name), clauses[0].Value()
	kind = cmp.Or(synonyms[kind], kind)
	switch {
	case kind == "and" || kind == "or":
		return t.junction(kind, value)
	case kind == "match_all" && value.IsArray():
		return dsl.MatchAll
	case !value.IsObject():
		return query
	}

	keyed := dsl.KeyedByField(kind)
	body := slices.DeleteFunc(rawjson.Members(value.Raw), func(m rawjson.Member) bool {
		return slices.Contains(hints, m.Name) && (!keyed || dsl.StandsBesideField(m, value.Raw))
	})
	if !keyed {
		body = withStrictFlags(t.withSnakeCase(body))
	}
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
	case "wrapper":
		return t.unwrapped(body.Get("query").Str, in), true
	case "limit":
		return dsl.MatchAll, true
	case "type", "indices", "has_child", "has_parent", "top_children", "template", "common",
		"geo_distance_range", "geohash_cell":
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
	case "term", "range", "prefix", "wildcard", "regexp", "fuzzy", "match", "match_phrase", "match_phrase_prefix":
		return t.leafQuery(kind, body)
	case "terms":
		return termsQuery(body, in)
	case "multi_match", "query_string":
		body = t.severalFields(kind, body)
	case "ids":
		body = body.Without("type", "types")
	case "nested":
		body = filterAsQuery(body)
		if body.Get("score_mode").Str == "total" {
			body = body.With("score_mode", `"sum"`)
		}
	case "function_score":
		body = edited(scoreFunction(filterAsQuery(body)), "functions", func(functions string) string {
			return dsl.EditEach(functions, func(f string) string { return scoreFunction(rawjson.Members(f)).String() })
		})
	case "more_like_this":
		body = renamed(body, "like_text", "like")
	case "geo_bounding_box", "geo_distance":
		body = withoutGeoMethods(body)
	}
	return rawjson.Wrap(kind, dsl.EditSubqueries(kind, body.String(), func(place, inner string) string {
		query := t.query(inner, in || place == "filter")
		if query == noQuery && kind != "function_score" {
			t.refuse("an empty query inside [%s]", "remove it", kind)
		}
		return orElse(query, dsl.MatchAll)
	}))
}

// fieldsOf refuses the fields and scripts that a query cannot keep.
func (t *translator) fieldsOf(kind string, body rawjson.Object) {
	if dsl.KeyedByField(kind) {
		for _, m := range body {
			t.checkField(m.Name)
		}
		return
	}
	t.script(body)
	t.checkField(body.Get("field").Str)
	t.checkField(body.Get("default_field").Str)
	for _, field := range body.Get("fields").Array() {
		name, _, _ := strings.Cut(field.Str, "^")
		t.checkField(name)
	}
	t.script(rawjson.Members(body.Get("script_score").Raw))
	for _, function := range body.Get("functions").Array() {
		t.script(rawjson.Members(function.Get("script_score").Raw))
	}
}

func filterAsQuery(body rawjson.Object) rawjson.Object {
	if !body.Has("filter") {
		return body
	}
	filtered := rawjson.Object{}.With("filter", body.Get("filter").Raw)
	if body.Has("query") {
		filtered = filtered.With("query", body.Get("query").Raw)
	}
	return body.Without("filter").With("query", rawjson.Wrap("filtered", filtered.String()))
}

// scoreFunction translates a function of a function_score, or the query's one function.
func scoreFunction(function rawjson.Object) rawjson.Object {
	if random := function.Get("random_score"); random.Get("seed").Exists() && !random.Get("field").Exists() {
		// A seed alone would now read _id, which has no values to read.
		function = function.With("random_score", rawjson.Members(random.Raw).With("field", `"_seq_no"`).String())
	}
	return renamed(function, "boost_factor", "weight")
}

// withoutGeoMethods drops the ways of evaluating a geographic query that are gone.
func withoutGeoMethods(body rawjson.Object) rawjson.Object {
	return slices.DeleteFunc(body, func(m rawjson.Member) bool {
		return m.Name == "type" && (m.Raw == `"memory"` || m.Raw == `"indexed"`) ||
			m.Name == "distance_type" && m.Raw == `"sloppy_arc"`
	})
}

// unwrapped translates a query that was sent in Base64.
func (t *translator) unwrapped(encoded string, in context) string {
	const deepest = 50
	decoded, err := base64.StdEncoding.DecodeString(encoded)
	if err == nil {
		decoded, err = rawjson.Clean(decoded, deepest)
	}
	if err != nil {
		t.refuse("a [wrapper] query: %v", "it must hold JSON in Base64", err)
		return noQuery
	}
	return t.query(string(decoded), in)
}

func constantScore(filter string, options rawjson.Object) string {
	if filter == noQuery {
		return noQuery
	}
	return rawjson.Wrap("constant_score", options.With("filter", filter).String())
}
