package table

import (
	"maps"
	"slices"

	"github.com/histoproxy/histoproxy/agg"
)

// SegmentRows is the most rows that a segment holds.
const SegmentRows = 8192

// MaxValues is the most values that a row may have, so that a segment's offsets fit in 32 bits.
const MaxValues = 500_000

// Segment is a run of rows. Those of a Snapshot never change.
type Segment struct {
	// Seqs holds each row's sequence number.
	Seqs []uint64

	// ids holds the rows' ids end to end, which spares the garbage collector a pointer for each.
	ids     []byte
	idEnds  []uint32
	columns map[string]*agg.Column
	// dead marks the rows that were deleted or replaced. It is nil or has SegmentRows elements.
	dead []bool
	// epoch is that of the table when it made this copy; only a copy of the present epoch may change.
	epoch int
}

// Rows returns the number of rows, dead ones included.
func (s *Segment) Rows() int { return len(s.Seqs) }

// ID returns a row's id, which must not be changed.
func (s *Segment) ID(row int) []byte {
	if row == 0 {
		return s.ids[:s.idEnds[0]]
	}
	return s.ids[s.idEnds[row-1]:s.idEnds[row]]
}

// Column returns a field's values, without the dictionary.
func (s *Segment) Column(field string) agg.Column {
	if column := s.columns[field]; column != nil {
		return *column
	}
	return agg.Column{}
}

// ClearDead clears the elements of mask that stand for dead rows.
func (s *Segment) ClearDead(mask []bool) {
	if s.dead == nil {
		return
	}
	for row := range mask {
		mask[row] = mask[row] && !s.dead[row]
	}
}

// Span returns where a row's values start and end in a column.
func Span(c *agg.Column, row int) (start, end int) {
	switch {
	case c.Starts != nil:
		return int(c.Starts[row]), int(c.Starts[row+1])
	case c.Ints == nil && c.Floats == nil:
		return 0, 0
	}
	return row, row + 1
}

// fork returns a copy that can change without readers of s noticing. The two share their
// arrays, since the copy only appends to them, past the lengths that s has.
func (s *Segment) fork(epoch int) *Segment {
	fork := new(*s)
	fork.columns = maps.Clone(s.columns)
	fork.dead = slices.Clone(s.dead)
	fork.epoch = epoch
	for field, column := range fork.columns {
		fork.columns[field] = new(*column)
	}
	return fork
}

// pad brings every column up to the segment's last row.
func (s *Segment) pad() {
	for _, column := range s.columns {
		padColumn(column, s.Rows())
	}
}

func length(c *agg.Column) int { return len(c.Ints) + len(c.Floats) }

// padColumn adds rows without values until the column has the given number.
func padColumn(c *agg.Column, rows int) {
	if c.Starts == nil && length(c) < rows {
		spellStarts(c)
	}
	for c.Starts != nil && len(c.Starts) <= rows {
		c.Starts = append(c.Starts, uint32(length(c)))
	}
}

// spellStarts gives offsets to a column that has had exactly one value a row so far.
func spellStarts(c *agg.Column) {
	c.Starts = make([]uint32, length(c)+1)
	for row := range c.Starts {
		c.Starts[row] = uint32(row)
	}
}

// NewSegment returns a segment of the given columns that is part of no table, for a query to run
// on. Without ids, every row has the empty id.
func NewSegment(rows int, columns map[string]*agg.Column, ids []string) *Segment {
	s := &Segment{Seqs: make([]uint64, rows), idEnds: make([]uint32, rows), columns: columns}
	for row, id := range ids {
		s.ids = append(s.ids, id...)
		s.idEnds[row] = uint32(len(s.ids))
	}
	return s
}
