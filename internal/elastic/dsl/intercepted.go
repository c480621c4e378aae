package dsl

import "slices"

// The types of aggregation that the proxy intercepts.
const (
	Histogram     = "histogram"
	DateHistogram = "date_histogram"
)

// Intercepted lists the types of aggregation that the proxy intercepts.
func Intercepted() []string { return []string{Histogram, DateHistogram} }

// Is reports whether n is an aggregation of that type, even a malformed one.
func (n *Node) Is(kind string) bool { return n.Parent != nil && n.members.Has(kind) }

// IsIntercepted reports whether n is an aggregation that the proxy intercepts, even a malformed one.
func (n *Node) IsIntercepted() bool { return slices.ContainsFunc(Intercepted(), n.Is) }

// HoldsIntercepted reports whether the proxy intercepts n or an aggregation below it.
func (n *Node) HoldsIntercepted() bool { return n.Find((*Node).IsIntercepted) != nil }
