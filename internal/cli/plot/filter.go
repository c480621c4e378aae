package plot

import (
	"errors"
	"regexp"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// parseFilter returns the value of --query as a JSON query.
func parseFilter(query string) (string, error) {
	query = strings.TrimSpace(query)
	switch {
	case query == "":
		return dsl.MatchAll, nil
	case !strings.HasPrefix(query, "{"):
		return rawjson.Wrap("query_string", rawjson.Wrap("query", rawjson.Quote(query))), nil
	case !gjson.Valid(query):
		return "", errors.New("--query starts with { but is not valid JSON")
	}

	if members := rawjson.Members(query); len(members) == 1 && members.Has("query") {
		return members[0].Raw, nil
	}
	return query, nil
}

// queriedFields returns the names and patterns of the fields that a JSON query looks at. It knows
// every type of query that works on a file; what other types look at is left to the server.
func queriedFields(query gjson.Result) []string {
	var names []string
	if query.IsArray() {
		for _, clause := range query.Array() {
			names = append(names, queriedFields(clause)...)
		}
		return names
	}

	for _, member := range rawjson.Members(query.Raw) {
		body := member.Value()
		switch member.Name {
		case "bool", "constant_score", "must", "must_not", "should", "filter":
			names = append(names, queriedFields(body)...)
		case "term", "terms", "range", "prefix", "wildcard", "regexp", "fuzzy", "match", "match_phrase":
			names = append(names, keyedFields(body)...)
		case "exists":
			names = append(names, body.Get("field").String())
		case "ids":
			names = append(names, idField)
		case "query_string":
			names = append(names, body.Get("default_field").String())
			names = append(names, queryStringFields(body.Get("query").String())...)
		}
	}
	return names
}

// keyedFields reads the body of a query that is keyed by its field.
func keyedFields(body gjson.Result) []string {
	members := rawjson.Members(body.Raw)

	var names []string
	for _, member := range members {
		isOption := len(members) > 1 && (member.Name == "boost" || member.Name == "_name")
		if !isOption {
			names = append(names, member.Name)
		}
	}
	return names
}

// The parts of Lucene's syntax in which a colon can stand.
const (
	lucenePhrase  = `"(?:\\.|[^"\\])*"`
	luceneRegexp  = `/(?:\\.|[^/\\])*/`
	luceneRange   = `[\[{][^\]}]*`
	luceneLiteral = lucenePhrase + `|` + luceneRegexp + `|` + luceneRange
	// luceneName does not start with an operator.
	luceneName  = `(?:\\.|[^\s()"\[\]{}:\\!+&|-])(?:\\.|[^\s()"\[\]{}:\\])*`
	luceneValue = `[<>=]*(?:` + luceneLiteral + `|(?:\\.|[^\s()"\\])*)`
)

var (
	// luceneClause matches a literal, a word, or a field with its value.
	luceneClause = regexp.MustCompile(`(?s)` + luceneLiteral + `|(` + luceneName + `)(\s*:\s*(` + luceneValue + `))?`)
	luceneEscape = regexp.MustCompile(`(?s)\\(.)`)
	// existsInGroup matches _exists_:(a OR b), whose words are fields too.
	existsInGroup = regexp.MustCompile(`_exists_\s*:\s*\(`)
)

// queryStringFields returns the fields that a query string names.
func queryStringFields(text string) []string {
	var names []string
	for _, clause := range luceneClause.FindAllStringSubmatch(text, -1) {
		name, colon, value := clause[1], clause[2], clause[3]
		if name == "_exists_" {
			name = strings.Trim(value, `"`)
		}
		if colon != "" && name != "*" {
			names = append(names, luceneEscape.ReplaceAllString(name, "$1"))
		}
	}

	if existsInGroup.MatchString(text) {
		names = append(names, "*")
	}
	return names
}
