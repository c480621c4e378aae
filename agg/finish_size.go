package agg

import (
	"errors"
	"slices"
	"unsafe"

	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// What the parts of an unwritten answer take in memory, with a short head and the pointer to them.
const (
	pointerBytes = 8
	headBytes    = 96
	resultBytes  = int64(unsafe.Sizeof(result{})) + pointerBytes
	bucketBytes  = int64(unsafe.Sizeof(bucket{})) + pointerBytes + headBytes
)

// memory accounts for what one attempt to answer a request allocates.
type memory struct {
	options *settings
	// reserved outlasts the attempt, since the next can use what this one has dropped.
	used, reserved int64
}

// take accounts for that many bytes more, before they are allocated.
func (m *memory) take(bytes int64) error {
	const (
		// step keeps small answers from the shared budget, and large ones from asking it often.
		step = 256 << 10
		// workFactor bounds the work on an answer that is small in the end, where nothing else does.
		workFactor = 8
	)
	m.used += bytes
	limit := max(m.options.MaxResponseBytes, DefaultMaxResponseBytes)
	if m.used/workFactor > limit {
		return illegal("Computing the aggregations of this search would take [%d] bytes of memory, and the most is "+
			"%d times the proxy's [limits.max_response_bytes] setting, or [%d].",
			m.used, workFactor, workFactor*limit).unless(ErrResponseTooLarge)
	}

	lacking := m.used - m.reserved
	if m.options.Budget == nil || lacking < step {
		return nil
	}
	if err := m.options.Budget.Reserve(lacking); err != nil {
		return err
	}
	m.reserved = m.used
	return nil
}

// checkSize fails if an answer of that many bytes is too large.
func (s *settings) checkSize(bytes int64) error {
	if bytes > s.MaxResponseBytes {
		return responseTooLarge(s.MaxResponseBytes, bytes)
	}
	return nil
}

// The sizes below are never above the true ones, so that no answer which fits is refused.
// The renderer stops the few that pass the limit all the same.

// leastSize returns the bytes that a finished result takes as a member. It stops once past the limit.
func (r *result) leastSize(limit int64) int64 {
	if r.stats != nil {
		return r.node.leastSize(r.stats.count > 0)
	}
	size := r.node.nameSize()
	if r.layout != noBuckets || !r.node.inLegacy() {
		size += membersSize(r.head)
	}
	for _, b := range r.allBuckets() {
		size += membersSize(b.head)
		for _, child := range b.children {
			if size > limit {
				return size
			}
			size += child.leastSize(limit - size)
		}
	}
	return size
}

// leastSize returns the bytes that a result of the node takes as a member, without its buckets.
func (n *node) leastSize(withValues bool) int64 {
	m, isMetric := n.aggregation.(*metric)
	if !isMetric {
		return n.nameSize()
	}
	return n.nameSize() + m.leastSize(n, withValues)
}

func (n *node) nameSize() int64 { return int64(len(n.name) + len(`"":{}`)) }

func membersSize(members rawjson.Object) int64 {
	var size int
	for _, m := range members {
		size += len(m.Name) + len(`"":,`) + len(m.Raw)
	}
	return int64(max(0, size-len(",")))
}

// leastBucketSize returns the bytes that any bucket of the node takes.
func (n *node) leastBucketSize() int64 {
	size := int64(len(`"doc_count":0`))
	for _, c := range n.children {
		switch {
		case c.isPipeline(): // some buckets have none
		case c.shape == oneBucket:
			size += c.nameSize() + c.leastBucketSize()
		default:
			size += min(c.leastSize(false), c.leastSize(true))
		}
	}
	return size
}

// alwaysShown reports whether the answer has a result of the node for each bucket that holds a document.
func (n *node) alwaysShown() bool {
	for a := range n.ancestors() {
		isCut := slices.ContainsFunc([]string{"size", "hard_bounds", "bins", "minDocCount"}, a.body.Has)
		dropsBuckets := isCut || a.kind == "terms" || a.body.Get("min_doc_count").Int() > 1
		if dropsBuckets || slices.ContainsFunc(a.children, (*node).dropsBuckets) {
			return false
		}
	}
	return true
}

// checkCounts fails if a cluster's counts for that many buckets of the node would be too large to read.
// Most of those buckets may be empty and left out of the answer, which only the values can tell.
func (r *Request) checkCounts(n *node, buckets int) error {
	size := int64(buckets) * n.leastBucketSize()
	if limit := r.options.MaxResponseBytes; size > max(limit, DefaultMaxResponseBytes) {
		return responseTooLarge(limit, size).unless(errors.Join(ErrResponseTooLarge, ErrNeedsValues))
	}
	return nil
}

// takeCounts accounts for reading a cluster's answer into results.
func (r *Request) takeCounts(text string) error {
	const growth = 4
	return r.memory.take(growth * int64(len(text)))
}
