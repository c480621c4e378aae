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
	// Options holds the members under Kind, or at the root the body's. To change it, replace it.
	Options  rawjson.Object
	Parent   *Node
	Children []*Node

	// text is the aggregation as it was parsed, with its members and its options.
	text            string
	members, parsed rawjson.Object
	// childrenKey is the member that holds the children: "aggs" or "aggregations".
	childrenKey string
}

// Parse returns the root of a search body, which must be a valid JSON object or empty.
func Parse(body string) *Node {
	root := &Node{Options: rawjson.Members(body)}
	root.parsed = root.Options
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
		child := &Node{Name: definition.Name, Parent: n, text: definition.Raw, members: rawjson.Members(definition.Raw)}
		if i := slices.IndexFunc(child.members, holdsOptions); i >= 0 {
			child.Kind, child.Options = child.members[i].Name, rawjson.Members(child.members[i].Raw)
			child.parsed = child.Options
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

// Changed reports whether the options of n, or of an aggregation below it, are no longer as parsed.
func (n *Node) Changed() bool {
	return !slices.Equal(n.Options, n.parsed) || slices.ContainsFunc(n.Children, (*Node).Changed)
}

// Append appends the node's JSON text to dst. An aggregation that is not changed keeps its bytes.
func (n *Node) Append(dst []byte) []byte {
	members := n.members
	if n.Parent == nil {
		members = n.Options
	} else if !n.Changed() {
		return append(dst, n.text...)
	}
	dst = append(dst, '{')
	for i, m := range members {
		dst = appendName(dst, i, m.Name)
		switch {
		case m.Name == n.childrenKey && len(n.Children) > 0:
			dst = append(dst, '{')
			for i, child := range n.Children {
				dst = child.Append(appendName(dst, i, child.Name))
			}
			dst = append(dst, '}')
		case m.Name == n.Kind && n.Parent != nil:
			dst = n.Options.Append(dst)
		default:
			dst = append(dst, m.Raw...)
		}
	}
	return append(dst, '}')
}

// appendName begins the member at that position in its object.
func appendName(dst []byte, position int, name string) []byte {
	if position > 0 {
		dst = append(dst, ',')
	}
	return append(rawjson.AppendQuote(dst, name), ':')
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
	if n.Kind == "filter" {
		n.Options = rawjson.Members(edit(n.Options.String()))
		return
	}
	n.EditOptions(func(m *rawjson.Member) {
		switch {
		case m.Name == "filters":
			m.Raw = EditValues(m.Raw, edit)
		case m.Name == "background_filter":
			m.Raw = edit(m.Raw)
		case n.Kind == "t_test":
			m.Raw = EditMember(m.Raw, "filter", edit)
		}
	})
}

// EditOptions lets edit change each option.
func (n *Node) EditOptions(edit func(*rawjson.Member)) {
	n.Options = slices.Clone(n.Options)
	for i := range n.Options {
		edit(&n.Options[i])
	}
}
