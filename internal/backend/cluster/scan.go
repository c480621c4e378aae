package cluster

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"sync"

	"github.com/elastic/go-elasticsearch/v8/esapi"
	"github.com/tidwall/gjson"
	"golang.org/x/sync/errgroup"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/elastic/wire"
	"github.com/histoproxy/histoproxy/internal/panics"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/search"
)

// pageMembers is all that a scan reads of an answer. Without "sort", a hit with no values would vanish.
const pageMembers = "_scroll_id,pit_id,timed_out,_shards,aggregations," +
	"hits.total,hits.hits.sort,hits.hits.fields,hits.hits.matched_queries"

// filterPrefix starts the names of the queries that stand for filters.
const filterPrefix = "histoproxy:"

var resultWindow = regexp.MustCompile(`must be less than or equal to: \[([1-9]\d{0,8})\].*max_result_window`)

// scan is one pass over some values.
type scan struct {
	*Cluster
	scope  search.Scope
	size   int
	layout *layout

	// mu lets one scroll at a time yield.
	mu    sync.Mutex
	yield search.Yield
}

// Scan passes yield the doc values of the scope's documents, a page at a time.
func (c *Cluster) Scan(ctx context.Context, values search.Values, yield search.Yield) error {
	ctx = wire.WithoutBudget(ctx)
	s := &scan{
		Cluster: c,
		scope:   values.Scope.WithParam("filter_path", pageMembers),
		size:    c.options.PageSize,
		layout:  newLayout(values),
		yield:   yield,
	}

	// The first page opens no context, and for a small set is all there is.
	first, err := s.search(ctx, s.opening())
	if match := resultWindow.FindStringSubmatch(fmt.Sprint(err)); match != nil {
		s.size, _ = strconv.Atoi(match[1]) // The pattern takes only numbers that fit.
		first, err = s.search(ctx, s.opening())
	}
	if err != nil {
		return err
	}
	if err := first.checkDocCount(); err != nil {
		return err
	}
	if first.total <= int64(s.size) {
		return s.drain(first, func(*decoder) (page, error) { return page{}, nil })
	}
	return s.readSlices(ctx, first.shards)
}

func (s *scan) readSlices(ctx context.Context, shards int) error {
	slices := cmp.Or(s.options.Scrolls, min(shards, defaultScrolls))
	read := s.scroll
	if s.scope.Snapshot() {
		// _doc only orders one shard's documents, and not every server has _shard_doc.
		slices, read = shards, s.searchAfter
	}

	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(max(defaultScrolls, s.options.Scrolls))
	for id := range slices {
		body := s.opening()
		if slices > 1 {
			body = body.With("slice", fmt.Sprintf(`{"id":%d,"max":%d}`, id, slices))
		}
		group.Go(panics.Contain(func() error { return read(ctx, body) }))
	}
	return group.Wait()
}

// opening returns what the first page adds to the scope's body. It also counts the documents and their values.
func (s *scan) opening() rawjson.Object {
	order := `["_doc"]`
	if s.scope.Snapshot() {
		order = `["_index","_doc"]`
	}
	body := append(s.layout.fetching(),
		rawjson.Member{Name: "size", Raw: strconv.Itoa(s.size)},
		rawjson.Member{Name: "sort", Raw: order},
		rawjson.Member{Name: "track_total_hits", Raw: "true"},
		rawjson.Member{Name: "aggs", Raw: s.layout.tallyAggs()},
	)
	if len(s.layout.filters) == 0 {
		return body
	}

	// In post_filter, the named queries leave the query and its scores as they are.
	named := make([]string, len(s.layout.filters))
	for i, query := range s.layout.filters {
		named[i] = fmt.Sprintf(`{"bool":{"filter":%s,"_name":"%s%d"}}`, query, filterPrefix, i)
	}
	return body.With("post_filter", `{"bool":{"must":{"match_all":{}},"should":`+rawjson.Array(named...)+`}}`)
}

// page is one answer of a scan.
type page struct {
	hits         string
	total        int64
	shards       int
	aggregations gjson.Result
}

func (s *scan) search(ctx context.Context, body rawjson.Object) (page, error) {
	res, err := s.Search(ctx, s.scope.Request(body))
	if err != nil {
		return page{}, err
	}
	s.scope.NoteWarnings(res.Header)
	return readPage(res.Body)
}

func readPage(body []byte) (page, error) {
	answer := rawjson.Members(string(body))
	if err := search.Complete(answer); err != nil {
		return page{}, err
	}
	hits := rawjson.Members(answer.Get("hits").Raw)
	p := page{
		hits:         hits.Get("hits").Raw,
		total:        hits.Get("total").Get("value").Int(),
		shards:       int(answer.Get("_shards").Get("total").Int()),
		aggregations: answer.Get("aggregations"),
	}
	if p.shards == 0 {
		return p, search.ErrNoShards
	}
	return p, nil
}

// checkDocCount tests an opening page. _doc_count cannot be fetched, and shows as a bucket that
// counts more than there are hits.
func (p page) checkDocCount() error {
	if p.aggregations.Get("all.doc_count").Int() != p.total {
		return search.ErrDocCount
	}
	return nil
}

// drain delivers the opening page, and those that next fetches, until all that it counted have come.
func (s *scan) drain(opening page, next func(*decoder) (page, error)) error {
	if err := opening.checkDocCount(); err != nil {
		return err
	}
	d := s.layout.newDecoder()
	var seen int64
	for p := opening; ; {
		rows, err := s.deliver(p, d)
		if err != nil {
			return err
		}
		seen += int64(rows)
		if seen >= opening.total || rows == 0 {
			break
		}
		if p, err = next(d); err != nil {
			return err
		}
	}

	if seen != opening.total {
		return apierr.BadGateway("the backend returned %d of the %d documents that it counted", seen, opening.total)
	}
	return d.checkTallies(opening.aggregations)
}

// deliver decodes a page and yields it. It returns the number of its hits.
func (s *scan) deliver(p page, d *decoder) (int, error) {
	block, err := d.decode(p.hits)
	if err != nil || block.Rows == 0 {
		return 0, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.layout.intern(d)
	for i := range d.tallies {
		d.tallies[i].add(&block.Columns[i])
	}
	return block.Rows, s.yield(block)
}

func (s *scan) scroll(ctx context.Context, body rawjson.Object) error {
	var id string
	// The id comes first in an answer, so even one that was cut short usually has it.
	noteID := func(res search.Response) {
		if latest := gjson.GetBytes(res.Body, "_scroll_id"); strings.HasSuffix(latest.Raw, `"`) {
			id = latest.Raw
		}
	}
	defer func() {
		if id != "" {
			s.clearScroll(ctx, s.scope.Header, id)
		}
	}()

	call, _ := searchCall(s.scope.WithParam("scroll", s.keepAlive()).Request(body))
	res, err := s.open(ctx, s.scope.Header, call)
	noteID(res)
	if err != nil {
		return err
	}
	opening, err := readPage(res.Body)
	if err != nil {
		return err
	}

	return s.drain(opening, func(*decoder) (page, error) {
		res, err := s.client.Do(ctx, s.scope.Header, esapi.ScrollRequest{
			Body:       strings.NewReader(fmt.Sprintf(`{"scroll_id":%s,"scroll":%q}`, id, s.keepAlive())),
			FilterPath: []string{pageMembers},
		})
		noteID(res)
		// A 404 passed on would say that the client's index is missing. A scroll that expires
		// in the middle of this call gives one of the others.
		if apierr.Refused(err, http.StatusNotFound, http.StatusInternalServerError, http.StatusServiceUnavailable) {
			return page{}, apierr.BadGateway("the backend lost the scroll of a scan: %v", err)
		}
		if err != nil {
			return page{}, err
		}
		return readPage(res.Body)
	})
}

// clearScroll releases the scroll whose id is this JSON string. If that fails, it expires by itself.
func (c *Cluster) clearScroll(ctx context.Context, caller http.Header, id string) {
	ctx, cancel := releasing(ctx)
	defer cancel()
	body := bytes.NewBufferString(rawjson.Wrap("scroll_id", id))
	_, _ = c.client.Do(ctx, caller, esapi.ClearScrollRequest{Body: body})
}

// searchAfter reads one slice of the caller's own point in time, which it leaves open.
func (s *scan) searchAfter(ctx context.Context, body rawjson.Object) error {
	opening, err := s.search(ctx, body)
	if err != nil {
		return err
	}
	body = body.Without("aggs").With("track_total_hits", "false")
	return s.drain(opening, func(d *decoder) (page, error) {
		return s.search(ctx, body.With("search_after", d.lastSort))
	})
}
