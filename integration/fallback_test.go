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
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
)

const fallbackCounts = "aggregations.h.buckets.#.[key,doc_count]"

func fallbackIndex(docs int) testnode.Index {
	index := testnode.Index{Fields: map[string]string{"v": "long", "w": "long", "name": "text", "note": "text"}}
	words := []string{"ash", "elm", "elm"}
	for i := range docs {
		doc := fmt.Sprintf(`{"v":%d,"w":%d,"name":%q,"note":%q}`, 7*i, i, words[i%3], words[(i+1)%3])
		index.Docs = append(index.Docs, doc)
	}
	return index
}

// fallbackScene compares proxies of each source with one server, in the modes modern and exact.
// The first can be forwarded, and the second cannot.
type fallbackScene struct {
	*testing.T
	direct        testnode.Endpoint
	modern, exact []diffTarget
}

func newFallbackScene(t *testing.T, kind testnode.Kind) fallbackScene {
	return fallbackScene{t, server(t, kind), diffTargets(t, agg.Modern, kind), diffTargets(t, agg.Exact, kind)}
}

func fallbackSearch(members, children string) string {
	return `{` + members + `"aggs":{"h":{"histogram":{"field":"v","interval":10},"aggs":{` + children + `}}}}`
}

// agree sends a search twice to each proxy, and returns the server's own counts.
func (s fallbackScene) agree(path, body string) string {
	s.Helper()
	want := mustCall(s, s.direct, http.MethodPost, path, body)
	for range 2 {
		for _, target := range s.modern {
			floorCompare(s.T, want, call(s, target.Endpoint, http.MethodPost, path, body))
		}
		for _, target := range s.exact {
			got := mustCall(s, target.Endpoint, http.MethodPost, path, body)
			const parts = "[" + fallbackCounts + ",hits.total,_shards.failed]"
			require.Equal(s, want.Get(parts).Value(), got.Get(parts).Value(), target.source)
			require.ElementsMatch(s, want.Header["Warning"], got.Header["Warning"], target.source)
		}
	}
	return want.Get(fallbackCounts).Raw
}

func TestASettingThatChangesWhatMatchesLeavesNoAnswerStanding(t *testing.T) {
	onModernServers(t, func(t *testing.T, kind testnode.Kind) {
		s := newFallbackScene(t, kind)
		index := "/" + createIndex(t, s.direct, fallbackIndex(9))
		body := fallbackSearch(`"size":1,"query":{"query_string":{"query":"ASH"}},`, "")
		answers := map[string]bool{}
		for _, change := range [][2]string{
			{"/_settings", `{"query.default_field":"name"}`},
			{"/_settings", `{"query.default_field":"note"}`},
			{"/_mapping", `{"properties":{"note":{"type":"text","analyzer":"default","search_analyzer":"whitespace"}}}`},
		} {
			mustCall(t, s.direct, http.MethodPut, index+change[0], change[1])
			answers[s.agree(index+"/_search", body)] = true
		}
		assert.Len(t, answers, 3)
	})
}

func TestALimitThatOnlyTheProxysOwnCallsMeetRefusesNoSearch(t *testing.T) {
	onModernServers(t, func(t *testing.T, kind testnode.Kind) {
		s := newFallbackScene(t, kind)
		for _, settings := range []string{
			`{"max_docvalue_fields_search":1}`, `{"max_result_window":10,"max_slices_per_scroll":1}`,
		} {
			index := fallbackIndex(40)
			index.Shards = 3
			path := "/" + createIndex(t, s.direct, index)
			mustCall(t, s.direct, http.MethodPut, path+"/_settings", settings)
			s.agree(path+"/_search", fallbackSearch("", `"w":{"max":{"field":"w"}}`))
		}

		var filters []string
		for i := range 4 {
			words := []string{"elm"}
			for n := range 400 {
				words = append(words, fmt.Sprintf("w%d_%d", i, n))
			}
			filters = append(filters, `{"match":{"name":"`+strings.Join(words, " ")+`"}}`)
		}
		path := "/" + createIndex(t, s.direct, fallbackIndex(5)) + "/_search"
		s.agree(path, fallbackSearch("", `"f":{"filters":{"filters":`+rawjson.Array(filters...)+`}}`))

		metrics := mustCall(t, s.modern[0].Endpoint, http.MethodGet, "/_histoproxy/metrics", "").Body
		assert.Regexp(t, `fallbacks_total\{plan="scan"\} [1-9]`, metrics)
	})
}

func TestATargetTooLongForAURLIsAnswered(t *testing.T) {
	onModernServers(t, func(t *testing.T, kind testnode.Kind) {
		s := newFallbackScene(t, kind)
		names := []string{createIndex(t, s.direct, fallbackIndex(4))}
		for day := range 400 {
			names = append(names, fmt.Sprintf("%s-absent-%d", names[0], day))
		}
		names = append(names, createIndex(t, s.direct, fallbackIndex(7)))
		header := `{"ignore_unavailable":true,"index":"` + strings.Join(names, ",") + `"}`
		body := header + "\n" + fallbackSearch(`"size":0,`, "") + "\n"

		const counts = "responses.0." + fallbackCounts
		want := mustCall(t, s.direct, http.MethodPost, "/_msearch", body).Get(counts)
		require.NotEmpty(t, want.Array())
		for _, target := range slices.Concat(s.modern, s.exact) {
			got := mustCall(t, target.Endpoint, http.MethodPost, "/_msearch", body)
			assert.Equal(t, want.Value(), got.Get(counts).Value(), "%s: %.300s", target.source, got.Body)
		}
	})
}

func TestARedIndexGivesWhatItGivesDirectly(t *testing.T) {
	onModernServers(t, func(t *testing.T, kind testnode.Kind) {
		s := newFallbackScene(t, kind)
		green, red := createIndex(t, s.direct, fallbackIndex(6)), uniqueName()
		deleteAfter(t, s.direct, red)
		mustCall(t, s.direct, http.MethodPut, "/"+red+"?wait_for_active_shards=0",
			`{"settings":{"routing.allocation.require._name":"nobody"}}`)

		path := "/" + green + "," + red + "/_search"
		body := fallbackSearch(`"size":0,`, "")
		assert.NotEqual(t, "[]", s.agree(path, body))
		for _, target := range slices.Concat(s.modern, s.exact) {
			got := call(t, target.Endpoint, http.MethodPost, path+"?allow_partial_search_results=false", body)
			assert.Equal(t, http.StatusServiceUnavailable, got.Status, "%s: %s", target.source, got.Body)
		}
	})
}

func TestAWarningAboutAFilterReachesTheClient(t *testing.T) {
	s := newFallbackScene(t, testnode.ES8)
	path := "/" + createIndex(t, s.direct, fallbackIndex(4)) + "/_search"
	body := fallbackSearch(`"size":0,`, `"f":{"filter":{"range":{"w":{"to":2}}}}`)
	require.NotEmpty(t, mustCall(t, s.direct, http.MethodPost, path, body).Header["Warning"])
	s.agree(path, body)
}

func TestAFieldThatCannotBeFetchedOrProbedIsCounted(t *testing.T) {
	t.Run("a counter in one of two indices", func(t *testing.T) {
		s := newFallbackScene(t, testnode.ES8)
		plain, series := createIndex(t, s.direct, fallbackIndex(4)), uniqueName()
		deleteAfter(t, s.direct, series)
		mustCall(t, s.direct, http.MethodPut, "/"+series, `{
			"settings":{"number_of_replicas":0,"mode":"time_series","routing_path":["unit"]},
			"mappings":{"properties":{"@timestamp":{"type":"date"},
				"unit":{"type":"keyword","time_series_dimension":true},
				"v":{"type":"long","time_series_metric":"counter"}}}}`)
		mustCall(t, s.direct, http.MethodPost, "/"+series+"/_doc?refresh", `{"@timestamp":1,"unit":"u","v":44}`)
		s.agree("/"+plain+","+series+"/_search", fallbackSearch(`"size":0,`, ""))
	})
	onModernServers(t, func(t *testing.T, kind testnode.Kind) {
		s := newFallbackScene(t, kind)
		index := createIndex(t, s.direct, testnode.Index{
			Fields: map[string]string{"v": `{"type":"date","format":"uuuuMMdd"}`},
			Docs:   slices.Repeat([]string{`{"v":"20310506"}`}, 200),
		})
		s.agree("/"+index+"/_search", fallbackSearch(`"size":0,`, ""))
	})
}

// Elasticsearch 8 forgets min_score where it counts a top-level filter or range from its index.
func TestMinScoreHoldsForEveryKindOfBins(t *testing.T) {
	onModernServers(t, func(t *testing.T, kind testnode.Kind) {
		s := newFallbackScene(t, kind)
		path := "/" + createIndex(t, s.direct, fallbackIndex(12)) + "/_search"
		const ash = `{"constant_score":{"filter":{"term":{"name":"ash"}},"boost":3}}`
		for _, bins := range []string{`{"quantile":{"count":2}}`, `{"equal_width":{"count":2}}`, `{"log":{}}`} {
			aggs := `"size":0,"aggs":{"h":{"histogram":{"field":"v","bins":` + bins + `}}}}`
			for _, target := range s.modern {
				want := mustCall(t, target.Endpoint, http.MethodPost, path, `{"query":`+ash+`,`+aggs)
				got := mustCall(t, target.Endpoint, http.MethodPost, path,
					`{"min_score":2,"query":{"bool":{"must":{"match_all":{}},"should":`+ash+`}},`+aggs)
				assert.Equal(t, want.Get(fallbackCounts).Raw, got.Get(fallbackCounts).Raw, "%s %s", target.source, bins)
			}
		}
	})
}

func TestASearchPipelineFiltersTheProxysCallsButNeverEditsItsValues(t *testing.T) {
	s := newFallbackScene(t, testnode.OS3)
	index := "/" + createIndex(t, s.direct, fallbackIndex(9))
	pipeline := "/_search/pipeline" + index
	defer call(t, s.direct, http.MethodDelete, pipeline, "")
	rename := func(from, to string) string {
		return fmt.Sprintf(`{"rename_field":{"field":%q,"target_field":%q,"ignore_missing":true}}`, from, to)
	}
	for _, processors := range []string{
		`"request_processors":[{"filter_query":{"query":{"term":{"name":"elm"}}}}]`,
		`"response_processors":[` + rename("v", "other") + `]`,
		`"response_processors":` + rawjson.Array(rename("v", "x"), rename("w", "v"), rename("x", "w")),
		`"response_processors":[{"truncate_hits":{"target_size":3}}]`,
	} {
		mustCall(t, s.direct, http.MethodPut, pipeline, "{"+processors+"}")
		mustCall(t, s.direct, http.MethodPut, index+"/_settings", `{"search.default_pipeline":"`+index[1:]+`"}`)
		// A new value makes the proxies fetch under this pipeline.
		mustCall(t, s.direct, http.MethodPost, index+"/_doc?refresh", `{"v":5,"w":1,"name":"elm"}`)
		s.agree(index+"/_search", fallbackSearch(`"size":0,`, `"w":{"sum":{"field":"w"}}`))
	}
}
