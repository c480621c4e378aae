package plot

import (
	"encoding/json"
	"encoding/xml"
	"io"
	"net/http"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/cli/client"
)

func sample() *Histogram {
	return &Histogram{Source: "shop", Field: "price", Interval: "5", Documents: 1503, Missing: 2, Buckets: []Bucket{
		{"-5.0", "0.0", 1000}, {"0.0", "5.0", 0}, {"5.0", "1.0E7", 500}, {"1.0E7", "", 1},
	}}
}

func TestText(t *testing.T) {
	assert.Equal(t, `price in shop
1,503 documents, 2 without a value, interval 5
      -5 to        0  1,000 ███████████
       0 to        5      0
       5 to 10000000    500 █████▌
10000000 and up           1 ▏
`, sample().Text(39, false))
	for _, width := range []int{50, 80, 200} {
		assert.Equal(t, width, utf8.RuneCountInString(strings.Split(sample().Text(width, false), "\n")[2]))
	}
	assert.Contains(t, sample().Text(80, true), "\x1b[36m█")
	assert.Equal(t, []string{"1m40s", "115.7 days"}, []string{duration("100000"), duration("1.0E10")})
	assert.Equal(t, "a in b\n0 documents, nothing to plot\n", (&Histogram{Source: "b", Field: "a"}).Text(80, false))
}

func TestData(t *testing.T) {
	h := &Histogram{Field: "n", Documents: 3, Buckets: []Bucket{{"9007199254740993", "9007199254740994", 1}, {"9007199254740994", "", 2}}}
	assert.Equal(t, "key,to,doc_count\n9007199254740993,9007199254740994,1\n9007199254740994,,2\n", h.CSV())
	assert.Contains(t, h.JSON(), `"buckets":[{"key":9007199254740993,"to":9007199254740994,"doc_count":1},{"key":9007199254740994,"to":null,`)
}

func TestLabelsTellEdgesApart(t *testing.T) {
	for _, c := range []struct {
		key, to string
		dates   bool
		want    label
	}{
		{"0.2", "0.30000000000000004", false, label{"0.2", "0.3"}},
		{"1234567.125", "1234567.25", false, label{"1234567.125", "1234567.25"}},
		{"1.0000000000001", "1.0000000000002", false, label{"1.0000000000001", "1.0000000000002"}},
		{"9007199254740992", "9007199254740993", false, label{"9007199254740992", "9007199254740993"}},
		{"5.0E-324", "1.7E308", false, label{"5e-324", "1.7e+308"}},
		{"0", "8.64E7", true, label{"1970-01-01", "1970-01-02"}},
		{"100000000", "200000000", true, label{"1970-01-02 03:46", "1970-01-03 07:33"}},
		{"0", "1000", true, label{"1970-01-01 00:00:00", "1970-01-01 00:00:01"}},
	} {
		assert.Equal(t, []label{c.want}, (&Histogram{Dates: c.dates, Buckets: []Bucket{{c.key, c.to, 1}}}).labels())
	}
}

func TestNamesStayText(t *testing.T) {
	h := sample()
	h.Field = "</text><script>&\x1b[2J\x00"
	assert.NotContains(t, h.Text(80, false), "\x1b")
	assert.True(t, json.Valid([]byte(h.JSON())))
	var picture struct {
		Title string `xml:"title"`
		Rects []struct {
			Height string `xml:"height,attr"`
			Title  string `xml:"title"`
		} `xml:"rect"`
	}
	require.NoError(t, xml.Unmarshal([]byte(h.SVG()), &picture))
	assert.Equal(t, `</text><script>&\x1b[2J\x00 in shop`, picture.Title)
	bars := picture.Rects[1:]
	require.Len(t, bars, 3)
	assert.Equal(t, "-5 to 0: 1,000", bars[0].Title)
	assert.Equal(t, []string{"284.00", "142.00", "1.00"}, []string{bars[0].Height, bars[1].Height, bars[2].Height})
}

func TestQuery(t *testing.T) {
	for want, opts := range map[string]Options{
		`{"bins":{"auto":{"count":20}},`:                    {},
		`{"bins":{"auto":{"count":7}},`:                     {Bins: "7"},
		`{"bins":{"log":{"base":2}},`:                       {Bins: "log:2"},
		`{"interval":0.10,"offset":-0.5,"mode":"exact",`:    {Interval: "0.10", Offset: "-.5", Mode: "exact"},
		`"query":{"query_string":{"query":"a:\"b\""}},`:     {Query: `a:"b"`},
		`"track_total_hits":true,"query":{"term":{"a":1}},`: {Query: `{"query":{"term":{"a":1}}}`},
	} {
		q, err := NewQuery(opts)
		require.NoError(t, err)
		assert.Contains(t, string(q.body("f")), want)
	}
	for want, opts := range map[string]Options{
		"choose one":      {Interval: "1", Bins: "5"},
		"need --interval": {Mode: "legacy"},
		"is not a number": {Interval: `1,"script":"x"`},
		"must be above 0": {Interval: "0"},
		"unknown mode":    {Interval: "1", Mode: "old"},
		"unknown --bins":  {Bins: "sturges"},
		"a whole number":  {Bins: "log:e"},
		"not valid JSON":  {Query: `{"term":`},
	} {
		_, err := NewQuery(opts)
		assert.ErrorContains(t, err, want)
	}
}

func TestFetchRefusesPartialCounts(t *testing.T) {
	server := client.InProcess(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, `{"fields":{"n":{"long":{}}},"_shards":{"failed":1},"aggregations":{"plot":{"buckets":[]}}}`)
	}))
	q, err := NewQuery(Options{})
	require.NoError(t, err)
	_, err = Fetch(t.Context(), server, "i", "n", q)
	assert.ErrorContains(t, err, "a shard failed")
}

func FuzzQuery(f *testing.F) {
	f.Add("0.5", "-.25", "", `{"query":{"match_all":{}}}`)
	f.Add("", "", "quantile:4", "a:b")
	f.Fuzz(func(t *testing.T, interval, offset, bins, query string) {
		if q, err := NewQuery(Options{Interval: interval, Offset: offset, Bins: bins, Query: query}); err == nil {
			var members map[string]json.RawMessage
			require.NoError(t, json.Unmarshal(q.body(query), &members))
			assert.Len(t, members, 4)
		}
	})
}
