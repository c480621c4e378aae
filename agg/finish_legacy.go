package agg

import "github.com/histoproxy/histoproxy/internal/elastic/oldshape"

// inLegacy reports whether the nearest histogram above the node is in legacy mode.
func (n *node) inLegacy() bool {
	for a := range n.ancestors() {
		if h, ok := a.aggregation.(*histogram); ok {
			return h.mode == Legacy
		}
	}
	return false
}

// reshapeIfLegacy gives a metric below a legacy histogram its shape of Elasticsearch 2.4.
func (r *result) reshapeIfLegacy() {
	if r.node.inLegacy() {
		r.head = oldshape.Metric(r.node.kind, r.head)
	}
}
