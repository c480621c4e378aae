package es2_test

import (
	"errors"
	"net/url"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/elastic/es2"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// The integration tests show on real servers that such translations match what 2.4 matched.

func lookup([]string) (es2.Mapping, error) {
	return es2.Mapping{
		"k": {"keyword"}, "t": {"text"}, "t.raw": {"keyword"}, "u": {"text"}, "b": {"boolean"}, "i": {"integer"},
		"f": {"float"}, "d": {"date"}, "ip": {"ip"}, "mixed": {"double", "long"},
	}, nil
}

// translate runs both steps, and returns the modern body.
func translate(body string, params url.Values, lookup es2.Lookup) (gjson.Result, es2.Reply, error) {
	root := dsl.Parse(body)
	params, err := es2.Search(root, params)
	if err != nil {
		return gjson.Result{}, es2.Reply{}, err
	}
	reply := es2.NewReply("", root, params)
	_, err = es2.Adapt(root, params, &reply, lookup)
	return gjson.ParseBytes(root.Append(nil)), reply, err
}

func queryString(query string) string {
	return `{"query":{"query_string":{"default_field":"k","query":` + rawjson.Quote(query) + `}}}`
}

func TestQueries(t *testing.T) {
	const oneInstant = `"gte":"2016-01-01||+0s","lte":"2016-01-01||+0s"`
	for _, c := range []struct{ sent, want string }{
		{`{"term":{"b":"no"}}`, `{"term":{"b":{"value":false}}}`},
		{`{"term":{"d":"2016-01-01"}}`, `{"range":{"d":{` + oneInstant + `}}}`},
		{`{"match":{"d":"2016-01-01"}}`, `{"range":{"d":{` + oneInstant + `}}}`},
		{`{"terms":{"i":[-1.5,2]}}`, `{"terms":{"i":[-1,2]}}`},
		{`{"range":{"i":{"from":2.5,"to":1e12}}}`, `{"range":{"i":{"gte":2,"lte":2147483647}}}`},
		{`{"range":{"mixed":{"from":2}}}`, `{"range":{"mixed":{"gte":2}}}`},
		{`{"range":{"t":{}}}`, `{"range":{"t":{"gte":""}}}`},
		{
			`{"range":{"d":{"to":"1/2/2016","format":"dd/MM/YYYY","time_zone":"+01:00"}}}`,
			`{"range":{"d":{"lte":"2016-02-01T22:59:59.999Z","format":"strict_date_optional_time","time_zone":"+01:00"}}}`,
		},
		{`{"fuzzy":{"i":{"value":5,"fuzziness":2}}}`, `{"range":{"i":{"gte":3,"lte":7}}}`},
		{`{"regexp":{"k":"\\d\\."}}`, `{"regexp":{"k":{"value":"d\\."}}}`},
		{`{"match":{"t":{"query":"a b","type":"phrase","operator":"and"}}}`, `{"match_phrase":{"t":{"query":"a b"}}}`},
		{
			`{"match":{"t":{"query":"a b","minimumShouldMatch":3}}}`,
			`{"match":{"t":{"query":"a b","minimum_should_match":"3<3"}}}`,
		},
		{
			`{"or":[{"term":{"k":"a"}},{"match":{"i":{"query":"a","lenient":true}}}]}`,
			`{"bool":{"should":[{"term":{"k":"a"}}]}}`,
		},
		{`{"wrapper":{"query":"eyJ0ZXJtIjp7ImIiOjF9fQ=="}}`, `{"term":{"b":{"value":true}}}`},
	} {
		body, _, err := translate(`{"query":`+c.sent+`}`, nil, lookup)
		require.NoError(t, err, c.sent)
		assert.JSONEq(t, c.want, body.Get("query").Raw, c.sent)
	}
}

func TestQueryStrings(t *testing.T) {
	for sent, want := range map[string]string{
		`k:(a b)`:                  `(k:"a" k:"b")`,
		`a b^2 AND -t:(c OR u:d)`:  `k:"a" k:"b"^2 AND -(t:c OR u:d)`,
		`b:1 b:off`:                `b:true b:false`,
		`RE* /R\d/ [A TO *} Red~`:  `k:re* k:/rd/ k:["a" TO *} k:red~1`,
		`d:2016-01-01 i:>=3 i:3~1`: `d:"2016-01-01||+0s" i:["3" TO *] i:[2 TO 4]`,
		`_missing_:t * t:*`:        `(NOT _exists_:t) _exists_:k t:["" TO *]`,
		`t:"a b"~2 a\ \"b`:         `t:"a b"~2 k:"a \"b"`,
	} {
		body, _, err := translate(queryString(sent), nil, lookup)
		require.NoError(t, err, sent)
		assert.Equal(t, want, body.Get("query.query_string.query").Str, sent)

		body, _, err = translate("", url.Values{"q": {sent}, "df": {"k"}}, lookup)
		require.NoError(t, err, sent)
		assert.Equal(t, want, body.Get("query.query_string.query").Str, sent)
	}
}

func TestAFieldCalledAllStandsInForTheOldOne(t *testing.T) {
	body, _, err := translate("", url.Values{"q": {"x-1"}}, func([]string) (es2.Mapping, error) {
		return es2.Mapping{"_all": {"text"}, "i": {"long"}}, nil
	})
	require.NoError(t, err)
	assert.Equal(t, `_all:x\-1`, body.Get("query.query_string.query").Str)
}

func TestRefusals(t *testing.T) {
	for sent, want := range map[string]string{
		queryString("i:1*"): "the pattern [1*] on the field [i]",
		queryString(`a "b`): "malformed at offset 2",
		queryString("ab~2"): "a [fuzziness] of 2 for [ab]",

		`{"query":{"query_string":{"query":"42"}}}`:                            "a search of [_all] for [42]",
		`{"query":{"term":{"mixed":1.5}}}`:                                     "the field [mixed]",
		`{"query":{"fuzzy":{"d":"2016"}}}`:                                     "a fuzzy search of [d]",
		`{"query":{"range":{"d":{"to":"x","format":"yyyy"}}}}`:                 "the date [x]",
		`{"filter":{"match":{"i":{"query":"a","lenient":true}}}}`:              "the [lenient] query",
		`{"aggs":{"a":{"min":{"field":"d","format":"HH z"}}}}`:                 "the pattern letters [z]",
		`{"aggs":{"a":{"date_histogram":{"field":"d","interval":"2 moons"}}}}`: "the [interval] [2 moons]",
	} {
		_, _, err := translate(sent, nil, lookup)
		var untranslatable *es2.UntranslatableError
		require.ErrorAs(t, err, &untranslatable, sent)
		assert.ErrorContains(t, err, want)
	}
}

func TestDateHistogramIntervals(t *testing.T) {
	for sent, want := range map[string]string{
		"month": `"calendar_interval":"month"`,
		"1w":    `"calendar_interval":"1w"`,
		"2w":    `"fixed_interval":"14d"`,
		"1.5h":  `"fixed_interval":"90m"`,
		"2M":    `"fixed_interval":"2m"`,
	} {
		body, _, err := translate(`{"aggs":{"h":{"date_histogram":{"field":"d","interval":"`+sent+`"}}}}`, nil, lookup)
		require.NoError(t, err)
		assert.JSONEq(t, `{"field":"d",`+want+`}`, body.Get("aggs.h.date_histogram").Raw)
	}
}

func TestKeysArePrintedByTheJodaFormat(t *testing.T) {
	const sent = `{"field":"d","interval":"day","keyed":true,"format":"YYYY-MM-dd xxxx","time_zone":1}`
	answer := func(key string) string {
		return `{"aggregations":{"h":{"buckets":{"` + key + `":{"key_as_string":"` + key + `","key":1419894000000}}}}}`
	}

	_, reply, err := translate(`{"aggs":{"h":{"date_histogram":`+sent+`}}}`, nil, lookup)
	require.NoError(t, err)
	assert.JSONEq(t, answer("2014-12-30 2015"), reply.Translate(answer("2014-12-30T00:00:00.000+01:00")))
}

func TestTheMappingIsAskedOnlyForTheFieldsNamed(t *testing.T) {
	var asked []string
	unreachable := errors.New("unreachable")
	failing := func(names []string) (es2.Mapping, error) {
		asked = names
		return nil, unreachable
	}

	_, _, err := translate(`{"query":{"match_all":{}}}`, nil, failing)
	require.NoError(t, err)

	const body = `{"filter":{"term":{"b":1}},"aggs":{"a":{"min":{"field":"d"}}}}`
	_, _, err = translate(body, url.Values{"q": {`o.\*:1`}}, failing)
	require.ErrorIs(t, err, unreachable)
	assert.Equal(t, []string{"b", "d", "o.*"}, asked)
}

func FuzzQueryString(f *testing.F) {
	f.Add(`+k:(a "b c"~2^3 OR -/x\/y/) && d:{2016 TO *] _missing_:t i:>=3 b:1 \u0041? !f:1~`)
	f.Fuzz(func(t *testing.T, query string) {
		body, _, err := translate(queryString(query), nil, lookup)
		if err != nil || !body.Get("query.query_string").Exists() {
			return
		}
		// What comes out is a query string again.
		_, _, err = translate(queryString(body.Get("query.query_string.query").Str), nil, lookup)
		if err != nil {
			require.NotContains(t, err.Error(), "it is malformed")
		}
	})
}

func FuzzSearch(f *testing.F) {
	f.Add(`{"query":{"or":[{"terms":{"d":[1,"2016"],"min_match":2}},{"multiMatch":{"query":1,"fields":["*^2"]}},
		{"simple_query_string":{"query":"A* b~0","fields":["k"]}},{"fuzzy":{"f":{"term":1},"boost":1}}]},
		"sort":[{"i":{"reverse":true}}],"aggs":{"r":{"range":{"field":"f","ranges":[{"to":0.7}]}},
		"h":{"date_histogram":{"field":"d","interval":"1.5h","offset":"1h","format":"Y","extended_bounds":{"min":"1"}}}}}`)
	f.Fuzz(func(t *testing.T, text string) {
		clean, err := rawjson.Clean([]byte(text), 50)
		if err != nil || !gjson.ParseBytes(clean).IsObject() {
			return
		}
		if body, _, err := translate(string(clean), nil, lookup); err == nil {
			require.True(t, gjson.Valid(body.Raw), body.Raw)
		}
	})
}
