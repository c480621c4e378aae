package store

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/histoproxy/histoproxy/internal/backend/store/disk"
	"github.com/histoproxy/histoproxy/internal/backend/store/mapping"
	"github.com/histoproxy/histoproxy/internal/backend/store/query"
	"github.com/histoproxy/histoproxy/internal/backend/store/table"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/search"
)

// Search answers a search that has no aggregations.
func (s *Store) Search(ctx context.Context, req search.Request) (search.Response, error) {
	start := time.Now()
	r, err := parseRequest(req)
	if err != nil {
		return search.Response{}, err
	}
	if len(r.aggs) > 0 {
		types := slices.Compact(slices.Sorted(slices.Values(aggregationTypes(nil, r.aggs))))
		return search.Response{}, apierr.NeedsCluster("this use of the aggregations [%s]", strings.Join(types, ", "))
	}

	var body []byte
	err = s.read(func(all catalog, tx *disk.Tx) error {
		indices, err := all.resolve(req.Index, req.Params)
		if err != nil {
			return err
		}
		found, err := r.find(ctx, indices)
		if err != nil {
			return err
		}
		body = fmt.Appendf(nil, `{"took":%d,"timed_out":false,"_shards":%s,"hits":`,
			time.Since(start).Milliseconds(), shards(indices))
		body, err = r.appendHits(body, found, tx)
		return err
	})
	return search.Response{Header: http.Header{}, Body: append(body, '}')}, err
}

func shards(indices []*index) string {
	return fmt.Sprintf(`{"total":%d,"successful":%[1]d,"skipped":0,"failed":0}`, len(indices))
}

// selection is the live rows of a segment that match a search. It is valid until the next one.
type selection struct {
	*table.Segment
	mask  []bool
	count int
}

// eachSelection passes visit each segment with rows that match all the queries.
func (ix *index) eachSelection(
	ctx context.Context, now time.Time, queries []string, visit func(selection) error,
) error {
	matcher, err := query.Compile(ix.target(now), queries...)
	if err != nil {
		return err
	}
	mask := make([]bool, min(ix.rows.Live+ix.rows.Dead, table.SegmentRows))
	for _, segment := range ix.rows.Segments {
		if err := ctx.Err(); err != nil {
			return err
		}
		rows := selection{Segment: segment, mask: mask[:segment.Rows()]}
		matcher(segment, rows.mask)
		segment.ClearDead(rows.mask)
		for _, matches := range rows.mask {
			if matches {
				rows.count++
			}
		}
		if rows.count == 0 {
			continue
		}
		if err := visit(rows); err != nil {
			return err
		}
	}
	return nil
}

// orEmpty returns the indices, or for none an empty one, on which a malformed query still fails.
func orEmpty(indices []*index) []*index {
	if len(indices) == 0 {
		return []*index{{mapping: mapping.New(), rows: &table.Snapshot{}}}
	}
	return indices
}

func (r *request) find(ctx context.Context, indices []*index) (*ranking, error) {
	found := &ranking{fields: r.sort, keep: r.from + r.size}
	if r.size == 0 {
		found.keep = 0
	}
	now := time.Now()
	for _, ix := range orEmpty(indices) {
		if r.from+r.size > ix.window() {
			return nil, apierr.BadRequest("Result window is too large, "+
				"from + size must be less than or equal to: [%d] but was [%d]. "+
				"This limit can be set by the [index.max_result_window] setting of a new index.", ix.window(), r.from+r.size)
		}
		if len(indices) > 0 {
			if err := found.enter(ix); err != nil {
				return nil, err
			}
		}
		if err := ix.eachSelection(ctx, now, []string{r.query, r.postFilter}, found.add); err != nil {
			return nil, err
		}
	}
	found.trim()
	return found, nil
}

func (s *Store) search(c call) (reply, error) {
	body, err := c.json()
	if err != nil {
		return reply{}, err
	}
	answer, err := s.Search(c.ctx, search.Request{Index: c.index, Params: c.params, Body: []byte(body)})
	return reply{body: answer.Body}, err
}

func (s *Store) count(c call) (reply, error) {
	body, err := c.members("a count", "query")
	if err != nil {
		return reply{}, err
	}
	indices, err := s.catalog().resolve(c.index, c.params)
	if err != nil {
		return reply{}, err
	}
	found, err := (&request{query: queryOf(body, c.params)}).find(c.ctx, indices)
	if err != nil {
		return reply{}, err
	}
	return jsonReply(`{"count":` + strconv.Itoa(found.total) + `,"_shards":` + shards(indices) + "}"), nil
}
