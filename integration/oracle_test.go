//go:build integration

package integration

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/testkit/cases"
	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
)

// oracleRequests draws searches that the oracle can answer.
type oracleRequests struct {
	diffRequests
	// kinds lists the kinds of bins; "exact" stands for an interval.
	kinds string
}

func (g oracleRequests) search() diffSearch {
	g.backendOnly = g.oneIn(4)
	node := g.histogram(0)
	if g.oneIn(3) {
		parent := &diffNode{kind: "terms", options: rawjson.Members(`{"field":"tag","order":{"_key":"asc"}}`)}
		if g.oneIn(2) {
			parent = g.filter()
		}
		parent.adopt(node)
		node = parent
	}
	body := rawjson.Object{}.With("size", "0").With("aggs", rawjson.Wrap("h", node.String()))
	if g.oneIn(2) {
		body = body.With("query", g.filter().options.String())
	}
	return diffSearch{body: body.String()}
}

func (g oracleRequests) filter() *diffNode {
	below := fmt.Sprintf(`{"range":{"n":{"lt":%d}}}`, g.between(1, 12))
	query := g.pick(`{"term":{"flag":true}}`, `{"term":{"tag":"b"}}`, below)
	return &diffNode{kind: "filter", options: rawjson.Members(query)}
}

func (g oracleRequests) histogram(depth int) *diffNode {
	kind, fields := g.word(g.kinds), "price delta ratio half quarter count stock wide"
	if kind != "equal_width" && kind != "descriptor" {
		fields += " big" // The others compute in float64, where these longs are not apart.
	}
	// What needs each value of a document cannot be combined with what only the backend computes.
	flags := []string{"keyed", "count_values"}
	if g.backendOnly {
		flags = flags[:1]
		if kind == "quantile" {
			fields = "price ratio quarter stock wide"
		}
	}
	field := g.data.field(g.word(fields))
	if field.name == "big" {
		field.intervals = "1 2 3 10"
	}
	node := newDiffNode("histogram", field)
	if kind == "exact" {
		g.interval(node, field, depth)
	} else {
		node.set("bins", rawjson.Wrap(kind, g.binsOptions(kind, field)))
	}
	if kind == "edges" && g.oneIn(2) {
		node.set("tails", "true")
	}
	if g.oneIn(4) {
		node.set("missing", field.draw(g.dice))
	}
	if field.sparse && kind == "exact" || g.oneIn(4) {
		node.set("min_doc_count", g.word("1 1 3"))
	}
	if g.oneIn(3) {
		node.set("show", g.word(`["to"] ["percent"] ["cumulative_percent","to","percent"]`))
	}
	for _, option := range flags {
		if g.oneIn(6) {
			node.set(option, "true")
		}
	}
	if g.oneIn(5) {
		node.set("size", g.word("1 3 50"))
	}
	paths := []string{"_key", "_count"}
	for range g.IntN(3 - depth) {
		paths = append(paths, node.adopt(g.child(depth))...)
	}
	if g.oneIn(2) {
		node.set("order", rawjson.Wrap(g.pick(paths...), g.word(`"asc" "desc"`)))
	}
	return node
}

func (g oracleRequests) interval(node *diffNode, field diffField, depth int) {
	intervals := strings.Fields(field.intervals)
	node.set("interval", g.pick(intervals[depth*(len(intervals)-1):]...))
	if g.oneIn(3) {
		node.set("offset", g.word("0.05 0.1 1 -0.3 17"))
	}
	g.maybeBounds(node, field)
	if node.options.Has("hard_bounds") && g.oneIn(2) {
		node.set("tails", "true")
	}
}

func (g oracleRequests) binsOptions(kind string, field diffField) string {
	count := rawjson.Object{}.With("count", g.word("2 3 4 7 10 25"))
	if g.oneIn(2) {
		count = count.With("scope", `"parent"`)
	}
	switch kind {
	case "edges":
		compare := func(a, b string) int { return oracleNumber(a).Cmp(oracleNumber(b)) }
		at := []string{field.draw(g.dice), field.draw(g.dice), field.draw(g.dice), field.draw(g.dice)}
		slices.SortFunc(at, compare)
		at = slices.CompactFunc(at, func(a, b string) bool { return compare(a, b) == 0 })
		return rawjson.Wrap("at", rawjson.Array(at...))
	case "log":
		// The edges in other bases have no finite decimal.
		return g.word(`{} {"base":2} {"base":10} {"base":5} {"base":16}`)
	case "descriptor":
		return rawjson.Wrap("scale", g.word(`"LIN" "LOG"`))
	case "equal_width":
		if low, high := field.draw(g.dice), field.draw(g.dice); oracleNumber(low).Cmp(oracleNumber(high)) <= 0 {
			count = count.With("min", low).With("max", high)
		}
	}
	return count.String()
}

func (g oracleRequests) child(depth int) *diffNode {
	stats := newDiffNode("stats", g.data.field(g.word("quarter count stock")))
	stats.paths = []string{".avg", ".sum"}
	switch {
	case g.backendOnly && g.oneIn(2):
		return &diffNode{kind: "cardinality", options: rawjson.Members(`{"field":"count"}`), paths: []string{".value"}}
	case g.oneIn(3):
		node := g.filter()
		node.paths = []string{">" + node.adopt(stats)[0]}
		return node
	case depth == 0 && g.oneIn(3):
		return g.histogram(1)
	}
	return stats
}

func TestExactAndBinsAgreeWithTheOracle(t *testing.T) {
	const bins = "auto log equal_width quantile descriptor edges"
	for _, tt := range []struct {
		name, kinds  string
		docs, rounds int
	}{
		{"exact", "exact", 120, *diffRounds},
		{"bins", bins, 120, *diffRounds},
		{"more documents than a page", "exact quantile " + bins, 11_000, *diffRounds / 8},
	} {
		t.Run(tt.name, func(t *testing.T) {
			d, index := newDice(t), uniqueName()
			data := newDiffData(d, tt.docs)
			targets := diffTargets(t, agg.Exact, append([]testnode.Kind{cases.Embedded}, modernKinds(t)...)...)
			diffLoad(t, targets, index, data.index(3))
			answers := map[string]diffAnswer{}
			reference := func(search diffSearch, _ testnode.Kind) (diffAnswer, bool) {
				if _, asked := answers[search.body]; !asked {
					answers[search.body] = diffAnswer{aggregations: oracleAnswer(data, search.body)}
				}
				return answers[search.body], answers[search.body].aggregations != ""
			}
			requests := oracleRequests{diffRequests{dice: d, data: data}, tt.kinds}
			diffRun{targets, index, requests.search, reference, cases.CompareValues}.run(t, tt.rounds)
		})
	}
}
