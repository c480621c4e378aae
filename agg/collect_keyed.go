package agg

// keyed collects for aggregations that map each value to the key of a bucket: histogram and terms.
type keyed struct {
	collection *collection
	column     int
	children   collectors
	// keysOf sets the key of each value of a batch's column. A row's equal keys must be adjacent.
	keysOf func(keys []int64, c *Column)
	// missingKey, unless nil, is the key of a row with no value.
	missingKey *int64

	slots slots
	// documents holds each slot's doc_count. If countsRepeats is set, repeats holds how many
	// values came after a document's first in that slot.
	documents, repeats []int64
	countsRepeats      bool

	// keys holds the keys of the batch with that serial, and after them the missing key.
	keys   []int64
	serial int
	// Scratch space for one selection.
	rows, owners, at, out []int32
}

func (k *keyed) collect(s selection) {
	c := &s.batch.Columns[k.column]
	if k.serial != s.batch.serial {
		k.serial = s.batch.serial
		k.keys = resize(k.keys, c.len()+1)
		k.keysOf(k.keys[:c.len()], c)
	}
	if s.batch.full(c) {
		wholeBatch := s.ownerCount == 1 && len(s.rows) == s.batch.Rows
		if wholeBatch && len(k.children) == 0 && !s.batch.weighted() {
			k.tally(k.keys[:c.len()])
		} else {
			k.count(s, s.rows)
		}
		return
	}
	if k.missingKey != nil {
		k.keys[c.len()] = *k.missingKey
	}
	flush := func() {
		k.count(selection{s.batch, k.rows, k.owners, s.ownerCount}, k.at)
		k.rows, k.owners, k.at = k.rows[:0], k.owners[:0], k.at[:0]
	}
	for i, row := range s.rows {
		from, to := c.values(row)
		if from == to && k.missingKey != nil {
			from, to = c.len(), c.len()+1
		}
		for at := from; at < to; at++ {
			if at == from || k.keys[at] != k.keys[at-1] {
				k.rows = append(k.rows, row)
				k.owners = append(k.owners, s.owners[i])
				k.at = append(k.at, int32(at))
			} else if k.countsRepeats {
				slot := k.slot(s.owners[i], k.keys[at])
				k.repeats = extend(k.repeats, int(slot)+1, 0)
				k.repeats[slot] += s.batch.documents(int(row))
			}
		}
		// Arrays multiply from level to level, so the selection is passed on before it grows large.
		if len(k.rows) >= batchRows {
			flush()
		}
	}
	flush()
}

// tally is count for the commonest case: every row, for one owner, with nothing below.
func (k *keyed) tally(keys []int64) {
	for len(keys) > 0 && k.collection.err == nil {
		slot := k.slot(0, keys[0])
		k.documents[slot]++
		keys = keys[1+k.slots.dense[0].tallyKnown(k.documents, keys[1:]):]
	}
}

// count puts each selected row in the bucket of the key at its position in at.
func (k *keyed) count(s selection, at []int32) {
	if k.collection.err != nil {
		return
	}
	k.out = resize(k.out, len(s.rows))
	k.slots.assign(k.out, s.owners, at, k.keys, s.ownerCount)
	if k.grow() {
		inner := selection{s.batch, s.rows, k.out, len(k.documents)}
		countDocuments(k.documents, inner)
		k.children.collect(inner)
	}
}

func (k *keyed) slot(owner int32, key int64) int32 {
	slot := k.slots.slot(owner, key)
	k.grow()
	return slot
}

// grow makes room for the counts of new slots, and reports whether collecting may go on.
func (k *keyed) grow() bool {
	added := len(k.slots.keys) - len(k.documents)
	k.documents = extend(k.documents, len(k.slots.keys), 0)
	return k.collection.hold(added)
}
