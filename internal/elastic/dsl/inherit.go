package dsl

import "github.com/tidwall/gjson"

// Values says which fields a type of aggregation can read.
type Values uint8

// What an aggregation can read. Dates and booleans count as numbers.
const (
	NoValues Values = iota
	Numbers
	AnyValues
)

// Reads returns which fields n can read. Those of Elasticsearch's types that read one also inherit
// it, and pass it on.
func (n *Node) Reads() Values {
	switch n.Kind {
	case "avg", "min", "max", "sum", "stats", "extended_stats", "percentiles", "percentile_ranks",
		"median_absolute_deviation", "boxplot", "range", "date_range",
		Histogram, DateHistogram, "auto_date_histogram", "variable_width_histogram":
		return Numbers
	case "terms", "significant_terms", "rare_terms", "missing", "value_count", "cardinality":
		return AnyValues
	}
	return NoValues
}

// Inherits reports whether n reads values, but has neither a field nor a script to say which.
func (n *Node) Inherits() bool {
	return n.Reads() != NoValues && !n.gives("field") && !n.gives("script")
}

func (n *Node) gives(option string) bool { return n.Options.Get(option).Type != gjson.Null }

// InheritsFrom returns the ancestor whose values n reads, or nil. That is the nearest that reads any,
// as in Elasticsearch 2.4. But where n needs numbers and that one reads text, which 2.4 fails on,
// it is the nearest that does not, if there is one.
//
// Only the mapping tells text from numbers, so readsText is asked, wherever its answer matters.
func (n *Node) InheritsFrom(readsText func(*Node) bool) *Node {
	if !n.Inherits() {
		return nil
	}
	nearest := n.readerAbove()
	if n.Reads() == AnyValues || nearest == nil || nearest.readerAbove() == nil {
		return nearest
	}
	for ancestor := nearest; ancestor != nil; ancestor = ancestor.readerAbove() {
		if ancestor.Reads() == Numbers || !readsText(ancestor) {
			return ancestor
		}
	}
	return nearest
}

func (n *Node) readerAbove() *Node {
	ancestor := n.Parent
	for ancestor != nil && ancestor.Reads() == NoValues {
		ancestor = ancestor.Parent
	}
	return ancestor
}

// Mapping reports whether a field is known to hold numbers. With a nil one no field is, so that
// an aggregation that can read text, such as terms, is taken to.
type Mapping func(field string) (numeric bool)

// Owner returns the aggregation that names the field which n reads: n itself, or an ancestor.
// It returns nil if n reads no field.
func (m Mapping) Owner(n *Node) *Node {
	for n != nil && n.Options.Get("field").Type != gjson.String {
		n = n.InheritsFrom(m.readsText)
	}
	return n
}

func (m Mapping) readsText(n *Node) bool {
	for n.Reads() == AnyValues && n.Inherits() && n.readerAbove() != nil {
		n = n.readerAbove()
	}
	field := n.Options.Get("field").Str
	return n.Reads() == AnyValues && field != "" && (m == nil || !m(field))
}

// Field returns the field that n reads, its own or inherited, or "".
func (m Mapping) Field(n *Node) string {
	if owner := m.Owner(n); owner != nil {
		return owner.Options.Get("field").Str
	}
	return ""
}

// Inherit writes out the field and the missing value that n inherits, if it does.
func (m Mapping) Inherit(n *Node) {
	if m.Owner(n) == nil {
		return
	}
	own := n.Options
	for ancestor := n.InheritsFrom(m.readsText); ancestor != nil; ancestor = ancestor.InheritsFrom(m.readsText) {
		for _, name := range []string{"field", "missing"} {
			if ancestor.gives(name) && own.Get(name).Type == gjson.Null {
				own = own.With(name, ancestor.Options.Get(name).Raw)
			}
		}
	}
	n.Options = own
}

// FieldOwner is Owner in a search that Elasticsearch 2.4 answers, where the nearest ancestor always suits.
func (n *Node) FieldOwner() *Node { return Mapping(allNumeric).Owner(n) }

// Inherit is Mapping.Inherit in such a search.
func (n *Node) Inherit() { Mapping(allNumeric).Inherit(n) }

func allNumeric(string) bool { return true }
