package agg

import (
	"iter"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/elastic/options"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// node is one aggregation of a request.
type node struct {
	options  *settings
	parent   *node
	children []*node
	// written is the aggregation as the request has it.
	written *dsl.Node

	name, kind string
	shape      shape
	body       rawjson.Object
	meta       string

	source *source
	// aggregation is nil if the type, or one of its options, is unknown here.
	aggregation aggregation
	// foreign names why only a cluster can evaluate the node. It is empty if it can be done here.
	foreign string
	// reads holds the siblings that a pipeline takes its values from.
	reads []*node
}

// maxSiblings bounds the work of relating aggregations to each other, which is not linear.
const maxSiblings = 1024

func checkSiblings(siblings []*dsl.Node) error {
	if len(siblings) > maxSiblings {
		return illegal("a search with a histogram may have %d aggregations side by side, and this has %d",
			maxSiblings, len(siblings))
	}
	return nil
}

func (n *node) parseChildren(children []*dsl.Node) error {
	if err := checkSiblings(children); err != nil {
		return err
	}
	for _, written := range children {
		name := written.Name
		if name == "" || strings.ContainsAny(name, "[]>") {
			return malformed("Invalid aggregation name [%s]. "+
				"Aggregation names can contain any character except '[', ']', and '>'", name)
		}
		if n.child(name) != nil {
			return illegal("Two sibling aggregations cannot have the same name: [%s]", name)
		}

		child := &node{
			options: n.options, parent: n, written: written,
			name: name, kind: written.Kind, body: written.Options, meta: written.Meta(),
		}
		if err := child.parse(); err != nil {
			return err
		}
		n.children = append(n.children, child)
	}
	return nil
}

func (n *node) parse() error {
	if err := n.written.Check(); err != nil {
		return malformed("%v", err)
	}
	if err := n.parseBody(); err != nil {
		return err
	}

	isLeaf := n.shape == oneValue || n.shape == manyValues || n.isPipeline()
	if isLeaf && len(n.written.Children) > 0 {
		return illegal("Aggregator [%s] of type [%s] cannot accept sub-aggregations", n.name, n.kind)
	}
	return n.parseChildren(n.written.Children)
}

func (n *node) parseBody() error {
	kind := kinds[n.kind]
	n.shape = kind.shape
	r := options.Of(n.body)
	if reads := n.written.Reads(); reads != dsl.NoValues {
		n.source = parseSource(n, reads, r)
	}
	if kind.parse == nil {
		n.foreign = n.describe()
		return nil
	}
	n.aggregation = kind.parse(n, r)
	if at := slices.IndexFunc(n.body, n.isLoose); at >= 0 {
		n.leaveIfPlain("[" + n.body[at].Name + "] as it is written")
	}
	err := r.Err()
	switch {
	case err == nil:
	case n.written.IsIntercepted() || n.options.Standalone:
		return malformed("%s: %v", n.describe(), err)
	default:
		// The cluster may know more options than are known here. If not, its refusal says why.
		n.aggregation, n.foreign = nil, n.describe()+" ("+err.Error()+")"
	}
	return nil
}

// isLoose reports whether an option is written in a way that is understood here, and that a server may refuse.
func (n *node) isLoose(option rawjson.Member) bool {
	if n.written.IsIntercepted() {
		return false
	}
	value := option.Value()
	switch option.Name {
	case "lag", "other_bucket":
		return value.Type == gjson.String || value.Type == gjson.Null
	case "sigma", "keyed":
		return value.Type == gjson.String && n.isPipeline() || value.Type == gjson.Null
	case "percents", "sort":
		return value.Type != gjson.JSON
	case "gap_policy":
		// OpenSearch has no keep_values.
		return value.Str != string(skipGaps) && value.Str != string(insertZeros)
	case "order":
		// Elasticsearch 8 has dropped the old names of _key.
		hasOldName := strings.Contains(option.Raw, `"_term"`) || strings.Contains(option.Raw, `"_time"`)
		return hasOldName || len(value.Array()) == 0
	}
	return value.Type == gjson.Null
}

// link resolves what the node says of its relatives, once the whole tree is read.
func (n *node) link() error {
	if n.written.Inherits() && !inheritsAny(n.written) {
		return illegal("Required one of fields [field, script] in %s, "+
			"but none were specified, and no parent has one to inherit", n.describe())
	}
	if n.isPipeline() {
		return n.linkPipeline()
	}
	if ordered, ok := n.aggregation.(interface{ ordering() order }); ok {
		return ordered.ordering().check(n)
	}
	return nil
}

func (n *node) bind(fields map[string]Field) error {
	if n.source != nil {
		if err := n.bindSource(fields); err != nil {
			return err
		}
	}
	if n.aggregation == nil {
		return nil
	}
	return n.aggregation.bind(n)
}

// listedBuckets returns how many buckets the filters and ranges at and below the node make of one,
// up to a little past the limit.
func (n *node) listedBuckets() int64 {
	var own, below int64
	for _, c := range n.children {
		below += c.listedBuckets()
	}
	if a, ok := n.aggregation.(*ranges); ok {
		own = int64(len(a.list))
	} else if a, ok := n.aggregation.(*filters); ok && n.shape == manyBuckets {
		own = int64(len(a.queries))
	} else if n.kind == dsl.DateHistogram {
		own = min(hopelessBuckets(n.written), int64(n.options.MaxBuckets)+1)
	}
	return min(own+max(own, 1)*below, int64(n.options.MaxBuckets)+1)
}

// leaveToCluster records why the node cannot be evaluated here.
func (n *node) leaveToCluster(what string) {
	if n.foreign == "" {
		n.foreign = what + " in " + n.describe()
	}
}

// leaveIfPlain is leaveToCluster for something that can be evaluated here, but that servers differ on.
// It does nothing unless the request is plain.
func (n *node) leaveIfPlain(what string) {
	if n.options.plain {
		n.leaveToCluster(what)
	}
}

func (n *node) needsCluster() string {
	if found := n.find(func(n *node) bool { return n.foreign != "" }); found != nil {
		return found.foreign
	}
	return ""
}

func (n *node) describe() string { return describe(n.written) }

func describe(n *dsl.Node) string { return "[" + n.Kind + "] aggregation [" + n.Name + "]" }

// inheritedSource returns the source that the node inherits, or nil. Its ancestors must be bound.
func (n *node) inheritedSource() *source {
	sources := map[*dsl.Node]*source{}
	for a := range n.ancestors() {
		sources[a.written] = a.source
	}
	return sources[n.written.InheritsFrom(func(a *dsl.Node) bool { return sources[a].class == keywordClass })]
}

func (n *node) child(name string) *node {
	if i := slices.IndexFunc(n.children, func(c *node) bool { return c.name == name }); i >= 0 {
		return n.children[i]
	}
	return nil
}

// all yields the node and everything below it, parents first.
func (n *node) all() iter.Seq[*node] {
	return func(yield func(*node) bool) { n.find(func(n *node) bool { return !yield(n) }) }
}

// ancestors yields the aggregations above the node, nearest first.
func (n *node) ancestors() iter.Seq[*node] {
	return func(yield func(*node) bool) {
		for a := n.parent; a != nil && a.kind != ""; a = a.parent {
			if !yield(a) {
				return
			}
		}
	}
}

func (n *node) find(match func(*node) bool) *node {
	if match(n) {
		return n
	}
	for _, c := range n.children {
		if found := c.find(match); found != nil {
			return found
		}
	}
	return nil
}

func (n *node) walk(visit func(*node) error) error {
	for m := range n.all() {
		if err := visit(m); err != nil {
			return err
		}
	}
	return nil
}
