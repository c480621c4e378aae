package dsl

import (
	"slices"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// Node is an aggregation, or the search body at the root of them all.
type Node struct {
	// Name is the aggregation's name, and Kind its type, such as "histogram". The root has neither.
	Name, Kind string
	// Options holds the members under Kind. At the root it holds the body's.
	Options  rawjson.Object
	Parent   *Node
	Children []*Node

	members rawjson.Object
	// childrenKey is the member that holds the children: "aggs" or "aggregations".
	childrenKey string
}

// Parse returns the root of a search body, which must be a valid JSON object or empty.
func Parse(body string) *Node {
	root := &Node{Options: rawjson.Members(body)}
	root.adopt(root.Options)
	return root
}

func (n *Node) adopt(members rawjson.Object) {
	for _, m := range members {
		if holdsChildren(m) {
			n.childrenKey = m.Name
		}
	}
	if n.childrenKey == "" {
		return
	}
	for _, definition := range rawjson.Members(members.Get(n.childrenKey).Raw) {
		child := &Node{Name: definition.Name, Parent: n, members: rawjson.Members(definition.Raw)}
		if i := slices.IndexFunc(child.members, holdsOptions); i >= 0 {
			child.Kind, child.Options = child.members[i].Name, rawjson.Members(child.members[i].Raw)
			child.adopt(child.members)
		}
		n.Children = append(n.Children, child)
	}
}

func holdsChildren(m rawjson.Member) bool {
	return (m.Name == "aggs" || m.Name == "aggregations") && m.Value().IsObject()
}

func holdsOptions(m rawjson.Member) bool {
	return m.Name != "meta" && !holdsChildren(m) && m.Value().IsObject()
}

// String returns the node's JSON text, with whatever was changed in it and below it.
func (n *Node) String() string {
	members := n.Options
	if n.Parent != nil {
		members = n.members.With(n.Kind, n.Options.String())
	}
	if len(n.Children) > 0 {
		children := rawjson.Members(members.Get(n.childrenKey).Raw)
		for i, child := range n.Children {
			if child.Kind != "" {
				children[i].Raw = child.String()
			}
		}
		members = members.With(n.childrenKey, children.String())
	}
	return members.String()
}

// Descendants returns the aggregations below n, each before its children.
func (n *Node) Descendants() []*Node { return n.appendDescendants(nil) }

func (n *Node) appendDescendants(nodes []*Node) []*Node {
	for _, child := range n.Children {
		nodes = child.appendDescendants(append(nodes, child))
	}
	return nodes
}

// FieldOwner returns the aggregation whose field n reads: n itself, or the ancestor that it
// inherits from. It returns nil if n reads no field.
func (n *Node) FieldOwner() *Node {
	for owner := n; owner.Parent != nil; owner = owner.Parent {
		switch {
		case owner.Options.Get("field").Type == gjson.String:
			return owner
		case owner.Options.Has("script"), !readsValues(n.Kind):
			return nil
		}
	}
	return nil
}

// Field returns the field that n reads, its own or inherited, or "".
func (n *Node) Field() string {
	if owner := n.FieldOwner(); owner != nil {
		return owner.Options.Get("field").Str
	}
	return ""
}

// Inherit writes out the field and the missing value that n inherits, if it does.
func (n *Node) Inherit() {
	owner := n.FieldOwner()
	if owner == nil {
		return
	}
	for _, name := range []string{"field", "missing"} {
		if owner.Options.Has(name) && !n.Options.Has(name) {
			n.Options = n.Options.With(name, owner.Options.Get(name).Raw)
		}
	}
}

func readsValues(kind string) bool {
	switch kind {
	case "avg", "min", "max", "sum", "value_count", "stats", "extended_stats", "cardinality",
		"percentiles", "percentile_ranks", "histogram", "date_histogram", "range", "date_range", "terms", "missing":
		return true
	}
	return false
}

// EditQueries replaces each query among an aggregation's options.
func (n *Node) EditQueries(edit func(query string) string) {
	options := n.Options.String()
	switch n.Kind {
	case "filter":
		options = edit(options)
	case "filters", "adjacency_matrix":
		options = EditMember(options, "filters", func(filters string) string { return EditValues(filters, edit) })
	case "significant_terms", "significant_text":
		options = EditMember(options, "background_filter", edit)
	case "t_test":
		options = EditValues(options, func(population string) string { return EditMember(population, "filter", edit) })
	}
	n.Options = rawjson.Members(options)
}
