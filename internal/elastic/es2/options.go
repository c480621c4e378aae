package es2

import (
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/rawjson"
)

func renamed(object rawjson.Object, old, name string) rawjson.Object {
	if !object.Has(old) {
		return object
	}
	return object.Without(old).With(name, object.Get(old).Raw)
}

func edited(object rawjson.Object, name string, edit func(string) string) rawjson.Object {
	if !object.Has(name) {
		return object
	}
	return object.With(name, edit(object.Get(name).Raw))
}

// only returns the named options.
func only(options rawjson.Object, names ...string) rawjson.Object {
	return slices.DeleteFunc(slices.Clone(options), func(m rawjson.Member) bool {
		return !slices.Contains(names, m.Name)
	})
}

// texts returns the items of an array, or the one value, as text.
func texts(list gjson.Result) []string {
	var all []string
	for _, item := range list.Array() {
		all = append(all, item.String())
	}
	return all
}

var capital = regexp.MustCompile(`\B[A-Z]`)

// snakeCase respells a name in camel case, which 2.x accepted for queries and options.
func snakeCase(name string) string {
	if name == strings.ToLower(name) {
		return name
	}
	return capital.ReplaceAllStringFunc(name, func(letter string) string { return "_" + strings.ToLower(letter) })
}

// withSnakeCase respells the names of options.
func (t *translator) withSnakeCase(options rawjson.Object) rawjson.Object {
	for _, m := range options {
		if name := snakeCase(m.Name); name != m.Name {
			if options.Has(name) {
				t.refuse("both [%s] and [%s]", "give one of them", m.Name, name)
			}
			options = renamed(options, m.Name, name)
		}
	}
	return options
}

// flags lists the boolean options of searches, queries and aggregations.
var flags = []string{
	"lenient", "analyze_wildcard", "allow_leading_wildcard", "auto_generate_phrase_queries", "escape",
	"transpositions", "fuzzy_transpositions", "enable_position_increments", "adjust_pure_negative", "in_order",
	"version", "explain", "track_scores", "keyed", "other_bucket", "show_term_doc_count_error",
}

// withStrictFlags spells boolean options as true or false, where 2.x also took 1, "yes" or "off".
func withStrictFlags(options rawjson.Object) rawjson.Object {
	for _, m := range only(options, flags...) {
		options = options.With(m.Name, strconv.FormatBool(truth(m.Value())))
	}
	return options
}
