//go:build integration

package integration

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/backend/store"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/testkit/script"
	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
)

var (
	storeSeed    = flag.Uint64("store.seed", 1, "seed of the searches that compare the embedded store with Elasticsearch")
	storeQueries = flag.Int("store.queries", 500, "how many searches compare the embedded store with Elasticsearch")
)

// The store's unit tests play the same scripts, so what they expect is what Elasticsearch does.
func TestStoreScriptsHoldOnElasticsearch(t *testing.T) {
	es := server(t, testnode.ES8)
	script.Each(t, "../internal/backend/store/testdata/shared/*.txt", func(t *testing.T, path string) {
		name := uniqueName()
		deleteAfter(t, es, name)
		deleteAfter(t, es, name+"-b")
		script.Play(t, path, es, name, func() {})
	})
}

func TestStoreFindsWhatElasticsearchFinds(t *testing.T) {
	s, err := store.Open(t.TempDir())
	require.NoError(t, err)
	listening := httptest.NewServer(s)
	t.Cleanup(func() {
		listening.Close()
		assert.NoError(t, s.Close())
	})
	es, embedded := server(t, testnode.ES8), testnode.Endpoint{URL: listening.URL}

	g := storeGenerator{rand.New(rand.NewPCG(*storeSeed, 0))}
	index, name := testnode.Index{Fields: map[string]string{}}, uniqueName()
	for _, field := range storeFields() {
		index.Fields[field.name] = field.mapping
	}
	for row := range 200 {
		index.Docs = append(index.Docs, g.document(row))
	}
	var changes strings.Builder
	for row := range 30 {
		fmt.Fprintf(&changes, "{\"delete\":{\"_id\":\"%d\"}}\n{\"index\":{\"_id\":\"%d\"}}\n%s\n",
			row, row+50, g.document(row+50))
	}
	for _, endpoint := range []testnode.Endpoint{es, embedded} {
		createNamedIndex(t, endpoint, name, index)
		mustCall(t, endpoint, http.MethodPost, "/"+name+"/_bulk?refresh=true", changes.String())
	}

	const compared = "[hits.total,hits.hits.#._id,hits.hits.#.sort,hits.hits.#._source]"
	var selective, different int
	for range *storeQueries {
		body := g.search()
		want := call(t, es, http.MethodPost, "/"+name+"/_search", body)
		got := call(t, embedded, http.MethodPost, "/"+name+"/_search", body)
		want.Body = strings.ReplaceAll(want.Body, `\uD83D\uDE00`, "😀")
		if want.Status != got.Status || want.Get(compared).Raw != got.Get(compared).Raw {
			t.Errorf("%s\nwant %.250s%s\ngot  %.250s%s", body,
				want.Get(compared).Raw, want.Get("error.root_cause.0.reason"), got.Get(compared).Raw, got.Get("error.reason"))
			different++
			require.Less(t, different, 10)
		}
		if total := want.Get("hits.total.value").Int(); total > 0 && total < 170 {
			selective++
		}
	}
	assert.Greater(t, selective, *storeQueries/2, "most searches should match some documents but not all")
}

type storeField struct {
	name, mapping string
	// values holds JSON for documents and queries, separated by |.
	values string
}

func storeFields() []storeField {
	const fractions = `-4.5|-0.0|0|0.1|0.3|"0.3"|0.30000001|0.0999755859375|0.9|2|2.5|2049|1e-9`
	return []storeField{
		{"byte", "byte", `-128|-3|-2.5|0|0.5|1|"2"|2.9|127`},
		{"integer", `{"type":"integer","null_value":7}`, `-2147483648|-7|"-0.5"|0|3|3.5|7|2147483647`},
		{"o.long", "long", `-9223372036854775808|-1.5|0|"4"|9007199254740992|9007199254740993|9223372036854775807`},
		{"half", "half_float", fractions},
		{"float", "float", fractions},
		{"o.double", "double", fractions},
		{"flag", "boolean", `true|false|"true"|"false"`},
		{"date", "date", `"2020-01-31"|"2020-01-31T23:30:00Z"|"2020-02-01T00:30:00.250+01:00"|` +
			`"2020-02"|"2020-02-29T12:00"|"2020-03-29T01:30:00Z"|1580515200000|"1969-12-31T23:59:59.999Z"`},
		{"nanos", "date_nanos", `"2020-01-31"|"2020-01-31T23:59:59.9995Z"|"2020-02-01T00:30:00.250Z"|1580517000250|` +
			`"2020-02-01T00:30:00.250000001Z"|"1580517000250.5"|"2020-02-01T00:30:00Z"|"2020-02-01T00:30:00.9999Z"`},
		{"keyword", "keyword", `"a"|"ab"|"Ab"|"b c"|"é"|"😀"|"ｚ"|12|1.5|true`},
		{"text", "text", `"Quick fox"|"quick"|"the dog's FOX, 3.5kg"|"e-mail a.b@c.de"|` +
			`"ÉTÉ été"|"漢字"|"x_y"|"fox"|12|"dog's"`},
	}
}

type storeGenerator struct{ *rand.Rand }

func (g storeGenerator) pick(choices string) string {
	list := strings.Split(choices, "|")
	return list[g.IntN(len(list))]
}

func (g storeGenerator) field() storeField { return storeFields()[g.IntN(len(storeFields()))] }

func (g storeGenerator) several(most int, one func() string) string {
	items := make([]string, g.IntN(most+1))
	for i := range items {
		items[i] = one()
	}
	return rawjson.Array(items...)
}

func (g storeGenerator) document(row int) string {
	document := rawjson.Object{}.With("row", fmt.Sprint(row))
	for _, field := range storeFields() {
		switch g.IntN(5) {
		case 0:
		case 1:
			document = document.With(field.name, g.several(3, func() string { return g.pick(field.values + "|null") }))
		default:
			document = document.With(field.name, g.pick(field.values))
		}
	}
	return document.String()
}

func (g storeGenerator) search() string {
	order := fmt.Sprintf(`{%q:{"order":%q,"missing":%q}}`,
		g.pick("byte|integer|o.long|half|float|o.double|flag|date|nanos|keyword"), g.pick("asc|desc"), g.pick("_last|_first"))
	return fmt.Sprintf(`{"query":%s,"sort":[%s,"row"],"from":%d,"size":%s,"_source":%s}`,
		g.query(2), order, g.IntN(3), g.pick("5|200"), g.pick(`false|false|false|"row"|"none"`))
}

func (g storeGenerator) query(depth int) string {
	field := g.field()
	value := func() string { return g.pick(field.values) }
	on := func(query, body string) string { return rawjson.Wrap(query, rawjson.Wrap(field.name, body)) }
	switch g.IntN(8 + 2*depth) {
	case 0:
		return on(g.pick("term|match|match_phrase"), value())
	case 1:
		return on("terms", g.several(4, value))
	case 2, 3:
		return on("range", g.bounds(field))
	case 4:
		return fmt.Sprintf(`{"exists":{"field":%q}}`, g.pick(field.name+"|"+field.name+"|o|f*|unmapped"))
	case 5:
		return g.pick(`{"prefix":{"keyword":"a"}}|{"prefix":{"text":"fo"}}|` +
			`{"ids":{"values":["3","55",99]}}|{"term":{"unmapped":1}}|` +
			`{"match":{"text":{"query":"fox QUICK","operator":"and"}}}|` +
			`{"match_phrase":{"text":"quick FOX"}}|{"match_phrase":{"text":"fox quick"}}|` +
			`{"match":{"text":"mail 字"}}|{"term":{"text":"3.5kg"}}|{"match":{"text":"..."}}`)
	case 6, 7:
		return fmt.Sprintf(`{"query_string":{"query":%s,"default_operator":%q}}`,
			rawjson.Quote(g.queryString(depth)), g.pick("OR|OR|AND"))
	case 8:
		return `{"constant_score":{"filter":` + g.query(depth-1) + `}}`
	}
	var clauses rawjson.Object
	for range g.IntN(4) {
		place := g.pick("must|filter|should|should|must_not")
		clauses = clauses.With(place, g.several(3, func() string { return g.query(depth - 1) }))
	}
	if g.IntN(3) == 0 {
		clauses = clauses.With("minimum_should_match", g.pick(`0|1|2|-1|"50%"|"-34%"`))
	}
	return rawjson.Wrap("bool", clauses.String())
}

func (g storeGenerator) bounds(field storeField) string {
	var bounds rawjson.Object
	for range 1 + g.IntN(2) {
		value := g.pick(field.values + "|null")
		if strings.HasPrefix(field.mapping, "date") && g.IntN(2) == 0 {
			value = fmt.Sprintf(`"%s||%s"`, g.pick("2020-01-31|2020-03-29T02:00:00"),
				g.pick("/d|/w|/M|/y|+1M|-1M/d|+1d|+23h/h|-30m/m|+1y-12M"))
		}
		bounds = bounds.With(g.pick("gt|gte|lt|lte|from|to"), value)
	}
	if g.IntN(4) == 0 {
		bounds = bounds.With(g.pick("include_lower|include_upper"), g.pick("true|false"))
	}
	if field.name == "date" && g.IntN(2) == 0 {
		bounds = bounds.With("time_zone", g.pick(`"+01:00"|"-05:30"|"Europe/Berlin"`))
	}
	return bounds.String()
}

func (g storeGenerator) queryString(depth int) string {
	var text strings.Builder
	for i := range 1 + g.IntN(3) {
		if i > 0 {
			text.WriteString(g.pick(" AND | OR | | && "))
		}
		text.WriteString(g.pick("|||||NOT |-|+"))
		if depth > 0 && g.IntN(5) == 0 {
			text.WriteString("(" + g.queryString(depth-1) + ")")
			continue
		}
		text.WriteString(g.pick(`byte:1|byte:>0|integer:<=3|integer:\-7|byte:>-3|float:[0.1 TO 2}|` +
			`o.double:{-4.5 TO *]|flag:true|keyword:a*|keyword:"b c"|keyword:b\ c|` +
			`keyword:(a OR ab)|text:FOX|text:Qui*|text:e-mail|text:"dog's fox"|half:*|` +
			`_exists_:date|date:2020-01-31|date:[2020-02-01 TO 2020-02-29]|unmapped:1|*:*`))
	}
	return text.String()
}
