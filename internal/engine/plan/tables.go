// Package cache holds tables of values within a budget of memory. It never decides that one
// is current: whoever uses an entry must first have the backend confirm its Stamp.
package cache

import (
	"math"

	"github.com/maypok86/otter/v2"

	"github.com/histoproxy/histoproxy/agg"
	backend "github.com/histoproxy/histoproxy/internal/backend/cluster"
)

// Stamp is the state of the data at some moment.
type Stamp struct {
	Mapping backend.Mapping
	// Identity is empty if the caller may not see it.
	Identity string
	Probe    backend.Probe
}

// Equal reports whether the data was the same at both moments.
func (s Stamp) Equal(other Stamp) bool {
	return s.Probe.Fingerprint == other.Probe.Fingerprint && s.Identity == other.Identity && s.Mapping.Equal(other.Mapping)
}

// Entry is a table and the state of the data that it holds.
type Entry struct {
	Table *agg.Table
	Stamp Stamp
}

const (
	// unit is the bytes in a unit of weight, which has 32 bits.
	unit = 1 << 10
	// overhead covers an entry's key and stamp.
	overhead = 4 << 10
)

// Cache is safe for concurrent use.
type Cache struct {
	entries  *otter.Cache[string, *Entry]
	capacity int64
}

// New returns a cache that holds at most that many bytes.
func New(capacity int64) *Cache {
	return &Cache{capacity: capacity, entries: otter.Must(&otter.Options[string, *Entry]{
		MaximumWeight: uint64(max(capacity/unit, 1)),
		Weigher: func(_ string, e *Entry) uint32 {
			return uint32(min((e.Table.Bytes()+overhead)/unit+1, math.MaxUint32))
		},
		Executor: func(work func()) { work() },
	})}
}

// Fits reports whether a table of that size can be held.
func (c *Cache) Fits(bytes int64) bool { return bytes+overhead+unit <= c.capacity }

// Get returns the entry for a key, or nil.
func (c *Cache) Get(key string) *Entry {
	e, _ := c.entries.GetIfPresent(key)
	return e
}

// Put holds an entry, and evicts others to make room.
func (c *Cache) Put(key string, e *Entry) {
	if c.Fits(e.Table.Bytes()) {
		c.entries.Set(key, e)
		c.entries.CleanUp()
	}
}

// Drop removes an entry, unless another has taken its place.
func (c *Cache) Drop(key string, stale *Entry) {
	c.entries.ComputeIfPresent(key, func(held *Entry) (*Entry, otter.ComputeOp) {
		if held == stale {
			return nil, otter.InvalidateOp
		}
		return held, otter.CancelOp
	})
}

// Bytes returns the memory that the entries hold.
func (c *Cache) Bytes() int64 { return int64(c.entries.WeightedSize()) * unit }
