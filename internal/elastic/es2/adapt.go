package es2

import (
	"fmt"
	"maps"
	"net/url"
	"slices"

	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// adapter does the part of a translation that depends on the mapping.
type adapter struct {
	translator
	mapping Mapping
	// needed holds the names and patterns of the fields that the adapter has met.
	needed map[string]bool
	// expansions counts the fields that have been tried for the words of the search.
	expansions int
	// restorers undo in the answer what was done to an aggregation.
	restorers map[*dsl.Node]restorer
}

// Adapt is the second step of a translation, after Search or Count and any renaming of fields. It
// rewrites in place what 2.x read otherwise on a field of some type, tells reply what to undo, and
// returns the URL parameters. It calls lookup once, unless the search names no field.
func Adapt(root *dsl.Node, params url.Values, reply *Reply, lookup Lookup) (url.Values, error) {
	mapping := Mapping{}
	if names := neededFields(root, params); len(names) > 0 {
		var err error
		mapping, err = lookup(names)
		if err != nil {
			return nil, fmt.Errorf("asking for the mapping: %w", err)
		}
	}

	a := newAdapter(mapping)
	params = a.search(root, params)
	reply.restorers = a.restorers
	return params, a.err
}

func newAdapter(mapping Mapping) *adapter {
	return &adapter{mapping: mapping, needed: map[string]bool{}, restorers: map[*dsl.Node]restorer{}}
}

// neededFields finds the fields by adapting the search to no mapping, and then putting it back.
func neededFields(root *dsl.Node, params url.Values) []string {
	before := map[*dsl.Node]rawjson.Object{}
	for node := range root.All() {
		before[node] = node.Options
	}

	a := newAdapter(nil)
	a.search(root, params)

	for node, options := range before {
		node.Options = options
	}
	return slices.Sorted(maps.Keys(a.needed))
}

func (a *adapter) search(root *dsl.Node, params url.Values) url.Values {
	params = a.moveQueryParameter(root, params)

	body := edited(root.Options, "query", func(query string) string { return orElse(a.query(query), dsl.MatchNone) })
	body = edited(body, "post_filter", a.innerQuery)
	body = edited(body, "rescore", func(rescore string) string { return editRescorers(rescore, a.innerQuery) })
	root.Options = edited(body, "sort", func(sort string) string { return dsl.EditEach(sort, a.sortCriterion) })

	// Children come first, while their ancestors still have the formats that they inherit.
	for _, node := range slices.Backward(root.Descendants()) {
		node.EditQueries(a.innerQuery)
		a.aggregation(node)
	}
	return params
}

func (a *adapter) sortCriterion(criterion string) string {
	return dsl.EditValues(criterion, func(options string) string {
		return dsl.EditMember(options, "nested", func(nested string) string {
			return dsl.EditMember(nested, "filter", a.innerQuery)
		})
	})
}

// moveQueryParameter turns the parameter q into the body's query, which it replaces.
func (a *adapter) moveQueryParameter(root *dsl.Node, sent url.Values) url.Values {
	if !sent.Has("q") {
		return sent
	}

	params := maps.Clone(sent)
	var options rawjson.Object
	for _, name := range []string{
		"q", "df", "default_operator", "analyzer", "analyze_wildcard", "lenient", "lowercase_expanded_terms",
	} {
		if params.Has(name) {
			options = options.With(name, rawjson.Quote(params.Get(name)))
			params.Del(name)
		}
	}
	options = renamed(renamed(options, "q", "query"), "df", "default_field")
	root.Options = root.Options.With("query", rawjson.Wrap("query_string", withStrictFlags(options).String()))
	return params
}

// query adapts a query whose structure is already modern. It returns noQuery for a lenient one
// whose value suits none of its fields, which 2.x left out of whatever held it.
func (a *adapter) query(query string) string {
	clauses := rawjson.Members(query)
	if len(clauses) != 1 || !clauses[0].Value().IsObject() {
		return query
	}

	kind, body := clauses[0].Name, rawjson.Members(clauses[0].Raw)
	switch kind {
	case "query_string":
		return a.queryString(body)
	case "simple_query_string":
		return a.simpleQueryString(body)
	case "multi_match":
		return a.multiMatch(body)
	case "bool":
		return a.boolean(body)
	case "terms":
		return a.terms(body)
	case "term", "range", "fuzzy", "regexp", "wildcard", "match", "match_phrase", "match_phrase_prefix":
		if len(body) != 1 {
			return query
		}
		return a.forField(a.field(body[0].Name), func(f field) string { return a.fieldQuery(kind, f, body[0].Raw) })
	}
	return rawjson.Wrap(kind, dsl.EditSubqueries(kind, clauses[0].Raw, func(_, inner string) string {
		return a.innerQuery(inner)
	}))
}

// innerQuery adapts a query that cannot be left out.
func (a *adapter) innerQuery(query string) string {
	adapted := a.query(query)
	if adapted == noQuery {
		a.refuse("the [lenient] query [%.100s]", "remove it, as its value suits none of its fields", query)
	}
	return orElse(adapted, query)
}

// boolean adapts a bool query, which can lose some of its should clauses but not all.
func (a *adapter) boolean(body rawjson.Object) string {
	for _, place := range []string{"must", "filter", "must_not"} {
		body = edited(body, place, func(clauses string) string { return dsl.EditEach(clauses, a.innerQuery) })
	}
	body = edited(body, "should", func(clauses string) string {
		kept := dsl.EditEach(clauses, a.query)
		if kept == "[]" || kept == noQuery {
			a.refuse("the [lenient] queries [%.100s]", "remove them, as their values suit none of their fields", clauses)
		}
		return kept
	})
	return boolQuery(requiredShoulds(body, scoring))
}
