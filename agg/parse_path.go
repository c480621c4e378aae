package agg

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// path leads from a bucket to a number in it: AGG[>AGG]*[.METRIC].
type path struct {
	text  string
	steps []step
}

// step is an aggregation's name and, if given, a metric or bucket of it.
type step struct{ name, key string }

func parsePath(text string) (path, error) {
	p := path{text: text}
	pieces := strings.FieldsFunc(text, func(r rune) bool { return r == '>' })
	for i, piece := range pieces {
		piece = strings.TrimSpace(piece)
		s, keyed := step{name: piece}, false
		if open := strings.LastIndexByte(piece, '['); open >= 0 {
			s.name, keyed = piece[:open], true
			if key, closed := strings.CutSuffix(piece[open+1:], "]"); closed {
				s.key = key
			}
		} else if dot := strings.LastIndexByte(piece, '.'); dot >= 0 && i == len(pieces)-1 {
			s, keyed = step{piece[:dot], piece[dot+1:]}, true
		}
		if s.name == "" || keyed && s.key == "" {
			return p, fmt.Errorf("invalid path element [%s] in path [%s]", piece, text)
		}
		p.steps = append(p.steps, s)
	}
	if len(p.steps) == 0 {
		return p, fmt.Errorf("invalid path [%s]: it names nothing", text)
	}
	return p, nil
}

// hasNumber reports whether a multi-value aggregation may have a number of that name.
func (n *node) hasNumber(name string) bool {
	switch n.kind {
	case "stats", "stats_bucket":
		return slices.Contains([]string{"count", "min", "max", "avg", "sum"}, name)
	case "extended_stats", "extended_stats_bucket":
		_, known := new(stats).number(name, 0)
		return known
	}
	return true
}

// checkMetric says why key is no metric of n.
func (n *node) checkMetric(key string) error {
	isNormalized := n.kind == "derivative" && key == "normalized_value"
	switch {
	case n.shape == oneValue && key != "" && key != "value" && !isNormalized:
		return fmt.Errorf("ordering on the single-value aggregation [%s] can only be done on its value, not [%s]",
			n.name, key)
	case n.shape == manyValues && key == "":
		return fmt.Errorf("a metric name must be specified for the multi-value aggregation [%s]", n.name)
	case !n.hasNumber(key):
		return fmt.Errorf("unknown metric name [%s] on the multi-value aggregation [%s]", key, n.name)
	}
	return nil
}

// metric returns one of a result's numbers. An empty minimum is +Inf and an empty maximum -Inf, and
// an empty sum of squares 0, as the servers hold them; anything else that is empty is NaN.
func (r *result) metric(key string) (float64, error) {
	key = cmp.Or(key, "value")
	if m, ok := r.node.aggregation.(*metric); ok && r.stats != nil {
		if v, found := m.number(r.node, r.stats, key); found {
			return v, nil
		}
	}

	value := r.member(key)
	switch {
	case !value.Exists():
		return 0, illegal("%s has no metric [%s] to order or compute by", r.node.describe(), key)
	case value.Type != gjson.Null:
		return value.Float(), nil
	case key == "min" || r.node.kind == "min":
		return math.Inf(1), nil
	case key == "max" || r.node.kind == "max":
		return math.Inf(-1), nil
	case key == "sum" || key == "sum_of_squares":
		return 0, nil
	}
	return math.NaN(), nil
}

// member finds in the result's head what a path names by key.
func (r *result) member(key string) gjson.Result {
	bound, isBound := strings.CutPrefix(key, "std_")
	switch {
	case r.head.Has(key):
		return r.head.Get(key)
	case key == "normalized_value" && r.node.kind == "derivative":
		return r.head.Get("value")
	case isBound && r.head.Has("std_deviation_bounds"):
		return rawjson.Members(r.head.Get("std_deviation_bounds").Raw).Get(bound)
	case r.head.Has("values"):
		return percentile(r.head.Get("values"), key)
	case r.head.Has("top"):
		metrics := rawjson.Members(r.head.Get("top").Get("0.metrics").Raw)
		return gjson.Parse(cmp.Or(metrics.Get(key).Raw, "null"))
	}
	return gjson.Result{}
}

// percentile finds a value in the "values" of percentiles, keyed or not.
func percentile(values gjson.Result, key string) (found gjson.Result) {
	want, err := strconv.ParseFloat(key, 64)
	values.ForEach(func(name, value gjson.Result) bool {
		if values.IsArray() {
			name, value = value.Get("key"), value.Get("value")
		}
		if have, bad := strconv.ParseFloat(name.String(), 64); err == nil && bad == nil && have == want {
			found = value
		}
		return !found.Exists()
	})
	return found
}

// follow returns the number that the steps lead to from b. It reports false if an
// aggregation on the way is absent, as a derivative is from the first bucket.
func (b *bucket) follow(steps []step) (float64, bool, error) {
	s, rest := steps[0], steps[1:] //nolint:gosec // A path has at least one step.
	r := b.child(s.name)
	switch {
	case s.name == "_count":
		return float64(b.count), true, nil
	case s.name == "_key":
		return b.key, true, nil
	case r == nil:
		return 0, false, nil
	case r.only != nil && len(rest) > 0:
		return r.only.follow(rest)
	case r.only != nil && (s.key == "" || s.key == "doc_count" || s.key == "_count"):
		return float64(r.only.count), true, nil
	case r.only != nil:
		return r.only.follow([]step{{name: s.key}})
	case r.layout == noBuckets:
		if len(rest) > 0 {
			s.key = rest[0].name
		}
		v, err := r.metric(s.key)
		return v, true, err
	case s.key == "_bucket_count" || len(rest) > 0 && rest[0].name == "_bucket_count":
		return float64(len(r.buckets)), true, nil
	case len(rest) == 0 || s.key == "":
		return 0, false, illegal("a path must lead to one number, but %s has many buckets", r.node.describe())
	}
	if inner := r.labelled(s.key); inner != nil {
		return inner.follow(rest)
	}
	return 0, false, nil
}
