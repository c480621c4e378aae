package agg

import (
	"errors"
	"math"
	"slices"
	"strconv"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/options"
	"github.com/histoproxy/histoproxy/internal/elastic/painless"
)

// parseScript reads a pipeline's script, and has compile make something of it. A cluster may forbid
// scripts, so they are evaluated here only for a request that it cannot answer.
func parseScript[T any](n *node, r *options.Reader, env painless.Environment,
	compile func(string, painless.Environment) (T, error),
) T {
	n.leaveIfPlain("[script]")
	r.Require("script")
	script := r.Value("script")
	source := script.Str

	if script.Type != gjson.String {
		inner := options.Read("script", script.Raw)
		source = inner.Text("source")
		if language := inner.Text("lang"); language != "painless" && inner.Has("lang") {
			inner.Failf("the proxy evaluates only the language painless, not %s", options.Excerpt(language))
		}
		env.Constants = map[string]string{}
		for _, m := range inner.Object("params") {
			env.Constants[m.Name] = m.Raw
		}
		r.Adopt("script", inner)
	}

	compiled, err := compile(source, env)
	if err != nil {
		r.Failf("the proxy cannot evaluate this [script], as %w", err)
	}
	return compiled
}

func scriptFailed(n *node, b *bucket, err error) error {
	return illegal("the script of %s failed in bucket [%s]: %v", n.describe(), b.label, err)
}

// variables is embedded by the pipelines that run a script on some numbers of each bucket.
type variables struct {
	names []string
	paths []path
	gaps  gapPolicy
}

func parseVariables(r *options.Reader) variables {
	v := variables{gaps: parseGapPolicy(r)}
	r.Require("buckets_path")
	paths := r.Value("buckets_path")
	paths.ForEach(func(name, text gjson.Result) bool {
		switch {
		case paths.IsObject():
			v.names = append(v.names, name.Str)
		case paths.IsArray():
			v.names = append(v.names, "_value"+strconv.Itoa(len(v.names)))
		default:
			v.names = append(v.names, "_value")
		}
		v.paths = append(v.paths, readPath(r, text.Str))
		return true
	})
	return v
}

func (variables) bind(*node) error { return nil }

func (v variables) check(n *node) error {
	if err := n.checkParentHasBuckets(); err != nil {
		return err
	}
	for _, p := range v.paths {
		if err := n.checkPath(n.parent, p.steps); err != nil {
			return err
		}
	}
	return nil
}

func (v variables) input(b *bucket) (painless.Input, error) {
	in := painless.Input{Variables: make([]painless.Value, len(v.paths))}
	for i, p := range v.paths {
		number, found, err := v.gaps.resolve(b, p.steps)
		if err != nil {
			return in, err
		}
		in.Variables[i] = painless.Value{Null: true}
		if found {
			in.Variables[i] = painless.Value{Number: number}
		}
	}
	return in, nil
}

// bucketSelector is the bucket_selector pipeline, which keeps the buckets that meet a condition.
type bucketSelector struct {
	variables
	condition painless.Condition
}

func parseBucketSelector(n *node, r *options.Reader) aggregation {
	v := parseVariables(r)
	return bucketSelector{v, parseScript(n, r, painless.Environment{Variables: v.names}, painless.CompileCondition)}
}

func (s bucketSelector) run(n *node, parent *result) error {
	var kept []*bucket
	for _, b := range parent.buckets {
		in, err := s.input(b)
		if err != nil {
			return err
		}
		holds, err := s.condition.Run(in)
		if err != nil {
			return scriptFailed(n, b, err)
		}
		if holds {
			kept = append(kept, b)
		}
	}
	parent.buckets = kept
	return nil
}

// bucketScript is the bucket_script pipeline, which computes a number from others of the same bucket.
type bucketScript struct {
	variables
	formula painless.Formula
	format  format
}

func parseBucketScript(n *node, r *options.Reader) aggregation {
	v := parseVariables(r)
	formula := parseScript(n, r, painless.Environment{Variables: v.names}, painless.CompileFormula)
	return bucketScript{v, formula, parsePipelineFormat(r)}
}

func (s bucketScript) run(n *node, parent *result) error {
	isGap := func(v painless.Value) bool { return v.Null || math.IsNaN(v.Number) }
	for _, b := range parent.buckets {
		in, err := s.input(b)
		if err != nil {
			return err
		}
		if s.gaps != insertZeros && slices.ContainsFunc(in.Variables, isGap) {
			continue
		}
		v, err := s.formula.Run(in)
		if err != nil {
			return scriptFailed(n, b, err)
		}
		if !v.Null {
			b.add(simpleValue(n, v.Number, s.format))
		}
	}
	return nil
}

// movingFunction is the moving_fn pipeline, which runs a script on the numbers of the buckets before each.
type movingFunction struct {
	sequence
	formula       painless.Formula
	window, shift int
}

func parseMovingFunction(n *node, r *options.Reader) aggregation {
	// The work is that of the window for each bucket.
	const longestWindow = 10_000
	r.Require("window")
	m := movingFunction{
		sequence: parseSequence(r),
		formula:  parseScript(n, r, painless.Environment{Window: true}, painless.CompileFormula),
		window:   r.Int32("window", 1, 1),
		shift:    r.Int32("shift", -longestWindow, 0),
	}
	if m.window > longestWindow || m.shift > longestWindow {
		r.Failf("the proxy takes a [window] and a [shift] of at most %d", longestWindow)
	}
	return m
}

func (m movingFunction) run(n *node, parent *result) error {
	all, err := m.values(parent.buckets)
	// A gap has no result, and takes no place in a window.
	values := slices.DeleteFunc(slices.Clone(all), math.IsNaN)
	within := func(i int) int { return min(max(i, 0), len(values)) }

	end := m.shift
	for i, own := range all {
		if math.IsNaN(own) {
			continue
		}
		b := parent.buckets[i]
		v, err := m.formula.Run(painless.Input{Window: values[within(end-m.window):within(end)]})
		if err != nil {
			return scriptFailed(n, b, err)
		}
		if v.Null {
			return scriptFailed(n, b, errors.New("it gives null"))
		}
		b.add(simpleValue(n, v.Number, m.format))
		end++
	}
	return err
}
