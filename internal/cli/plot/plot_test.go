package plot

import (
	"encoding/json"
	"encoding/xml"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func sample() *Histogram {
	return &Histogram{Source: "shop", Field: "price", Interval: "5", Series: Series{
		Documents: 1503, Missing: 2,
		Buckets: []Bucket{{"-5.0", "0.0", 1000}, {"0.0", "5.0", 0}, {"5.0", "1.0E7", 500}, {"1.0E7", "", 1}},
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
	assert.Equal(t, []string{"1 second", "3 months"}, []string{spanInWords("1s"), spanInWords("3M")})
	assert.Equal(t, "a in b\n0 documents, nothing to plot\n", (&Histogram{Source: "b", Field: "a"}).Text(80, false))
}

func TestData(t *testing.T) {
	h := &Histogram{Field: "n"}
	h.Buckets = []Bucket{{"9007199254740993", "9007199254740994", 1}, {"9007199254740994", "", 2}}
	assert.Equal(t, "key,to,doc_count\n9007199254740993,9007199254740994,1\n9007199254740994,,2\n", h.CSV())
	assert.Contains(t, h.JSON(),
		`"buckets":[{"key":9007199254740993,"to":9007199254740994,"doc_count":1},{"key":9007199254740994,"to":null,`)
}

func TestGroupNamesAreNoFormulas(t *testing.T) {
	h := &Histogram{By: "tag"}
	for _, name := range []string{"=1+1", "-5", "@a,b", "tea"} {
		h.Groups = append(h.Groups, Group{Name: name, Series: Series{Buckets: []Bucket{{"0", "1", 2}}}})
	}
	assert.Equal(t, "group,key,to,doc_count\n'=1+1,0,1,2\n-5,0,1,2\n\"'@a,b\",0,1,2\ntea,0,1,2\n", h.CSV())
}

func TestLabelsTellEdgesApart(t *testing.T) {
	for _, c := range []struct {
		key, to, fieldType, wantFrom, wantTo string
	}{
		{"0.2", "0.30000000000000004", "double", "0.2", "0.3"},
		{"1234567.125", "1234567.25", "double", "1234567.125", "1234567.25"},
		{"1.0000000000001", "1.0000000000002", "double", "1.0000000000001", "1.0000000000002"},
		{"9007199254740992", "9007199254740993", "long", "9007199254740992", "9007199254740993"},
		{"5.0E-324", "1.7E308", "double", "5e-324", "1.7e+308"},
		{"0", "8.64E7", "date", "1970-01-01", "1970-01-02"},
		{"100000000", "200000000", "date", "1970-01-02 03:46", "1970-01-03 07:33"},
		{"0", "1000", "date", "1970-01-01 00:00:00", "1970-01-01 00:00:01"},
	} {
		labels := (&Histogram{Type: c.fieldType, Series: Series{Buckets: []Bucket{{c.key, c.to, 1}}}}).labels()
		require.Len(t, labels, 1)
		assert.Equal(t, []string{c.wantFrom, c.wantTo}, []string{labels[0].from, labels[0].to})
	}
}

func TestCalendarLabels(t *testing.T) {
	for _, c := range []struct{ zone, from, to, want string }{
		{"UTC", "2024-01-01T00:00:00Z", "2025-01-01T00:00:00Z", "2024"},
		{"UTC", "1960-01-01T00:00:00Z", "1970-01-01T00:00:00Z", "1960–1969"},
		{"UTC", "2024-04-01T00:00:00Z", "2024-07-01T00:00:00Z", "Apr–Jun 2024"},
		{"UTC", "2024-11-01T00:00:00Z", "2025-04-01T00:00:00Z", "Nov 2024–Mar 2025"},
		{"UTC", "2024-04-01T00:00:00Z", "2024-04-08T00:00:00Z", "2024-04-01 to 2024-04-08"},
		{"UTC", "2024-04-01T21:00:00Z", "2024-04-02T00:00:00Z", "2024-04-01 21:00 to 00:00"},
		{"UTC", "2024-04-01T06:00:00Z", "2024-05-01T06:00:00Z", "2024-04-01 06:00 to 2024-05-01 06:00"},
		{"Asia/Tokyo", "2024-02-01T00:00:00+09:00", "2024-03-01T00:00:00+09:00", "Feb 2024"},
		{"America/Sao_Paulo", "2018-11-04T01:00:00-02:00", "2018-11-05T00:00:00-02:00", "Sun 2018-11-04"},
		{"Europe/Paris", "2024-10-27T02:00:00+02:00", "2024-10-27T02:00:00+01:00", "2024-10-27 02:00 CEST to 02:00 CET"},
	} {
		zone, err := time.LoadLocation(c.zone)
		require.NoError(t, err)
		millis := func(text string) string {
			date, err := time.Parse(time.RFC3339, text)
			require.NoError(t, err)
			return integer(date.UnixMilli())
		}

		h := &Histogram{Type: "date", Calendar: true, Zone: zone}
		h.Buckets = []Bucket{{millis(c.from), millis(c.to), 1}}
		assert.Equal(t, []string{c.want}, alignLabels(h.labels()))
		assert.Contains(t, h.CSV(), c.from+","+c.to)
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

func TestMedianIsThatOfTheSortedValues(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 500 {
		values := make([]float64, 1+random.IntN(60))
		distinct := 1 + random.IntN(100)
		for i := range values {
			values[i] = float64(random.IntN(distinct) - 10)
		}

		sorted := slices.Sorted(slices.Values(values))
		want := (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
		require.Equal(t, want, median(values), sorted)
	}
	assert.Equal(t, math.MaxFloat64, median([]float64{math.MaxFloat64, math.MaxFloat64}))
}
