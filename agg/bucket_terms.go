package agg

import (
	"cmp"
	"slices"

	"github.com/histoproxy/histoproxy/internal/elastic/options"
	"github.com/histoproxy/histoproxy/internal/engine/binning"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// terms is the terms aggregation. Computed here, its counts are exact.
type terms struct {
	size, minDocCount int64
	order             order
}

func parseTerms(n *node, r *options.Reader) aggregation {
	t := &terms{size: r.Int("size", 1, 10), minDocCount: r.Int("min_doc_count", 0, 1), order: parseOrder(r)}
	if t.order == nil {
		t.order = order{{path{"_count", []step{{name: "_count"}}}, true}}
	}
	if t.minDocCount == 0 {
		n.leaveToCluster("[min_doc_count] 0")
	}
	// These tune how a cluster approximates the answer that is exact here.
	r.Int("shard_size", 1, 0)
	r.Text("execution_hint")
	r.Text("collect_mode")
	return t
}

func (t *terms) ordering() order { return t.order }

func (*terms) bind(*node) error { return nil }

type termsCollector struct {
	keyed
	*termKeys
	node  *node
	terms *terms
}

func (t *terms) collector(n *node, c *collection) collector {
	keys := newTermKeys(n.source)
	return &termsCollector{keyed{collection: c, column: c.column(n), children: c.below(n), keysOf: keys.of, missingKey: keys.missing}, keys, n, t}
}

func (c *termsCollector) result(owner int32) *result {
	r := &result{node: c.node, prefix: c.prefix(), layout: bucketArray}
	slotOf := map[*bucket]int32{}
	var others int64
	for _, slot := range c.slots.of(owner) {
		b := c.bucket(slot)
		// A cluster drops a term below min_doc_count without counting it among the others.
		if b.count < c.terms.minDocCount {
			continue
		}
		if c.terms.order.byMetric() {
			b.children = c.children.results(slot)
		}
		r.buckets, slotOf[b], others = append(r.buckets, b), slot, others+b.count
	}
	if c.textual {
		slices.SortFunc(r.buckets, func(a, b *bucket) int { return cmp.Compare(a.label, b.label) })
	}
	if err := c.terms.order.sort(r.buckets); err != nil {
		c.collection.err = err
	}
	r.buckets = r.buckets[:min(int64(len(r.buckets)), c.terms.size)]
	for _, b := range r.buckets {
		if others -= b.count; b.children == nil {
			b.children = c.children.results(slotOf[b])
		}
	}
	r.head = r.head.With("doc_count_error_upper_bound", "0").With("sum_other_doc_count", integer(others))
	return r
}

func (c *termsCollector) prefix() string {
	switch {
	case c.textual:
		return "sterms"
	case c.domain == binning.Unsigned && c.node.source.mapping.OpenSearch:
		return "ulterms"
	case c.domain.Whole():
		return "lterms"
	}
	return "dterms"
}

func (c *termsCollector) bucket(slot int32) *bucket {
	s, key := c.node.source, c.slots.keys[slot].key
	b := &bucket{count: c.documents[slot]}
	if c.textual {
		if b.label = s.written.Get("missing").String(); key != missingTerm {
			b.label = c.dictionary[key]
		}
		b.head = rawjson.Object{{Name: "key", Raw: rawjson.Quote(b.label)}, countMember(b.count)}
		return b
	}
	value := c.domain.Number(key)
	if !c.domain.Whole() {
		value = binning.JavaDouble(value.Float64())
	}
	b.key, b.index, b.label = value.Float64(), key, s.format.text(value)
	b.head = b.head.With("key", value.String())
	if !isRaw(s.format) && s.domain != binning.Unsigned {
		b.head = b.head.With("key_as_string", rawjson.Quote(b.label))
	}
	b.head = append(b.head, countMember(b.count))
	return b
}
