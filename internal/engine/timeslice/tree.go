package timeslice

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// errNoJoin means that results for parts of some documents do not give the result for them all.
var errNoJoin = fmt.Errorf("%w: no exact join", ErrUnsliceable)

func noJoin(format string, args ...any) error {
	return fmt.Errorf("%w: %s", errNoJoin, fmt.Sprintf(format, args...))
}

// node is one aggregation.
type node struct {
	name, kind string
	// options and children are as the client's request had them.
	options  rawjson.Object
	children tree
	rule     rule
}

// tree is sibling aggregations.
type tree []*node

// rule is how the results of one type of aggregation are joined.
type rule interface {
	// ask returns the definition that the backend is sent.
	ask(n *node) string
	// read takes the backend's result, which came from that lane.
	read(n *node, value gjson.Result, lane int) (result, error)
	// join returns the result for the documents of all the parts. It does not change them.
	join(n *node, parts []*result) (result, error)
	// write appends the JSON that the backend would answer with.
	write(n *node, r *result, out *writer)
}

// result is what an aggregation found in some documents. Its rule says which fields count.
type result struct {
	// prefix is the type that typed_keys names.
	prefix string

	count         int64
	sum, min, max float64
	// text is the JSON of the whole result.
	text string

	buckets []*bucket
	// keyed says that the buckets are written as an object.
	keyed bool
}

// newRule returns the rule for a type of aggregation, or errNoJoin.
func (c compiler) newRule(n *node) (rule, error) {
	switch n.kind {
	case "value_count", "sum", "avg", "stats":
		return totals{}, n.hasOnly("field", "missing")
	case "min", "max":
		return extreme{}, n.hasOnly("field", "missing", "format")
	case "filter":
		return single{}, nil
	case "missing", "nested", "reverse_nested":
		return single{}, n.hasOnly("field", "path")
	case "filters":
		return listed{}, nil
	case "range", "date_range":
		return listed{}, n.hasOnly("field", "missing", "ranges", "keyed", "format", "time_zone")
	case dsl.Histogram, dsl.DateHistogram:
		return newHistogram(n)
	case "terms":
		return newTerms(n, c.fields[n.field()])
	}
	return nil, noJoin("[%s] is of the type [%s]", n.name, n.kind)
}

func (n *node) hasOnly(options ...string) error {
	if others := n.options.Without(options...); len(others) > 0 {
		return noJoin("[%s] has [%s]", n.name, others[0].Name)
	}
	return nil
}

func (n *node) field() string { return n.options.Get("field").Str }

// compiler gives aggregations their rules.
type compiler struct {
	fields map[string]agg.Field
	// wholeField, unless empty, is a field whose date_histogram has its buckets counted whole.
	wholeField string
}

func (c compiler) compile(aggs string) (tree, error) {
	t, err := parseTree(aggs)
	if err != nil {
		return nil, err
	}
	return t, c.assign(t)
}

func (c compiler) assign(t tree) (err error) {
	for _, n := range t {
		if n.rule, err = c.newRule(n); err != nil {
			return err
		}
		if c.keepsWhole(n) {
			err = assignOpaque(n.children)
		} else {
			err = c.assign(n.children)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// keepsWhole reports whether each bucket of n has all its documents in one part, or has none.
func (c compiler) keepsWhole(n *node) bool {
	if c.wholeField == "" {
		return false
	}
	matchesNothing := n.kind == "filters" && n.options.String() == rawjson.Wrap("filters", rawjson.Array(dsl.MatchNone))
	return matchesNothing || n.kind == dsl.DateHistogram && n.field() == c.wholeField
}

func parseTree(aggs string) (tree, error) {
	var t tree
	for _, definition := range rawjson.Members(aggs) {
		members := rawjson.Members(definition.Raw)
		own := members.Without("aggs")
		if len(own) != 1 {
			return nil, unsliceable("[%s] has more than a type and sub-aggregations", definition.Name)
		}
		n := &node{name: definition.Name, kind: own[0].Name, options: rawjson.Members(own[0].Raw)}
		if n.readsClock() {
			return nil, unsliceable("[%s] has a date that depends on now", n.name)
		}

		var err error
		if n.children, err = parseTree(members.Get("aggs").Raw); err != nil {
			return nil, err
		}
		t = append(t, n)
	}
	return t, nil
}

func (n *node) readsClock() bool {
	return slices.ContainsFunc(n.options, func(m rawjson.Member) bool {
		holdsDates := m.Name == "missing" || m.Name == "ranges" || strings.HasSuffix(m.Name, "_bounds")
		return holdsDates && strings.Contains(m.Raw, `"now`)
	})
}

// walk calls visit for each aggregation, parents first.
func (t tree) walk(visit func(*node)) {
	for _, n := range t {
		visit(n)
		n.children.walk(visit)
	}
}

func (t tree) index(name string) int {
	return slices.IndexFunc(t, func(n *node) bool { return n.name == name })
}

// ask returns the "aggs" object that the backend is sent, or nothing for an empty tree.
func (t tree) ask() string {
	if len(t) == 0 {
		return ""
	}
	aggs := make(rawjson.Object, len(t))
	for i, n := range t {
		aggs[i] = rawjson.Member{Name: n.name, Raw: n.rule.ask(n)}
	}
	return aggs.String()
}

// asWritten is the ask of a rule that changes nothing.
type asWritten struct{}

func (asWritten) ask(n *node) string { return define(n.kind, n.options.String(), n.children.ask()) }

// errUnread means that an answer does not look as its request said it would.
var errUnread = errors.New("the backend's answer lacks an aggregation that was asked for")
