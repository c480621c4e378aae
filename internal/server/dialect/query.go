package dialect

import (
	"strings"
	"time"

	"github.com/tidwall/gjson"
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

// ParseTime reads an ISO 8601 date, with or without a time and a zone, as one instant. Left to
// Elasticsearch, an upper bound without all its parts would be rounded up.
func ParseTime(text string) (time.Time, bool) {
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05", time.DateOnly} {
		if at, err := time.Parse(layout, strings.Replace(text, " ", "T", 1)); err == nil {
			return at, true
		}
	}
	return time.Time{}, false
}
