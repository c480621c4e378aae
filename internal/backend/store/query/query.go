// Package query finds the rows of a table that match an Elasticsearch query. It does not score,
// and knows the mapping and the table but not the disk.
package query

import (
	"net/http"
	"time"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/backend/store/mapping"
	"github.com/histoproxy/histoproxy/internal/backend/store/table"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/elastic/options"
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
	c.clauses++
	if c.clauses > maxClauses {
		return apierr.NeedsCluster("a query of more than %d clauses", maxClauses)
	}
	return nil
}

func (c *compiler) compile(query gjson.Result) (Matcher, error) {
	members := rawjson.Members(query.Raw)
	if len(members) != 1 {
		return nil, apierr.Malformed("query malformed: a query is an object with one member, its type")
	}
	if err := c.count(); err != nil {
		return nil, err
	}

	switch name, body := members[0].Name, members[0].Value(); name {
	case "match_all", "match_none":
		return constant(name == "match_all"), checkOptions(name, readOptions(name, body))
	case "constant_score", "ids", "exists":
		return c.ofOneOption(name, body)
	case "bool":
		return c.boolean(body)
	case "term":
		return c.term(body)
	case "terms":
		return c.terms(body)
	case "prefix":
		return c.prefix(body)
	case "match":
		return c.match(body)
	case "match_phrase":
		return c.matchPhrase(body)
	case "range":
		return c.rangeQuery(body)
	case "query_string":
		return c.queryString(body)
	default:
		return nil, apierr.NeedsCluster("the [%s] query", name)
	}
}

// ofOneOption compiles the queries that have nothing but a filter, values or a field.
func (c *compiler) ofOneOption(query string, body gjson.Result) (Matcher, error) {
	given := readOptions(query, body)
	value := given.Value(map[string]string{"constant_score": "filter", "ids": "values", "exists": "field"}[query])
	if err := checkOptions(query, given); err != nil {
		return nil, err
	}

	switch query {
	case "constant_score":
		return c.compile(value)
	case "ids":
		return ids(mapping.Literals(value)), nil
	}
	return c.exists(value.String())
}

// readOptions starts on a query's options. Any query may have a boost, which only concerns scores.
func readOptions(query string, body gjson.Result) *options.Reader {
	given := options.Read(query, body.Raw)
	given.Allow("boost")
	return given
}

func checkOptions(query string, given *options.Reader) error {
	return apierr.OfOptions("the ["+query+"] query", given)
}

// onlyField reads the body of a query that is keyed by its field.
func onlyField(query string, body rawjson.Object) (name string, value gjson.Result, err error) {
	if len(body) != 1 {
		return "", value, apierr.Malformed("[%s] query needs exactly one field, and has %d", query, len(body))
	}
	return body[0].Name, body[0].Value(), nil
}

// fieldQuery is a query for one value of one field.
type fieldQuery struct {
	name  string
	value gjson.Result
}

// readFieldQuery reads {FIELD: VALUE} or its long form, {FIELD: {key: VALUE, OPTION: ...}}, whose
// options it passes to read.
func readFieldQuery(query string, body gjson.Result, key string, read func(*options.Reader)) (fieldQuery, error) {
	name, value, err := onlyField(query, rawjson.Members(body.Raw))
	if err != nil {
		return fieldQuery{}, err
	}

	if value.IsObject() {
		given := readOptions(query, value)
		value = given.Value(key)
		read(given)
		if err := checkOptions(query, given); err != nil {
			return fieldQuery{}, err
		}
	}
	if !isScalar(value) {
		return fieldQuery{}, apierr.Malformed("[%s] query on [%s] needs a single value", query, name)
	}
	return fieldQuery{name, value}, nil
}

func isScalar(value gjson.Result) bool { return value.Type != gjson.Null && value.Type != gjson.JSON }

// onField builds the matcher of a mapped field. Unmapped names and objects match nothing.
func (c *compiler) onField(name string, build func(*mapping.Field) (Matcher, error)) (Matcher, error) {
	if mapping.IsMetadata(name) {
		return nil, apierr.NeedsCluster("this query on the field [%s]", name)
	}
	field := c.Mapping.Field(name)
	if field == nil || field.Type == mapping.Object {
		return constant(false), nil
	}
	return build(field)
}

func badValue(field *mapping.Field, value gjson.Result, cause error) error {
	return apierr.New(http.StatusBadRequest, "query_shard_exception",
		"failed to create query: [%.200s] is no value for field [%s] of type [%s]: %.200v",
		mapping.Literal(value), field.Path, field.Type, cause)
}
