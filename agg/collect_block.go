package agg

import (
	"fmt"
	"slices"

	"github.com/histoproxy/histoproxy/internal/engine/binning"
)

// Field says how a field is mapped. The zero Field is an unmapped one.
type Field struct {
	// Type is the mapping type: "double", "long", "date", "keyword" and so on.
	Type string
	// Also holds the other types that the field has, when the indices searched disagree.
	Also []string
	// Format is a date field's format. Empty means Elasticsearch's default.
	Format string
	// Locale is that in which a date field names months and weekdays. Empty means the default.
	Locale string
	// FormatUnknown says that a date field's format could not be found out.
	FormatUnknown bool
	// OpenSearch says that the field is held by OpenSearch or an early Elasticsearch 7,
	// which compare a range's bounds as doubles instead of rounding them to the field's type.
	OpenSearch bool
}

// Needs lists what a Block must hold for a request to be computed from it.
type Needs struct {
	// Fields names the columns.
	Fields []string
	// Filters holds queries, as JSON, that the source of the blocks evaluates.
	Filters []string
}

func (n Needs) equal(other Needs) bool {
	return slices.Equal(n.Fields, other.Fields) && slices.Equal(n.Filters, other.Filters)
}

// checked returns a scan that fails on a block which lacks a column or a filter's matches.
func (n Needs) checked(scan Scan) Scan {
	return func(yield func(*Block) error) error {
		return scan(func(b *Block) error {
			if len(b.Columns) < len(n.Fields) || len(b.Matches) < len(n.Filters) {
				return fmt.Errorf("a block has %d columns and %d filters, and the request needs %d and %d",
					len(b.Columns), len(b.Matches), len(n.Fields), len(n.Filters))
			}
			return yield(b)
		})
	}
}

// Block is a batch of documents, a row each, stored by column. It is only read, and not kept.
type Block struct {
	// Rows is the number of rows.
	Rows int
	// Columns has a column for each of Needs.Fields.
	Columns []Column
	// Matches says, for each of Needs.Filters, which rows match it.
	Matches [][]bool
	// Repeats says how many identical documents each row stands for. Nil means one.
	Repeats []uint32
	// DocCounts holds each row's _doc_count, which weighs in buckets but not in metrics.
	// Nil means one. It cannot be combined with Repeats.
	DocCounts []uint32
}

// Column holds one field's values as a search server stores them. A row's numbers ascend
// and may repeat; a row's terms are distinct. The zero Column has no value in any row.
type Column struct {
	// Floats holds the values of a floating-point field, rounded to its type and widened.
	Floats []float64
	// Ints holds the values of any other field: an integer, a date in epoch milliseconds,
	// a boolean as 0 or 1, an unsigned_long less 2^63, or a keyword's position in Terms.
	Ints []int64
	// Terms is a keyword field's dictionary. It may only grow from one block to the next.
	Terms []string
	// Starts has Rows+1 offsets: row r has the values from Starts[r] up to Starts[r+1].
	// Nil means that row r has value r and no other, and rows past the last value have none.
	Starts []uint32
}

func (c *Column) len() int { return len(c.Floats) + len(c.Ints) }

// offset returns the position of a row's first value.
func (c *Column) offset(row int) int {
	if c.Starts != nil {
		return int(c.Starts[row])
	}
	return min(row, c.len())
}

// code returns the code of the value at a position.
func (c *Column) code(d binning.Domain, at int) int64 {
	if c.Floats != nil {
		return d.Code(c.Floats[at])
	}
	return c.Ints[at]
}

// documents returns what a row adds to a bucket's doc_count.
func (b *Block) documents(row int) int64 {
	if b.DocCounts != nil {
		return int64(b.DocCounts[row])
	}
	return b.repeats(row)
}

// repeats returns how often a row's values count in a metric.
func (b *Block) repeats(row int) int64 {
	if b.Repeats != nil {
		return int64(b.Repeats[row])
	}
	return 1
}

func (b *Block) weighted() bool { return b.Repeats != nil || b.DocCounts != nil }
