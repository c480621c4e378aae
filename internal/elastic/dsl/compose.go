package dsl

import "github.com/histoproxy/histoproxy/internal/rawjson"

// The queries for every document and for none.
const (
	MatchAll  = `{"match_all":{}}`
	MatchNone = `{"match_none":{}}`
)

// AllOf returns a query for the documents that match every one of the queries. It gives no scores.
func AllOf(queries ...string) string { return Bool("filter", queries...) }

// NoneOf returns a query for the documents that match none of the queries.
func NoneOf(queries ...string) string { return Bool("must_not", queries...) }

// AnyOf returns a query for the documents that match at least one of the queries.
func AnyOf(queries ...string) string {
	switch len(queries) {
	case 0:
		return MatchNone
	case 1:
		return queries[0]
	}
	return Bool("should", queries...)
}

// Bool returns a bool query that has the queries under one occurrence type, such as "must".
func Bool(occur string, queries ...string) string {
	return rawjson.Wrap("bool", rawjson.Wrap(occur, rawjson.Array(queries...)))
}

// OnField returns a query of the form {kind: {field: raw}}.
func OnField(kind, field, raw string) string {
	return rawjson.Wrap(kind, rawjson.Wrap(field, raw))
}

// Range returns a query for the documents that have a value within the limits, such as "gte" and "lt".
func Range(field string, limits rawjson.Object) string {
	return OnField("range", field, limits.String())
}

// Exists returns a query for the documents that have a value in the field.
func Exists(field string) string {
	return rawjson.Wrap("exists", rawjson.Wrap("field", rawjson.Quote(field)))
}
