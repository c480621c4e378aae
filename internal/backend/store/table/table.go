// Package table holds an index's documents in memory, by column, in the shape that agg reads.
// One writer changes a Table; any number of readers use its snapshots, with no lock.
package table

import (
	"hash/maphash"
	"slices"
	"strings"

	"github.com/histoproxy/histoproxy/agg"
)

// Table is the writer's side of an index. Rows are only appended or marked as dead.
type Table struct {
	segments     []*Segment
	places       map[digest]place
	seeds        [2]maphash.Seed
	dictionaries map[string]*dictionary
	dead         int
	epoch        int
}

// digest stands for an id, and holds no pointer. With 128 bits from secret seeds, two ids
// sharing one is far less likely than a fault of the hardware.
type digest [2]uint64

func (t *Table) digest(id string) digest {
	return digest{maphash.String(t.seeds[0], id), maphash.String(t.seeds[1], id)}
}

type place struct{ segment, row int32 }

type dictionary struct {
	terms     []string
	positions map[string]int64
}

// Snapshot is a table at one moment.
type Snapshot struct {
	Segments []*Segment
	// Terms has the dictionary of each field whose kind is Term. Not every term is still in use.
	Terms map[string][]string
	// Live and Dead count rows.
	Live, Dead int
}

// New returns an empty table.
func New() *Table {
	return &Table{
		places:       map[digest]place{},
		seeds:        [2]maphash.Seed{maphash.MakeSeed(), maphash.MakeSeed()},
		dictionaries: map[string]*dictionary{},
	}
}

// Seq returns the sequence number of the document with the given id.
func (t *Table) Seq(id string) (seq uint64, found bool) {
	at, found := t.places[t.digest(id)]
	if !found {
		return 0, false
	}
	return t.segments[at.segment].Seqs[at.row], true
}

// Put adds a row in place of any with the same id. It keeps none of the row's memory.
func (t *Table) Put(row Row) {
	t.Delete(row.ID)
	if n := len(t.segments); n == 0 || t.segments[n-1].Rows() == SegmentRows {
		t.segments = append(t.segments, &Segment{columns: map[string]*agg.Column{}, epoch: t.epoch})
	}
	last := len(t.segments) - 1
	segment := t.writable(last)
	for values := row.Values; len(values) > 0; {
		n := 1
		for n < len(values) && values[n].Field == values[0].Field {
			n++
		}
		t.appendField(segment, values[:n])
		values = values[n:]
	}
	t.places[t.digest(row.ID)] = place{int32(last), int32(segment.Rows())}
	segment.ids = append(segment.ids, row.ID...)
	segment.idEnds = append(segment.idEnds, uint32(len(segment.ids)))
	segment.Seqs = append(segment.Seqs, row.Seq)
	if segment.Rows() == SegmentRows {
		segment.pad()
	}
}

// Delete removes the document with the given id, if there is one.
func (t *Table) Delete(id string) {
	at, found := t.places[t.digest(id)]
	if !found {
		return
	}
	segment := t.writable(int(at.segment))
	if segment.dead == nil {
		segment.dead = make([]bool, SegmentRows)
	}
	segment.dead[at.row] = true
	t.dead++
	delete(t.places, t.digest(id))
}

// Wasteful reports whether so many rows are dead that the table is worth building anew.
func (t *Table) Wasteful() bool { return t.dead > max(len(t.places), SegmentRows) }

// Snapshot returns the present rows, which later writes leave alone.
func (t *Table) Snapshot() *Snapshot {
	if n := len(t.segments); n > 0 && t.segments[n-1].epoch == t.epoch {
		t.segments[n-1].pad()
	}
	t.epoch++
	terms := make(map[string][]string, len(t.dictionaries))
	for field, d := range t.dictionaries {
		terms[field] = slices.Clip(d.terms)
	}
	return &Snapshot{Segments: slices.Clone(t.segments), Terms: terms, Live: len(t.places), Dead: t.dead}
}

func (t *Table) writable(i int) *Segment {
	if t.segments[i].epoch != t.epoch {
		t.segments[i] = t.segments[i].fork(t.epoch)
	}
	return t.segments[i]
}

// appendField adds the values that the segment's next row has for one field.
func (t *Table) appendField(segment *Segment, values []Value) {
	column := segment.columns[values[0].Field]
	if column == nil {
		column = &agg.Column{}
		segment.columns[strings.Clone(values[0].Field)] = column
	}
	padColumn(column, segment.Rows())
	if column.Starts == nil && len(values) > 1 {
		spellStarts(column)
	}
	for _, value := range values {
		switch value.Kind {
		case Int:
			column.Ints = append(column.Ints, value.Key)
		case Float:
			column.Floats = append(column.Floats, KeyFloat(value.Key))
		case Term:
			column.Ints = append(column.Ints, t.position(value.Field, value.Term))
		}
	}
	if column.Starts != nil {
		column.Starts = append(column.Starts, uint32(length(column)))
	}
}

func (t *Table) position(field, term string) int64 {
	d := t.dictionaries[field]
	if d == nil {
		d = &dictionary{positions: map[string]int64{}}
		t.dictionaries[strings.Clone(field)] = d
	}
	position, known := d.positions[term]
	if !known {
		position = int64(len(d.terms))
		term = strings.Clone(term)
		d.terms = append(d.terms, term)
		d.positions[term] = position
	}
	return position
}
