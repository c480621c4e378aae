package dsl

import (
	"slices"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// subqueries gives, for each compound query, the members that hold a query or a list of them.
var subqueries = map[string][]string{
	"bool":               {"must", "filter", "should", "must_not"},
	"boosting":           {"positive", "negative"},
	"constant_score":     {"filter"},
	"dis_max":            {"queries"},
	"field_masking_span": {"query"},
	"function_score":     {"query"},
	"has_child":          {"query"},
	"has_parent":         {"query"},
	"nested":             {"query"},
	"pinned":             {"organic"},
	"script_score":       {"query"},
	"span_containing":    {"big", "little"},
	"span_first":         {"match"},
	"span_multi":         {"match"},
	"span_near":          {"clauses"},
	"span_not":           {"include", "exclude"},
	"span_or":            {"clauses"},
	"span_within":        {"big", "little"},
}

// EditSubqueries replaces each query directly inside the body of a query of the given kind.
// Its place is the name of the member that holds it.
func EditSubqueries(kind, body string, edit func(place, query string) string) string {
	return EditMembers(body, func(m *rawjson.Member) {
		switch {
		case slices.Contains(subqueries[kind], m.Name):
			m.Raw = EditEach(m.Raw, func(query string) string { return edit(m.Name, query) })
		case kind == "function_score" && m.Name == "functions":
			m.Raw = EditEach(m.Raw, func(function string) string {
				return EditMember(function, "filter", func(query string) string { return edit("filter", query) })
			})
		}
	})
}

// StandsBesideField reports whether a member of a query that is keyed by field can be an option,
// and is not just the field, with an option's name.
func StandsBesideField(m rawjson.Member, body string) bool {
	return m.Value().Type != gjson.JSON && len(rawjson.Members(body)) > 1
}

// KeyedByField reports whether a query of that kind has its field as a member's name.
func KeyedByField(kind string) bool {
	switch kind {
	case "term", "terms", "terms_set", "range", "prefix", "wildcard", "regexp", "fuzzy", "intervals", "span_term",
		"match", "match_phrase", "match_phrase_prefix", "match_bool_prefix",
		"geo_bounding_box", "geo_distance", "geo_grid", "geo_polygon", "geo_shape", "shape":
		return true
	}
	return false
}
