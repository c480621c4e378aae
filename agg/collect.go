package agg

import (
	"context"
	"errors"
	"slices"

	"github.com/histoproxy/histoproxy/internal/engine/binning"
)

// batchRows is how many rows go through the collectors at a time: few enough to stay in the CPU's cache.
const batchRows = 1024

// Scan passes yield all the documents that a request is about, a block at a time.
// It stops at yield's first error and returns it.
type Scan func(yield func(*Block) error) error

// Collect answers the request from blocks that hold its Needs, and returns the "aggregations"
// object. Memory follows the buckets, not the documents.
//
// If a histogram's edges depend on the data, it scans twice, and fails with ErrNeedsSnapshot
// when the two scans disagree.
func (r *Request) Collect(ctx context.Context, scan Scan) (string, error) {
	if err := r.beginLocal(ctx); err != nil {
		return "", err
	}
	scan = r.Needs().checked(scan)
	first, second := r.newExtentCollectors(true), r.newExtentCollectors(false)
	if first.needed() {
		if err := scan(first.add); err != nil {
			return "", err
		}
	}
	if err := first.settle(); err != nil {
		return "", err
	}
	c := r.newCollection(ctx)
	err := scan(func(block *Block) error {
		c.collectRows(c.top, block, binning.Span{Last: int64(block.Rows) - 1}, nil, 0)
		return errors.Join(c.err, second.add(block))
	})
	if err != nil {
		return "", err
	}
	if !first.agree(second) {
		return "", ErrNeedsSnapshot
	}
	return c.answer(r)
}

// beginLocal starts an attempt to answer the request from documents.
func (r *Request) beginLocal(ctx context.Context) error {
	if err := r.begin(ctx); err != nil {
		return err
	}
	if what := r.NeedsCluster(); what != "" {
		return illegal("only a cluster can evaluate %s", what).unless(ErrNeedsCluster)
	}
	return nil
}

// collectable is an aggregation that is computed from documents.
type collectable interface {
	collector(n *node, c *collection) collector
}

// collector accumulates one aggregation for all the buckets of its parent, which are
// numbered from zero and called its owners.
type collector interface {
	collect(s selection)
	// result may be asked for an owner that was never collected, or for noOwner.
	result(owner int32) *result
}

const noOwner = -1

// selection is some rows of a batch, each with the owner to count it for. A row that lies
// in several of the parent's buckets comes once for each.
type selection struct {
	batch  *batch
	rows   []int32
	owners []int32
	// ownerCount is above every owner.
	ownerCount int
}

// batch is a run of a block's rows, renumbered from zero.
type batch struct {
	// Block is cut to the run, but for Starts, which still count from the block's first value.
	Block
	// serial tells one batch from the next.
	serial int
}

// values returns the positions in a batch's column of a row's values.
func (c *Column) values(row int32) (from, to int) {
	if c.Starts == nil {
		return c.offset(int(row)), c.offset(int(row) + 1)
	}
	return int(c.Starts[row] - c.Starts[0]), int(c.Starts[row+1] - c.Starts[0])
}

// full reports whether each row of the batch has exactly one value in the column.
func (b *batch) full(c *Column) bool { return c.Starts == nil && c.len() == b.Rows }

func (b *batch) cut(block *Block, from, to int) {
	b.serial++
	b.Rows = to - from
	b.Columns, b.Matches = b.Columns[:0], b.Matches[:0]
	for _, c := range block.Columns {
		first, last := c.offset(from), c.offset(to)
		b.Columns = append(b.Columns, Column{
			Floats: part(c.Floats, first, last),
			Ints:   part(c.Ints, first, last),
			Terms:  c.Terms,
			Starts: part(c.Starts, from, to+1),
		})
	}
	for _, matches := range block.Matches {
		b.Matches = append(b.Matches, matches[from:to])
	}
	b.Repeats, b.DocCounts = part(block.Repeats, from, to), part(block.DocCounts, from, to)
}

// part is s[from:to], or nil if s is empty.
func part[T any](s []T, from, to int) []T {
	if len(s) == 0 {
		return nil
	}
	return s[from:to]
}

// collection is one pass over the documents.
type collection struct {
	ctx   context.Context //nolint:containedctx // It lives for one call, and the collectors' loops take no arguments.
	needs Needs
	top   collectors
	// err ends the pass. Collectors do nothing more once it is set.
	err error

	// held counts the buckets in memory, of which an answer may show only a few.
	held, maxBuckets int64
	// shown is the least that the answer will take, by what is collected so far.
	shown  int64
	memory *memory

	batch        batch
	rows, owners []int32
}

func (r *Request) newCollection(ctx context.Context) *collection {
	c := &collection{ctx: ctx, needs: r.Needs(), maxBuckets: int64(r.options.MaxBuckets), memory: &r.memory}
	c.top = c.below(r.root)
	return c
}

func (c *collection) answer(r *Request) (string, error) {
	if c.err != nil {
		return "", c.err
	}
	results := c.top.results(0)
	if c.err != nil {
		return "", c.err
	}
	return r.answer(results)
}

func (c *collection) column(n *node) int { return slices.Index(c.needs.Fields, n.source.field) }

// hold accounts for n more buckets, and reports whether there is room for them.
func (c *collection) hold(n int) bool {
	const headroom = 16
	if n == 0 {
		return c.err == nil
	}
	c.held += int64(n)
	if c.held > headroom*max(c.maxBuckets, DefaultMaxBuckets) && c.err == nil {
		c.err = tooManyBuckets(c.maxBuckets, c.held).unless(ErrNeedsCluster)
	}
	return c.take(int64(n) * bucketBytes)
}

// take accounts for that much more memory, and reports whether collecting may go on.
func (c *collection) take(bytes int64) bool {
	if c.err == nil {
		c.err = c.memory.take(bytes)
	}
	return c.err == nil
}

// show accounts for that many more bytes in the answer, and reports whether collecting may go on.
func (c *collection) show(bytes int64) bool {
	c.shown += bytes
	if c.err == nil {
		c.err = c.memory.options.checkSize(c.shown)
	}
	return c.err == nil
}

// collectRows gives the collectors, for one owner, those of a run of rows that pass the mask.
func (c *collection) collectRows(into collectors, block *Block, rows binning.Span, m mask, owner int32) {
	for from := int(rows.First); from <= int(rows.Last) && c.err == nil; from += batchRows {
		c.batch.cut(block, from, min(from+batchRows, int(rows.Last)+1))
		into.collect(c.selectRows(m, owner))
		if c.err == nil {
			c.err = c.ctx.Err()
		}
	}
}

func (c *collection) selectRows(m mask, owner int32) selection {
	// Most batches are selected whole, for the same owner as the last.
	lastWasWhole := len(c.rows) == c.batch.Rows && int(c.rows[len(c.rows)-1]) == len(c.rows)-1
	if !lastWasWhole || len(m) > 0 || c.owners[0] != owner {
		c.rows, c.owners = c.rows[:0], c.owners[:0]
		for row := range c.batch.Rows {
			if m.passes(&c.batch.Block, row) {
				c.rows = append(c.rows, int32(row))
				c.owners = append(c.owners, owner)
			}
		}
	}
	return selection{&c.batch, c.rows, c.owners, int(owner) + 1}
}

// collectors is the sub-aggregations of one node.
type collectors []collector

func (c *collection) below(n *node) collectors {
	var all collectors
	for _, child := range n.children {
		if a, ok := child.aggregation.(collectable); ok {
			all = append(all, a.collector(child, c))
		}
	}
	return all
}

func (all collectors) collect(s selection) {
	for _, c := range all {
		c.collect(s)
	}
}

func (all collectors) results(owner int32) []*result {
	results := make([]*result, len(all))
	for i, c := range all {
		results[i] = c.result(owner)
	}
	return results
}

// extend returns s with at least n elements, the new ones set to fill.
func extend[T any](s []T, n int, fill T) []T {
	for len(s) < n {
		s = append(s, fill)
	}
	return s
}

// resize returns a slice of n elements to be overwritten, in s's memory if it fits.
func resize[T any](s []T, n int) []T { return slices.Grow(s[:0], n)[:n] }

// elementOr returns s[i], or fallback if there is none.
func elementOr[T any](s []T, i int32, fallback T) T {
	if i < 0 || int(i) >= len(s) {
		return fallback
	}
	return s[i]
}

// countDocuments adds each selected row to its owner's count.
func countDocuments(counts []int64, s selection) {
	if !s.batch.weighted() {
		for _, owner := range s.owners {
			counts[owner]++
		}
		return
	}
	for i, owner := range s.owners {
		counts[owner] += s.batch.documents(int(s.rows[i]))
	}
}
