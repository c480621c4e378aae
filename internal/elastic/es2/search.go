// Package es2 translates searches from the language of Elasticsearch 2.x, and their answers back.
// It does no I/O, and knows neither the rules nor the engine.
//
// A translation has two steps. Search and Count make the structure modern. Adapt, which is told
// the mapping, makes each value mean on its field what it meant in 2.x.
//
// What a modern server would silently read in another way is translated or refused. What it
// refuses by name itself is left to it.
package es2

import (
	"fmt"
	"maps"
	"net/url"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// translator remembers the first construct that it could not translate.
type translator struct{ err error }

func (t *translator) refuse(construct, advice string, args ...any) {
	if t.err == nil {
		t.err = &UntranslatableError{Construct: fmt.Sprintf(construct, args...), Advice: advice}
	}
}

// UntranslatableError refuses a construct that no modern one matches exactly.
type UntranslatableError struct{ Construct, Advice string }

// Error names the construct, and says what to do.
func (e *UntranslatableError) Error() string {
	return "cannot translate " + e.Construct + " from Elasticsearch 2.x: " + e.Advice
}

// Search translates a search body in place, and returns the URL parameters that go with it.
func Search(root *dsl.Node, params url.Values) (url.Values, error) {
	var t translator
	params = t.params(params)
	body := t.hits(root.Options)
	if timeout := body.Get("timeout"); timeout.Type == gjson.Number {
		body = body.With("timeout", rawjson.Quote(timeout.Raw+"ms"))
	}

	if body.Has("filter") && body.Has("post_filter") {
		t.refuse("both [filter] and [post_filter]", "give one of them")
	}
	body = renamed(body, "filter", "post_filter")
	body = edited(body, "query", t.wholeQuery)
	body = edited(body, "post_filter", t.wholeFilter)
	body = edited(body, "rescore", func(rescore string) string { return editRescorers(rescore, t.wholeQuery) })

	if params.Get("search_type") == "count" {
		params.Del("search_type")
		params.Del("size")
		params.Del("from")
		body = body.Without("from").With("size", "0")
	}
	root.Options = body.With("track_total_hits", "true")

	for _, node := range root.Descendants() {
		t.aggregation(node)
	}
	return params, t.err
}

// Count is Search for a call of _count.
func Count(root *dsl.Node, params url.Values) (url.Values, error) {
	var t translator
	params = t.params(params)
	root.Options = edited(root.Options, "query", t.wholeQuery)
	return params, t.err
}

func (t *translator) params(sent url.Values) url.Values {
	params := url.Values{}
	maps.Copy(params, sent)
	for _, name := range []string{"_source_include", "_source_exclude"} {
		if params.Has(name) {
			params[name+"s"] = params[name]
			params.Del(name)
		}
	}
	if params.Get("search_type") == "scan" {
		t.refuse("[search_type=scan]", "scroll with [sort=_doc], whose first page has hits too")
	}
	for _, name := range removedHitOptions {
		if params.Has(name) {
			t.refuse("the parameter [%s]", "use [_source]", name)
		}
	}
	if params.Has("q") {
		params.Set("q", t.queryString(params.Get("q")))
	}
	t.checkField(params.Get("df"))
	return params
}

// removedHitOptions lists the ways to fetch fields that are gone, or now give other values.
var removedHitOptions = []string{"fields", "fielddata_fields", "partial_fields"}

// hits translates the options that a search shares with top_hits.
func (t *translator) hits(options rawjson.Object) rawjson.Object {
	options = withStrictFlags(t.withSnakeCase(options))
	for _, name := range removedHitOptions {
		if options.Has(name) {
			t.refuse("[%s]", "use [_source]", name)
		}
	}
	for _, field := range rawjson.Members(options.Get("script_fields").Raw) {
		t.script(rawjson.Members(field.Raw))
	}

	options = edited(options, "sort", func(sort string) string { return dsl.EditEach(sort, t.sortCriterion) })
	return edited(options, "_source", func(source string) string {
		return dsl.EditMembers(source, func(m *rawjson.Member) {
			if m.Name == "include" || m.Name == "exclude" {
				m.Name += "s"
			}
		})
	})
}

func editRescorers(rescore string, edit func(query string) string) string {
	return dsl.EditEach(rescore, func(rescorer string) string {
		return dsl.EditMember(rescorer, "query", func(options string) string {
			return dsl.EditMember(options, "rescore_query", edit)
		})
	})
}

// script refuses a script in the default language, since Painless runs much Groovy with other results.
func (t *translator) script(options rawjson.Object) {
	if !options.Has("script") {
		return
	}
	if lang := options.Get("script").Get("lang"); lang.Type != gjson.String || lang.Str == "groovy" {
		t.refuse("a Groovy [script]", "rewrite it in Painless and name its [lang]")
	}
}

// checkField refuses the meta-fields that are gone, which a modern server takes for unmapped ones.
func (t *translator) checkField(name string) {
	switch name {
	case "_all", "_type", "_uid", "_parent", "_timestamp", "_ttl":
		t.refuse("the field [%s]", "a modern index does not have it", name)
	}
}
