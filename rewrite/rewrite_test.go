package rewrite_test

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.yaml.in/yaml/v3"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/rewrite"
)

// testCase is an entry of a file in testdata.
type testCase struct {
	Name                      string
	Rules                     *rewrite.Rules
	Index, Type, Params, Body string
	Header                    http.Header
	Count                     bool
	Want                      struct {
		Applied                            []string
		Index, Params, Body, Source, Error string
		Pass, ES2                          bool
	}
}

func readCases(tb testing.TB) []testCase {
	tb.Helper()
	files, err := filepath.Glob("testdata/*.yaml")
	require.NoError(tb, err)
	require.NotEmpty(tb, files)
	var all []testCase
	for _, file := range files {
		text, err := os.ReadFile(file)
		require.NoError(tb, err)
		decoder := yaml.NewDecoder(bytes.NewReader(text))
		decoder.KnownFields(true)
		var cases []testCase
		require.NoError(tb, decoder.Decode(&cases), file)
		all = append(all, cases...)
	}
	return all
}

func mustParse(tb testing.TB, text string) *rewrite.Rules {
	tb.Helper()
	rules, err := rewrite.Parse([]byte(text))
	require.NoError(tb, err)
	return rules
}

func TestCases(t *testing.T) {
	for _, c := range readCases(t) {
		t.Run(c.Name, func(t *testing.T) {
			params, err := url.ParseQuery(c.Params)
			require.NoError(t, err)
			sent := params.Encode()
			req := rewrite.Request{
				Index: c.Index, Type: c.Type, Params: params, Header: c.Header, Body: []byte(c.Body), Count: c.Count,
			}

			res, err := c.Rules.Apply(req)

			assert.Equal(t, c.Want.Applied, res.Applied)
			assert.Equal(t, []string{sent, c.Body}, []string{params.Encode(), string(req.Body)}, "the request was modified")
			if c.Want.Error != "" {
				var refusal *agg.Error
				require.ErrorAs(t, err, &refusal)
				assert.Contains(t, refusal.Reason, c.Want.Error)
				return
			}
			require.NoError(t, err)
			wantBody := []byte(c.Body)
			if c.Want.Body != "" {
				var compact bytes.Buffer
				require.NoError(t, json.Compact(&compact, []byte(c.Want.Body)))
				wantBody = compact.Bytes()
			}
			assert.Equal(t, string(wantBody), string(res.Body))
			assert.Equal(t, cmp.Or(c.Want.Index, c.Index), res.Index)
			assert.Equal(t, cmp.Or(c.Want.Params, sent), res.Params.Encode())
			assert.Empty(t, res.Type)
			assert.Equal(t, c.Want.Body != "" || c.Want.Index != "", res.Changed)
			assert.Equal(t, c.Want.Source, res.Source)
			assert.Equal(t, c.Want.Pass, res.Pass)
			assert.Equal(t, c.Want.ES2, res.ES2)
			assert.Equal(t, c.Want.ES2, res.Mode == agg.Legacy)
		})
	}
}

func TestRulesAndEngineInheritTheSameField(t *testing.T) {
	fields := map[string]agg.Field{"price": {Type: "double"}, "stock": {Type: "long"}, "brand": {Type: "keyword"}}
	mapping := func(field string) bool { return fields[field].Type != "keyword" }
	// One document, whose sum of 2 or 7 tells which field the engine read.
	columns := map[string]agg.Column{
		"price": {Floats: []float64{2}}, "stock": {Ints: []int64{7}}, "brand": {Ints: []int64{0}, Terms: []string{"oak"}},
	}
	rules := mustParse(t, `
- {name: price, match: {aggregation: s, field: price}, source: local}
- {name: other, match: {aggregation: s, field: [stock, brand]}, source: local}`)

	for between, want := range map[string][2]string{"brand": {"price", "2.0"}, "stock": {"other", "7.0"}} {
		root := dsl.Parse(`{"aggs":{"h":{"histogram":{"field":"price","interval":1},
			"aggs":{"t":{"terms":{"field":"` + between + `"},"aggs":{"s":{"sum":{}}}}}}}}`)
		res, err := rules.ApplyTree(rewrite.Request{}, root, mapping)
		require.NoError(t, err)
		assert.Equal(t, want[:1], res.Applied)

		request, err := agg.ParseTree(root, agg.Options{})
		require.NoError(t, err)
		require.NoError(t, request.Bind(fields))
		answer, err := request.Collect(t.Context(), func(yield func(*agg.Block) error) error {
			return yield(&agg.Block{Rows: 1, Columns: []agg.Column{columns["price"], columns[between]}})
		})
		require.NoError(t, err)
		assert.Contains(t, answer, `"s":{"value":`+want[1]+`}`)
	}
}

func TestMayApply(t *testing.T) {
	rules := mustParse(t, `[{name: a, match: {index: "shop-*", field: x}, coarsen: 9}]`)
	assert.True(t, rules.MayApply("shop-eu", nil))
	assert.False(t, rules.MayApply("logs", nil))
}

func TestNilRulesApplyNone(t *testing.T) {
	var rules *rewrite.Rules
	req := rewrite.Request{Index: "shop", Body: []byte(`{}`)}
	res, err := rules.Apply(req)
	require.NoError(t, err)
	assert.Equal(t, rewrite.Result{Request: req}, res)
	assert.Zero(t, rules.Len())
}

func Example() {
	rules, err := rewrite.Parse([]byte(`
- name: latency-on-a-log-scale
  match: {field: "*.latency_ms"}
  set: {bins: {log: {base: 2}}}
`))
	if err != nil {
		panic(err)
	}
	res, err := rules.Apply(rewrite.Request{
		Index: "logs",
		Body:  []byte(`{"aggs":{"h":{"histogram":{"field":"db.latency_ms","interval":10}}}}`),
	})
	fmt.Println(res.Applied, err)
	fmt.Println(string(res.Body))
	// Output:
	// [latency-on-a-log-scale] <nil>
	// {"aggs":{"h":{"histogram":{"field":"db.latency_ms","bins":{"log":{"base":2}}}}}}
}

// FuzzApply checks that every action, and the translation of answers, turns JSON into JSON.
func FuzzApply(f *testing.F) {
	for _, c := range readCases(f) {
		f.Add(c.Body, `{"_scroll_id":"s","hits":{"total":{"value":1},"hits":[{"_index":"i"}]},
			"aggregations":{"t":{"buckets":[{"s":{"count":0}}]}}}`)
	}
	const actions = `{name: a, rename: {field: {cost: price}}, defaults: {keyed: true}, set: {missing: null}, coarsen: 5}`
	modern, old := mustParse(f, "["+actions+"]"), mustParse(f, "["+actions+", {name: b, translate: es2}]")
	f.Fuzz(func(t *testing.T, body, answer string) {
		clean, err := rawjson.Clean([]byte(body), 50)
		if err != nil || !bytes.HasPrefix(clean, []byte("{")) || !json.Valid([]byte(answer)) {
			return
		}
		for _, rules := range []*rewrite.Rules{modern, old} {
			if res, err := rules.Apply(rewrite.Request{Body: clean}); err == nil {
				require.True(t, json.Valid(res.Body), "%s", res.Body)
				require.True(t, json.Valid(res.Response([]byte(answer))))
			}
		}
		if res, ok := rewrite.Scroll(url.Values{"scroll_id": {"es2.61." + answer}}, clean); ok {
			require.True(t, json.Valid(res.Body), "%s", res.Body)
		}
	})
}

// BenchmarkApply runs 100 rules on a dashboard's search. They all get as far as their last
// condition, and in "three-apply" the last three rewrite the search.
func BenchmarkApply(b *testing.B) {
	req := rewrite.Request{
		Index:  "logs-2026.01",
		Header: http.Header{"User-Agent": {"dashboard/11.2"}},
		Body: []byte(`{"size":0,
			"query":{"bool":{"filter":[{"range":{"@timestamp":{"gte":"now-1h"}}},{"term":{"service":"shop"}}]}},
			"aggs":{"h":{"histogram":{"field":"db.latency_ms","interval":10},"aggs":{
			"slow":{"filter":{"range":{"cost":{"gt":5}}},"aggs":{"s":{"stats":{"field":"cost"}}}}}}}}`),
	}
	applying := []string{
		`- {name: a, match: {field: "*.latency_ms"}, defaults: {min_doc_count: 1}}`,
		`- {name: b, match: {aggregation: h}, rename: {field: {cost: price}}}`,
		`- {name: c, match: {index: "logs-*"}, coarsen: 200}`,
	}
	for name, count := range map[string]int{"none-applies": 0, "three-apply": 3} {
		var lines []string
		for i := range 100 - count {
			lines = append(lines, fmt.Sprintf(`- {name: r%d, coarsen: 9,
  match: {index: "logs-*", header: {User-Agent: "dashboard/*"}, field: "*.field_%[1]d"}}`, i))
		}
		rules := mustParse(b, strings.Join(append(lines, applying[:count]...), "\n"))
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if res, err := rules.Apply(req); err != nil || len(res.Applied) != count {
					b.Fatal(res.Applied, err)
				}
			}
		})
	}
}
