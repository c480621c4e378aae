package es2

import (
	"regexp"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// leafQuery translates a query on one field. Its options may stand beside the field or within it.
func (t *translator) leafQuery(kind string, body rawjson.Object) string {
	var fields, beside rawjson.Object
	for _, m := range body {
		isOption := m.Name == "_name" || m.Name == "boost" || m.Name == "rewrite"
		if isOption && dsl.StandsBesideField(m, body.String()) {
			beside = append(beside, m)
		} else {
			fields = append(fields, m)
		}
	}
	if len(fields) != 1 || len(beside) == 0 && !fields[0].Value().IsObject() {
		return rawjson.Wrap(kind, body.String())
	}

	options := withStrictFlags(t.withSnakeCase(longForm(fields[0].Raw, "value")))
	switch kind {
	case "range":
		options = bounds(options)
	case "term", "fuzzy", "prefix":
		options = renamed(renamed(options, "term", "value"), "prefix", "value")
		options = renamed(options, "min_similarity", "fuzziness")
	case "match", "match_phrase", "match_phrase_prefix":
		kind, options = matchOfType(kind, renamed(options, "value", "query"))
	}
	return onField(kind, field{name: fields[0].Name}, append(options, beside...))
}

// matchOfType turns a match query's type into the kind of query that replaced it, and drops the
// options that had no effect on that type.
func matchOfType(kind string, options rawjson.Object) (string, rawjson.Object) {
	switch matchType := options.Get("type").Str; matchType {
	case "":
	case "boolean":
		kind = "match"
	case "phrase", "phrase_prefix":
		kind = "match_" + matchType
	default:
		return kind, options
	}

	options = renamed(options.Without("type"), "phrase_slop", "slop")
	if kind == "match" {
		return kind, options.Without("slop")
	}
	if kind == "match_phrase" {
		options = options.Without("max_expansions")
	}
	return kind, options.Without(wordOptions...).Without("lenient")
}

// wordOptions lists the options of a match that concern single words, and so no phrase.
var wordOptions = []string{
	"operator", "minimum_should_match", "fuzziness", "prefix_length", "fuzzy_rewrite", "fuzzy_transpositions",
	"cutoff_frequency",
}

// termsQuery translates a terms query, which outside a filter could ask for several of its values.
func termsQuery(body rawjson.Object, in context) string {
	i := slices.IndexFunc(body, func(m rawjson.Member) bool { return m.Value().IsArray() })
	if i < 0 {
		// A lookup named the type of its document.
		return rawjson.Wrap("terms", dsl.EditValues(body.String(), func(lookup string) string {
			if !gjson.Parse(lookup).IsObject() {
				return lookup
			}
			return rawjson.Members(lookup).Without("type").String()
		}))
	}

	minimum := only(body, "min_should_match", "min_match")
	if len(body[i].Value().Array()) == 0 || len(minimum) == 0 || in == filtering {
		return rawjson.Wrap("terms", body.Without("min_should_match", "min_match").String())
	}

	each := dsl.EditEach(body[i].Raw, func(value string) string {
		return dsl.OnField("term", body[i].Name, value)
	})
	return boolQuery(common(body).With("should", each).With("minimum_should_match", atMostAll(minimum[0].Raw)))
}

// severalFields translates the options of multi_match and query_string.
func (t *translator) severalFields(kind string, body rawjson.Object) rawjson.Object {
	if !truth(body.Get("use_dis_max")) {
		body = body.With("tie_breaker", "1")
	}
	body = renamed(body.Without("use_dis_max"), "fuzzy_min_sim", "fuzziness")
	body = edited(body, "type", snakeCase)

	switch matchType := body.Get("type").Str; {
	case kind == "query_string" && !body.Get("escape").Bool():
		return edited(body, "query", func(query string) string {
			return rawjson.Quote(t.queryString(gjson.Parse(query).String()))
		})
	case strings.HasPrefix(matchType, "phrase"):
		return body.Without(wordOptions...)
	case matchType == "cross_fields":
		return body.Without("fuzziness", "slop")
	}
	return body
}

// removedPrefix finds _missing_ with its field, and the other names that may be of meta-fields.
// It passes over phrases.
var removedPrefix = regexp.MustCompile(
	inQuotes + `|(^|[\s(+!-])(?:_missing_:(` + inQuotes + `|` + wordStart + wordRest + `)|(_\w+):)`)

// queryString replaces _missing_, and refuses the meta-fields that are gone.
func (t *translator) queryString(query string) string {
	return removedPrefix.ReplaceAllStringFunc(query, func(text string) string {
		found := removedPrefix.FindStringSubmatch(text)
		before, missing, name := found[1], found[2], found[3]
		switch {
		case missing != "":
			return before + "(NOT _exists_:" + missing + ")"
		case name == "_missing_":
			t.refuse("[_missing_] before anything but a field", "write [NOT _exists_:field]")
		}
		t.checkField(name)
		return text
	})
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
		case "include_lower":
			lower.inclusive = truth(m.Value())
		case "include_upper":
			upper.inclusive = truth(m.Value())
		case "gt", "gte", "ge":
			lower = end{"gt", m.Raw, m.Name != "gt"}
		case "lt", "lte", "le":
			upper = end{"lt", m.Raw, m.Name != "lt"}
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
