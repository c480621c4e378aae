//go:build integration

package integration

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
)

// diffScripts draws Painless expressions that the proxy evaluates.
type diffScripts struct {
	dice
	// doubles lists the operands that vary from bucket to bucket.
	doubles func() string
}

func (s diffScripts) oneOf(choices ...string) string { return choices[s.IntN(len(choices))] }

func (s diffScripts) integer(depth int) string {
	if depth == 0 || s.IntN(2) == 0 {
		return s.oneOf("1", "2", "7", "-3", "2147483647", "params.seven")
	}
	if s.IntN(2) == 0 {
		return "(" + s.integer(depth-1) + s.oneOf(" / ", " % ") + s.oneOf("2", "-1", "params.seven") + ")"
	}
	return "(" + s.integer(depth-1) + s.oneOf(" + ", " - ", " * ") + s.integer(depth-1) + ")"
}

// number has any type.
func (s diffScripts) number(depth int) string {
	switch s.IntN(8) {
	case 0, 1:
		return s.integer(depth)
	case 2:
		return s.oneOf("3000000000L", "params.large", "Math.round("+s.double(depth)+")")
	case 3:
		if depth > 0 {
			return "(" + s.condition(depth-1) + " ? " + s.number(depth-1) + " : " + s.number(depth-1) + ")"
		}
	}
	return s.double(depth)
}

func (s diffScripts) double(depth int) string {
	if depth == 0 {
		return s.oneOf(s.doubles(), s.doubles(), s.doubles(), s.oneOf("0.1", "0.0", "2.5", "1e3", "3d", "params.half"))
	}
	operator := s.oneOf(" + ", " - ", " * ", " / ", " % ")
	switch s.IntN(6) {
	case 0:
		return "Math." + s.oneOf("abs", "sqrt", "floor", "ceil") + "(" + s.number(depth-1) + ")"
	case 1:
		return "Math." + s.oneOf("min", "max") + "(" + s.number(depth-1) + ", " + s.number(depth-1) + ")"
	case 2:
		return "-(" + s.double(depth-1) + ")"
	case 3:
		return "(" + s.number(depth-1) + operator + s.double(0) + ")"
	}
	return "(" + s.double(depth-1) + operator + s.double(0) + s.oneOf(" + ", " * ", " - ") + s.number(depth-1) + ")"
}

func (s diffScripts) condition(depth int) string {
	switch choice := s.IntN(6); {
	case choice == 0:
		return "Double.isNaN(" + s.doubles() + " / " + s.double(0) + ")"
	case choice == 1 && depth > 0:
		return "!(" + s.condition(depth-1) + ")"
	case choice == 2 && depth > 0:
		return s.condition(depth-1) + s.oneOf(" && ", " || ") + s.condition(depth-1)
	}
	return s.doubles() + s.oneOf(" < ", " <= ", " > ", " >= ", " == ", " != ") + s.number(depth)
}

func (s diffScripts) variable() string { return s.oneOf("params.a", "params['b']", "params.n") }

func (s diffScripts) overWindow() string {
	return "MovingFunctions." + s.oneOf(
		"max(values)", "min(values)", "sum(values)", "unweightedAvg(values)", "linearWeightedAvg(values)",
		"stdDev(values, MovingFunctions.unweightedAvg(values))", "ewma(values, 0.3)", "holt(values, 0.3, 0.1)",
		"holtWinters(values, 0.3, 0.1, 0.2, 2, true)", "holtWinters(values, 0.4, 0.2, 0.1, 1, false)",
	)
}

// TestScriptsAgreeWithPainless compares to the last bit, as every number that a script reads is exact.
func TestScriptsAgreeWithPainless(t *testing.T) {
	d, index := newDice(t), uniqueName()
	data := testnode.Index{Fields: map[string]string{"x": "long", "y": "double"}}
	for range 60 {
		data.Docs = append(data.Docs, fmt.Sprintf(`{"x":%d,"y":%v}`, d.IntN(40), float64(d.IntN(200)-50)/10))
	}
	targets := diffTargets(t, agg.Exact, testnode.OS3)
	diffLoad(t, targets, index, data)

	buckets := diffScripts{dice: d}
	buckets.doubles = buckets.variable
	windows := diffScripts{dice: d}
	windows.doubles = windows.overWindow
	const variables = `"buckets_path":{"a":"low","b":"high","n":"_count"}`
	for _, pipeline := range []struct {
		kind    string
		draw    func() string
		options func() string
	}{
		{"bucket_script", func() string { return buckets.number(3) }, func() string { return variables }},
		{"bucket_selector", func() string { return buckets.condition(2) }, func() string { return variables }},
		{"moving_fn", func() string { return windows.double(d.IntN(2)) }, func() string {
			return fmt.Sprintf(`"buckets_path":"high","window":%d,"shift":%d`, d.between(1, 9), d.between(-2, 9))
		}},
	} {
		t.Run(pipeline.kind, func(t *testing.T) {
			scripts := make([]string, *diffRounds)
			for i := range scripts {
				scripts[i] = pipeline.draw()
			}
			answered := 0
			for i, script := range scripts {
				options := pipeline.options() + `,"gap_policy":"` + buckets.oneOf("skip", "insert_zeros") + `"`
				want := diffScriptSearch(pipeline.kind, options, diffScriptBatch(scripts, i), i).
					send(t, server(t, testnode.OS3), index)
				got := diffScriptSearch(pipeline.kind, options, script, i).send(t, targets[i%len(targets)].Endpoint, index)

				require.NotContains(t, want.Body, "compile error", script)
				require.NotContains(t, got.Body, "cannot be combined", script)
				if assert.Equal(t, want.Status, got.Status, "%s with %s: %.300s", script, options, want.Body) {
					const values = "aggregations.h.buckets.#.[doc_count,high.value,p]"
					assert.Equal(t, want.Get(values).Raw, got.Get(values).Raw, "%s with %s", script, options)
				}
				if want.Status == http.StatusOK {
					answered++
				}
			}
			assert.Greater(t, answered, len(scripts)/2, "too few of the scripts have an answer")
		})
	}
}

// diffScriptBatch joins the scripts around the i-th in one that runs it, since a server compiles only so many a minute.
func diffScriptBatch(scripts []string, i int) string {
	const size = 40
	var batch strings.Builder
	for j := i / size * size; j < min(len(scripts), (i/size+1)*size); j++ {
		batch.WriteString("if (params.which == " + strconv.Itoa(j) + ") { return " + scripts[j] + "; } ")
	}
	return batch.String() + "throw new IllegalStateException();"
}

func diffScriptSearch(kind, options, source string, which int) diffSearch {
	script := fmt.Sprintf(`{"source":%s,"params":{"which":%d,"seven":7,"half":-0.5,"large":5000000000}}`,
		rawjson.Quote(source), which)
	return diffSearch{body: `{"size":0,"aggs":{"h":{"histogram":{"field":"x","interval":1},"aggs":{
		"low":{"min":{"field":"y"}},"high":{"max":{"field":"y"}},
		"p":{"` + kind + `":{` + options + `,"script":` + script + `}}}}}}`}
}
