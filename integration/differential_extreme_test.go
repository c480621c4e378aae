//go:build integration

package integration

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/testkit/cases"
	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
)

func diffExtremeFields() []diffField {
	from := func(values string) func(dice) string { return func(d dice) string { return d.word(values) } }
	return []diffField{
		{name: "double", kind: "double", intervals: "1e-320 0.1 1 1e15 1e307",
			draw: from("1.7e308 -1.7e308 5e-324 -5e-324 -0.0 0 1e16 10000000000000002 0.3 -1e19 1e-15")},
		{name: "float", kind: "float", single: true, intervals: "1e-44 0.1 3 1e37",
			draw: from("3.4e38 -3.4e38 1e-45 -0.0 0.9 16777216 16777218")},
		{name: "long", kind: "long", intervals: "0.5 1 7 1e18 9223372036854775807",
			draw: from("9223372036854775807 9223372036854775806 -9223372036854775808 " +
				"-9007199254740993 -1 0 1000000000000000000")},
		{name: "date", kind: "date", single: true, intervals: "1 86400000 1e12",
			draw: from("-999 -1 0 1700000000000 1700000000001")},
		{name: "flag", kind: "boolean", intervals: "0.3 1 2", draw: from("true false")},
	}
}

func diffExtremeSearch(g oracleRequests) diffSearch {
	field := g.data.fields[g.IntN(len(g.data.fields))]
	node := newDiffNode("histogram", field)
	if field.kind == "boolean" {
		field.draw = func(d dice) string { return d.word("0 1") }
	}
	if kind := g.word(g.kinds); g.oneIn(2) {
		node.set("bins", rawjson.Wrap(kind, g.binsOptions(kind, field)))
	} else {
		node.set("mode", g.word(`"modern" "legacy" "exact"`))
		node.set("interval", g.word(field.intervals))
		node.set("offset", g.word("0 0 1 -0.5"))
	}
	if !g.oneIn(3) {
		node.set("min_doc_count", "1")
	}
	if g.maybeBounds(node, field); node.options.Has("hard_bounds") {
		node.set("tails", "true")
	}
	if g.oneIn(5) && field.kind != "date" {
		node.set("missing", field.draw(g.dice))
	}
	if g.oneIn(3) {
		node.set("show", `["to","percent"]`)
	}
	node.adopt(newDiffNode("max", diffField{name: "n"}))
	first := g.IntN(len(g.data.docs))
	query := rawjson.Object{}.With("gte", g.fraction(first, first, 1)).With("lte", g.fraction(first, first+6, 1))
	return diffSearch{body: `{"size":0,"query":{"range":{"n":` + query.String() + `}},"aggs":{"h":` + node.String() + `}}`}
}

// At the ends of the types the definitions leave much open, but every plan has to settle it alike.
func TestPlansAgreeOnExtremeValues(t *testing.T) {
	d, index, data := newDice(t), uniqueName(), diffData{fields: diffExtremeFields()}
	for n := range 60 {
		data.docs = append(data.docs, data.drawDoc(d, n))
	}
	targets := diffTargets(t, agg.Modern, diffBackends(t)...)
	// These cannot index a date before 1970 that is given in milliseconds.
	targets = diffWithout(targets, testnode.ES7, testnode.ES717, testnode.OS1)
	diffLoad(t, targets, index, data.index(2))
	reference := func(search diffSearch, _ testnode.Kind) (diffAnswer, bool) {
		reply := search.send(t, targets[0].Endpoint, index)
		require.Contains(t, []int{http.StatusOK, http.StatusBadRequest}, reply.Status, "%s: %s", search.body, reply.Body)
		require.NotRegexp(t, `"key":"?(NaN|null)`, reply.Body, search.body)
		return diffAnswer{reply.Get("aggregations").Raw, reply.Status != http.StatusOK}, true
	}
	requests := oracleRequests{diffRequests{dice: d, data: data}, "auto log equal_width quantile descriptor"}
	draw := func() diffSearch { return diffExtremeSearch(requests) }
	diffRun{targets[1:], index, draw, reference, cases.Compare}.run(t, *diffRounds)
}
