//go:build integration

package integration

import (
	"bytes"
	_ "embed"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
	"github.com/histoproxy/histoproxy/proxy"
)

const (
	clientsMappings = `{"properties":{"v":{"type":"double"},"t":{"type":"date"}}}`
	clientsAggs     = `{"aggs":{"h":{"histogram":{"field":"v","interval":2}}}}`
	// clientsCounts is the answer in legacy mode for -4.5, -0.5, 1 and 3, which no modern server
	// gives: it shows that the proxy answered.
	clientsCounts  = `[[-4,1],[-2,0],[0,2],[2,1]]`
	clientsBuckets = "h.buckets.#.[key,doc_count]"
)

var clientsDocs = []string{
	`{"v":-4.5,"t":"2024-01-15T00:00:00Z"}`,
	`{"v":-0.5,"t":"2024-02-29T23:30:00Z"}`,
	`{"v":1,"t":"2024-03-02T00:00:00Z"}`,
	`{"v":3,"t":"2024-05-20T00:00:00Z"}`,
}

//go:embed testdata/clients/forms.json
var clientsForms string

func clientsIndex() testnode.Index {
	return testnode.Index{Fields: map[string]string{"v": "double", "t": "date"}, Docs: clientsDocs}
}

// clientsFront is a proxy in legacy mode.
type clientsFront struct {
	testnode.Endpoint
	name string
	// kind is empty for the embedded store.
	kind testnode.Kind
}

// clientsFronts starts a proxy for the embedded store, and one for each server.
func clientsFronts(t *testing.T) []clientsFront {
	t.Helper()
	fronts := []clientsFront{{Endpoint: startProxy(t, proxy.Options{Mode: agg.Legacy}), name: "embedded"}}
	for _, kind := range modernKinds(t) {
		front := startProxy(t, proxy.Options{Backends: []string{server(t, kind).URL}, Mode: agg.Legacy})
		fronts = append(fronts, clientsFront{Endpoint: front, name: string(kind), kind: kind})
	}
	return fronts
}

// has says whether the backend has a feature, as Elasticsearch's clients call it.
func (f clientsFront) has(feature string) bool {
	switch feature {
	case "scroll", "scroll_counts":
		return f.kind != ""
	case "pit":
		// The test distribution of 7.10.2 lacks X-Pack, of which a point in time was then a part.
		return slices.Contains([]testnode.Kind{testnode.ES717, testnode.ES8, testnode.ES9}, f.kind)
	}
	return true
}

// clientsJob is the argument of the programs in testdata/clients.
type clientsJob struct {
	Mappings json.RawMessage   `json:"mappings"`
	Docs     []json.RawMessage `json:"docs"`
	Forms    json.RawMessage   `json:"forms"`
	Targets  []clientsTarget   `json:"targets"`
}

// clientsTarget is a proxy, the index to create there, and what to try beyond what every program does.
type clientsTarget struct {
	URL      string   `json:"url"`
	Index    string   `json:"index"`
	Features []string `json:"features"`
}

// clientsWant returns what a program must have seen at a target, but for the forms.
func clientsWant(target clientsTarget) map[string]string {
	want := map[string]string{
		"id":      `"a/b"`,
		"search":  clientsCounts,
		"msearch": clientsCounts,
		"missing": "404",
		"error":   `[400,"parsing_exception"]`,
	}
	optional := map[string]string{
		"nodes":  `["` + target.URL + `"]`,
		"async":  clientsCounts,
		"scroll": "4",
		// The counts, and that the scroll or the point in time was then closed.
		"scroll_counts": "[" + clientsCounts + ",true]",
		"pit":           "[" + clientsCounts + ",true]",
	}
	for _, feature := range target.Features {
		want[feature] = optional[feature]
	}
	return want
}

// clientsProgram drives a client at every backend in one run, and checks what it saw.
type clientsProgram struct {
	env, command, features []string
}

func (p clientsProgram) check(t *testing.T) {
	t.Helper()
	job := clientsJob{Mappings: json.RawMessage(clientsMappings), Forms: json.RawMessage(clientsForms)}
	for _, doc := range clientsDocs {
		job.Docs = append(job.Docs, json.RawMessage(doc))
	}
	fronts := clientsFronts(t)
	for _, front := range fronts {
		features := slices.DeleteFunc(append([]string{}, p.features...), func(f string) bool { return !front.has(f) })
		target := clientsTarget{URL: front.URL, Index: uniqueName(), Features: features}
		deleteAfter(t, front.Endpoint, target.Index)
		job.Targets = append(job.Targets, target)
	}
	argument, err := json.Marshal(job)
	require.NoError(t, err)

	lines := slices.Collect(strings.Lines(clientsRun(t, p.env, append(p.command, string(argument))...)))
	require.Len(t, lines, len(fronts))

	for i, front := range fronts {
		t.Run(front.name, func(t *testing.T) {
			seen := gjson.Parse(lines[i])
			for name, want := range clientsWant(job.Targets[i]) {
				assert.JSONEq(t, want, seen.Get(name).Raw, name)
			}
			clientsCheckForms(t, front, seen.Get("forms"))
		})
	}
}

// clientsCheckForms checks that a client has read every value of the answer to clientsForms.
func clientsCheckForms(t *testing.T, front clientsFront, read gjson.Result) {
	t.Helper()
	path := "/" + createIndex(t, front.Endpoint, clientsIndex()) + "/_search"
	answer := mustCall(t, front.Endpoint, http.MethodPost, path, `{"aggs":`+clientsForms+`}`).Get("aggregations")
	require.Len(t, answer.Map(), len(gjson.Parse(clientsForms).Map()))

	want, got := map[string]any{}, map[string]any{}
	clientsFlatten("", answer, want)
	clientsFlatten("", read, got)
	var lost []string
	for path, value := range want {
		if got[path] != value {
			lost = append(lost, fmt.Sprintf("%s is %v, but was read as %v", path, value, got[path]))
		}
	}
	assert.Empty(t, lost)
}

// clientsFlatten adds each value to values by its path, without the types of typed_keys. It leaves
// out null and NaN, for which typed clients have zero values.
func clientsFlatten(path string, value gjson.Result, values map[string]any) {
	if value.Type != gjson.JSON {
		if value.Type != gjson.Null && value.Str != "NaN" {
			values[path] = value.Value()
		}
		return
	}
	value.ForEach(func(key, member gjson.Result) bool {
		name := key.String()
		clientsFlatten(path+"/"+name[strings.Index(name, "#")+1:], member, values)
		return true
	})
}

// clientsRun runs a command that has to succeed, and returns its output.
func clientsRun(t *testing.T, env []string, command ...string) string {
	t.Helper()
	var stderr bytes.Buffer
	cmd := exec.CommandContext(t.Context(), command[0], command[1:]...)
	cmd.Env = append(os.Environ(), env...)
	cmd.Stderr = &stderr

	output, err := cmd.Output()
	require.NoError(t, err, "%.80q\n%.3000s\n%.3000s", command, &stderr, output)
	return string(output)
}

func TestClientsGrafanaMsearch(t *testing.T) {
	for _, front := range clientsFronts(t) {
		index := createIndex(t, front.Endpoint, clientsIndex())
		header := `{"ignore_unavailable":true,"index":"` + index + `","search_type":"query_then_fetch"}`
		panel := func(agg string) string {
			return `{"aggs":{"2":` + agg + `},"query":{"bool":{"filter":[{"range":{"v":{"gte":-9,"lte":9}}},` +
				`{"query_string":{"analyze_wildcard":true,"query":"*"}}]}},"size":0}`
		}
		body := strings.Join([]string{
			header, panel(`{"histogram":{"interval":2,"field":"v","min_doc_count":0},` +
				`"aggs":{"1":{"max":{"field":"v"}}}}`),
			header, panel(`{"histogram":{"interval":-1,"field":"v"}}`),
			header, `{"query":{"no_such_query":{}}}`,
			header, panel(`{"max":{"field":"v"}}`),
			header, `{"size":1}`,
		}, "\n") + "\n"
		for _, contentType := range []string{"application/x-ndjson", "application/json"} {
			grafana := withHeader(front.Endpoint, "Content-Type", contentType)
			got := mustCall(t, grafana, http.MethodPost, "/_msearch?max_concurrent_shard_requests=5", body)
			require.Equal(t, "[200,400,400,200,200]", got.Get("responses.#.status").Raw, got.Body)
			assert.Equal(t, clientsCounts, got.Get("responses.0.aggregations.2.buckets.#.[key,doc_count]").Raw)
			assert.Equal(t, "3.0", got.Get("responses.3.aggregations.2.value").Raw)
			assert.Equal(t, "4", got.Get("responses.4.hits.total.value").Raw)
		}
	}
}
