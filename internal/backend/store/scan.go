package store

import (
	"context"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/backend/store/mapping"
	"github.com/histoproxy/histoproxy/internal/backend/store/query"
	"github.com/histoproxy/histoproxy/internal/backend/store/table"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/search"
)

// Fields says how the named fields are mapped in the request's indices. Where those disagree on
// how to hold a number, Type is double.
func (s *Store) Fields(_ context.Context, req search.Request, names []string) (map[string]agg.Field, error) {
	indices, err := s.catalog().resolve(req.Index, req.Params)
	if err != nil {
		return nil, err
	}
	fields := map[string]agg.Field{}
	for _, name := range names {
		if mapping.IsMetadata(name) {
			return nil, apierr.NeedsCluster("aggregations on the field [%s]", name)
		}
		for _, fitting := range expandField(indices, name) {
			if field := describeField(indices, fitting); field.Type != "" {
				fields[fitting] = field
			}
		}
	}
	return fields, nil
}

// expandField returns the names that a name with wildcards stands for.
func expandField(indices []*index, pattern string) []string {
	if !strings.Contains(pattern, "*") {
		return []string{pattern}
	}
	var names []string
	for _, ix := range indices {
		names = append(names, ix.mapping.Names(pattern)...)
	}
	return slices.Compact(slices.Sorted(slices.Values(names)))
}

func describeField(indices []*index, name string) agg.Field {
	var described agg.Field
	var types []string
	for _, ix := range indices {
		field := ix.mapping.Field(name)
		if field == nil || field.Type == mapping.Object || slices.Contains(types, field.Type) {
			continue
		}
		types = append(types, field.Type)
		if len(types) == 1 {
			described.Type, described.Format = field.Type, field.Format
		} else if !alike(described.Type, field.Type) && mapping.KindOf(described.Type) != table.Term {
			described.Type, described.Format = mapping.Double, ""
		}
	}
	for _, fieldType := range types {
		if fieldType != described.Type {
			described.Also = append(described.Also, fieldType)
		}
	}
	return described
}

// Scan passes yield the documents that match the request's query, as they were when it began.
// A segment whose rows all match is handed over as it lies in memory.
func (s *Store) Scan(
	ctx context.Context, req search.Request, needs agg.Needs, fields map[string]agg.Field, yield func(*agg.Block) error,
) error {
	r, err := parseRequest(req)
	if err != nil {
		return err
	}
	indices, err := s.catalog().resolve(req.Index, req.Params)
	if err != nil {
		return err
	}

	sc := scanner{readers: make([]columnReader, len(needs.Fields)), filters: make([]filterReader, len(needs.Filters))}
	yieldBlock := func(rows selection) error { return yield(sc.block(rows)) }
	now := time.Now()
	for _, ix := range orEmpty(indices) {
		for i, name := range needs.Fields {
			if err := sc.readers[i].enter(ix, name, fields[name]); err != nil {
				return err
			}
		}
		for i, filter := range needs.Filters {
			if sc.filters[i].matcher, err = query.Compile(ix.target(now), filter); err != nil {
				return err
			}
		}
		if err := ix.eachSelection(ctx, now, []string{r.query}, yieldBlock); err != nil {
			return err
		}
	}
	return nil
}

// scanner turns selections into blocks, which share its buffers.
type scanner struct {
	readers []columnReader
	filters []filterReader
}

func (sc *scanner) block(rows selection) *agg.Block {
	block := &agg.Block{Rows: rows.count, DocCounts: docCounts(rows)}
	for i := range sc.readers {
		block.Columns = append(block.Columns, sc.readers[i].read(rows))
	}
	for i := range sc.filters {
		block.Matches = append(block.Matches, sc.filters[i].read(rows))
	}
	return block
}

func docCounts(rows selection) []uint32 {
	column := rows.Column(mapping.DocCount)
	if column.Ints == nil {
		return nil
	}
	counts := make([]uint32, rows.Rows())
	for row := range counts {
		counts[row] = 1
		if start, end := table.Span(&column, row); start < end {
			counts[row] = uint32(column.Ints[start])
		}
	}
	return pick(counts[:0], counts, rows.mask)
}

// pick appends the values whose rows are in mask. dst may be the start of values.
func pick[T any](dst, values []T, mask []bool) []T {
	for row, value := range values {
		if mask[row] {
			dst = append(dst, value)
		}
	}
	return dst
}

type filterReader struct {
	matcher query.Matcher
	matches []bool
}

func (f *filterReader) read(rows selection) []bool {
	f.matches = slices.Grow(f.matches[:0], rows.Rows())[:rows.Rows()]
	f.matcher(rows.Segment, f.matches)
	if rows.count == rows.Rows() {
		return f.matches
	}
	return pick(f.matches[:0], f.matches, rows.mask)
}

// columnReader reads one field from one index after another, in the form that Fields announced.
type columnReader struct {
	// field is nil while the index has no values to give.
	field *mapping.Field
	// widens says that the index holds integers where floats were announced.
	widens bool
	// terms is the dictionary of all indices so far. positions maps the present index's into it,
	// and is nil while they are the same.
	terms     []string
	positions []int64
	buffer    agg.Column
}

func (c *columnReader) enter(ix *index, name string, announced agg.Field) error {
	c.field = ix.mapping.Field(name)
	c.widens = false
	c.positions = nil

	switch {
	case announced.Type == "" || c.field == nil || c.field.Type == mapping.Object:
		c.field = nil
	case c.field.Type != announced.Type && !slices.Contains(announced.Also, c.field.Type):
		return apierr.New(http.StatusConflict, "illegal_state_exception",
			"the type of field [%s] changed during the search; send it again", name)
	case c.field.Type == mapping.Text:
		return textHasNoValues(name)
	case (c.field.Kind() == table.Term) != (mapping.KindOf(announced.Type) == table.Term):
		return apierr.BadRequest("field [%s] holds numbers in one index and strings in another", name)
	case c.field.Kind() == table.Term:
		c.addTerms(ix.rows.Terms[c.field.Path])
	default:
		c.widens = c.field.Kind() != mapping.KindOf(announced.Type)
	}
	return nil
}

func (c *columnReader) addTerms(terms []string) {
	if len(c.terms) == 0 {
		c.terms = terms
		return
	}
	known := make(map[string]int64, len(c.terms))
	for i, term := range c.terms {
		known[term] = int64(i)
	}
	c.positions = make([]int64, len(terms))
	for i, term := range terms {
		position, found := known[term]
		if !found {
			// A snapshot's dictionary has no spare capacity, so this never writes into it.
			position = int64(len(c.terms))
			c.terms = append(c.terms, term)
		}
		c.positions[i] = position
	}
}

func (c *columnReader) read(rows selection) agg.Column {
	var column agg.Column
	if c.field != nil {
		column = rows.Column(c.field.Path)
	}
	converts := c.widens || c.positions != nil || c.inNanos()
	if rows.count < rows.Rows() || converts {
		column = c.copy(column, rows.mask)
	}
	column.Terms = c.terms
	return column
}

// inNanos reports that the index holds nanoseconds, where a block has milliseconds.
func (c *columnReader) inNanos() bool { return c.field != nil && c.field.Type == mapping.DateNanos }

// copy returns the rows in mask, converted, in the reader's buffer.
func (c *columnReader) copy(from agg.Column, mask []bool) agg.Column {
	to := &c.buffer
	to.Floats = pickSpans(to.Floats[:0], from.Floats, from.Starts, mask)
	if len(to.Floats) > 0 {
		return agg.Column{Floats: to.Floats, Starts: c.starts(from.Starts, mask)}
	}

	to.Ints = pickSpans(to.Ints[:0], from.Ints, from.Starts, mask)
	if len(to.Ints) == 0 {
		return agg.Column{}
	}
	if c.inNanos() {
		for i := range to.Ints {
			to.Ints[i] /= mapping.NanosPerMilli
		}
	}
	if c.widens {
		for _, key := range to.Ints {
			to.Floats = append(to.Floats, widen(c.field.Type, key))
		}
		return agg.Column{Floats: to.Floats, Starts: c.starts(from.Starts, mask)}
	}
	if c.positions != nil {
		for i, position := range to.Ints {
			to.Ints[i] = c.positions[position]
		}
	}
	return agg.Column{Ints: to.Ints, Starts: c.starts(from.Starts, mask)}
}

func pickSpans[T any](dst, values []T, starts []uint32, mask []bool) []T {
	if starts == nil || values == nil {
		return pick(dst, values, mask)
	}
	for row, picked := range mask {
		if picked {
			dst = append(dst, values[starts[row]:starts[row+1]]...)
		}
	}
	return dst
}

func (c *columnReader) starts(from []uint32, mask []bool) []uint32 {
	if from == nil {
		return nil
	}
	starts := c.buffer.Starts[:0]
	starts = append(starts, 0)
	for row, picked := range mask {
		if picked {
			starts = append(starts, starts[len(starts)-1]+from[row+1]-from[row])
		}
	}
	c.buffer.Starts = starts
	return starts
}
