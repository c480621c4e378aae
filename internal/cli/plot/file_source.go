package plot

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/backend/store/mapping"
	"github.com/histoproxy/histoproxy/internal/backend/store/query"
	"github.com/histoproxy/histoproxy/internal/backend/store/table"
	"github.com/histoproxy/histoproxy/internal/cli/load/columns"
	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// fileSource is the rows of a file that match a filter. Queries mean what they do on the embedded store.
type fileSource struct {
	fields fields
	blocks []agg.Block
	rows   int64
	now    time.Time
}

func newFileSource(file *columns.Table, filter string) (*fileSource, error) {
	s := &fileSource{fields: fieldsOf(file), blocks: file.Blocks, rows: int64(file.Rows), now: time.Now()}
	if filter == dsl.MatchAll {
		return s, nil
	}

	match, err := s.compile([]string{filter})
	if err != nil {
		return nil, fmt.Errorf("--query: %w", err)
	}

	s.rows = 0
	s.blocks = make([]agg.Block, len(file.Blocks))
	for i := range file.Blocks {
		s.blocks[i] = keepRows(&file.Blocks[i], match(&file.Blocks[i])[0])
		s.rows += int64(s.blocks[i].Rows)
	}
	return s, nil
}

// position returns where a field's column stands in a block, or -1.
func (s *fileSource) position(name string) int {
	return slices.IndexFunc(s.fields, func(f field) bool { return f.name == name })
}

// compile returns a function that says, for each filter, which rows of a block match it. Its result
// holds until its next call.
func (s *fileSource) compile(filters []string) (func(*agg.Block) [][]bool, error) {
	if len(filters) == 0 {
		return func(*agg.Block) [][]bool { return nil }, nil
	}

	target, err := s.target(rawjson.Array(filters...))
	if err != nil {
		return nil, err
	}
	matchers := make([]query.Matcher, len(filters))
	for i, filter := range filters {
		if matchers[i], err = query.Compile(target, filter); err != nil {
			return nil, err
		}
	}

	masks := make([][]bool, len(filters))
	return func(block *agg.Block) [][]bool {
		segment := s.segment(block)
		for i, matcher := range matchers {
			masks[i] = slices.Grow(masks[i][:0], block.Rows)[:block.Rows]
			matcher(segment, masks[i])
		}
		return masks
	}, nil
}

// target describes the columns that JSON queries look at as an index of the store.
func (s *fileSource) target(filters string) (query.Target, error) {
	var properties rawjson.Object
	terms := map[string][]string{}
	for _, f := range s.fields.queried(filters) {
		if f.mappingType == "" || f.name == idField {
			continue
		}
		properties = properties.With(f.name, rawjson.Wrap("type", rawjson.Quote(f.mappingType)))
		if len(s.blocks) > 0 {
			terms[f.name] = s.blocks[0].Columns[s.position(f.name)].Terms
		}
	}

	mapped, err := mapping.New().Merge(gjson.Parse(rawjson.Wrap("properties", properties.String())))
	if err != nil {
		return query.Target{}, fmt.Errorf("map the columns: %w", err)
	}
	return query.Target{Index: "file", Mapping: mapped, Rows: &table.Snapshot{Terms: terms}, Now: s.now}, nil
}

func (s *fileSource) segment(block *agg.Block) *table.Segment {
	byName := make(map[string]*agg.Column, len(s.fields))
	for i, f := range s.fields {
		byName[f.name] = &block.Columns[i]
	}

	var ids []string
	if column := byName[idField]; column != nil && column.Terms != nil {
		ids = make([]string, block.Rows)
		for row := range ids {
			if start, end := table.Span(column, row); start < end {
				ids[row] = column.Terms[column.Ints[start]]
			}
		}
	}
	return table.NewSegment(block.Rows, byName, ids)
}

// keepRows returns the rows of a block that are in the mask.
func keepRows(block *agg.Block, mask []bool) agg.Block {
	kept := agg.Block{Columns: make([]agg.Column, len(block.Columns))}
	for _, keep := range mask {
		if keep {
			kept.Rows++
		}
	}
	for i := range block.Columns {
		kept.Columns[i] = keepValues(&block.Columns[i], mask)
	}
	return kept
}

func keepValues(column *agg.Column, mask []bool) agg.Column {
	kept := agg.Column{Terms: column.Terms}
	if column.Starts != nil {
		kept.Starts = []uint32{0}
	}

	for row, keep := range mask {
		if !keep {
			continue
		}
		start, end := table.Span(column, row)
		if column.Floats != nil {
			kept.Floats = append(kept.Floats, column.Floats[start:end]...)
		} else {
			kept.Ints = append(kept.Ints, column.Ints[start:end]...)
		}
		if column.Starts != nil {
			kept.Starts = append(kept.Starts, uint32(len(kept.Floats)+len(kept.Ints)))
		}
	}
	return kept
}

func (s *fileSource) aggregate(ctx context.Context, aggs rawjson.Object) (int64, gjson.Result, error) {
	request, err := agg.Parse(aggs.String(), agg.Options{Standalone: true})
	if err != nil {
		return 0, gjson.Result{}, err
	}

	mapped := map[string]agg.Field{}
	for _, f := range s.fields {
		mapped[f.name] = agg.Field{Type: f.mappingType}
	}
	if err := request.Bind(mapped); err != nil {
		return 0, gjson.Result{}, err
	}

	answer, err := request.Collect(ctx, s.scan(request.Needs()))
	return s.rows, gjson.Parse(answer), err
}

// scan yields the blocks with just what is needed of them.
func (s *fileSource) scan(needs agg.Needs) agg.Scan {
	return func(yield func(*agg.Block) error) error {
		match, err := s.compile(needs.Filters)
		if err != nil {
			return err
		}

		for _, block := range s.blocks {
			needed := agg.Block{Rows: block.Rows, Matches: match(&block)}
			for _, name := range needs.Fields {
				needed.Columns = append(needed.Columns, block.Columns[s.position(name)])
			}
			if err := yield(&needed); err != nil {
				return err
			}
		}
		return nil
	}
}

// medians are exact. The percentiles of agg would be too, but count each distinct value in a map.
func (s *fileSource) medians(_ context.Context, name string, filters []string) ([]string, error) {
	isUnsigned := s.fields[s.position(name)].mappingType == "unsigned_long"
	values := make([]float64, 0, s.rows)

	medians := make([]string, len(filters))
	for i, filter := range filters {
		needs := agg.Needs{Fields: []string{name}}
		if filter != dsl.MatchAll {
			needs.Filters = []string{filter}
		}

		values = values[:0]
		err := s.scan(needs)(func(block *agg.Block) error {
			column := block.Columns[0]
			if needs.Filters != nil {
				column = keepValues(&column, block.Matches[0])
			}
			values = append(values, column.Floats...)
			for _, v := range column.Ints {
				values = append(values, widen(v, isUnsigned))
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
		if len(values) > 0 {
			medians[i] = strconv.FormatFloat(median(values), 'g', -1, 64)
		}
	}
	return medians, nil
}

// widen returns the number that an element of a column's Ints stands for.
func widen(v int64, isUnsigned bool) float64 {
	if isUnsigned {
		return float64(uint64(v ^ math.MinInt64))
	}
	return float64(v)
}
