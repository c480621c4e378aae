package agg

import (
	"cmp"
	"math"
	"slices"

	"github.com/histoproxy/histoproxy/internal/elastic/options"
	"github.com/histoproxy/histoproxy/internal/engine/binning"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// terms is the terms aggregation. Computed here, its counts are exact.
type terms struct {
	size        int
	minDocCount int64
	order       order
	// include and exclude are nil unless given.
	include, exclude *termSet
	showsError       bool
}

func parseTerms(n *node, r *options.Reader) aggregation {
	t := &terms{
		size:        r.Int32("size", 1, 10),
		minDocCount: r.Int("min_doc_count", 0, 1),
		order:       parseOrder(r),
		include:     parseTermSet(n, r, "include"),
		exclude:     parseTermSet(n, r, "exclude"),
		showsError:  r.Bool("show_term_doc_count_error", false),
	}
	if t.order == nil {
		t.order = order{{path{"_count", []step{{name: "_count"}}}, true}}
	}

	// These tune how a cluster approximates the answer that is exact here.
	r.Int32("shard_size", 1, 0)
	r.Int("shard_min_doc_count", 0, 0)
	r.OneOf("execution_hint", "map", "global_ordinals")
	r.OneOf("collect_mode", "depth_first", "breadth_first")

	commonestFirst := t.order[0].path.text == "_count" && t.order[0].descending
	switch {
	case t.minDocCount == 0:
		n.leaveToCluster("[min_doc_count] 0")
	case n.options.Standalone:
	case !commonestFirst && t.minDocCount > 1:
		// A cluster picks the terms first and drops the rare ones after, so that it may list fewer.
		n.leaveToCluster("[min_doc_count] with an [order]")
	case t.order[0].path.text == "_count" && !commonestFirst:
		// A cluster says that it cannot bound the error, even where it has none.
		n.leaveToCluster("[order] by ascending count")
	case t.showsError:
		n.leaveToCluster("[show_term_doc_count_error]")
	}
	return t
}

func (t *terms) ordering() order { return t.order }

func (t *terms) bind(n *node) error {
	// A cluster keeps apart the longs of one index that are the same double in another.
	if mapping := n.source.mapping; len(mapping.Also) > 0 && mapping.Floating() && !n.options.Standalone {
		n.leaveToCluster("a field of several types")
	}
	if n.source.hasOddMissing() {
		n.leaveIfPlain("[missing] as it is written")
	}
	if n.foreign != "" {
		return nil
	}
	return cmp.Or(t.include.bind(n), t.exclude.bind(n))
}

// hasOddMissing reports whether the missing value is no value of a boolean or a date field.
// Each server has its own way with the terms of those.
func (s *source) hasOddMissing() bool {
	missing := s.written.Get("missing")
	if s.class == booleanClass {
		return missing.Exists() && missing.String() != "true" && missing.String() != "false"
	}
	return s.class == dateClass && missing.Num != math.Trunc(missing.Num)
}

type termsCollector struct {
	keyed
	*termKeys
	node  *node
	terms *terms
}

func (t *terms) collector(n *node, c *collection) collector {
	keys := newTermKeys(n.source)
	k := keyed{collection: c, column: c.column(n), children: c.below(n), keysOf: keys.of, missingKey: keys.missing}
	return &termsCollector{k, keys, n, t}
}

func (c *termsCollector) result(owner int32) *result {
	t := c.terms
	r := &result{node: c.node, prefix: c.prefix(), layout: bucketArray}
	slotOf := map[*bucket]int32{}
	var others int64
	for _, slot := range c.slots.of(owner) {
		b := c.bucket(slot)
		// A cluster drops a term below min_doc_count without counting it among the others.
		if b.count < t.minDocCount || !t.admits(b) {
			continue
		}
		if t.order.byMetric() {
			b.children = c.children.results(slot)
		}
		r.buckets = append(r.buckets, b)
		slotOf[b] = slot
		others += b.count
	}

	if c.textual {
		slices.SortFunc(r.buckets, func(a, b *bucket) int { return cmp.Compare(a.label, b.label) })
	}
	if err := t.order.sort(r.buckets); err != nil {
		c.collection.err = err
	}

	r.buckets = r.buckets[:min(len(r.buckets), t.size)]
	for _, b := range r.buckets {
		others -= b.count
		if b.children == nil {
			b.children = c.children.results(slotOf[b])
		}
		if t.showsError {
			b.head = append(b.head, noCountError)
		}
	}
	r.head = rawjson.Object{noCountError, {Name: "sum_other_doc_count", Raw: integer(others)}}
	return r
}

var noCountError = rawjson.Member{Name: "doc_count_error_upper_bound", Raw: "0"}

func (t *terms) admits(b *bucket) bool {
	return (t.include == nil || t.include.holds(b)) && (t.exclude == nil || !t.exclude.holds(b))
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
		if key == missingTerm {
			b.label = s.written.Get("missing").String()
		} else {
			b.label = c.dictionary[key]
		}
		b.head = rawjson.Object{{Name: "key", Raw: rawjson.Quote(b.label)}, countMember(b.count)}
		return b
	}
	value := c.domain.Number(key)
	if !c.domain.Whole() {
		value = binning.JavaDouble(value.Float64())
	}
	b.key, b.index = value.Float64(), key
	b.label = s.format.text(value)
	b.head = b.head.With("key", value.String())
	if !isRaw(s.format) && s.domain != binning.Unsigned {
		b.head = b.head.With("key_as_string", rawjson.Quote(b.label))
	}
	b.head = append(b.head, countMember(b.count))
	return b
}
