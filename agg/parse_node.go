package agg

import (
	"iter"
	"slices"
	"strings"

	"github.com/histoproxy/histoproxy/internal/elastic/options"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// node is one aggregation of a request.
type node struct {
	options  *Options
	parent   *node
	children []*node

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

func namesChildren(member string) bool { return member == "aggs" || member == "aggregations" }

// maxSiblings bounds the work of relating aggregations to each other, which is not linear.
const maxSiblings = 1024

func checkSiblings(members rawjson.Object) error {
	if len(members) > maxSiblings {
		return illegal("a search with a histogram may have %d aggregations side by side, and this has %d", maxSiblings, len(members))
	}
	return nil
}

func (n *node) parseChildren(members rawjson.Object) error {
	if err := checkSiblings(members); err != nil {
		return err
	}
	for _, m := range members {
		if m.Name == "" || strings.ContainsAny(m.Name, "[]>") {
			return malformed("Invalid aggregation name [%s]. Aggregation names can contain any character except '[', ']', and '>'", m.Name)
		}
		if n.child(m.Name) != nil {
			return illegal("Two sibling aggregations cannot have the same name: [%s]", m.Name)
		}
		child := &node{options: n.options, parent: n, name: m.Name}
		if err := child.parse(m.Raw); err != nil {
			return err
		}
		n.children = append(n.children, child)
	}
	return nil
}

func (n *node) parse(definition string) error {
	var body, children string
	for _, m := range rawjson.Members(definition) {
		switch {
		case !m.Value().IsObject():
			return malformed("[%s] of aggregation [%s] must be an object, not %s", m.Name, n.name, options.Excerpt(m.Raw))
		case m.Name == "meta":
			n.meta = m.Raw
		case namesChildren(m.Name) && children != "":
			return malformed("Found two sub aggregation definitions under [%s]", n.name)
		case namesChildren(m.Name):
			children = m.Raw
		case body != "":
			return malformed("Found two aggregation type definitions in [%s]: [%s] and [%s]", n.name, n.kind, m.Name)
		default:
			n.kind, body = m.Name, m.Raw
		}
	}
	if body == "" {
		return malformed("Missing definition for aggregation [%s]", n.name)
	}
	if err := n.parseBody(body); err != nil {
		return err
	}
	members := rawjson.Members(children)
	if len(members) > 0 && (n.shape == oneValue || n.shape == manyValues || n.isPipeline()) {
		return illegal("Aggregator [%s] of type [%s] cannot accept sub-aggregations", n.name, n.kind)
	}
	return n.parseChildren(members)
}

func (n *node) parseBody(body string) error {
	kind := kinds[n.kind]
	n.shape, n.body = kind.shape, rawjson.Members(body)
	r := options.Read(n.kind, body)
	if kind.source != noSource {
		n.source = parseSource(n, kind.source, r)
	}
	if kind.parse == nil {
		n.foreign = n.describe()
		return nil
	}
	n.aggregation = kind.parse(n, r)
	err := r.Err()
	switch {
	case err == nil:
	case n.kind == "histogram" || n.options.Standalone:
		return malformed("%s: %v", n.describe(), err)
	default:
		// The cluster may know more options than are known here. If not, its refusal says why.
		n.aggregation, n.foreign = nil, n.describe()+" ("+err.Error()+")"
	}
	return nil
}

// link resolves what the node says of its relatives, once the whole tree is read.
func (n *node) link() error {
	if n.source != nil && n.source.inherits && n.donor(func(*source) bool { return true }) == nil {
		return illegal("Required one of fields [field, script] in %s, but none were specified, and no parent has one to inherit", n.describe())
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

// listedBuckets returns how many buckets the filters and ranges at and below the node make of one, up to a little past the limit.
func (n *node) listedBuckets() int64 {
	var own, below int64
	for _, c := range n.children {
		below += c.listedBuckets()
	}
	if a, ok := n.aggregation.(*ranges); ok {
		own = int64(len(a.list))
	} else if a, ok := n.aggregation.(*filters); ok && n.shape == manyBuckets {
		own = int64(len(a.queries))
	}
	return min(own+max(own, 1)*below, int64(n.options.MaxBuckets)+1)
}

// leaveToCluster records why the node cannot be evaluated here.
func (n *node) leaveToCluster(what string) {
	if n.foreign == "" {
		n.foreign = what + " in " + n.describe()
	}
}

func (n *node) needsCluster() string {
	if found := n.find(func(n *node) bool { return n.foreign != "" }); found != nil {
		return found.foreign
	}
	return ""
}

func (n *node) describe() string { return "[" + n.kind + "] aggregation [" + n.name + "]" }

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
