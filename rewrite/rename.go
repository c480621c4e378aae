package rewrite

import (
	"regexp"
	"slices"
	"strings"

	"github.com/tidwall/gjson"
	"go.yaml.in/yaml/v3"

	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/yamldoc"
)

// renames maps old names to new ones. Each name is looked up once, so two can swap.
type renames map[string]string

func (r *renames) read(node *yaml.Node) error {
	*r = renames{}
	return yamldoc.Entries(node, func(old, value *yaml.Node) (err error) {
		(*r)[old.Value], err = yamldoc.Text(value)
		return err
	})
}

func (r renames) name(old string) string {
	if renamed, ok := r[old]; ok {
		return renamed
	}
	return old
}

// inTarget renames the indices of a comma-separated list, excluded ones too.
func (r renames) inTarget(target string) string {
	if len(r) == 0 {
		return target
	}
	indices := strings.Split(target, ",")
	for i, index := range indices {
		if name, excluded := strings.CutPrefix(index, "-"); excluded {
			indices[i] = "-" + strings.ReplaceAll(r.name(name), ",", ",-")
		} else {
			indices[i] = r.name(index)
		}
	}
	return strings.Join(indices, ",")
}

// inAggregations renames fields in the given aggregations, which are in document order, and below them.
func (r renames) inAggregations(matched []*dsl.Node, mapping dsl.Mapping) {
	if len(r) == 0 {
		return
	}
	done := map[*dsl.Node]bool{}
	for _, top := range matched {
		if done[top] {
			continue
		}
		for node := range top.All() {
			done[node] = true
			// A field inherited from outside the match keeps its name there, so it is written out here.
			if _, renamed := r[mapping.Field(node)]; renamed && !done[mapping.Owner(node)] {
				mapping.Inherit(node)
			}
			node.EditQueries(r.inQuery)
			// A filter's options are a query, and bucket_sort sorts by the names of aggregations.
			if node.Kind != "filter" && node.Kind != "bucket_sort" {
				node.EditOptions(r.inOption)
			}
		}
	}
}

// inOption renames the fields that an option of an aggregation or a query names, at any depth.
func (r renames) inOption(m *rawjson.Member) {
	switch m.Name {
	case "field", "default_field", "minimum_should_match_field", "fields", "docvalue_fields":
		m.Raw = dsl.EditEach(m.Raw, r.inReference)
	case "sort":
		m.Raw = dsl.EditEach(m.Raw, func(sort string) string { return r.inKeys(r.inString(sort)) })
	case "value", "weight", "a", "b", "metrics", "terms", "functions", "field_value_factor":
		m.Raw = dsl.EditEach(m.Raw, r.inOptions)
	case "sources":
		m.Raw = dsl.EditEach(m.Raw, func(source string) string {
			return dsl.EditValues(source, func(kinds string) string { return dsl.EditValues(kinds, r.inOptions) })
		})
	}
}

func (r renames) inOptions(options string) string { return dsl.EditMembers(options, r.inOption) }

// inReference renames a field given as "name", "name^boost" or {"field": "name"}.
func (r renames) inReference(reference string) string { return r.inOptions(r.inString(reference)) }

func (r renames) inString(raw string) string {
	return editString(raw, func(text string) string {
		name, _, _ := strings.Cut(text, "^")
		return r.name(name) + text[len(name):]
	})
}

func editString(raw string, edit func(string) string) string {
	if value := gjson.Parse(raw); value.Type == gjson.String {
		if text := edit(value.Str); text != value.Str {
			return rawjson.Quote(text)
		}
	}
	return raw
}

func (r renames) inKeys(object string) string {
	return dsl.EditMembers(object, func(m *rawjson.Member) { m.Name = r.name(m.Name) })
}

// scalarOptions lists the options that can stand beside a field's name in a query.
var scalarOptions = []string{"boost", "_name", "distance", "distance_type", "ignore_unmapped", "validation_method"}

func (r renames) inQuery(query string) string {
	return dsl.EditMembers(query, func(clause *rawjson.Member) {
		if dsl.KeyedByField(clause.Name) {
			clause.Raw = dsl.EditMembers(clause.Raw, func(m *rawjson.Member) {
				if !slices.Contains(scalarOptions, m.Name) || !dsl.StandsBesideField(*m, clause.Raw) {
					m.Name = r.name(m.Name)
				}
			})
			return
		}
		inSubquery := func(_, inner string) string { return r.inQuery(inner) }
		clause.Raw = dsl.EditSubqueries(clause.Name, r.inOptions(clause.Raw), inSubquery)
		if clause.Name == "query_string" {
			clause.Raw = dsl.EditMember(clause.Raw, "query", func(raw string) string { return editString(raw, r.inQueryString) })
		}
	})
}

// queryStringToken matches a phrase, a regular expression, a range, or a word with the colon
// that may follow it.
var queryStringToken = regexp.MustCompile(`"(?:\\.|[^"\\])*"|/(?:\\.|[^/\\])*/|[\[{][^\]}]*[\]}]|` +
	`(_exists_\s*:\s*)?((?:\\.|[^\s"/\[{():!^~\\+-])(?:\\.|[^\s"/\[{():!^~\\])*)(\s*:)?`)

// inQueryString renames the fields of "name:value" and "_exists_:name" in Lucene's query syntax.
func (r renames) inQueryString(query string) string {
	return queryStringToken.ReplaceAllStringFunc(query, func(token string) string {
		parts := queryStringToken.FindStringSubmatch(token)
		exists, word, colon := parts[1], parts[2], parts[3]
		if renamed, ok := r[strings.ReplaceAll(word, `\`, "")]; ok && exists+colon != "" {
			return exists + queryStringSyntax.ReplaceAllString(renamed, `\$0`) + colon
		}
		return token
	})
}

var queryStringSyntax = regexp.MustCompile(`[\s+\-=&|><!(){}\[\]^"~*?:\\/]`)
