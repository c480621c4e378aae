package timeslice

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
)

// bucket is some documents, and what a tree found in them. It is never changed once it is read.
type bucket struct {
	key key
	// head is the JSON of the members that describe it, such as its key, each with a comma after it.
	head  string
	count int64
	// results has one for each aggregation of the tree. A pipeline that gave none has no prefix.
	results []result
}

// key tells a bucket from its siblings, and orders them as the backend does.
type key struct {
	number int64
	text   string
}

func (k key) compare(other key) int {
	if k.number != other.number {
		return cmp.Compare(k.number, other.number)
	}
	return strings.Compare(k.text, other.text)
}

// doubleKey maps doubles to integers in the same order.
func doubleKey(value float64) key {
	bits := int64(math.Float64bits(value))
	return key{number: bits ^ (bits>>63)&math.MaxInt64}
}

// read takes a bucket from an answer with typed keys. It keeps no reference to the answer's text.
func (t tree) read(value gjson.Result, lane int) (b *bucket, keyValue gjson.Result, err error) {
	b = &bucket{results: make([]result, len(t))}
	var head []byte
	value.ForEach(func(name, member gjson.Result) bool {
		prefix, child, typed := strings.Cut(name.Str, "#")
		switch at := t.index(child); {
		case typed && at >= 0:
			b.results[at], err = t[at].rule.read(t[at], member, lane)
			if b.results[at].prefix == "" {
				b.results[at].prefix = strings.Clone(prefix)
			}
		case name.Str == "doc_count":
			b.count = member.Int()
		default:
			if name.Str == "key" {
				keyValue = member
			}
			head = append(append(head, name.Raw...), ':')
			head = append(append(head, member.Raw...), ',')
		}
		return err == nil
	})
	b.head = string(head)

	for i, n := range t {
		if err == nil && b.results[i].prefix == "" && !n.isPipeline() {
			err = errUnread
		}
	}
	return b, keyValue, err
}

// join returns the bucket for the documents of all the parts, of which there is at least one. It uses the slice up.
func (t tree) join(parts []*bucket) (*bucket, error) {
	first := parts[0]
	filled := slices.DeleteFunc(parts, func(part *bucket) bool { return part.count == 0 })
	switch len(filled) {
	case 0:
		return first, nil
	case 1:
		return filled[0], nil
	}

	joined := &bucket{key: first.key, head: first.head, results: make([]result, len(t))}
	for _, part := range filled {
		joined.count += part.count
	}
	if len(t) == 0 {
		return joined, nil
	}

	results := make([]*result, len(filled))
	for i, n := range t {
		for j, part := range filled {
			results[j] = &part.results[i]
		}
		r, err := n.rule.join(n, results)
		if err != nil {
			return nil, err
		}
		r.prefix = cmp.Or(r.prefix, results[0].prefix)
		joined.results[i] = r
	}
	return joined, nil
}

// byKey is the join of a rule whose results are buckets.
type byKey struct{}

// join merges the parts' ascending lists, and joins the buckets that have the same key.
func (byKey) join(n *node, parts []*result) (result, error) {
	lists := make([][]*bucket, len(parts))
	for i, part := range parts {
		lists[i] = part.buckets
	}

	joined := result{keyed: parts[0].keyed, buckets: make([]*bucket, 0, len(lists[0]))}
	group := make([]*bucket, 0, len(lists))
	for {
		if group = takeLeast(lists, group[:0]); len(group) == 0 {
			return joined, nil
		}
		b, err := n.children.join(group)
		if err != nil {
			return result{}, err
		}
		joined.buckets = append(joined.buckets, b)
	}
}

// takeLeast moves the buckets with the least key from the heads of the lists to the group.
func takeLeast(lists [][]*bucket, group []*bucket) []*bucket {
	var least *bucket
	for _, list := range lists {
		if len(list) > 0 && (least == nil || list[0].key.compare(least.key) < 0) {
			least = list[0]
		}
	}
	for i := range lists {
		for len(lists[i]) > 0 && lists[i][0].key == least.key {
			group = append(group, lists[i][0])
			lists[i] = lists[i][1:]
		}
	}
	return group
}

// readBuckets takes a result's list of buckets. keyOf is given each one's position and the member "key".
func readBuckets(n *node, value gjson.Result, lane int, keyOf func(int, gjson.Result) key) (r result, err error) {
	list := value.Get("buckets")
	if !list.Exists() {
		return r, errUnread
	}
	r.keyed = list.IsObject()
	list.ForEach(func(name, member gjson.Result) bool {
		var b *bucket
		var keyValue gjson.Result
		b, keyValue, err = n.children.read(member, lane)
		b.key = keyOf(len(r.buckets), keyValue)
		if r.keyed {
			b.key.text = strings.Clone(name.Str)
		}
		r.buckets = append(r.buckets, b)
		return err == nil
	})
	slices.SortFunc(r.buckets, func(a, b *bucket) int { return a.key.compare(b.key) })
	return r, err
}

// same reports whether two buckets are equal, but for the last bits of sums.
func (b *bucket) same(other *bucket) bool {
	return b.count == other.count && slices.EqualFunc(b.results, other.results, func(r, s result) bool {
		const tolerance = 1e-12
		sameSum := math.Abs(r.sum-s.sum) <= tolerance*math.Abs(r.sum)
		sameMetric := sameSum && r.count == s.count && r.min == s.min && r.max == s.max
		return sameMetric && slices.EqualFunc(r.buckets, s.buckets, func(a, b *bucket) bool {
			return a.key == b.key && a.same(b)
		})
	})
}

// bytes estimates the memory that the bucket takes.
func (b *bucket) bytes() int64 {
	const perBucket, perResult = 96, 112
	total := int64(perBucket + len(b.head) + len(b.key.text))
	for _, r := range b.results {
		total += int64(perResult + len(r.text))
		for _, inner := range r.buckets {
			total += inner.bytes()
		}
	}
	return total
}

// single is the rule for an aggregation that is one bucket.
type single struct {
	asWritten
	byKey
}

func (single) read(n *node, value gjson.Result, lane int) (result, error) {
	b, _, err := n.children.read(value, lane)
	return result{buckets: []*bucket{b}}, err
}

func (single) write(n *node, r *result, out *writer) {
	out.bucket(n.children, r.buckets[0])
}

// listed is the rule for an aggregation whose request lists its buckets.
type listed struct {
	asWritten
	byKey
}

func (listed) read(n *node, value gjson.Result, lane int) (result, error) {
	return readBuckets(n, value, lane, func(position int, _ gjson.Result) key { return key{number: int64(position)} })
}

func (listed) write(n *node, r *result, out *writer) {
	out.add("{")
	out.buckets(n.children, r.buckets, r.keyed)
}

// histogram is the rule for a histogram or a date_histogram that lists no empty buckets.
type histogram struct {
	byKey
	minDocCount int64
}

func newHistogram(n *node) (rule, error) {
	h := histogram{minDocCount: n.options.Get("min_doc_count").Int()}
	if h.minDocCount < 1 {
		return nil, noJoin("[%s] has the backend fill its gaps", n.name)
	}
	return h, n.hasOnly("field", "missing", "format", "min_doc_count", "hard_bounds",
		"interval", "fixed_interval", "calendar_interval", "offset", "time_zone")
}

func (histogram) ask(n *node) string {
	return define(n.kind, n.options.With("min_doc_count", "1").String(), n.children.ask())
}

func (histogram) read(n *node, value gjson.Result, lane int) (result, error) {
	return readBuckets(n, value, lane, func(_ int, k gjson.Result) key {
		if n.kind == dsl.DateHistogram {
			return key{number: k.Int()}
		}
		return doubleKey(k.Float())
	})
}

func (h histogram) write(n *node, r *result, out *writer) {
	out.add("{")
	kept := slices.DeleteFunc(slices.Clone(r.buckets), func(b *bucket) bool { return b.count < h.minDocCount })
	out.buckets(n.children, kept, false)
}
