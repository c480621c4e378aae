package plot

import (
	"encoding/json"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/cli/client"
)

// searchFor returns the first search that the options send to a server with a number a and a date d.
func searchFor(t *testing.T, opts Options) (search string, err error) {
	server := client.InProcess(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if body, _ := io.ReadAll(r.Body); search == "" {
			search = string(body)
		}
		_, _ = io.WriteString(w, `{"fields":{"a":{"long":{}},"d":{"date":{}}},"aggregations":{"plot":{"buckets":[]}}}`)
	}))

	q, err := NewQuery(opts)
	if err != nil {
		return "", err
	}
	_, err = FromIndex(t.Context(), server, "i", q)
	return search, err
}

func TestQuery(t *testing.T) {
	for want, opts := range map[string]Options{
		`"bins":{"auto":{"count":20}},`:                     {Field: "a"},
		`"bins":{"auto":{"count":7}},`:                      {Field: "a", Bins: "7"},
		`"bins":{"log":{"base":2}},`:                        {Field: "a", Bins: "log:2"},
		`"bins":{"edges":{"at":[-0.5,10]}},"tails":true`:    {Field: "a", Bins: "edges:-.5, 10"},
		`"interval":0.10,"offset":-0.5,"mode":"exact",`:     {Field: "a", Interval: "0.10", Offset: "-.5", Mode: "exact"},
		`"query":{"query_string":{"query":"a:\"b\""}},`:     {Field: "a", Query: `a:"b"`},
		`"track_total_hits":true,"query":{"term":{"a":1}},`: {Field: "a", Query: `{"query":{"term":{"a":1}}}`},

		`{"date_histogram":{"show":["to"],"bins":{"auto":`: {Field: "d"},
		`{"histogram":{"show":["to"],"interval":1000,`:     {Field: "d", Interval: "1000"},
		`"fixed_interval":"1000ms",`:                       {Field: "d", Interval: "1000", TimeZone: "+01:00"},
		`"fixed_interval":"90m","offset":"5ms",`:           {Field: "d", Interval: "90m", Offset: "5"},
		`"calendar_interval":"3M","offset":"-6h",`:         {Field: "d", Interval: "3M", Offset: "-6h"},
		`{"cycle":{"unit":"day_of_week"}}`:                 {Field: "d", Bins: "day_of_week"},
		`{"at":["2023","2024-07-01T12:00"]}`:               {Field: "d", Bins: "edges:2023,2024-07-01T12:00"},
		`"time_zone":"Asia/Tokyo"`:                         {Field: "d", TimeZone: "Asia/Tokyo"},
	} {
		search, err := searchFor(t, opts)
		require.NoError(t, err, want)
		assert.Contains(t, search, want)
	}
}

func TestQueryMistakes(t *testing.T) {
	for want, opts := range map[string]Options{
		"choose one":               {Interval: "1", Bins: "5"},
		"need --interval":          {Mode: "legacy"},
		"is not a number":          {Interval: `1,"script":"x"`},
		"0 must be above 0":        {Interval: "0"},
		"0d must be above 0":       {Interval: "0d"},
		"unknown mode":             {Interval: "1", Mode: "old"},
		"--mode is for":            {Interval: "1d", Mode: "exact"},
		"not a span of time":       {Interval: "1y", Offset: "3M"},
		"unknown --bins":           {Bins: "sturges"},
		"a whole number":           {Bins: "log:e"},
		"as in edges:0,10,50":      {Bins: "edges:1,,2"},
		"not valid JSON":           {Query: `{"term":`},
		"unknown --time-zone":      {TimeZone: "Mars/Olympus"},
		"--groups needs --by":      {Groups: 3},
		"--time-zone is for dates": {Field: "a", TimeZone: "UTC"},
		"1d is for dates":          {Field: "a", Interval: "1d"},
		"name the field to draw":   {Bins: "5"},
		"--by: there is no field":  {Field: "a", By: "b"},
		`did you mean "a"?`:        {Field: "a", Query: "A:1"},
	} {
		_, err := searchFor(t, opts)
		assert.ErrorContains(t, err, want)
	}
}

func TestQueriedFields(t *testing.T) {
	for query, want := range map[string]string{
		`a:1 AND (b.c:>=2 OR NOT d : x) -e:y +f:z !g:*`:                            "a b.c d e f g",
		`a:"x: y" "p:q" b:/r:s/ c:[10:00 TO 11:00}d:{1:2 TO *]`:                    "a b c d",
		`at:>2024-01-01T10\:00 url:http\://x b:(1 OR c:2) word`:                    "at url b c",
		`_exists_:a *:* user-name:x &&größe:1 a\ b\:c:1`:                           "a user-name größe a b:c",
		`{"bool":{"must":[{"term":{"a":1}}],"must_not":{"exists":{"field":"b"}}}}`: "a b",
		`{"constant_score":{"filter":{"terms":{"a":[1],"boost":2}}}}`:              "a",
		`{"query_string":{"default_field":"a","query":"1 b:2"}}`:                   "a b",
		`{"range":{"boost":{"gt":1}}}`:                                             "boost",
		`{"has_child":{"query":{"term":{"a":1}}}}`:                                 "",
	} {
		filter, err := parseFilter(query)
		require.NoError(t, err)
		names := slices.DeleteFunc(queriedFields(gjson.Parse(filter)), func(name string) bool { return name == "" })
		assert.Equal(t, want, strings.Join(names, " "), query)
	}
}

func TestQueryMayNameObjectsPatternsAndKeysOfFlattenedFields(t *testing.T) {
	all := fields{{name: "user.age", mappingType: "long"}, {name: "labels", mappingType: "flattened"}}
	check := func(query string) error {
		filter, err := parseFilter(query)
		require.NoError(t, err)
		return all.checkFilter(filter)
	}
	require.NoError(t, check(`user:* labels.team:a us\*:1 _id:7`))
	assert.EqualError(t, check("user.agee:1"), `--query: there is no field "user.agee"; did you mean "user.age"?`)
}

func TestFetchRefusesPartialCounts(t *testing.T) {
	server := client.InProcess(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, `{"fields":{"n":{"long":{}}},"_shards":{"failed":1},"aggregations":{"plot":{"buckets":[]}}}`)
	}))
	q, err := NewQuery(Options{Field: "n"})
	require.NoError(t, err)
	_, err = FromIndex(t.Context(), server, "i", q)
	assert.ErrorContains(t, err, "a shard failed")
}

func FuzzQuery(f *testing.F) {
	f.Add("0.5", "-.25", "", `{"query":{"match_all":{}}}`, false)
	f.Add("", "", "quantile:4", `a:b OR d:[1 TO "2:3"]`, false)
	f.Add("3M", "6h", "", "", true)
	f.Add("", "", "edges:1,2024-01-01", "", true)
	f.Fuzz(func(t *testing.T, interval, offset, bins, query string, ofDate bool) {
		opts := Options{Field: "a", Interval: interval, Offset: offset, Bins: bins, Query: query}
		if ofDate {
			opts.Field = "d"
		}
		if search, err := searchFor(t, opts); err == nil {
			var members map[string]json.RawMessage
			require.NoError(t, json.Unmarshal([]byte(search), &members))
			assert.Len(t, members, 4)
		}
	})
}
