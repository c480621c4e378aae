// Package query finds the rows of a table that match an Elasticsearch query. It does not score.
package query

import (
	"net/http"
	"time"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/backend/store/mapping"
	"github.com/histoproxy/histoproxy/internal/backend/store/option"
	"github.com/histoproxy/histoproxy/internal/backend/store/table"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// Limits on one query.
const (
	maxClauses = 1024
	maxTerms   = 65536
)

// Matcher sets each element of mask, which has one for each row of the segment, to whether that
// row matches. It takes no notice of which rows are dead, and is for one goroutine.
type Matcher func(segment *table.Segment, mask []bool)

// Target is what a query runs on.
type Target struct {
	Index   string
	Mapping *mapping.Mapping
	Rows    *table.Snapshot
	// Now is the moment that "now" stands for in dates.
	Now time.Time
}

// Compile returns the matcher of the rows that match all the queries. Each is valid JSON, or is
// empty and matches all.
func Compile(target Target, queries ...string) (Matcher, error) {
	var all clauses
	for _, query := range queries {
		if query == "" {
			continue
		}
		matcher, err := (&compiler{Target: target}).compile(gjson.Parse(query))
		if err != nil {
			return nil, err
		}
		all.must = append(all.must, matcher)
	}
	return all.matcher(), nil
}

type compiler struct {
	Target
	clauses int
}

// count takes note of a clause, each of which costs a pass over the rows.
func (c *compiler) count() error {
	if c.clauses++; c.clauses > maxClauses {
		return option.Unsupported("a query of more than %d clauses", maxClauses)
	}
	return nil
}

func (c *compiler) compile(query gjson.Result) (Matcher, error) {
	members := rawjson.Members(query.Raw)
	if len(members) != 1 {
		return nil, option.Malformed("query malformed: a query is an object with one member, its type")
	}
	if err := c.count(); err != nil {
		return nil, err
	}
	switch name, body := members[0].Name, members[0].Value(); name {
	case "match_all", "match_none":
		_, err := options(name, body)
		return constant(name == "match_all"), err
	case "bool":
		return c.boolean(body)
	case "constant_score":
		given, err := options(name, body, "filter")
		if err != nil {
			return nil, err
		}
		return c.compile(given.Get("filter"))
	case "ids":
		given, err := options(name, body, "values")
		return ids(option.Strings(given.Get("values"))), err
	case "exists":
		given, err := options(name, body, "field")
		if err != nil {
			return nil, err
		}
		return c.exists(given.Get("field").String())
	case "term":
		return c.term(body)
	case "terms":
		return c.terms(body)
	case "prefix":
		return c.prefix(body)
	case "match":
		return c.match(body)
	case "range":
		return c.rangeQuery(body)
	case "query_string":
		return c.queryString(body)
	default:
		return nil, option.Unsupported("the [%s] query", name)
	}
}

// options reads a query's options. Any query may have a boost, which only concerns scores.
func options(query string, body gjson.Result, known ...string) (rawjson.Object, error) {
	return option.Object(body, "the ["+query+"] query", append(known, "boost")...)
}

// onlyField reads the body of a query that is keyed by its field.
func onlyField(query string, body rawjson.Object) (name string, value gjson.Result, err error) {
	if len(body) != 1 {
		return "", value, option.Malformed("[%s] query needs exactly one field, and has %d", query, len(body))
	}
	return body[0].Name, body[0].Value(), nil
}

// fieldValue reads {FIELD: VALUE} or its long form, {FIELD: {key: VALUE, OPTION: ...}}.
func fieldValue(query string, body gjson.Result, key string, known ...string) (name string, value gjson.Result, given rawjson.Object, err error) {
	name, value, err = onlyField(query, rawjson.Members(body.Raw))
	if value.IsObject() {
		given, err = options(query, value, append(known, key)...)
		value = given.Get(key)
	}
	if err == nil && !isScalar(value) {
		err = option.Malformed("[%s] query on [%s] needs a single value", query, name)
	}
	return name, value, given, err
}

func isScalar(value gjson.Result) bool { return value.Type != gjson.Null && value.Type != gjson.JSON }

// onField builds the matcher of a mapped field. Unmapped names and objects match nothing.
func (c *compiler) onField(name string, build func(*mapping.Field) (Matcher, error)) (Matcher, error) {
	if mapping.IsMetadata(name) {
		return nil, option.Unsupported("this query on the field [%s]", name)
	}
	field := c.Mapping.Field(name)
	if field == nil || field.Type == mapping.Object {
		return constant(false), nil
	}
	return build(field)
}

func badValue(field *mapping.Field, value gjson.Result, cause error) error {
	return apierr.New(http.StatusBadRequest, "query_shard_exception",
		"failed to create query: [%.200s] is no value for field [%s] of type [%s]: %.200v", mapping.Literal(value), field.Path, field.Type, cause)
}
