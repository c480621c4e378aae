package dialect

import (
	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// Buckets returns an aggregation's buckets in order, also if a rule has made it keyed.
func Buckets(aggregation gjson.Result) []gjson.Result {
	var buckets []gjson.Result
	aggregation.Get("buckets").ForEach(func(_, bucket gjson.Result) bool {
		buckets = append(buckets, bucket)
		return true
	})
	return buckets
}

// Bool returns a bool query that has the given clauses under one occurrence type, such as "filter".
func Bool(occur string, clauses ...string) string {
	return rawjson.Wrap("bool", rawjson.Wrap(occur, rawjson.Array(clauses...)))
}

// FieldQuery returns a query of the form {kind: {field: raw}}.
func FieldQuery(kind, field, raw string) string {
	return rawjson.Wrap(kind, rawjson.Wrap(field, raw))
}
