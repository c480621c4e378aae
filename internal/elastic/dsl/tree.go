package dsl

import (
	"fmt"
	"iter"
	"slices"

	"github.com/histoproxy/histoproxy/internal/elastic/options"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// Node is an aggregation, or the search body at the root of them all.
type Node struct {
	// Name is the aggregation's name, and Kind its type, such as "histogram". The root has neither.
	Name, Kind string
	// Options holds the members under Kind, or at the root the body's. To change it, replace it.
	// The root's "aggs" member stays as it was parsed: Append writes it from Children.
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
func Parse(body string) *Node { return Root(rawjson.Members(body)) }

// Root returns the root of a search body that has those members.
func Root(body rawjson.Object) *Node {
	root := &Node{Options: body, members: body, parsed: body}
	root.parseChildren()
	return root
}

func (n *Node) parseChildren() {
	var definitions string
	for _, m := range n.members {
		if holdsChildren(m) {
			n.childrenKey, definitions = m.Name, m.Raw
		}
	}

	for _, definition := range rawjson.Members(definitions) {
		child := &Node{Name: definition.Name, Parent: n, text: definition.Raw, members: rawjson.Members(definition.Raw)}
		if i := slices.IndexFunc(child.members, holdsOptions); i >= 0 {
			child.Kind = child.members[i].Name
			child.Options = rawjson.Members(child.members[i].Raw)
			child.parsed = child.Options
		}
		child.parseChildren()
		n.Children = append(n.Children, child)
	}
}

func namesChildren(m rawjson.Member) bool { return m.Name == "aggs" || m.Name == "aggregations" }

func holdsChildren(m rawjson.Member) bool { return namesChildren(m) && isObject(m) }

func holdsOptions(m rawjson.Member) bool { return m.Name != "meta" && !namesChildren(m) && isObject(m) }

func isObject(m rawjson.Member) bool { return m.Value().IsObject() }

// Meta returns the JSON text of the aggregation's "meta" member, or "".
func (n *Node) Meta() string { return n.members.Get("meta").Raw }

// Check says what is wrong with the form of the node itself, whatever its options and children are.
func (n *Node) Check() error {
	for _, m := range n.members {
		switch {
		case n.Parent == nil && !namesChildren(m):
		case n.Parent == nil && !isObject(m):
			return fmt.Errorf("[%s] must be a JSON object", m.Name)
		case n.Parent == nil && m.Name != n.childrenKey:
			return fmt.Errorf("a search cannot have both [%s] and [%s]", m.Name, n.childrenKey)
		case !isObject(m):
			return fmt.Errorf("[%s] of aggregation [%s] must be an object, not %s", m.Name, n.Name, options.Excerpt(m.Raw))
		case namesChildren(m) && m.Name != n.childrenKey:
			return fmt.Errorf("Found two sub aggregation definitions under [%s]", n.Name) //nolint:staticcheck // Its words.
		case holdsOptions(m) && m.Name != n.Kind:
			const text = "Found two aggregation type definitions in [%s]: [%s] and [%s]"
			return fmt.Errorf(text, n.Name, n.Kind, m.Name) //nolint:staticcheck // Elasticsearch's words.
		}
	}
	if n.Parent != nil && n.Kind == "" {
		return fmt.Errorf("Missing definition for aggregation [%s]", n.Name) //nolint:staticcheck // Elasticsearch's words.
	}
	return nil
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
func (n *Node) Descendants() []*Node { return slices.Collect(n.All())[1:] }

// All yields n and the aggregations below it, each before its children.
func (n *Node) All() iter.Seq[*Node] {
	return func(yield func(*Node) bool) { n.Find(func(n *Node) bool { return !yield(n) }) }
}

// Find returns the first node of All that matches, or nil.
func (n *Node) Find(match func(*Node) bool) *Node {
	if match(n) {
		return n
	}
	for _, child := range n.Children {
		if found := child.Find(match); found != nil {
			return found
		}
	}
	return nil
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
