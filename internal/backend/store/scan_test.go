package store_test

import (
	"context"
	"fmt"
	"math"
	"net/url"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/backend/store"
	"github.com/histoproxy/histoproxy/internal/backend/store/table"
	"github.com/histoproxy/histoproxy/internal/search"
)

// scan returns a line for each row: its values by column, its matches, and any _doc_count.
func scan(ctx context.Context, s *store.Store, req search.Request, needs agg.Needs) (rows []string, err error) {
	fields, err := s.Fields(ctx, req, needs.Fields)
	if err != nil {
		return nil, err
	}
	err = s.Scan(ctx, req, needs, fields, func(block *agg.Block) error {
		for row := range block.Rows {
			var cells []any
			for i := range block.Columns {
				cells = append(cells, cell(&block.Columns[i], row))
			}
			for _, matches := range block.Matches {
				cells = append(cells, matches[row])
			}
			if block.DocCounts != nil {
				cells = append(cells, block.DocCounts[row])
			}
			rows = append(rows, fmt.Sprint(cells))
		}
		return nil
	})
	return rows, err
}

func cell(column *agg.Column, row int) any {
	start, end := table.Span(column, row)
	if column.Floats != nil {
		return column.Floats[start:end]
	}
	if column.Terms == nil {
		return column.Ints[start:end]
	}
	var terms []string
	for _, position := range column.Ints[start:end] {
		terms = append(terms, column.Terms[position])
	}
	return terms
}

func TestScanGivesStoredValues(t *testing.T) {
	s := open(t, t.TempDir())
	must(t, s, "PUT", "/a", `{"mappings":{"properties":{"h":{"type":"half_float"},
		"s":{"type":"scaled_float","scaling_factor":100},
		"u":{"type":"unsigned_long"},"k":{"type":"keyword"},
		"t":{"type":"date","format":"yyyy"},"al":{"type":"alias","path":"h"}}}}`)
	must(t, s, "PUT", "/a/_doc/1",
		`{"f":0.9,"h":0.1,"s":0.7,"u":1,"n":[3,1,3],"k":["y","x","y"],"t":"1971","b":true,"text":"a"}`)
	must(t, s, "PUT", "/a/_doc/2", `{"n":5}`)
	must(t, s, "PUT", "/a/_doc/3", `{"n":6,"k":"z","_doc_count":4}`)
	must(t, s, "PUT", "/b/_doc/1", `{"n":2.5,"b":"yes"}`)
	must(t, s, "PUT", "/b/_mapping", `{"properties":{"k":{"type":"keyword"},"u":{"type":"long"}}}`)
	must(t, s, "PUT", "/b/_doc/2", `{"k":["z","w"],"u":-1}`)

	for _, tc := range []struct {
		name, index, body, q string
		needs                agg.Needs
		want                 []string
		refusal              string
	}{
		{
			name: "every type", index: "a", q: "n:1",
			needs: agg.Needs{Fields: []string{"f", "al", "s", "u", "n", "k", "t", "b", "unmapped"}},
			want: []string{fmt.Sprintf("[[0.8999999761581421] [0.0999755859375] [0.7000000000000001] [%d] "+
				"[1 3 3] [x y] [31536000000] [1] [] 1]", math.MinInt64+1)},
		},
		{
			name: "filters, and no post_filter", index: "a",
			body:  `{"query":{"range":{"n":{"gt":4}}},"post_filter":{"match_none":{}},"size":0,"aggs":{"x":{}}}`,
			needs: agg.Needs{Fields: []string{"k", "f"}, Filters: []string{`{"term":{"n":6}}`}},
			want:  []string{"[[] [] false 1]", "[[z] [] true 4]"},
		},
		{
			name: "indices that disagree", index: "a,b", needs: agg.Needs{Fields: []string{"n", "k", "u"}},
			want: []string{"[[1 3 3] [x y] [1] 1]", "[[5] [] [] 1]", "[[6] [z] [] 4]", "[[2.5] [] []]", "[[] [w z] [-1]]"},
		},
		{name: "no index", index: "c*", needs: agg.Needs{Fields: []string{"n"}}},
		{name: "unknown index", index: "c", refusal: "no such index [c]"},
		{name: "text", index: "a", needs: agg.Needs{Fields: []string{"text"}}, refusal: "Fielddata is disabled on [text]"},
		{
			name: "unknown filter", index: "c*",
			needs: agg.Needs{Filters: []string{`{"script":{}}`}}, refusal: "the [script] query",
		},
		{name: "knn", body: `{"knn":{}}`, refusal: "[knn] in a search"},
		{name: "terminate_after", body: `{"terminate_after":1}`, refusal: "[terminate_after] in a search"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			req := search.Request{Index: tc.index, Body: []byte(tc.body)}
			if tc.q != "" {
				req.Params = url.Values{"q": {tc.q}}
			}
			rows, err := scan(t.Context(), s, req, tc.needs)
			if tc.refusal != "" {
				require.ErrorContains(t, err, tc.refusal)
				return
			}
			require.NoError(t, err)
			assert.Equal(t, tc.want, rows)
		})
	}

	fields, err := s.Fields(t.Context(), search.Request{}, []string{"n", "t", "k", "unmapped"})
	require.NoError(t, err)
	assert.Equal(t, map[string]agg.Field{
		"n": {Type: "double", Also: []string{"long", "float"}}, "t": {Type: "date", Format: "yyyy"}, "k": {Type: "keyword"},
	}, fields)
}

func TestScanRefusesAFieldThatChangedSinceFields(t *testing.T) {
	s := open(t, t.TempDir())
	must(t, s, "PUT", "/a/_doc/1", `{"n":1.5}`)
	fields := map[string]agg.Field{"n": {Type: "long"}}
	err := s.Scan(t.Context(), search.Request{}, agg.Needs{Fields: []string{"n"}}, fields, nil)
	require.ErrorContains(t, err, "changed during the search")
}

func TestScanStopsWhenCancelled(t *testing.T) {
	s := open(t, t.TempDir())
	must(t, s, "POST", "/a/_bulk", bulk(table.SegmentRows+1, func(int) string { return "{}" }))
	ctx, cancel := context.WithCancel(t.Context())
	var blocks int
	err := s.Scan(ctx, search.Request{}, agg.Needs{}, nil, func(*agg.Block) error {
		blocks++
		cancel()
		return nil
	})
	require.ErrorIs(t, err, context.Canceled)
	assert.Equal(t, 1, blocks)
}

// Each write replaces all documents, so a reader must find them all, and all of one round.
func TestReadersSeeWholeWrites(t *testing.T) {
	s := open(t, t.TempDir())
	const documents = 700
	write := func(round int) {
		must(t, s, "POST", "/a/_bulk", bulk(documents, func(int) string {
			return fmt.Sprintf(`{"n":%d,"k":"round %[1]d"}`, round)
		}))
	}
	write(0)
	writing, done := context.WithCancel(t.Context())
	var readers sync.WaitGroup
	defer readers.Wait()
	defer done()
	readers.Go(func() {
		for writing.Err() == nil {
			rows, err := scan(t.Context(), s, search.Request{}, agg.Needs{Fields: []string{"n", "k.keyword"}})
			assert.Len(t, rows, documents, err)
			assert.Len(t, slices.Compact(rows), 1)
		}
	})
	readers.Go(func() {
		for writing.Err() == nil {
			answer, err := s.Search(t.Context(), search.Request{Body: []byte(`{"sort":"n","size":1}`)})
			if assert.NoError(t, err) {
				hit := gjson.GetBytes(answer.Body, "hits.hits.0")
				assert.Equal(t, hit.Get("sort.0").Raw, hit.Get("_source.n").Raw)
			}
		}
	})
	for round := range 15 {
		write(round + 1)
	}
}

func TestScanGivesNanosecondsAsMilliseconds(t *testing.T) {
	s := open(t, t.TempDir())
	must(t, s, "PUT", "/a", `{"mappings":{"properties":{"at":{"type":"date_nanos"}}}}`)
	must(t, s, "PUT", "/a/_doc/1", `{"at":"1970-01-01T00:00:01.002999999Z"}`)
	assert.Equal(t, "[1002999999]", must(t, s, "GET", "/a/_search?sort=at", "").Get("hits.hits.0.sort").Raw)

	fields, err := s.Fields(t.Context(), search.Request{}, []string{"a*"})
	require.NoError(t, err)
	require.Equal(t, map[string]agg.Field{"at": {Type: "date_nanos"}}, fields)

	var millis []int64
	err = s.Scan(t.Context(), search.Request{}, agg.Needs{Fields: []string{"at"}}, fields, func(b *agg.Block) error {
		millis = append(millis, b.Columns[0].Ints...)
		return nil
	})
	require.NoError(t, err)
	assert.Equal(t, []int64{1002}, millis)
}
