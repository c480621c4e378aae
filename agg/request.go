package agg

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// DefaultMaxBuckets is the limit on a response's buckets when Options gives none.
const DefaultMaxBuckets = 65_536

// DefaultMaxResponseBytes is the limit on an answer's size when Options gives none.
const DefaultMaxResponseBytes = 256 << 20

// Options are the settings that a request is read under.
type Options struct {
	// Mode applies to histograms that name none. Empty means Modern.
	Mode Mode
	// MaxBuckets limits the buckets of the whole answer. Zero means DefaultMaxBuckets.
	MaxBuckets int
	// MaxResponseBytes limits the size of the answer, which is estimated before it is built. Past it
	// the error is ErrResponseTooLarge. Zero means DefaultMaxResponseBytes.
	MaxResponseBytes int64
	// Budget, unless nil, is told of the memory that answering is about to take, in steps that add
	// up. Its error ends the answer. A small answer never calls it, and the parts that Split returns
	// may call it at once. Nothing is given back: the memory is free once the answer is dropped.
	Budget interface{ Reserve(bytes int64) error }
	// TypedKeys prefixes each name in the answer with its type, as the URL parameter does.
	TypedKeys bool
	// Standalone says that there is no cluster. The request then takes every aggregation,
	// not only those around a histogram, and computes percentiles and cardinality exactly.
	Standalone bool
	// Now is what "now" stands for in date math. Zero means the time of the call to Parse.
	Now time.Time
}

// settings is what all the aggregations of a request are read under.
type settings struct {
	Options
	// plain says that there is a cluster, and that the request needs nothing of the proxy's.
	plain bool
}

// Request is the aggregations of one search. It is not safe for concurrent use.
type Request struct {
	options *settings
	// root has no kind; its children are the top-level aggregations.
	root *node
	rest []*dsl.Node

	bound bool
	// ctx and memory are those of the present attempt to answer.
	ctx    context.Context //nolint:containedctx // It lives for one call.
	memory memory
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
	if options.Now.IsZero() {
		options.Now = time.Now()
	}
	options.MaxResponseBytes = cmp.Or(options.MaxResponseBytes, DefaultMaxResponseBytes)
	if _, err := ParseMode(string(options.Mode)); err != nil {
		return nil, err
	}
	if err := root.Check(); err != nil {
		return nil, malformed("%v", err)
	}
	if err := checkSiblings(root.Children); err != nil {
		return nil, err
	}

	r := &Request{options: &settings{Options: options}}
	r.root = &node{options: r.options, written: root}
	taken := root.Children
	if !options.Standalone {
		taken, r.rest = aroundHistograms(root)
	}
	needsProxy, _ := inspect(taken, options.Mode)
	r.options.plain = needsProxy == "" && !options.Standalone
	if err := r.root.parseChildren(taken); err != nil {
		return nil, err
	}

	if listed := r.root.listedBuckets(); listed > int64(options.MaxBuckets) {
		return nil, tooManyBuckets(int64(options.MaxBuckets), listed)
	}
	if err := r.root.walk((*node).link); err != nil {
		return nil, err
	}
	return r, r.root.walk((*node).leavePipelineToCluster)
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
	err := r.root.walk(func(n *node) error { return n.bind(fields) })
	r.bound = err == nil
	return err
}

// begin starts an attempt to answer the request.
func (r *Request) begin(ctx context.Context) error {
	if !r.bound {
		return errors.New("the request cannot be answered before Bind has succeeded")
	}
	r.ctx = ctx
	r.memory = memory{options: r.options, reserved: r.memory.reserved}
	return ctx.Err()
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
	remote, local := r.divide(func(n *node) bool { return n.needsCluster() != "" })
	if remote == nil || local == nil {
		return []*Request{r}
	}
	return []*Request{remote, local}
}

// SplitGlobal divides a Standalone request in two, of which either may be nil. The first is answered
// from the documents that match the query. The second holds the global aggregations, and is answered
// from all documents. Until it is split off, a global aggregation needs a cluster.
func (r *Request) SplitGlobal() (matching, global *Request) {
	isGlobal := func(n *node) bool { return n.aggregation == aggregation(everything{}) }
	global, matching = r.divide(isGlobal)
	if global == nil {
		return r, nil
	}
	for _, n := range global.root.children {
		if isGlobal(n) {
			n.foreign = ""
		}
	}
	return matching, global
}

// divide returns the top-level aggregations that match, and the others. A pipeline stays with
// the sibling that it reads. A part that would be empty is nil.
func (r *Request) divide(match func(*node) bool) (matching, others *Request) {
	matched := map[*node]bool{}
	for _, n := range r.root.children {
		if match(n) {
			matched[n.origin()] = true
		}
	}

	part := func(wanted bool) *Request {
		children := slices.DeleteFunc(slices.Clone(r.root.children), func(n *node) bool {
			return matched[n.origin()] != wanted
		})
		if len(children) == 0 {
			return nil
		}
		root := &node{options: r.options, written: r.root.written, children: children}
		return &Request{options: r.options, root: root, rest: r.rest, bound: r.bound}
	}
	return part(true), part(false)
}
