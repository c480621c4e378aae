package agg

import (
	"cmp"
	"slices"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// DefaultMaxBuckets is the limit on a response's buckets when Options gives none.
const DefaultMaxBuckets = 65_536

// Options are the settings that a request is read under.
type Options struct {
	// Mode applies to histograms that name none. Empty means Modern.
	Mode Mode
	// MaxBuckets limits the buckets of the whole answer. Zero means DefaultMaxBuckets.
	MaxBuckets int
	// TypedKeys prefixes each name in the answer with its type, as the URL parameter does.
	TypedKeys bool
	// Standalone says that there is no cluster. The request then takes every aggregation,
	// not only those around a histogram, and computes percentiles and cardinality exactly.
	Standalone bool
}

// Request is the aggregations of one search. It is not safe for concurrent use.
type Request struct {
	options Options
	// root has no kind; its children are the top-level aggregations.
	root *node
	rest []*dsl.Node
}

// Parse reads the value of a search's "aggs" member. Its errors are of type *Error.
func Parse(aggs string, options Options) (*Request, error) {
	if !gjson.Valid(aggs) {
		return nil, malformed("[aggs] must be a JSON object")
	}
	return ParseTree(treeOf(aggs), options)
}

func treeOf(aggs string) *dsl.Node { return dsl.Root(rawjson.Object{{Name: "aggs", Raw: aggs}}) }

// ParseTree is Parse for the proxy, which has parsed the whole search body into root.
// The tree is not changed, and must not be while the request is in use.
func ParseTree(root *dsl.Node, options Options) (*Request, error) {
	options.Mode = cmp.Or(options.Mode, Modern)
	options.MaxBuckets = cmp.Or(options.MaxBuckets, DefaultMaxBuckets)
	if _, err := ParseMode(string(options.Mode)); err != nil {
		return nil, err
	}
	if err := root.Check(); err != nil {
		return nil, malformed("%v", err)
	}
	if err := checkSiblings(root.Children); err != nil {
		return nil, err
	}

	r := &Request{options: options}
	r.root = &node{options: &r.options, written: root}
	taken := root.Children
	if !options.Standalone {
		taken, r.rest = aroundHistograms(root)
	}
	if err := r.root.parseChildren(taken); err != nil {
		return nil, err
	}

	if listed := r.root.listedBuckets(); listed > int64(options.MaxBuckets) {
		return nil, tooManyBuckets(int64(options.MaxBuckets), listed)
	}
	if err := r.root.walk((*node).link); err != nil {
		return nil, err
	}
	return r, r.root.walk((*node).delegateForPipeline)
}

// HasHistogram reports whether the value of an "aggs" member holds a histogram at any depth.
// A date_histogram does not count.
func HasHistogram(aggs string) bool {
	return treeOf(aggs).Find(func(n *dsl.Node) bool { return n.Is(dsl.Histogram) }) != nil
}

// aroundHistograms divides the top-level aggregations into those that hold an intercepted one,
// with the pipelines that read them, and the rest.
func aroundHistograms(root *dsl.Node) (taken, rest []*dsl.Node) {
	holds := map[string]bool{}
	for _, n := range root.Children {
		if n.HoldsIntercepted() {
			holds[n.Name] = true
		}
	}
	for _, n := range root.Children {
		if holds[n.Name] || slices.ContainsFunc(referencedNames(n.Options), func(name string) bool { return holds[name] }) {
			taken = append(taken, n)
		} else {
			rest = append(rest, n)
		}
	}
	return taken, rest
}

// Rest returns, as an "aggs" object, the top-level aggregations that have nothing to do with
// a histogram. The request leaves them to the cluster.
func (r *Request) Rest() string {
	var aggs rawjson.Object
	for _, n := range r.rest {
		aggs = append(aggs, rawjson.Member{Name: n.Name, Raw: string(n.Append(nil))})
	}
	return aggs.String()
}

// Histograms returns the names of the top-level aggregations that hold a histogram or a date_histogram.
func (r *Request) Histograms() []string {
	var names []string
	for _, n := range r.root.children {
		if n.written.HoldsIntercepted() {
			names = append(names, n.name)
		}
	}
	return names
}

// Needs returns the fields to pass to Bind, and what blocks must hold.
func (r *Request) Needs() Needs {
	var needs Needs
	for n := range r.root.all() {
		if s := n.source; s != nil && s.field != "" {
			needs.Fields = append(needs.Fields, s.field)
		}
		if f, ok := n.aggregation.(*filters); ok {
			needs.Filters = append(needs.Filters, f.queries...)
		}
	}
	slices.Sort(needs.Fields)
	slices.Sort(needs.Filters)
	needs = Needs{slices.Compact(needs.Fields), slices.Compact(needs.Filters)}
	// A Table is sorted by its first column, which should be the one that is bucketed.
	if n := r.root.find(func(n *node) bool { return n.written.IsIntercepted() && n.source.field != "" }); n != nil {
		at := slices.Index(needs.Fields, n.source.field)
		needs.Fields = slices.Insert(slices.Delete(needs.Fields, at, at+1), 0, n.source.field)
	}
	return needs
}

// Bind checks the request against the mapping of its fields. Unmapped ones may be absent.
// It must be called once, before the request is answered.
func (r *Request) Bind(fields map[string]Field) error {
	return r.root.walk(func(n *node) error { return n.bind(fields) })
}

// NeedsCluster names something in the request that only a cluster can evaluate, or is empty
// if Collect can answer. Bind may find more, such as a field of an unusual type.
func (r *Request) NeedsCluster() string { return r.root.needsCluster() }

// NeedsProxy names something in the request that no cluster has, or is empty.
func (r *Request) NeedsProxy() string {
	what, _ := inspect(r.written(), r.options.Mode)
	return what
}

// Verbatim reports whether a cluster gives the right answer to the request as it was written.
func (r *Request) Verbatim() bool {
	_, verbatim := inspect(r.written(), r.options.Mode)
	return verbatim
}

// written returns the request's top-level aggregations as they were written.
func (r *Request) written() []*dsl.Node {
	written := make([]*dsl.Node, len(r.root.children))
	for i, n := range r.root.children {
		written[i] = n.written
	}
	return written
}

// Split returns the request as one part, or as two if only some of its top-level aggregations
// need a cluster. Those come first. The parts replace the request, and may be answered at once.
func (r *Request) Split() []*Request {
	var remote, local []*node
	for _, n := range r.root.children {
		// A pipeline stays with the sibling that it reads.
		if slices.ContainsFunc(r.root.children, func(m *node) bool {
			return m.needsCluster() != "" && m.origin() == n.origin()
		}) {
			remote = append(remote, n)
		} else {
			local = append(local, n)
		}
	}
	if remote == nil || local == nil {
		return []*Request{r}
	}
	part := func(children []*node) *Request {
		root := &node{options: &r.options, written: r.root.written, children: children}
		return &Request{options: r.options, rest: r.rest, root: root}
	}
	return []*Request{part(remote), part(local)}
}
