package plan

import (
	"math"

	"github.com/maypok86/otter/v2"
)

// recent keeps small values for the keys that were used most and last.
type recent[V any] = otter.Cache[string, V]

func newRecent[V any]() *recent[V] {
	const most = 10_000
	return otter.Must(&otter.Options[string, V]{MaximumSize: most, Executor: runAtOnce})
}

// runAtOnce keeps otter from starting goroutines.
func runAtOnce(work func()) { work() }

// holding is work that a plan keeps for reuse: a table of values, or the counts of slices.
type holding interface {
	// Bytes returns the memory that it takes. One that grows must be put again.
	Bytes() int64
}

const (
	// weightUnit is the bytes in a unit of weight, which has 32 bits.
	weightUnit = 1 << 10
	// holdingOverhead covers a holding's key, and what says whether it is current.
	holdingOverhead = 4 << 10
)

// held keeps holdings within one budget of memory. It never decides that one is current: whoever
// uses it must first have the backend confirm that. It is safe for concurrent use.
type held struct {
	entries  *otter.Cache[string, holding]
	capacity int64
}

func newHeld(capacity int64) *held {
	return &held{capacity: capacity, entries: otter.Must(&otter.Options[string, holding]{
		MaximumWeight: uint64(max(capacity/weightUnit, 1)),
		Weigher: func(_ string, h holding) uint32 {
			return uint32(min((h.Bytes()+holdingOverhead)/weightUnit+1, math.MaxUint32))
		},
		Executor: runAtOnce,
	})}
}

// fits reports whether a holding of that size can be kept.
func (h *held) fits(bytes int64) bool { return bytes+holdingOverhead+weightUnit <= h.capacity }

// get returns the holding for a key, or nil.
func (h *held) get(key string) holding {
	found, _ := h.entries.GetIfPresent(key)
	return found
}

// put keeps a holding, and evicts others to make room.
func (h *held) put(key string, value holding) {
	if !h.fits(value.Bytes()) {
		h.entries.Invalidate(key)
		return
	}
	h.entries.Set(key, value)
	h.entries.CleanUp()
}

// drop removes a holding, unless another has taken its place.
func (h *held) drop(key string, stale holding) {
	h.entries.ComputeIfPresent(key, func(current holding) (holding, otter.ComputeOp) {
		if current == stale {
			return nil, otter.InvalidateOp
		}
		return current, otter.CancelOp
	})
}

// bytes returns the memory that the holdings take.
func (h *held) bytes() int64 { return int64(h.entries.WeightedSize()) * weightUnit }
