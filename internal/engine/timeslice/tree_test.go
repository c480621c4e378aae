package timeslice

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/agg"
)

// joinTexts joins buckets as a backend would give them, for aggregations on fields that are named after their types.
func joinTexts(aggs string, parts ...string) (string, error) {
	fields := map[string]agg.Field{"keyword": {Type: "keyword"}, "long": {Type: "long"}, "ip": {Type: "ip"}}
	t, err := compiler{fields: fields}.compile(aggs)
	if err != nil {
		return "", err
	}
	buckets := make([]*bucket, len(parts))
	for i, part := range parts {
		if buckets[i], _, err = t.read(gjson.Parse(`{"doc_count":1,`+part+`}`), 0); err != nil {
			return "", err
		}
	}
	root, err := t.join(buckets)
	if err != nil {
		return "", err
	}
	answer, err := (&refresh{Request: Request{TypedKeys: true}}).write(t, root, Answer{})
	return answer.Aggregations, err
}

var joins = []struct {
	name, aggs, want string
	parts            []string
}{
	{
		name: "a sum loses nothing to rounding", aggs: `{"s":{"sum":{"field":"v"}}}`,
		parts: []string{`"sum#s":{"value":1.0E16}`, `"sum#s":{"value":1.0}`, `"sum#s":{"value":-1.0E16}`},
		want:  `{"sum#s":{"value":1.0}}`,
	},
	{
		name: "no values have no average", aggs: `{"a":{"avg":{"field":"v"}}}`,
		parts: []string{`"stats#a":{"count":0,"min":null,"max":null,"avg":null,"sum":0.0}`},
		want:  `{"avg#a":{"value":null}}`,
	},
	{
		name: "an extreme keeps its text", aggs: `{"m":{"max":{"field":"t","format":"yyyy"}}}`,
		parts: []string{`"max#m":{"value":null}`, `"max#m":{"value":-1.0,"value_as_string":"1969"}`},
		want:  `{"max#m":{"value":-1.0,"value_as_string":"1969"}}`,
	},
	{
		name: "min_doc_count applies to the join",
		aggs: `{"h":{"histogram":{"field":"v","interval":1,"min_doc_count":2}}}`,
		parts: []string{
			`"histogram#h":{"buckets":[{"key":-1.0,"doc_count":1},{"key":3.0,"doc_count":1}]}`,
			`"histogram#h":{"buckets":[{"key":-2.0,"doc_count":2},{"key":-1.0,"doc_count":1}]}`,
		},
		want: `{"histogram#h":{"buckets":[{"key":-2.0,"doc_count":2},{"key":-1.0,"doc_count":2}]}}`,
	},
	{
		name: "named filters keep their names", aggs: `{"f":{"filters":{"filters":{"b":{},"a":{}}}}}`,
		parts: []string{
			`"filters#f":{"buckets":{"b":{"doc_count":1},"a":{"doc_count":0}}}`,
			`"filters#f":{"buckets":{"b":{"doc_count":2},"a":{"doc_count":0}}}`,
		},
		want: `{"filters#f":{"buckets":{"b":{"doc_count":3},"a":{"doc_count":0}}}}`,
	},
	{
		name: "long terms keep their digits and their type", aggs: `{"t":{"terms":{"field":"long","size":1}}}`,
		parts: []string{
			`"sterms#t":{"buckets":[]}`,
			`"lterms#t":{"buckets":[{"key":9007199254740993,"doc_count":2}]}`,
			`"lterms#t":{"buckets":[{"key":9007199254740992,"doc_count":1}]}`,
		},
		want: `{"lterms#t":{"doc_count_error_upper_bound":0,"sum_other_doc_count":1,` +
			`"buckets":[{"key":9007199254740993,"doc_count":2}]}}`,
	},
}

func TestResultsJoinAsTheBackendWouldGiveThem(t *testing.T) {
	for _, c := range joins {
		got, err := joinTexts(c.aggs, c.parts...)
		require.NoError(t, err, c.name)
		assert.Equal(t, c.want, got, c.name)
	}
}

func TestTermsAreOrderedAfterTheJoin(t *testing.T) {
	term := func(key string, documents, values, sum int) string {
		const layout = `{"key":%q,"doc_count":%d,"filter#f":{"doc_count":%d,"stats#s":{"count":%[3]d,"sum":%d}}}`
		return fmt.Sprintf(layout, key, documents, values, sum)
	}
	parts := []string{
		`"sterms#t":{"buckets":[` + term("a", 1, 0, 0) + `,` + term("b", 1, 1, 9) + `,` + term("c", 3, 1, 5) + `]}`,
		`"sterms#t":{"buckets":[` + term("b", 2, 2, 0) + `,` + term("d", 1, 1, 4) + `]}`,
	}
	for order, want := range map[string]string{
		`{"_count":"desc"}`:                  "bcad",
		`[{"_count":"asc"},{"_key":"desc"}]`: "dacb",
		`{"f>s.avg":"asc"}`:                  "bdca",
		`{"f>s[avg]":"desc"}`:                "cdba",
		`{"f":"desc"}`:                       "bcda",
	} {
		const children = `{"f":{"filter":{},"aggs":{"s":{"stats":{"field":"v"}}}}}`
		got, err := joinTexts(`{"t":{"terms":{"field":"keyword","order":`+order+`},"aggs":`+children+`}}`, parts...)
		require.NoError(t, err, order)
		var keys strings.Builder
		for _, key := range gjson.Get(got, `sterms\#t.buckets.#.key`).Array() {
			keys.WriteString(key.Str)
		}
		assert.Equal(t, want, keys.String(), order)
	}
}

func TestResultsThatCannotJoinAreRefused(t *testing.T) {
	for aggs, part := range map[string]string{
		`{"s":{"sum":{"field":"t"}}}`:                            `"sum#s":{"value":1.0,"value_as_string":"1970"}`,
		`{"s":{"sum":{"field":"v"}}}`:                            `"sum#s":{"value":1.7E308}`,
		`{"t":{"terms":{"field":"keyword"}}}`:                    `"sterms#t":{"sum_other_doc_count":1,"buckets":[]}`,
		`{"t":{"terms":{"field":"ip"}}}`:                         `"sterms#t":{"buckets":[]}`,
		`{"t":{"terms":{"field":"long","order":{"no":"asc"}}}}`:  `"lterms#t":{"buckets":[]}`,
		`{"t":{"terms":{"field":"long","order":{"_key":"up"}}}}`: `"lterms#t":{"buckets":[]}`,
	} {
		_, err := joinTexts(aggs, part, part)
		assert.ErrorIs(t, err, errNoJoin, aggs)
	}
}

func TestAnAnswerThatLacksAnAggregationIsAnError(t *testing.T) {
	_, err := joinTexts(`{"s":{"sum":{"field":"v"}}}`, `"sum#other":{"value":1.0}`)
	assert.ErrorIs(t, err, errUnread)
}

func FuzzJoin(f *testing.F) {
	for _, c := range joins {
		f.Add(c.aggs, c.parts[0], c.parts[len(c.parts)-1])
	}
	f.Fuzz(func(t *testing.T, aggs, first, second string) {
		if !gjson.Valid(aggs) || !gjson.Valid("{"+first+"}") || !gjson.Valid("{"+second+"}") {
			return
		}
		if got, err := joinTexts(aggs, first, second); err == nil {
			require.True(t, gjson.Valid(got), got)
		}
	})
}
