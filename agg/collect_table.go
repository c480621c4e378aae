package agg

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/histoproxy/histoproxy/internal/engine/binning"
)

// Table holds documents in memory, so that many requests with the same Needs can be answered
// from them. Its rows are sorted by the first column, which makes a bucket a run of rows.
// It is safe for concurrent use.
type Table struct {
	needs Needs
	block Block
	// sorted says that the first column has at most one value a row, and ascends.
	sorted bool
	size   int64

	mu        sync.Mutex
	summaries map[summaryKey]*summary
}

// NewTable copies the blocks of a scan. It fails with ErrNeedsCluster if they take more than maxBytes.
func NewTable(needs Needs, scan Scan, maxBytes int64) (*Table, error) {
	t := &Table{
		needs: Needs{slices.Clone(needs.Fields), slices.Clone(needs.Filters)},
		block: Block{Columns: make([]Column, len(needs.Fields)), Matches: make([][]bool, len(needs.Filters))},

		summaries: map[summaryKey]*summary{},
	}
	err := needs.checked(scan)(func(block *Block) error {
		t.block.append(block)
		if t.block.bytes() > maxBytes || t.block.Rows > math.MaxInt32/2 {
			return illegal("the values take more than [limits.cache_bytes], which is %d", maxBytes).unless(ErrNeedsCluster)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	t.sort()
	t.size = t.block.bytes() + summaryBytes(t.block.Rows)
	for _, c := range t.block.Columns {
		const stringHeader = 16
		for _, term := range c.Terms {
			t.size += stringHeader + int64(len(term))
		}
	}
	return t, nil
}

// Bytes returns the most memory that the table holds.
func (t *Table) Bytes() int64 { return t.size }

// Documents returns how many documents the table's rows stand for.
func (t *Table) Documents() int64 {
	if t.block.Repeats == nil {
		return int64(t.block.Rows)
	}
	return t.whole().documents()
}

func (t *Table) whole() span {
	return span{table: t, rows: binning.Span{Last: int64(t.block.Rows) - 1}}
}

// CollectTable is Collect for a table that was made for the request's Needs; any other is an error.
// With a histogram on a single-valued first field, and only filters and simple metrics around it,
// its time follows the buckets and not the documents.
func (r *Request) CollectTable(ctx context.Context, t *Table) (string, error) {
	if err := r.beginLocal(ctx); err != nil {
		return "", err
	}
	if needs := r.Needs(); !needs.equal(t.needs) {
		return "", fmt.Errorf("the table holds the fields %q and the filters %q, and the request needs %q and %q",
			t.needs.Fields, t.needs.Filters, needs.Fields, needs.Filters)
	}

	for _, s := range r.newExtentCollectors(true) {
		if err := t.findExtent(s); err != nil {
			return "", err
		}
	}
	c := r.newCollection(ctx)
	c.collectSpan(c.top, t.whole())
	return c.answer(r)
}

func (t *Table) findExtent(s *extentCollector) error {
	isFirstColumn := s.column == 0 && t.sorted && len(s.mask) == 0
	if !isFirstColumn || t.block.weighted() && s.keep {
		return errors.Join(s.add(&t.block), s.settle(s.ranked))
	}
	column, domain := &t.block.Columns[0], s.node.source.domain
	s.values = int64(column.len())
	s.absent = int64(t.block.Rows) - s.values
	if s.values > 0 {
		s.codes = binning.Span{First: column.code(domain, 0), Last: column.code(domain, column.len()-1)}
	}
	return s.settle(func(ranks []int64) ([]int64, error) {
		codes := make([]int64, len(ranks))
		for i, rank := range ranks {
			codes[i] = column.code(domain, int(rank))
		}
		return codes, nil
	})
}

func (b *Block) bytes() int64 {
	n := b.Rows*len(b.Matches) + 4*(len(b.Repeats)+len(b.DocCounts))
	for _, c := range b.Columns {
		n += 8*c.len() + 4*len(c.Starts)
	}
	return int64(n)
}

func (b *Block) append(other *Block) {
	for i := range b.Columns {
		b.Columns[i].append(b.Rows, &other.Columns[i], other.Rows)
	}
	for i := range b.Matches {
		b.Matches[i] = append(b.Matches[i], other.Matches[i][:other.Rows]...)
	}
	weights := func(have, more []uint32) []uint32 {
		if have == nil && more == nil {
			return nil
		}
		return extend(append(extend(have, b.Rows, 1), part(more, 0, other.Rows)...), b.Rows+other.Rows, 1)
	}
	b.Repeats, b.DocCounts = weights(b.Repeats, other.Repeats), weights(b.DocCounts, other.DocCounts)
	b.Rows += other.Rows
}

// append adds the rows of other to a column that has that many rows.
func (c *Column) append(rows int, other *Column, otherRows int) {
	from, to := other.offset(0), other.offset(otherRows)
	irregular := c.len() < rows || other.Starts != nil
	if c.Starts == nil && from < to && irregular {
		starts := make([]uint32, rows+1)
		for row := range starts {
			starts[row] = uint32(c.offset(row))
		}
		c.Starts = starts
	}
	for row := 0; c.Starts != nil && row < otherRows; row++ {
		c.Starts = append(c.Starts, uint32(c.len()+other.offset(row+1)-from))
	}
	c.Floats = append(c.Floats, part(other.Floats, from, to)...)
	c.Ints = append(c.Ints, part(other.Ints, from, to)...)
	if len(other.Terms) > len(c.Terms) {
		c.Terms = other.Terms
	}
}

// sort orders the rows by the first column if it is single-valued, those without a value last.
// Either way it copies each column into memory of exactly its size.
func (t *Table) sort() {
	b := &t.block
	onlyValues := len(b.Columns) == 1 && len(b.Matches) == 0 && !b.weighted()
	if onlyValues && b.Columns[0].Starts == nil {
		// Nothing else has to move with the values, which saves most of the memory that sorting takes.
		c := &b.Columns[0]
		c.Floats, c.Ints = exactly(c.Floats), exactly(c.Ints)
		t.sorted = true
		slices.Sort(c.Floats)
		slices.Sort(c.Ints)
		return
	}
	type sortKey struct {
		code int64
		row  int32
	}
	var keys []sortKey
	var unvalued []int32
	t.sorted = len(b.Columns) > 0
	if t.sorted {
		keys = make([]sortKey, 0, min(b.Rows, b.Columns[0].len()))
	}
	for row := 0; t.sorted && row < b.Rows; row++ {
		switch first := &b.Columns[0]; first.offset(row+1) - first.offset(row) {
		case 0:
			unvalued = append(unvalued, int32(row))
		case 1:
			keys = append(keys, sortKey{first.code(binning.Double, first.offset(row)), int32(row)})
		default:
			t.sorted = false
		}
	}
	order := make([]int32, b.Rows)
	for row := range order {
		order[row] = int32(row)
	}
	if t.sorted {
		slices.SortFunc(keys, func(a, b sortKey) int { return cmp.Compare(a.code, b.code) })
		for i, key := range keys {
			order[i] = key.row
		}
		copy(order[len(keys):], unvalued)
	}
	for i := range b.Columns {
		b.Columns[i] = b.Columns[i].permute(order)
	}
	for i := range b.Matches {
		b.Matches[i] = pick(b.Matches[i], order)
	}
	b.Repeats, b.DocCounts = pick(b.Repeats, order), pick(b.DocCounts, order)
}

func (c *Column) permute(rows []int32) Column {
	positions := make([]int32, 0, c.len())
	starts := make([]uint32, 1, len(rows)+1)
	needsStarts := false
	for i, row := range rows {
		for at := c.offset(int(row)); at < c.offset(int(row)+1); at++ {
			needsStarts = needsStarts || len(positions) != i
			positions = append(positions, int32(at))
		}
		starts = append(starts, uint32(len(positions)))
	}
	if !needsStarts {
		starts = nil
	}
	return Column{pick(c.Floats, positions), pick(c.Ints, positions), c.Terms, starts}
}

// pick returns the elements of s at the positions, or nil if s is empty.
func pick[T any](s []T, positions []int32) []T {
	if len(s) == 0 {
		return nil
	}
	picked := make([]T, len(positions))
	for i, at := range positions {
		picked[i] = s[at]
	}
	return picked
}

// exactly returns a copy of s with no spare capacity, or nil if s is empty.
func exactly[T any](s []T) []T {
	if len(s) == 0 {
		return nil
	}
	return append(make([]T, 0, len(s)), s...)
}
