//go:build integration

package integration

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
)

// es2Call is a call of the Python client. In its arguments INDEX stands for the index.
type es2Call struct{ name, method, args string }

// TestES2Client gives the unchanged 2.x Python client the same work against Elasticsearch 2.4
// and against the proxy in front of Elasticsearch 8.
func TestES2Client(t *testing.T) {
	old, modern, data := server(t, testnode.ES2), server(t, testnode.ES8), es2Index()
	index := createIndex(t, old, data)
	deleteAfter(t, modern, index)
	require.NoError(t, modern.CreateIndex(t.Context(), index, data))
	config := filepath.Join(t.TempDir(), "config.yaml")
	const rules = `rules: [{name: old, match: {index: "histoproxy-*"}, translate: es2}]`
	require.NoError(t, os.WriteFile(config, []byte(rules), 0o600))

	calls := es2Calls(t)
	want := es2Run(t, old, index, calls)
	for _, source := range []string{"local", "backend"} {
		t.Run(source, func(t *testing.T) {
			proxy, _ := startBinary(t, "--backend", modern.URL, "--config", config, "--source", source, "--log-level", "warn")
			for i, got := range es2Run(t, proxy, index, calls) {
				require.NotRegexp(t, `"(failed|error)":`, want[i], calls[i].name)
				assert.Equal(t, want[i], got, "%s: %s(%.600s)", calls[i].name, calls[i].method, calls[i].args)
			}

			refused := es2Run(t, proxy, index, []es2Call{{method: "scan", args: `{"index":"INDEX"}`}})
			assert.Regexp(t, `search_type=scan.*"failed": ?400`, refused[0])
		})
	}
}

// es2Index has more documents than a modern server counts by default. Its decimals are quarters,
// whose sums do not depend on their order.
func es2Index() testnode.Index {
	index := testnode.Index{Shards: 2, Fields: map[string]string{
		"n": "long", "price": "double", "rating": "double", "stock": "integer",
		"brand": "keyword", "promoted": "boolean", "added": "date",
	}}
	random := rand.New(rand.NewPCG(2, 4))
	for n := range 10_050 {
		doc := fmt.Appendf(nil, `{"n":%d,"stock":%d,"brand":"b%d","promoted":%t,"added":"2015-0%d-1%d"`,
			n, random.IntN(12), random.IntN(25), random.IntN(3) == 0, 1+random.IntN(4), random.IntN(10))
		for _, field := range []string{"price", "rating"} {
			if random.IntN(8) > 0 {
				doc = fmt.Appendf(doc, `,%q:%v`, field, float64(random.IntN(240)-80)/4)
			}
		}
		index.Docs = append(index.Docs, string(doc)+"}")
	}
	return index
}

func es2Calls(t *testing.T) []es2Call {
	t.Helper()
	const (
		target    = `"index":"INDEX","doc_type":"doc"`
		histogram = `{"sort":["n"],"size":3,"aggs":{"h":{"histogram":{"field":"price","interval":7}}}}`
		query     = `{"sort":["n"],"query":{"filtered":{"filter":{"range":{"n":{"to":24}}}}}}`
	)
	calls := []es2Call{
		{"search_type=count", "search", `{` + target + `,"search_type":"count","body":` + histogram + `}`},
		{"no type and no body", "search", `{"index":"INDEX","search_type":"count"}`},
		{"parameters", "search", `{` + target + `,"q":"brand:b1","sort":"n:desc","size":2,"_source_include":"n"}`},
		{"filter_path", "search", `{` + target + `,"filter_path":"hits.total,hits.hits._type","body":` + query + `}`},
		{
			"the type in the path", "msearch",
			`{` + target + `,"body":[{},` + histogram + `,{"search_type":"count"},` + query + `]}`,
		},
		{"search_type in the URL", "msearch", `{"index":"INDEX","search_type":"count","body":[{},` + histogram + `]}`},
		{"lists in the header", "msearch", `{"body":[{"index":["INDEX"],"type":["doc"]},` + query + `]}`},
		{"count", "count", `{` + target + `,"body":{"query":{"missing":{"field":"price"}}}}`},
		{"count of all", "count", `{` + target + `}`},
		{"scroll", "pages", `{` + target + `,"size":10,"body":` + query + `}`},
		{"ordered scan", "scan", `{` + target + `,"size":10,"preserve_order":true,"query":` + query + `}`},
	}

	text, err := os.ReadFile("testdata/es2/searches.json")
	require.NoError(t, err)
	for _, search := range rawjson.Members(string(text)) {
		// Scores differ between the versions, so the hits need an order of their own.
		body := rawjson.Members(search.Raw).With("sort", `["n"]`).String()
		calls = append(calls,
			es2Call{search.Name, "search", `{` + target + `,"body":` + body + `}`},
			es2Call{search.Name, "msearch", `{"body":[{"index":"INDEX","type":"doc"},` + body + `]}`})
	}

	random := rand.New(rand.NewPCG(2, 4))
	for range 100 {
		body := fmt.Sprintf(`{"size":2,"sort":["n"],"_source":false,"query":%s,"filter":%s,"aggs":{"f":{"filter":%s}}}`,
			es2Query(random, 3), es2Query(random, 2), es2Query(random, 2))
		calls = append(calls, es2Call{"random", "search", `{` + target + `,"body":` + body + `}`})
	}
	return calls
}

// es2Query returns a random query, in which each Q of a form is another.
func es2Query(random *rand.Rand, depth int) string {
	forms := []string{
		`{}`, `{"match_all":{}}`, `{"term":{"promoted":false}}`, `{"missing":{"field":"rating"}}`,
		`{"in":{"stock":[1,2,3,N]}}`, `{"range":{"stock":{"from":N}}}`,
		`{"range":{"stock":{"from":null,"to":N,"include_upper":false}}}`, `{"range":{"price":{"gt":0,"from":N}}}`,
	}
	if depth > 0 && random.IntN(5) > 0 {
		forms = []string{
			`{"and":[Q,Q]}`, `{"or":{"filters":[Q,Q]}}`, `{"not":{"filter":Q}}`, `{"not":{"query":Q}}`,
			`{"filtered":{"query":Q,"filter":Q}}`, `{"filtered":{"filter":Q}}`,
			`{"constant_score":{"query":Q}}`, `{"fquery":{"query":Q}}`,
			`{"bool":{"must":Q,"should":[Q,Q]}}`, `{"bool":{"filter":Q,"should":Q}}`, `{"bool":{"should":[Q,Q],"must_not":Q}}`,
			`{"bool":{"should":[Q,Q],"minimum_should_match":N}}`,
		}
	}
	var query strings.Builder
	for _, c := range forms[random.IntN(len(forms))] {
		switch c {
		case 'Q':
			query.WriteString(es2Query(random, depth-1))
		case 'N':
			fmt.Fprint(&query, random.IntN(9))
		default:
			query.WriteRune(c)
		}
	}
	return query.String()
}

// es2Run returns what each call returned, less what no two runs share.
func es2Run(t *testing.T, endpoint testnode.Endpoint, index string, calls []es2Call) []string {
	t.Helper()
	items := make([]string, len(calls))
	for i, call := range calls {
		items[i] = fmt.Sprintf(`{"method":%q,"args":%s}`, call.method, strings.ReplaceAll(call.args, "INDEX", index))
	}
	cmd := exec.CommandContext(t.Context(), "python3", "testdata/es2/client.py", endpoint.URL)
	cmd.Env = append(os.Environ(), "PYTHONPATH="+es2InstallClient(t))
	cmd.Stdin, cmd.Stderr = strings.NewReader(rawjson.Array(items...)), t.Output()
	output, err := cmd.Output()
	require.NoError(t, err)

	var compact bytes.Buffer
	require.NoError(t, json.Compact(&compact, output))
	var answers []string
	for _, answer := range gjson.Parse(compact.String()).Array() {
		answers = append(answers, dsl.EditEach(answer.Raw, es2Lasting))
	}
	require.Len(t, answers, len(calls))
	return answers
}

func es2Lasting(answer string) string {
	members := rawjson.Members(answer).Without("took", "_shards", "_scroll_id", "status", "terminated_early")
	return dsl.EditMember(members.String(), "responses", func(items string) string {
		return dsl.EditEach(items, es2Lasting)
	})
}

// es2InstallClient returns a folder with the client, which stays in the user's cache.
func es2InstallClient(t *testing.T) string {
	t.Helper()
	cache, err := os.UserCacheDir()
	require.NoError(t, err)
	dir := filepath.Join(cache, "histoproxy", "elasticsearch-py-2.4.1")
	if _, err := os.Stat(dir); err == nil {
		return dir
	}
	stage := dir + "." + uniqueName()
	defer os.RemoveAll(stage)
	output, err := exec.CommandContext(t.Context(), "python3", "-m", "pip", "install", "--quiet", "--target", stage,
		"elasticsearch==2.4.1", "urllib3==1.26.20").CombinedOutput()
	require.NoError(t, err, "%s", output)
	require.NoError(t, os.Rename(stage, dir))
	return dir
}
