package columns

import (
	"slices"
	"strings"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/cli/load/records"
	"github.com/histoproxy/histoproxy/internal/cli/load/schema"
)

const (
	// blockRows is how many rows a block holds at most.
	blockRows = 8192
	// mostHeld is how many rejected rows a builder remembers.
	mostHeld = 10_000
)

// builder turns records into a table.
type builder struct {
	table   Table
	columns []column
	// rows counts those of the block that is being filled.
	rows   int
	strict bool
	// reject is nil while the types are only a guess. The rejected rows are then held.
	reject func(line int, reason string)
	held   []rejection
}

type rejection struct {
	line   int
	reason string
}

// column collects one field's values.
type column struct {
	reader *schema.Reader
	// listed says that the field's values are not read.
	listed bool
	// row holds the values of the record that is being read.
	row   []schema.Value
	block agg.Column
	// positions finds a keyword in terms.
	positions map[string]int64
	terms     []string
}

func newBuilder(readers []*schema.Reader, r request, reject func(int, string)) *builder {
	b := &builder{strict: r.strict, reject: reject}
	for _, reader := range readers {
		listed := reader.Doubt != nil || reader.IsText() && !slices.Contains(r.needed, reader.Path)
		b.columns = append(b.columns, column{reader: reader, listed: listed, positions: map[string]int64{}})
	}
	return b
}

// isRight reports whether a builder that went by a guess has done what one with these readers would.
func (b *builder) isRight(readers []*schema.Reader) bool {
	same := func(c column, reader *schema.Reader) bool { return c.reader.Equal(reader) }
	return len(b.held) == b.table.Rejected && slices.EqualFunc(b.columns, readers, same)
}

func (b *builder) add(record records.Record) error {
	if fault := b.readRow(record); fault != "" {
		b.table.Rejected++
		if b.reject != nil {
			b.reject(record.Line, fault)
		} else if len(b.held) < mostHeld {
			b.held = append(b.held, rejection{record.Line, fault})
		}
		return nil
	}

	for i := range b.columns {
		b.columns[i].keepRow(b.rows)
	}
	b.rows++
	if b.rows == blockRows {
		b.closeBlock()
	}
	return nil
}

// readRow gives each column its values of the record, or says why the row is rejected.
func (b *builder) readRow(record records.Record) (fault string) {
	if record.Fault != "" {
		return record.Fault
	}
	for i := range b.columns {
		c := &b.columns[i]
		if c.listed {
			continue
		}
		var err error
		c.row, err = c.reader.Append(c.row[:0], record)
		if err != nil && b.strict {
			return err.Error()
		}
	}
	return ""
}

// keepRow adds the values that were read as the block's row of that number.
func (c *column) keepRow(row int) {
	block := &c.block
	if c.listed {
		return
	}
	if block.Starts == nil && len(c.row) != 1 {
		block.Starts = make([]uint32, row+1, blockRows+1)
		for r := range block.Starts {
			block.Starts[r] = uint32(r)
		}
	}

	switch {
	case len(c.row) == 0:
	case c.reader.IsFloat():
		if block.Floats == nil {
			block.Floats = make([]float64, 0, blockRows)
		}
		for _, value := range c.row {
			block.Floats = append(block.Floats, value.Float)
		}
		if len(c.row) > 1 {
			slices.Sort(block.Floats[block.Starts[row]:])
		}
	default:
		c.keepInts(row)
	}

	if block.Starts != nil {
		block.Starts = append(block.Starts, uint32(len(block.Floats)+len(block.Ints)))
	}
}

func (c *column) keepInts(row int) {
	block := &c.block
	if block.Ints == nil {
		block.Ints = make([]int64, 0, blockRows)
	}
	for _, value := range c.row {
		if c.reader.IsText() {
			value.Int = c.position(value.Text)
		}
		block.Ints = append(block.Ints, value.Int)
	}
	if len(c.row) == 1 {
		return
	}

	start := int(block.Starts[row])
	slices.Sort(block.Ints[start:])
	if c.reader.IsText() {
		block.Ints = block.Ints[:start+len(slices.Compact(block.Ints[start:]))]
	}
}

func (c *column) position(term string) int64 {
	position, known := c.positions[term]
	if !known {
		term = strings.Clone(term)
		position = int64(len(c.terms))
		c.terms = append(c.terms, term)
		c.positions[term] = position
	}
	return position
}

func (b *builder) closeBlock() {
	block := agg.Block{Rows: b.rows, Columns: make([]agg.Column, len(b.columns))}
	for i := range b.columns {
		c := &b.columns[i]
		if c.block.Floats != nil || c.block.Ints != nil {
			block.Columns[i] = c.block
		}
		c.block = agg.Column{}
	}
	b.table.Blocks = append(b.table.Blocks, block)
	b.table.Rows += b.rows
	b.rows = 0
}

// finish returns the table. All blocks share each keyword's whole dictionary.
func (b *builder) finish(readers []*schema.Reader) *Table {
	for _, reader := range readers {
		b.table.Fields = append(b.table.Fields, Field{Name: reader.Path, Type: reader.Type, Doubt: reader.Doubt})
	}
	if b.rows > 0 {
		b.closeBlock()
	}
	for _, block := range b.table.Blocks {
		for i, c := range b.columns {
			block.Columns[i].Terms = c.terms
		}
	}
	return &b.table
}
