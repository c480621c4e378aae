package xapiand

import (
	"fmt"
	"math"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"
	"pgregory.net/rapid"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/server/dialect"
	"github.com/histoproxy/histoproxy/internal/testkit/dialecttest"
	"github.com/histoproxy/histoproxy/internal/testkit/seeded"
)

func shop(answer string) *dialecttest.Searcher {
	return &dialecttest.Searcher{Body: answer, Mapping: map[string]agg.Field{
		"qty": {Type: "integer"}, "price": {Type: "double"}, "at": {Type: "date"}, "fresh": {Type: "boolean"},
		"fruit": {Type: "keyword"}, "name": {Type: "text"}, "name.keyword": {Type: "keyword"},
	}}
}

func TestEnvelope(t *testing.T) {
	s := shop(`{"hits":{"total":7,"max_score":2,"hits":[{"_id":"a","_score":0.5,"_source":{"id":9007199254740993}}]}}`)
	header := http.Header{"Authorization": {"Basic eDp5"}}
	params := url.Values{"q": {"qty:1"}, "pretty": {""}}
	reply := Answer(t.Context(), s, dialect.Call{Index: "shop", Header: header, Params: params})

	assert.Equal(t, http.Header{"Total-Count": {"1"}, "Matches-Estimated": {"7"}}, reply.Header)
	assert.True(t, strings.HasPrefix(string(reply.Body), "{\n    \"#query\": {\n        \"#total_count\": 1,"),
		string(reply.Body))
	assert.Contains(t, gjson.GetBytes(reply.Body, "@ugly").Raw,
		`[{"id":9007199254740993,"_id":"a","#docid":0,"#rank":0,"#weight":0.5,"#percent":25}]},"#took":`)
	require.Len(t, s.Requests, 2)
	for _, req := range s.Requests {
		assert.Equal(t, header, req.Header)
	}
}

func TestBackendRefusalKeepsStatusAndChallenge(t *testing.T) {
	s := &dialecttest.Searcher{Err: &apierr.Error{
		Status: http.StatusUnauthorized, Reason: "who\nare you", Body: []byte("theirs"),
		Header: http.Header{"Www-Authenticate": {"Basic"}, "Content-Length": {"6"}},
	}}
	reply := Answer(t.Context(), s, dialect.Call{})
	assert.Equal(t, http.StatusUnauthorized, reply.Status)
	assert.Equal(t, http.Header{"Www-Authenticate": {"Basic"}}, reply.Header)
	assert.JSONEq(t, `{"#status":401,"#message":["who","are you"]}`, string(reply.Body))
}

func TestIncompleteAnswersAreRefused(t *testing.T) {
	for answer, cause := range map[string]string{
		`{"aggregations":{"a":{"sum_other_doc_count":1,"buckets":[{"key":1,"doc_count":1}]}}}`: "distinct values",
		`{"aggregations":{}}`: "lacks the aggregation",
		`{"timed_out":true}`:  "timed out",
	} {
		reply := Answer(t.Context(), shop(answer), dialect.Call{Body: []byte(`{"_aggs":{"a":{"_median":{"_field":"qty"}}}}`)})
		assert.GreaterOrEqual(t, reply.Status, http.StatusBadRequest)
		assert.Contains(t, string(reply.Body), cause)
	}
}

func TestHugeQueriesAreRefused(t *testing.T) {
	doubling := strings.Repeat(`{"_xor":[{"qty":1},`, 60) + `{"qty":2}` + strings.Repeat("]}", 60)
	repeating := rawjson.Wrap(strings.Repeat("a", 100_000), "["+strings.Repeat("1,", 100_000)+"1]")
	deep := rawjson.Quote(strings.Repeat("(", 10_000))
	for query, cause := range map[string]string{doubling: "too large", repeating: "too large", deep: "nested more than"} {
		reply := Answer(t.Context(), shop("{}"), dialect.Call{Body: []byte(rawjson.Wrap("_query", query))})
		assert.Equal(t, http.StatusBadRequest, reply.Status)
		assert.Contains(t, string(reply.Body), cause)
	}
}

func TestFloatText(t *testing.T) {
	for v, want := range map[float64]string{
		math.Copysign(0, -1): "0.0", -1000: "-1000.0", 0.30000000000000004: "0.30000000000000004", 1e-6: "0.000001",
		1.5e-7: "1.5e-7", -1e-100: "-1e-100", 1e20: "100000000000000000000.0", 1e21: "1e21",
	} {
		assert.Equal(t, want, floatText(v))
	}
	seeded.Check(t, func(t *rapid.T) {
		v := rapid.Float64().Draw(t, "v")
		back, err := strconv.ParseFloat(floatText(v), 64)
		require.NoError(t, err)
		assert.Equal(t, v, back)
	})
}

func TestMedianAgreesWithSorting(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		var runs []run
		var values []float64
		for value, count := range rapid.SliceOfN(rapid.IntRange(1, 4), 1, 6).Draw(t, "counts") {
			runs = append(runs, run{float64(value), int64(count)})
			values = append(values, slices.Repeat([]float64{float64(value)}, count)...)
		}
		assert.Equal(t, (values[(len(values)-1)/2]+values[len(values)/2])/2, median(runs))
	})
}

// FuzzAnswer checks that any call becomes valid JSON both ways, and that only the client is blamed.
func FuzzAnswer(f *testing.F) {
	for _, c := range dialecttest.Read(f, "xapiand").Cases {
		_, params, _ := strings.Cut(c.Path, "?")
		f.Add([]byte(c.Body), params)
	}
	const bucket = `{"key":0,"doc_count":1,"m":{"count":1,"avg":"Infinity"}}`
	answer := fmt.Sprintf(`{"hits":{"hits":[{"_source":{"n":[1,{"w":2}]}}]},`+
		`"aggregations":{"a":{"buckets":[%s]}}}`, bucket)
	f.Fuzz(func(t *testing.T, body []byte, query string) {
		body, err := rawjson.Clean(body, 200)
		if err != nil {
			return
		}
		params, _ := url.ParseQuery(query)
		s := shop(answer)
		reply := Answer(t.Context(), s, dialect.Call{Params: params, Body: body})
		require.True(t, gjson.ValidBytes(reply.Body), "%s", reply.Body)
		if !strings.Contains(string(reply.Body), "lacks the aggregation") {
			require.Contains(t, []int{http.StatusOK, http.StatusBadRequest}, reply.Status)
		}
		for _, req := range s.Requests {
			_, err := rawjson.Clean(req.Body, math.MaxInt)
			require.NoError(t, err, "%s", req.Body)
		}
	})
}
