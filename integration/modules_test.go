//go:build integration

package integration

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
	"github.com/histoproxy/histoproxy/proxy"
)

// These tests are of the modules that, among the servers, only OpenSearch 3.5 has.

// modulesIndex is an index on OpenSearch 3.5, with a proxy in front of it for each source.
type modulesIndex struct {
	name   string
	direct testnode.Endpoint
	fronts map[string]testnode.Endpoint
}

const modulesMappings = `{
	"properties": {
		"v": {"type": "double"},
		"k": {"type": "keyword"},
		"t": {"type": "date"},
		"cents": {"type": "scaled_float", "scaling_factor": 100},
		"thirds": {"type": "scaled_float", "scaling_factor": 3},
		"family": {"type": "join", "relations": {"parent": "child"}}
	},
	"derived": {"twice": {"type": "double", "script": {"source": "emit(doc['v'].value * 2)"}}}
}`

const modulesDocs = `{"index":{"_id":"1"}}
{"v":-4.5,"k":"a","t":"2024-01-15","cents":0.29,"thirds":0.4,"family":"parent"}
{"index":{"_id":"2"}}
{"v":-0.5,"k":"b","t":"2024-02-15","cents":0.7,"thirds":1.0,"family":"parent"}
{"index":{"_id":"3","routing":"1"}}
{"v":1,"k":"a","t":"2024-02-16","cents":[0.3,0.574],"thirds":-0.7,"family":{"name":"child","parent":"1"}}
{"index":{"_id":"4","routing":"2"}}
{"v":3,"k":"b","t":"2024-04-01","cents":-0.105,"thirds":2.6,"family":{"name":"child","parent":"2"}}
`

func newModulesIndex(t *testing.T, mode agg.Mode) modulesIndex {
	index := modulesIndex{name: uniqueName(), direct: server(t, testnode.OS3), fronts: map[string]testnode.Endpoint{}}
	deleteAfter(t, index.direct, index.name)
	mustCall(t, index.direct, http.MethodPut, "/"+index.name,
		`{"settings":{"number_of_shards":2,"number_of_replicas":0},"mappings":`+modulesMappings+`}`)
	require.NoError(t, index.direct.Bulk(t.Context(), index.name, modulesDocs))
	mustCall(t, index.direct, http.MethodPost, "/"+index.name+"/_refresh", "")

	for _, source := range []string{"auto", "local", "backend"} {
		opts := proxy.Options{Backends: []string{index.direct.URL}, Source: source, Mode: mode}
		index.fronts[source] = startProxy(t, opts)
	}
	return index
}

// store puts a script or a pipeline on the server until the test ends.
func (m modulesIndex) store(t *testing.T, path, body string) {
	mustCall(t, m.direct, http.MethodPut, path, body)
	t.Cleanup(func() {
		_, err := m.direct.Must(context.WithoutCancel(t.Context()), http.MethodDelete, path, "")
		assert.NoError(t, err)
	})
}

// answers sends a request under every source, often enough for the proxy to start caching.
func (m modulesIndex) answers(t *testing.T, route, body, path, want string) {
	t.Helper()
	for source, front := range m.fronts {
		for range 4 {
			reply := call(t, front, http.MethodPost, "/"+m.name+route, body)
			same := assert.Equal(t, http.StatusOK, reply.Status, "%s: %s\n%s", source, body, reply.Body) &&
				assert.JSONEq(t, want, reply.Get(path).Raw, "%s: %s", source, body)
			if !same {
				break
			}
		}
	}
}

// agrees checks that the hits and the aggregations are the server's own.
func (m modulesIndex) agrees(t *testing.T, route, body string) {
	t.Helper()
	const compared = "[hits,aggregations]"
	want := mustCall(t, m.direct, http.MethodPost, "/"+m.name+route, body)
	require.Contains(t, want.Get("aggregations").Raw, `"key"`, body)
	m.answers(t, route, body, compared, want.Get(compared).Raw)
}

// counts checks the keys and counts of a search's aggregation "h".
func (m modulesIndex) counts(t *testing.T, route, body, want string) {
	t.Helper()
	m.answers(t, route, body, "aggregations."+clientsBuckets, want)
}

const (
	modulesPlain  = `"aggs":{"h":{"histogram":{"field":"v","interval":2}}}`
	modulesLegacy = `"aggs":{"h":{"histogram":{"field":"v","interval":2,"mode":"legacy"}}}`
)

func TestModulesPainless(t *testing.T) {
	index := newModulesIndex(t, agg.Modern)
	const below2 = `"query":{"script":{"script":"doc['v'].value < 2"}},`
	under := func(sub string) string {
		return `{"aggs":{"h":{"histogram":{"field":"v","interval":2},"aggs":{"s":` + sub + `}}}}`
	}
	for _, body := range []string{
		`{` + below2 + modulesPlain + `}`,
		`{"script_fields":{"f":{"script":"doc['v'].value + 1"}},` + modulesPlain + `}`,
		`{"aggs":{"h":{"histogram":{"script":"doc['v'].value * 3","interval":2}}}}`,
		`{"aggs":{"h":{"histogram":{"field":"v","script":"_value * 3","interval":2}}}}`,
		`{"aggs":{"h":{"date_histogram":{"field":"t","script":"_value + 2.6e9","calendar_interval":"month"}}}}`,
		under(`{"sum":{"script":"doc['v'].value * 3"}}`),
		under(`{"terms":{"script":"doc['k'].value + '!'"}}`),
		under(`{"bucket_script":{"buckets_path":{"n":"_count"},"script":"params.n * 2"}}`),
		under(`{"bucket_selector":{"buckets_path":{"n":"_count"},"script":"params.n > 0"}}`),
		under(`{"moving_fn":{"buckets_path":"_count","window":2,"script":"MovingFunctions.sum(values)"}}`),
	} {
		index.agrees(t, "/_search", body)
	}

	index.counts(t, "/_search", `{`+below2+modulesLegacy+`}`, `[[-4,1],[-2,0],[0,2]]`)
	index.answers(t, "/_search", `{"aggs":{"h":{"histogram":{"field":"v","interval":2,"mode":"legacy"},`+
		`"aggs":{"s":{"sum":{"script":"doc['v'].value * 2"}}}}}}`, "aggregations.h.buckets.#.s.value", `[-9,0,1,6]`)
}

func TestModulesAStoredScriptThatChangesIsNotCached(t *testing.T) {
	index := newModulesIndex(t, agg.Modern)
	path := "/_scripts/" + index.name
	script := func(source string) string { return `{"script":{"lang":"painless","source":"` + source + `"}}` }
	body := `{"query":{"script":{"script":{"id":"` + index.name + `"}}},` + modulesLegacy + `}`

	index.store(t, path, script("doc['v'].value < 2"))
	index.counts(t, "/_search?request_cache=false", body, `[[-4,1],[-2,0],[0,2]]`)
	index.counts(t, "/_search", body, `[[-4,1],[-2,0],[0,2]]`)

	mustCall(t, index.direct, http.MethodPut, path, script("doc['v'].value > 2"))
	index.counts(t, "/_search", body, `[[2,1]]`)
}

func TestModulesMustache(t *testing.T) {
	source := `{` + strings.Replace(modulesPlain, "2", "{{width}} ", 1) + `}`
	inline := fmt.Sprintf(`{"source":%q,"params":{"width":2}}`, source)
	newModulesIndex(t, agg.Modern).agrees(t, "/_search/template", inline)

	index := newModulesIndex(t, agg.Legacy)
	index.store(t, "/_scripts/"+index.name, fmt.Sprintf(`{"script":{"lang":"mustache","source":%q}}`, source))
	stored := `{"id":"` + index.name + `","params":{"width":2}}`
	for _, template := range []string{inline, stored} {
		index.counts(t, "/_search/template", template, clientsCounts)
		index.answers(t, "/_msearch/template", "{}\n"+template+"\n{}\n{\"id\":\"none\"}\n",
			"[responses.0.aggregations."+clientsBuckets+",responses.1.error.type]",
			`[`+clientsCounts+`,"resource_not_found_exception"]`)
	}
}

func TestModulesScaledFloat(t *testing.T) {
	index := newModulesIndex(t, agg.Modern)
	for _, field := range []string{"cents", "thirds"} {
		for _, options := range []string{`"interval":0.1`, `"interval":0.01,"min_doc_count":1`, `"interval":1`} {
			index.agrees(t, "/_search", fmt.Sprintf(`{"aggs":{"h":{"histogram":{"field":%q,%s},`+
				`"aggs":{"low":{"min":{"field":%[1]q}}}}}}`, field, options))
		}
	}

	// The stored values are -0.1, 0.29, 0.3, 0.57 and 0.7.
	index.counts(t, "/_search",
		`{"aggs":{"h":{"histogram":{"field":"cents","interval":0.01,"min_doc_count":1,"mode":"exact"}}}}`,
		`[[-0.1,1],[0.29,1],[0.3,1],[0.57,1],[0.7,1]]`)
	index.counts(t, "/_search", `{"aggs":{"h":{"histogram":{"field":"cents","bins":{"edges":{"at":[0,0.3,0.7]}}}}}}`,
		`[[0,1],[0.3,1],[0.7,1]]`)
}

func TestModulesJoins(t *testing.T) {
	index := newModulesIndex(t, agg.Modern)
	const withSmallChild = `"query":{"has_child":{"type":"child","query":{"range":{"v":{"lt":2}}},"inner_hits":{}}},`
	const ofParentB = `"query":{"has_parent":{"parent_type":"parent","query":{"term":{"k":"b"}}}},`
	for _, body := range []string{
		`{` + withSmallChild + modulesPlain + `}`,
		`{` + ofParentB + modulesPlain + `}`,
		`{"query":{"parent_id":{"type":"child","id":"1"}},` + modulesPlain + `}`,
		`{"aggs":{"c":{"children":{"type":"child"},` + modulesPlain + `}}}`,
		`{"aggs":{"h":{"histogram":{"field":"v","interval":2},"aggs":{"c":{"children":{"type":"child"}}}}}}`,
	} {
		index.agrees(t, "/_search", body)
	}

	index.counts(t, "/_search", `{`+withSmallChild+modulesLegacy+`}`, `[[-4,1]]`)
	index.counts(t, "/_search", `{`+ofParentB+modulesLegacy+`}`, `[[2,1]]`)
	index.answers(t, "/_search", `{"aggs":{"p":{"parent":{"type":"child"},`+modulesLegacy+`}}}`,
		"aggregations.p."+clientsBuckets, `[[-4,1],[-2,0],[0,1]]`)
}

func TestModulesDerivedFields(t *testing.T) {
	index := newModulesIndex(t, agg.Modern)
	const inRequest = `"derived":{"next":{"type":"double","script":{"source":"emit(doc['v'].value + 1)"}}},`
	index.agrees(t, "/_search", `{"aggs":{"h":{"histogram":{"field":"twice","interval":4}}}}`)
	index.agrees(t, "/_search", `{`+inRequest+`"aggs":{"h":{"histogram":{"field":"next","interval":2}}}}`)
	index.agrees(t, "/_search", `{"query":{"range":{"twice":{"gt":0}}},`+modulesPlain+`}`)

	index.counts(t, "/_search", `{"aggs":{"h":{"histogram":{"field":"twice","bins":{"auto":{"count":4}}}}}}`,
		`[[-10,1],[-5,1],[0,1],[5,1]]`)
	index.counts(t, "/_search",
		`{`+inRequest+`"aggs":{"h":{"histogram":{"field":"next","interval":3,"mode":"legacy"}}}}`,
		`[[-3,1],[0,2],[3,1]]`)
}

func TestModulesSearchPipelines(t *testing.T) {
	for name, pipeline := range map[string]struct{ definition, legacyCounts string }{
		"filtering": {`{"request_processors":[{"filter_query":{"query":{"term":{"k":"a"}}}}]}`, `[[-4,1],[-2,0],[0,1]]`},
		"renaming": {
			`{"response_processors":[{"rename_field":{"field":"v","target_field":"u","ignore_missing":true}}]}`,
			clientsCounts,
		},
		"truncating": {`{"response_processors":[{"truncate_hits":{"target_size":1}}]}`, clientsCounts},
	} {
		t.Run(name, func(t *testing.T) {
			index := newModulesIndex(t, agg.Modern)
			check := func(route, members string) {
				index.agrees(t, route, `{`+members+modulesPlain+`}`)
				index.counts(t, route, `{`+members+modulesLegacy+`}`, pipeline.legacyCounts)
			}
			// Whatever is cached now must not outlive the change of the index's default.
			index.counts(t, "/_search", `{`+modulesLegacy+`}`, clientsCounts)

			index.store(t, "/_search/pipeline/"+index.name, pipeline.definition)
			check("/_search?search_pipeline="+index.name, "")
			check("/_search", `"search_pipeline":`+pipeline.definition+`,`)

			mustCall(t, index.direct, http.MethodPut, "/"+index.name+"/_settings",
				`{"index.search.default_pipeline":"`+index.name+`"}`)
			check("/_search", "")
			index.counts(t, "/_search?search_pipeline=_none", `{`+modulesLegacy+`}`, clientsCounts)
		})
	}
}
