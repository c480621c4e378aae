//go:build integration

package integration

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/testkit/cases"
	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
	"github.com/histoproxy/histoproxy/proxy"
)

func TestDatesAreReadAndWrittenAsTheServerDoes(t *testing.T) {
	const days, months = `"interval":86400000,"min_doc_count":1,`, `"calendar_interval":"1M",`
	aggregations := []struct{ kind, options string }{
		{"histogram", days + `"field":"seconds","missing":1600100000`},
		{"histogram", days + `"field":"iso","missing":2021`},
		{"histogram", days + `"field":"iso","missing":"2020-09-01||+1M/w"`},
		{"histogram", days + `"field":"iso","missing":"someday"`},
		{"histogram", days + `"field":"iso","format":""`},
		{"histogram", days + `"field":"iso","format":"EEEE d MMMM"`},
		{"histogram", days + `"field":"french"`},
		{"histogram", days + `"field":"french","format":"yyyy-MM-dd"`},
		{"histogram", days + `"field":"basic"`},
		{"histogram", `"field":"n","interval":1000.5,"format":""`},
		{"date_histogram", months + `"field":"seconds","missing":1600100000,"time_zone":"+11:00"`},
		{"date_histogram", months + `"field":"french","extended_bounds":{"min":"1 août 2020"}`},
		{"date_histogram", months + `"field":"basic","time_zone":"Asia/Tokyo"`},
		{"date_histogram", months + `"field":"iso","time_zone":"Asia/Tokyo","format":"date_time_no_millis"`},
		{"date_histogram", months + `"field":"iso","time_zone":-3,"format":"YYYY-ww"`},
		{"date_histogram", months + `"field":"iso","time_zone":"Europe/Oslo","missing":"1930-06-01","min_doc_count":1`},
		{"date_histogram", `"calendar_interval":"1d","min_doc_count":1,"field":"iso","time_zone":"Pacific/Apia",` +
			`"missing":"2011-12-30T09:45:00Z"`},
		{"date_histogram", months + `"field":"unmapped","missing":"2020-01-01","time_zone":"+02:00"`},
		{"date_histogram", months + `"field":"n"`},
		{"date_histogram", `"field":"iso","interval":"month"`},
	}

	onModernServers(t, func(t *testing.T, kind testnode.Kind) {
		targets := diffTargets(t, agg.Modern, kind)
		index := createIndex(t, server(t, kind), testnode.Index{
			Fields: map[string]string{
				"iso": "date", "n": "long",
				"seconds": `{"type":"date","format":"epoch_second"}`,
				"basic":   `{"type":"date","format":"basic_date"}`,
				"french":  `{"type":"date","format":"d MMMM yyyy","locale":"fr"}`,
			},
			Docs: []string{
				`{"iso":"2020-10-05","n":2500,"seconds":1600000000,"basic":"20201005","french":"5 octobre 2020"}`, `{}`,
			},
		})
		for _, a := range aggregations {
			// An answer from OpenSearch's request cache loses the field's locale.
			body := `{"size":0,"aggs":{"h":` + datesNode(a.kind, "{"+a.options+"}") + `}}`
			search := diffSearch{"request_cache=false", body}
			want, known := diffAsk(t, kind, index, search)
			require.True(t, known, search.body)
			for _, target := range targets {
				err := diffRun{index: index, compare: cases.Compare}.check(t, target, search, want)
				assert.NoError(t, err, "source %s: %s", target.source, search.body)
			}
		}
	})
}

// OpenSearch 3.5 fails on a top-level date_histogram with a metric, under a range on its field.
func TestPushedDownDatesWithAMetricWorkOnALargeSegment(t *testing.T) {
	const documents, minute = 30_000, 60_000
	index := testnode.Index{Fields: map[string]string{"at": "date", "n": "integer"}}
	for i := range documents {
		index.Docs = append(index.Docs, fmt.Sprintf(`{"at":%d,"n":2}`, 1_700_006_400_000+int64(i)*minute))
	}

	onModernServers(t, func(t *testing.T, kind testnode.Kind) {
		direct := server(t, kind)
		path := "/" + createIndex(t, direct, index)
		mustCall(t, direct, http.MethodPost, path+"/_forcemerge?max_num_segments=1", "")
		mustCall(t, direct, http.MethodPost, path+"/_refresh", "")
		front := startProxy(t, proxy.Options{Backends: []string{direct.URL}, Source: "backend"})

		for _, options := range []string{
			`"calendar_interval":"1d"`, `"fixed_interval":"6h"`, `"calendar_interval":"2d"`,
			`"bins":{"auto":{"count":30}}`, `"bins":{"cycle":{"unit":"hour_of_day"}}`,
			`"bins":{"edges":{"at":[0,1700506400000,1701006400000]}}`,
		} {
			histogram := datesNode("date_histogram", `{"field":"at",`+options+`}`, `"a":{"avg":{"field":"n"}}`)
			reply := mustCall(t, front, http.MethodPost, path+"/_search",
				`{"size":0,"query":{"range":{"at":{"gte":1700066400000,"lt":1701746400000}}},"aggs":{"h":`+histogram+`}}`)

			var total int64
			for _, b := range reply.Get("aggregations.h.buckets").Array() {
				total += b.Get("doc_count").Int()
				assert.InDelta(t, 2, b.Get("a.value").Num, 0, options)
			}
			assert.EqualValues(t, 28_000, total, options)
			assert.Equal(t, "pushdown", reply.Header.Get("X-Histoproxy-Plan"), options)
		}
	})
}

// Each search leaves the proxy with an idea of where the times lie, which the next one proves wrong.
// One document has a second time, far outside any window.
func TestCalendarsOweNothingToAGuessAtTheirExtent(t *testing.T) {
	const documents, start, hour = 2000, 1_700_006_400_000, 3_600_000
	index := testnode.Index{Shards: 2, Fields: map[string]string{"at": "date", "nanos": "date_nanos", "n": "integer"}}
	for i := range int64(documents) {
		index.Docs = append(index.Docs, fmt.Sprintf(`{"at":%d,"nanos":%[1]d,"n":%d}`, start+i*hour, i))
	}
	twoTimes := fmt.Sprintf(`{"at":[%d,%d],"nanos":[%[1]d,%[2]d],"n":-1}`, start+100*hour, start*2)

	numbers := func(from, to int) string { return fmt.Sprintf(`{"range":{"n":{"gte":%d,"lt":%d}}}`, from, to) }
	hours := func(from, to int64) string {
		return fmt.Sprintf(`{"range":{"$field":{"gte":%d,"lt":%d}}}`, start+from*hour, start+to*hour)
	}
	queries := []string{
		numbers(0, 2000), numbers(3, 1998), numbers(0, 20), numbers(0, 2000), numbers(1990, 2000), numbers(900, 901),
		numbers(5000, 6000), hours(200, 400), hours(-9000, 50), hours(1900, 9000), hours(90, 110), numbers(-1, 2000),
		`{"bool":{"filter":[` + hours(0, 2000) + `,` + numbers(700, 730) + `]}}`,
		`{"match_all":{}}`,
		`{"range":{"$field":{"gte":"2024-01-20"}}}`, `{"range":{"$field":{"gt":"2023-11-17T13:00:00Z","lte":"now/d"}}}`,
	}

	onModernServers(t, func(t *testing.T, kind testnode.Kind) {
		direct, index := server(t, kind), index
		// Elasticsearch 7.17's own date_histogram loses the times that lie outside the query's range.
		if kind != testnode.ES717 {
			index.Docs = append(slices.Clone(index.Docs), twoTimes)
		}
		path := "/" + createIndex(t, direct, index) + "/_search?typed_keys=true"
		pushed := startProxy(t, proxy.Options{Backends: []string{direct.URL}, Source: "backend"})
		scanned := startProxy(t, proxy.Options{Backends: []string{direct.URL}, Source: "local"})

		for _, h := range []struct{ field, options string }{
			{"at", `"bins":{"auto":{"count":30}}`}, {"nanos", `"bins":{"auto":{"count":30}}`},
			{"at", `"calendar_interval":"2w"`}, {"nanos", `"calendar_interval":"3w","time_zone":"+05:45"`},
		} {
			for _, query := range queries {
				histogram := datesNode("date_histogram", `{"field":"$field",`+h.options+`}`, `"m":{"max":{"field":"n"}}`)
				body := strings.ReplaceAll(`{"size":0,"query":`+query+`,"aggs":{"h":`+histogram+`}}`, "$field", h.field)
				got := mustCall(t, pushed, http.MethodPost, path, body)
				want := mustCall(t, scanned, http.MethodPost, path, body)
				assert.Equal(t, "pushdown", got.Header.Get("X-Histoproxy-Plan"), body)
				assert.JSONEq(t, want.Get("aggregations").Raw, got.Get("aggregations").Raw, body)
			}
		}
	})
}
