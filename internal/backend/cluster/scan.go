package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"sync"

	"github.com/elastic/go-elasticsearch/v8/esapi"
	"github.com/tidwall/gjson"
	"golang.org/x/sync/errgroup"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/panics"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/search"
)

// pageMembers is all that a scan reads of an answer. Without "sort", a hit with no values would vanish.
const pageMembers = "_scroll_id,pit_id,timed_out,_shards,aggregations,hits.total,hits.hits.sort,hits.hits.fields,hits.hits.matched_queries"

// filterPrefix starts the names of the queries that stand for filters.
const filterPrefix = "histoproxy:"

var resultWindow = regexp.MustCompile(`must be less than or equal to: \[([1-9]\d{0,8})\].*max_result_window`)

// Scan passes yield the documents that the request's aggregations would see.
func (c *Cluster) Scan(ctx context.Context, req search.Request, needs agg.Needs, fields map[string]agg.Field, yield func(*agg.Block) error) error {
	return c.Scope(req).Scan(ctx, needs, fields, yield)
}

// Scan passes yield the doc values of the scope's documents, a page at a time. It fails rather
// than leave any out, with agg.ErrNeedsCluster if they hold something that cannot be fetched.
func (s Scope) Scan(ctx context.Context, needs agg.Needs, fields map[string]agg.Field, yield func(*agg.Block) error) error {
	sc := &scan{Scope: s.withParam("filter_path", pageMembers), size: s.cluster.options.PageSize, yield: yield, layout: newLayout(needs, fields)}
	first, err := sc.first(ctx)
	if match := resultWindow.FindStringSubmatch(fmt.Sprint(err)); match != nil {
		sc.size, _ = strconv.Atoi(match[1])
		first, err = sc.first(ctx)
	}
	if err != nil {
		return err
	}
	if first.total <= int64(sc.size) {
		rows, err := sc.deliver(first, sc.layout.newDecoder())
		return cmp.Or(err, checkCount(int64(rows), first.total))
	}

	slices, read := cmp.Or(s.cluster.options.Slices, min(first.shards, DefaultSlices)), sc.scroll
	if s.Snapshot() {
		// _doc only orders one shard's documents, and not every server has _shard_doc.
		slices, read = first.shards, sc.searchAfter
	}
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(max(DefaultSlices, s.cluster.options.Slices))
	for id := range slices {
		body := sc.body(true)
		if slices > 1 {
			body = body.With("slice", fmt.Sprintf(`{"id":%d,"max":%d}`, id, slices))
		}
		group.Go(panics.Contain(func() error { return read(ctx, body) }))
	}
	return group.Wait()
}

type scan struct {
	Scope
	size   int
	layout *layout

	// mu lets one slice at a time yield.
	mu    sync.Mutex
	yield func(*agg.Block) error
}

// body returns what is added to the scope's own. The opening page also counts the documents.
func (sc *scan) body(opening bool) rawjson.Object {
	body := rawjson.Object{}.With("size", strconv.Itoa(sc.size)).With("sort", `["_doc"]`).With("stored_fields", `"_none_"`).
		With("docvalue_fields", sc.layout.docValueFields()).With("track_total_hits", strconv.FormatBool(opening))
	if sc.Snapshot() {
		body = body.With("sort", `["_index","_doc"]`)
	}
	if opening {
		body = body.With("aggs", `{"all":{"filter":{"match_all":{}}}}`)
	}
	if len(sc.layout.filters) == 0 {
		return body
	}
	// In post_filter, the named queries leave the query and its scores as they are.
	named := make([]string, len(sc.layout.filters))
	for i, query := range sc.layout.filters {
		named[i] = rawjson.Wrap("bool", rawjson.Object{}.With("filter", query).With("_name", rawjson.Quote(filterPrefix+strconv.Itoa(i))).String())
	}
	return body.With("post_filter", rawjson.Wrap("bool", rawjson.Object{}.With("must", `{"match_all":{}}`).With("should", rawjson.Array(named...)).String()))
}

// page is one answer of a scan.
type page struct {
	hits   string
	total  int64
	shards int
}

func readPage(body []byte, opening bool) (page, error) {
	answer := rawjson.Members(string(body))
	if err := Complete(answer); err != nil {
		return page{}, err
	}
	hits := rawjson.Members(answer.Get("hits").Raw)
	p := page{hits.Get("hits").Raw, hits.Get("total").Get("value").Int(), int(answer.Get("_shards").Get("total").Int())}
	switch {
	case p.shards == 0:
		return p, ErrNoShards
	// _doc_count cannot be fetched. It shows as a bucket that counts more than there are hits.
	case opening && answer.Get("aggregations").Get("all.doc_count").Int() != p.total:
		return p, ErrDocCount
	}
	return p, nil
}

func needsCluster(format string, args ...any) error {
	return errors.Join(apierr.BadRequest(format, args...), agg.ErrNeedsCluster)
}

// first asks for one page without opening a context, which for a small set is all there is.
func (sc *scan) first(ctx context.Context) (page, error) {
	res, err := sc.cluster.call(ctx, sc.header, sc.request(sc.body(true)))
	if err != nil {
		return page{}, err
	}
	return readPage(res.Body, true)
}

// deliver decodes a page and yields it. It returns the number of its hits.
func (sc *scan) deliver(p page, d *decoder) (int, error) {
	block, err := d.decode(p.hits)
	if err != nil || block.Rows == 0 {
		return 0, err
	}
	sc.mu.Lock()
	defer sc.mu.Unlock()
	sc.layout.intern(d)
	return block.Rows, sc.yield(block)
}

func checkCount(have, want int64) error {
	if have != want {
		return badGateway("the backend returned %d of the %d documents that it counted", have, want)
	}
	return nil
}

// drain delivers the opening page, and those that next fetches, until all that it counted have come.
func (sc *scan) drain(opening []byte, next func(*decoder) ([]byte, error)) error {
	p, err := readPage(opening, true)
	total, d := p.total, sc.layout.newDecoder()
	for seen := int64(0); err == nil; {
		var rows int
		if rows, err = sc.deliver(p, d); err != nil {
			break
		}
		if seen += int64(rows); seen >= total || rows == 0 {
			return checkCount(seen, total)
		}
		var body []byte
		if body, err = next(d); err == nil {
			p, err = readPage(body, false)
		}
	}
	return err
}

func (sc *scan) scroll(ctx context.Context, body rawjson.Object) error {
	var id string
	// The id comes first in an answer, so even one that was cut short usually has it.
	note := func(res search.Response) {
		if latest := gjson.GetBytes(res.Body, "_scroll_id"); strings.HasSuffix(latest.Raw, `"`) {
			id = latest.Raw
		}
	}
	defer func() {
		if id != "" {
			sc.cluster.ClearScroll(ctx, sc.header, id)
		}
	}()
	res, err := sc.open(ctx, sc.withParam("scroll", sc.cluster.keepAlive()).request(body))
	if note(res); err != nil {
		return err
	}
	return sc.drain(res.Body, func(*decoder) ([]byte, error) {
		res, err := sc.cluster.call(ctx, sc.header, esapi.ScrollRequest{
			Body:       jsonBody(rawjson.Object{}.With("scroll_id", id).With("scroll", rawjson.Quote(sc.cluster.keepAlive()))),
			FilterPath: []string{pageMembers},
		})
		// A 404 passed on would say that the client's index is missing. A scroll that expires
		// in the middle of this call gives one of the others.
		if note(res); Refused(err, http.StatusNotFound, http.StatusInternalServerError, http.StatusServiceUnavailable) {
			err = badGateway("the backend lost the scroll of a scan: %v", err)
		}
		return res.Body, err
	})
}

// ClearScroll releases the scroll whose id is this JSON string. If that fails, it expires by itself.
func (c *Cluster) ClearScroll(ctx context.Context, caller http.Header, id string) {
	ctx, cancel := releasing(ctx)
	defer cancel()
	_, _ = c.call(ctx, caller, esapi.ClearScrollRequest{Body: jsonBody(rawjson.Object{}.With("scroll_id", id))})
}

// searchAfter reads one slice of the caller's own point in time, which it leaves open.
func (sc *scan) searchAfter(ctx context.Context, body rawjson.Object) error {
	res, err := sc.cluster.call(ctx, sc.header, sc.request(body))
	if err != nil {
		return err
	}
	body = body.Without("aggs").With("track_total_hits", "false")
	return sc.drain(res.Body, func(d *decoder) ([]byte, error) {
		res, err := sc.cluster.call(ctx, sc.header, sc.request(body.With("search_after", d.lastSort)))
		return res.Body, err
	})
}
