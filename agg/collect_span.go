package agg

import (
	"fmt"
	"sync"
	"unsafe"

	"github.com/histoproxy/histoproxy/internal/engine/binning"
)

// span is a run of a table's rows, less those that fail the mask, to be counted for one owner.
type span struct {
	table *Table
	rows  binning.Span
	mask  mask
	owner int32
}

// mask lists filters, by their position in Matches, that a row must all match.
type mask []int

func (m mask) passes(b *Block, row int) bool {
	for _, filter := range m {
		if !b.Matches[filter][row] {
			return false
		}
	}
	return true
}

// spanCollector is a collector that can take a span without looking at each row.
type spanCollector interface {
	// collectSpan reports false, having done nothing, if it cannot this time.
	collectSpan(s span) bool
}

func (c *collection) collectSpan(into collectors, s span) {
	var byRow collectors
	for _, one := range into {
		if fast, ok := one.(spanCollector); !ok || !fast.collectSpan(s) {
			byRow = append(byRow, one)
		}
	}
	if byRow != nil {
		c.collectRows(byRow, &s.table.block, s.rows, s.mask, s.owner)
	}
}

const (
	// chunkRows is how many rows share one entry of a summary.
	chunkRows = 512
	// maxSummaries bounds the summaries that a table keeps.
	maxSummaries = 8
	// documentsColumn stands for the rows' weights in a summaryKey.
	documentsColumn = -1
)

// summary holds the stats of each chunk of rows for one column and mask, made on first use.
// The stats of a span are then those of its whole chunks, and of the rows at its two ends.
type summary struct {
	once   sync.Once
	chunks []stats
}

type summaryKey struct {
	column int
	mask   string
}

func summaryBytes(rows int) int64 {
	return int64(rows/chunkRows) * maxSummaries * int64(unsafe.Sizeof(stats{}))
}

// documents returns the doc_count of the span.
func (s span) documents() int64 {
	if len(s.mask) == 0 && !s.table.block.weighted() {
		return s.rows.Len()
	}
	return s.stats(documentsColumn, binning.Long).count
}

func (s span) stats(column int, d binning.Domain) stats {
	from, to := int(s.rows.First), int(s.rows.Last)+1
	first, last := (from+chunkRows-1)/chunkRows, to/chunkRows
	var chunks []stats
	if first < last {
		chunks = s.summary(column, d)
	}
	if chunks == nil {
		return s.statsByRow(column, d, from, to)
	}
	total := s.statsByRow(column, d, from, first*chunkRows)
	for i := first; i < last; i++ {
		total.merge(&chunks[i])
	}
	total.merge(new(s.statsByRow(column, d, last*chunkRows, to)))
	return total
}

// summary returns nil if the table has no room for another.
func (s span) summary(column int, d binning.Domain) []stats {
	t, key := s.table, summaryKey{column, fmt.Sprint(s.mask)}
	t.mu.Lock()
	found := t.summaries[key]
	if found == nil && len(t.summaries) < maxSummaries {
		found = new(summary)
		t.summaries[key] = found
	}
	t.mu.Unlock()
	if found == nil {
		return nil
	}
	found.once.Do(func() {
		found.chunks = make([]stats, t.block.Rows/chunkRows)
		for i := range found.chunks {
			found.chunks[i] = s.statsByRow(column, d, i*chunkRows, (i+1)*chunkRows)
		}
	})
	return found.chunks
}

func (s span) statsByRow(column int, d binning.Domain, from, to int) stats {
	total, b := newStats(), &s.table.block
	var scratch []float64
	for row := from; row < to; row++ {
		switch {
		case !s.mask.passes(b, row):
		case column == documentsColumn:
			total.count += b.documents(row)
		default:
			c := &b.Columns[column]
			first, last := c.offset(row), c.offset(row+1)
			values := part(c.Floats, first, last)
			if c.Ints != nil {
				values = (&Column{Ints: c.Ints[first:last]}).floats(d, &scratch)
			}
			total.addRow(values, b.repeats(row))
		}
	}
	return total
}
