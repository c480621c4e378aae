package agg

import (
	"cmp"
	"slices"
)

// slots numbers the buckets of a keyed aggregation, across all its owners, as they are met.
// Each owner has a dense array over the keys near its first; keys too far off go in a map.
type slots struct {
	dense  []denseKeys
	cells  int
	sparse map[slotKey]int32
	// keys holds each slot's owner and key.
	keys    []slotKey
	byOwner map[int32][]int32
}

type slotKey struct {
	owner int32
	key   int64
}

type denseKeys struct {
	first int64
	// slots holds the slot of key first+i, plus one; or zero.
	slots []int32
}

const (
	maxCellsPerOwner = 1 << 17
	maxCells         = 1 << 22
)

// assign sets out[i] to the slot of keys[at[i]] for owners[i], which are below ownerCount.
func (t *slots) assign(out, owners, at []int32, keys []int64, ownerCount int) {
	t.dense = extend(t.dense, ownerCount, denseKeys{})
	for i := 0; i < len(owners); i++ {
		// The loops over known keys make no call, which keeps their variables in registers.
		if ownerCount == 1 {
			i += t.dense[0].assignKnown(out[i:], at[i:], keys)
		} else {
			i += assignKnown(t.dense, out[i:], owners[i:], at[i:], keys)
		}
		if i < len(owners) {
			out[i] = t.slot(owners[i], keys[at[i]])
		}
	}
}

// assignKnown is assign up to the first key that is not in a dense array. It returns how far it got.
func assignKnown(dense []denseKeys, out, owners, at []int32, keys []int64) int {
	out, at = out[:len(owners)], at[:len(owners)]
	for i, owner := range owners {
		d := &dense[owner]
		cell := uint64(keys[at[i]] - d.first)
		if cell >= uint64(len(d.slots)) || d.slots[cell] == 0 {
			return i
		}
		out[i] = d.slots[cell] - 1
	}
	return len(owners)
}

// assignKnown is the function of that name for one owner.
//
//go:noinline
func (d denseKeys) assignKnown(out, at []int32, keys []int64) int {
	out = out[:len(at)]
	for i, position := range at {
		cell := uint64(keys[position] - d.first)
		if cell >= uint64(len(d.slots)) || d.slots[cell] == 0 {
			return i
		}
		out[i] = d.slots[cell] - 1
	}
	return len(at)
}

// tallyKnown counts keys in their slots, up to the first that has none here. It returns how far it got.
//
//go:noinline
func (d denseKeys) tallyKnown(counts, keys []int64) int {
	for i, key := range keys {
		cell := uint64(key - d.first)
		if cell >= uint64(len(d.slots)) || d.slots[cell] == 0 {
			return i
		}
		counts[d.slots[cell]-1]++
	}
	return len(keys)
}

// slot returns the slot of a key, giving it one if it is new.
func (t *slots) slot(owner int32, key int64) int32 {
	t.dense = extend(t.dense, int(owner)+1, denseKeys{})
	d, id := &t.dense[owner], slotKey{owner, key}
	slot, known := t.sparse[id]
	if !known {
		slot = int32(len(t.keys))
	}
	switch {
	case !t.cover(d, key):
		if t.sparse == nil {
			t.sparse = map[slotKey]int32{}
		}
		t.sparse[id] = slot
	case d.slots[key-d.first] != 0:
		return d.slots[key-d.first] - 1
	default:
		d.slots[key-d.first] = slot + 1
	}
	if !known {
		t.keys = append(t.keys, id)
	}
	return slot
}

// cover grows d to hold key, and reports false if that would take too much memory.
// Distances may wrap around the ends of int64, as they do in assign.
func (t *slots) cover(d *denseKeys, key int64) bool {
	if len(d.slots) == 0 {
		d.first = key
	}
	size, distance := int64(len(d.slots)), key-d.first
	if distance >= 0 && distance < size {
		return true
	}
	if distance <= -maxCellsPerOwner || distance >= maxCellsPerOwner {
		return false
	}
	extra := max(size, distance+1-size, -distance)
	if size+extra > 2*maxCellsPerOwner || t.cells+int(extra) > maxCells {
		return false
	}
	t.cells += int(extra)
	if distance >= 0 {
		d.slots = append(d.slots, make([]int32, extra)...)
	} else {
		d.first -= extra
		d.slots = append(make([]int32, extra, extra+size), d.slots...)
	}
	return true
}

// of returns an owner's slots in the order of their keys, once all are assigned.
func (t *slots) of(owner int32) []int32 {
	if t.byOwner == nil {
		t.byOwner = map[int32][]int32{}
		for slot, id := range t.keys {
			t.byOwner[id.owner] = append(t.byOwner[id.owner], int32(slot))
		}
	}
	own := t.byOwner[owner]
	slices.SortFunc(own, func(a, b int32) int { return cmp.Compare(t.keys[a].key, t.keys[b].key) })
	return own
}
