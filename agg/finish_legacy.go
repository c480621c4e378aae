package agg

import (
	"github.com/histoproxy/histoproxy/internal/elastic/es2"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// inLegacy reports whether the nearest histogram above the node is in legacy mode.
func (n *node) inLegacy() bool {
	for a := range n.ancestors() {
		if h, ok := a.aggregation.(*histogram); ok {
			return h.mode == Legacy
		}
	}
	return false
}

// reshape gives the members of a metric below a legacy histogram their shape of Elasticsearch 2.4.
func (n *node) reshape(members rawjson.Object) rawjson.Object {
	if n.inLegacy() {
		return es2.Metric(n.kind, members)
	}
	return members
}
