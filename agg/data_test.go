package agg_test

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"
	"pgregory.net/rapid"

	"github.com/histoproxy/histoproxy/agg"
)

// document holds the values of each field, ascending.
type document map[string][]float64

// fields are those of the test documents. Only many has arrays.
var fields = map[string]agg.Field{
	"price": {Type: "double"}, "weight": {Type: "float"}, "stock": {Type: "integer"},
	"many": {Type: "long"}, "brand": {Type: "keyword"},
}

func drawDocuments(t *rapid.T) []document {
	random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
	docs := make([]document, rapid.SampledFrom([]int{0, 1, 9, 200, 2500}).Draw(t, "documents"))
	holes := rapid.SampledFrom([]float64{0, 0.2}).Draw(t, "holes")
	for i := range docs {
		// Quarters add up exactly, so that no order depends on the last bits of a sum.
		docs[i] = document{
			"price": {float64(random.IntN(400)-100) / 4}, "weight": {float64(float32(random.IntN(50)) / 10)},
			"stock": {float64(random.IntN(30) - 5)}, "brand": {float64(random.IntN(3))}, "many": nil,
		}
		for _, name := range []string{"price", "weight", "stock", "brand"} {
			if random.Float64() < holes {
				delete(docs[i], name)
			}
		}
		for range random.IntN(4) {
			docs[i]["many"] = append(docs[i]["many"], float64(random.IntN(60)-20))
		}
		slices.Sort(docs[i]["many"])
	}
	return docs
}

// matches evaluates the few queries that the tests and a pushdown use.
func (d document) matches(query gjson.Result) (matched bool) {
	query.ForEach(func(kind, body gjson.Result) bool {
		switch kind.Str {
		case "match_all":
			matched = true
		case "exists":
			matched = len(d[body.Get("field").Str]) > 0
		case "bool":
			matched = !slices.ContainsFunc(body.Get("must_not").Array(), d.matches)
		case "range":
			for name, limits := range body.Map() {
				matched = slices.ContainsFunc(d[name], func(v float64) bool { return v >= limits.Get("gte").Num })
			}
		}
		return false
	})
	return matched
}

func scanOf(docs []document, needs agg.Needs, blockRows int) agg.Scan {
	return func(yield func(*agg.Block) error) error {
		for chunk := range slices.Chunk(docs, blockRows) {
			block := &agg.Block{Rows: len(chunk), Matches: make([][]bool, len(needs.Filters))}
			for _, name := range needs.Fields {
				block.Columns = append(block.Columns, columnOf(chunk, name))
			}
			for i, query := range needs.Filters {
				for _, d := range chunk {
					block.Matches[i] = append(block.Matches[i], d.matches(gjson.Parse(query)))
				}
			}
			if err := yield(block); err != nil {
				return err
			}
		}
		return nil
	}
}

func columnOf(docs []document, name string) agg.Column {
	c, regular := agg.Column{Starts: []uint32{0}, Terms: []string{"oak", "ash", "elm"}}, true
	for _, d := range docs {
		values := d[name]
		if name == "_seq_no" {
			values = []float64{1}
		}
		for _, v := range values {
			if fields[name].Floating() {
				c.Floats = append(c.Floats, v)
			} else {
				c.Ints = append(c.Ints, int64(v))
			}
		}
		c.Starts = append(c.Starts, uint32(len(c.Floats)+len(c.Ints)))
		regular = regular && len(values) == 1
	}
	if regular {
		c.Starts = nil
	}
	return c
}

func prepare(aggs string, options agg.Options) (*agg.Request, error) {
	request, err := agg.Parse(aggs, options)
	if err != nil {
		return nil, err
	}
	return request, request.Bind(fields)
}

func collect(docs []document, aggs string, options agg.Options, blockRows int) (string, error) {
	request, err := prepare(aggs, options)
	if err != nil {
		return "", err
	}
	return request.Collect(context.Background(), scanOf(docs, request.Needs(), blockRows))
}

// waysToAnswer returns the three calls that answer a request, each over the same documents.
func waysToAnswer(docs []document) map[string]func(context.Context, *agg.Request) (string, error) {
	return map[string]func(context.Context, *agg.Request) (string, error){
		"Collect": func(ctx context.Context, r *agg.Request) (string, error) {
			return r.Collect(ctx, scanOf(docs, r.Needs(), 1024))
		},
		"CollectTable": func(ctx context.Context, r *agg.Request) (string, error) {
			table, err := agg.NewTable(r.Needs(), scanOf(docs, r.Needs(), 1024), 1<<30)
			if err != nil {
				return "", err
			}
			return r.CollectTable(ctx, table)
		},
		"Delegate": func(ctx context.Context, r *agg.Request) (string, error) {
			return r.Delegate(ctx, clusterOf(func() []document { return docs }, true))
		},
	}
}

func drawHistogram(t *rapid.T, depth int) string {
	pick := func(label string, choices ...string) string { return rapid.SampledFrom(choices).Draw(t, label) }
	options := pick("binning", `"interval":7`, `"interval":2.5,"offset":0.3`,
		`"interval":3,"mode":"legacy"`, `"interval":4,"offset":1,"mode":"legacy"`,
		`"interval":0.7,"mode":"exact"`, `"interval":5,"mode":"exact"`, `"interval":1,"coarsen":6`,
		`"bins":{"auto":{"count":8}}`, `"bins":{"log":{"base":2}}`,
		`"bins":{"equal_width":{"count":5}}`, `"bins":{"quantile":{"count":4}}`,
		`"bins":{"descriptor":{"scale":"LIN"}}`, `"bins":{"descriptor":{"scale":"LOG"}}`) +
		pick("missing", "", "", `,"missing":2.3`, `,"missing":-40`) +
		pick("bounds", "", "", `,"hard_bounds":{"min":1,"max":20}`, `,"hard_bounds":{"max":3},"tails":true`) +
		pick("shown", "", `,"min_doc_count":2`, `,"keyed":true,"size":3`,
			`,"show":["to","cumulative_percent"]`, `,"count_values":true`) +
		pick("order", "", `,"order":{"a>b.avg":"desc"}`, `,"order":[{"_count":"asc"},{"_key":"desc"}]`)
	const ordered = `"a":{"filter":{"range":{"stock":{"gte":9}}},"aggs":{"b":{"stats":{"field":"price"}}}}`
	children := []string{ordered, pick("child",
		`"c":{"sum":{"field":"many","missing":3}}`, `"c":{"min":{}}`, `"c":{"missing":{"field":"stock"}}`,
		`"c":{"terms":{"field":"brand","size":2,"order":{"m":"desc"}},"aggs":{"m":{"avg":{"field":"stock"}}}}`,
		`"c":{"range":{"field":"weight","ranges":[{"from":0.3},{"to":2}]}}`,
		`"c":{"filters":{"filters":{"x":{"exists":{"field":"many"}}},"other_bucket":true}}`)}
	if depth > 0 && rapid.Bool().Draw(t, "nested") {
		children = append(children, `"inner":`+drawHistogram(t, depth-1))
	}
	field := pick("field", "price", "price", "weight", "stock", "many", "unmapped")
	return fmt.Sprintf(`{"histogram":{"field":%q,%s},"aggs":{%s}}`, field, options, strings.Join(children, ","))
}

// requireSame compares two answers, allowing for the last bits of sums.
func requireSame(t require.TestingT, want, got gjson.Result, path string) {
	if want.Type == gjson.Number && got.Type == gjson.Number && !strings.HasSuffix(path, ".key") {
		require.InDelta(t, want.Num, got.Num, 1e-9*math.Abs(want.Num), path)
		return
	}
	if !want.IsObject() && !want.IsArray() {
		require.Equal(t, want.Raw, got.Raw, path)
		return
	}
	require.Equal(t, want.Get("@keys").Raw, got.Get("@keys").Raw, path)
	values := got.Get("@values").Array()
	want.ForEach(func(name, value gjson.Result) bool {
		requireSame(t, value, values[0], path+"."+name.String())
		values = values[1:]
		return true
	})
}
