package agg

// fixedBuckets collects for aggregations whose buckets the request lists, each with its own
// test of a row: filter, filters, missing and range.
type fixedBuckets struct {
	collection *collection
	children   collectors
	size       int
	// matches returns which of the batch's rows are in bucket i. It may fill and return scratch.
	matches func(b *batch, i int, scratch []bool) []bool
	// finish makes a result of one owner's buckets.
	finish func([]*bucket) *result

	// documents holds the doc_count of bucket i of each owner, at slot owner×size+i.
	documents    []int64
	rows, owners []int32
	scratch      []bool
}

// grow makes room for the buckets of that many owners, and reports whether collecting may go on.
func (f *fixedBuckets) grow(owners int) bool {
	// A single bucket is no more than a part of its owner.
	if added := owners*f.size - len(f.documents); f.size > 1 && added > 0 && !f.collection.hold(added) {
		return false
	}
	f.documents = extend(f.documents, owners*f.size, 0)
	return f.collection.err == nil
}

func (f *fixedBuckets) collect(s selection) {
	if !f.grow(s.ownerCount) {
		return
	}
	f.scratch = resize(f.scratch, s.batch.Rows)
	f.rows = resize(f.rows, len(s.rows))
	f.owners = resize(f.owners, len(s.rows))
	for i := range f.size {
		n := keepMatching(f.rows, f.owners, s, f.matches(s.batch, i, f.scratch))
		if f.size > 1 {
			for j, owner := range f.owners[:n] {
				f.owners[j] = owner*int32(f.size) + int32(i)
			}
		}
		inner := selection{s.batch, f.rows[:n], f.owners[:n], len(f.documents)}
		countDocuments(f.documents, inner)
		f.children.collect(inner)
	}
}

// keepMatching copies the selected rows that match, and their owners, and returns how many there are.
//
//go:noinline
func keepMatching(rows, owners []int32, s selection, matches []bool) int {
	n, from := 0, s.owners[:len(s.rows)]
	owners = owners[:len(rows)]
	for i, row := range s.rows {
		// Written whether or not the row matches, since a branch on that would be mispredicted.
		rows[n], owners[n] = row, from[i]
		var keep int
		if matches[row] {
			keep = 1
		}
		n += keep
	}
	return n
}

func (f *fixedBuckets) result(owner int32) *result {
	buckets := make([]*bucket, f.size)
	for i := range buckets {
		slot := int32(noOwner)
		if owner != noOwner {
			slot = owner*int32(f.size) + int32(i)
		}
		count := elementOr(f.documents, slot, 0)
		buckets[i] = &bucket{count: count, children: f.children.results(slot)}
		buckets[i].head = append(buckets[i].head, countMember(count))
	}
	return f.finish(buckets)
}

// single returns the finish of an aggregation that has one bucket.
func single(n *node) func([]*bucket) *result {
	return func(buckets []*bucket) *result { return &result{node: n, prefix: n.kind, only: buckets[0]} }
}
