package table

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"unsafe"
)

// Kind is the way in which a column holds its values. The numbers are part of the disk format.
type Kind byte

// The kinds.
const (
	Int   Kind = 1
	Float Kind = 2
	Term  Kind = 3
)

// Value is one value of a document's field.
type Value struct {
	Field string
	Kind  Kind
	// Key is an Int itself, or a Float as FloatKey gives it.
	Key  int64
	Term string
}

// Size returns about how many bytes the value takes until it is in a table.
func (v Value) Size() int { return int(unsafe.Sizeof(v)) + len(v.Term) }

// Compare orders two values of one kind.
func (v Value) Compare(w Value) int {
	if v.Kind == Term {
		return strings.Compare(v.Term, w.Term)
	}
	return cmp.Compare(v.Key, w.Key)
}

// FloatKey maps floats to integers of the same order. As in Lucene, -0.0 is less than 0.0.
func FloatKey(f float64) int64 {
	bits := int64(math.Float64bits(f))
	return bits ^ (bits >> 63 & math.MaxInt64)
}

// KeyFloat undoes FloatKey.
func KeyFloat(key int64) float64 {
	return math.Float64frombits(uint64(key ^ (key >> 63 & math.MaxInt64)))
}

// Normalize puts values in the order that a Row needs, and drops a field's repeated terms.
func Normalize(values []Value) []Value {
	slices.SortFunc(values, func(v, w Value) int {
		if v.Field != w.Field {
			return strings.Compare(v.Field, w.Field)
		}
		return v.Compare(w)
	})
	return slices.CompactFunc(values, func(v, w Value) bool { return v.Kind == Term && v == w })
}

// Row is a document as a table takes it.
type Row struct {
	ID string
	// Seq is the document's sequence number, which finds it on disk.
	Seq uint64
	// Values is as Normalize leaves it.
	Values []Value
}
