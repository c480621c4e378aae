package iotdb

import (
	"fmt"
	"math"
	"net/http"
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

func device() *dialecttest.Searcher {
	return &dialecttest.Searcher{
		Body: `{"aggregations":{"histogram_1":{"buckets":[{"doc_count":4}]}}}`,
		Mapping: map[string]agg.Field{
			"i": {Type: "long"}, "x": {Type: "double"}, "tag": {Type: "keyword"}, timeField: {Type: "date"},
		},
	}
}

func query(sql string) dialect.Call {
	return dialect.Call{Body: []byte(rawjson.Wrap("sql", rawjson.Quote(sql)))}
}

// reference counts as IoTDB's Java does, whose cast to int makes 0 of NaN and saturates.
func reference(b bins, values []float64) []int64 {
	counts := make([]int64, b.count)
	gap := (b.max - b.min) / float64(b.count)
	for _, v := range values {
		index := math.Floor((v - b.min) / gap)
		if math.IsNaN(index) {
			index = 0
		}
		counts[int(min(max(index, 0), float64(b.count-1)))]++
	}
	return counts
}

func TestAskedBinsAreOrdinaryAndGiveTheSameRows(t *testing.T) {
	const tiny = math.SmallestNonzeroFloat64
	finite := rapid.OneOf(rapid.Float64(), rapid.SampledFrom([]float64{
		0, tiny, -tiny, 2 * tiny, 0x1p-1022, 0x1p-1021, math.Nextafter(0x1p-1021, 0), -1,
		math.Nextafter(2, 0), 2, math.Nextafter(2, 3), math.MaxFloat64, -math.MaxFloat64,
	}))
	bound := rapid.OneOf(finite, rapid.SampledFrom([]float64{math.Inf(-1), math.Inf(1)}))
	seeded.Check(t, func(t *rapid.T) {
		x := bound.Draw(t, "x")
		y := rapid.OneOf(bound, rapid.Just(x)).Draw(t, "y")
		b := bins{min: min(x, y), max: max(x, y), count: rapid.IntRange(1, 5).Draw(t, "count")}
		values := rapid.SliceOf(finite).Draw(t, "values")
		if !math.IsInf(b.min, 0) {
			values = append(values, b.min, math.Nextafter(b.min, math.MaxFloat64))
		}

		asked := b.asked()
		gap := (asked.max - asked.min) / float64(asked.count)
		require.True(t, gap > 0 && gap <= math.MaxFloat64, "gap %v", gap)
		assert.Equal(t, reference(b, values), b.rows(reference(asked, values)))
	})
}

func TestFailuresOfTheBackend(t *testing.T) {
	for _, c := range []struct{ backend, status, code int }{
		{http.StatusUnauthorized, http.StatusUnauthorized, codeWrongLogin},
		{http.StatusForbidden, http.StatusForbidden, codeNoPermission},
		{http.StatusBadRequest, http.StatusOK, codeSemantic},
		{http.StatusTooManyRequests, http.StatusTooManyRequests, codeInternal},
	} {
		s := device()
		s.Err = apierr.New(c.backend, "exception", "no")
		reply := Answer(t.Context(), s, query("select histogram(i) from root.d"))
		assert.Equal(t, c.status, reply.Status)
		assert.JSONEq(t, fmt.Sprintf(`{"code":%d,"message":"no"}`, c.code), string(reply.Body))
	}
}

func TestPartialAnswerIsRefused(t *testing.T) {
	s := device()
	s.Body = `{"_shards":{"total":2,"successful":1,"failed":1}}`
	assert.Equal(t, http.StatusBadGateway, Answer(t.Context(), s, query("select histogram(i) from root.d")).Status)
}

func TestWhatIsPassedOverIsWarnedOf(t *testing.T) {
	reply := Answer(t.Context(), device(), query("select histogram(i, 'Count\r\n'='3'), histogram(y) from root.d"))
	assert.Equal(t, "[[4]]", gjson.GetBytes(reply.Body, "values").Raw)
	assert.Equal(t,
		[]string{`299 histoproxy "histogram has no attribute Count\r\n"`, `299 histoproxy "there is no series root.d.y"`},
		reply.Header.Values("Warning"))
}

func TestLongStatementsAreRefused(t *testing.T) {
	for _, sql := range []string{
		"select histogram(i) from root.d where " + strings.Repeat("(", 100_000),
		"select histogram(i) from root.d" + strings.Repeat(", root.d", 100_000),
		"select histogram(i)" + strings.Repeat(", histogram(i)", 99) + " from root.d" + strings.Repeat(", root.d", 99),
	} {
		assert.Contains(t, string(Answer(t.Context(), device(), query(sql)).Body), "more than 256")
	}
}

// FuzzAnswer checks that any statement becomes valid JSON both ways, and that mistakes have a position.
func FuzzAnswer(f *testing.F) {
	for _, c := range dialecttest.Read(f, "iotdb").Cases {
		f.Add(gjson.GetBytes(c.Body, "sql").Str)
	}
	f.Fuzz(func(t *testing.T, sql string) {
		s := device()
		reply := Answer(t.Context(), s, query(sql))
		require.Equal(t, http.StatusOK, reply.Status)
		require.True(t, gjson.ValidBytes(reply.Body), "%s", reply.Body)
		if code := gjson.GetBytes(reply.Body, "code").Int(); code == codeSyntax || code == codeSemantic {
			require.Regexp(t, `^line \d+:\d+ `, gjson.GetBytes(reply.Body, "message").Str)
		}
		for _, req := range s.Requests {
			require.True(t, gjson.ValidBytes(req.Body), "%s", req.Body)
			require.NotEmpty(t, req.Index)
		}
	})
}
