package proxy

import (
	"context"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/elastic/msearch"
	"github.com/histoproxy/histoproxy/internal/elastic/wire"
	"github.com/histoproxy/histoproxy/internal/elastic/xcontent"
	"github.com/histoproxy/histoproxy/internal/search"
	"github.com/histoproxy/histoproxy/rewrite"
)

const (
	// maxSideBySide bounds the searches of one _msearch that the proxy runs at once.
	maxSideBySide = 8
	// maxHeldBytes bounds the responses held for one _msearch, and those of all async searches.
	maxHeldBytes = 256 << 20
)

// item is one search of an _msearch, and what has become of it.
type item struct {
	msearch.Item
	task
	// element is its part of the response, unless it has failed.
	element string
	err     error
	header  http.Header
	plans   []search.Plan
}

// withheld reports that the item does not go to the backend as it was sent.
func (it *item) withheld() bool { return it.own || it.err != nil }

func (p *Proxy) multiSearch(x *exchange) error {
	start := time.Now()
	in, err := p.readInput(x)
	if err != nil {
		return err
	}
	separator := byte('\n')
	if in.format == xcontent.SMILE {
		separator = 0xFF
	}
	lines, err := msearch.Split(in.text, separator)
	if err != nil {
		// With rules, any line could have named an index that they match.
		if err := p.unlessBackendDecides(malformedError{err}, x.rules.Len() > 0, in.text); err != nil {
			return err
		}
		return p.upstream.relay(x)
	}
	width, err := sideBySide(x.params.Get("max_concurrent_searches"))
	if err != nil {
		return err
	}

	items := p.prepareItems(x, in, lines, width)
	if !slices.ContainsFunc(items, (*item).withheld) {
		for _, it := range items {
			x.plans = append(x.plans, it.relayedPlans()...)
		}
		return p.upstream.relay(x)
	}
	if in.obstacle != "" {
		// No item is the proxy's own, and it cannot put a failure among the backend's answers.
		return items[slices.IndexFunc(items, func(it *item) bool { return it.err != nil })].err
	}
	if err := p.runItems(x, items, width); err != nil {
		return err
	}
	return replyItems(x, items, time.Since(start))
}

func sideBySide(maxConcurrentSearches string) (int, error) {
	if maxConcurrentSearches == "" {
		return maxSideBySide, nil
	}
	n, err := strconv.Atoi(maxConcurrentSearches)
	if err != nil || n < 1 {
		return 0, apierr.BadRequest("[max_concurrent_searches] must be a positive integer, but is [%s]", maxConcurrentSearches)
	}
	return min(n, maxSideBySide), nil
}

func (p *Proxy) prepareItems(x *exchange, in input, lines []msearch.Item, width int) []*item {
	// Only templates, which the backend renders, take long enough to be worth a goroutine.
	var renders sync.WaitGroup
	slots := make(chan struct{}, width)
	items := make([]*item, len(lines))
	for i, line := range lines {
		it := &item{Item: line}
		items[i] = it
		prepare := func() (err error) {
			it.task, err = p.prepareItem(x, in, line)
			return err
		}
		if x.route.kind != routeMultiTemplate {
			it.err = prepare()
			continue
		}
		slots <- struct{}{}
		renders.Go(func() {
			it.err = p.guard(x.req.Context(), prepare)
			<-slots
		})
	}
	renders.Wait()
	for _, it := range items {
		x.noteRules(it.Applied)
	}
	return items
}

func (p *Proxy) prepareItem(x *exchange, in input, line msearch.Item) (task, error) {
	header, err := p.clean(in.format, line.Header)
	if err != nil {
		return task{}, p.unlessBackendDecides(err, x.rules.Len() > 0, line.Body)
	}
	target, unknownOption := msearch.Target{Index: x.route.index, Type: x.route.docType, Params: x.params}.With(header)
	t, err := p.prepare(x.req.Context(), x, in, rewrite.Request{Index: target.Index, Type: target.Type, Params: target.Params, Body: line.Body})
	if err == nil && t.own && unknownOption != nil {
		// An item that is relayed may keep an option that only a newer backend knows.
		t.own, err = false, unknownOption
	}
	return t, err
}

// runItems answers the proxy's own items side by side, and the backend's in one call.
func (p *Proxy) runItems(x *exchange, items []*item, width int) error {
	caller := x.caller()
	batch := call{method: http.MethodPost, path: x.route.path(), params: x.params, header: caller, bodyType: wire.NDJSON}
	group, ctx := errgroup.WithContext(x.req.Context())
	group.SetLimit(width)
	if relayed := slices.DeleteFunc(slices.Clone(items), (*item).withheld); len(relayed) > 0 {
		group.Go(func() error {
			return p.guard(ctx, func() error { p.runBatch(ctx, batch, relayed); return nil })
		})
	}
	var held atomic.Int64
	for _, it := range items {
		if !it.own || ctx.Err() != nil {
			continue
		}
		group.Go(func() error {
			var res search.Response
			if res, it.err = p.run(ctx, it.task, caller); it.err == nil {
				it.element, it.header, it.plans = msearch.Success(res.Body), res.Header, res.Plans
			}
			if held.Add(int64(len(it.element))) > maxHeldBytes {
				return apierr.BadRequest("the responses of this _msearch take more than %d bytes: split it", maxHeldBytes)
			}
			return nil
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	return x.req.Context().Err()
}

// runBatch sends items to the backend. The backend refuses a whole batch for one item that it
// cannot parse, so a refused batch is halved until that item stands alone.
func (p *Proxy) runBatch(ctx context.Context, batch call, items []*item) {
	lines := make([]msearch.Item, len(items))
	for i, it := range items {
		lines[i] = it.Item
	}
	batch.body = msearch.Join(lines)
	res, err := p.call(ctx, batch)
	if err != nil && len(items) > 1 && apierr.From(err).Status == http.StatusBadRequest {
		p.runBatch(ctx, batch, items[:len(items)/2])
		p.runBatch(ctx, batch, items[len(items)/2:])
		return
	}
	var elements []string
	if err == nil {
		elements, err = msearch.Elements(res.Body, len(items))
	}
	for i, it := range items {
		if it.err = err; err == nil {
			it.element, it.header, it.plans = elements[i], res.Header, it.relayedPlans()
		}
	}
}

func replyItems(x *exchange, items []*item, took time.Duration) error {
	if err := sharedFailure(items); err != nil {
		return err
	}
	header := http.Header{}
	var warnings []string
	elements := make([]string, len(items))
	for i, it := range items {
		if elements[i] = it.element; it.err != nil {
			elements[i] = msearch.Failure(apierr.From(it.err))
		}
		x.plans = append(x.plans, it.plans...)
		maps.Copy(header, it.header)
		warnings = append(warnings, it.header["Warning"]...)
	}
	slices.Sort(warnings)
	header["Warning"] = slices.Compact(warnings)
	x.reply(http.StatusOK, header, msearch.Response(took, elements))
	return nil
}

// sharedFailure returns the error, if there is one, that concerns the request and not an item:
// the caller is unknown, or the backend answered nothing.
func sharedFailure(items []*item) error {
	unanswered := 0
	for _, it := range items {
		if it.err == nil {
			continue
		}
		switch apierr.From(it.err).Status {
		case http.StatusUnauthorized:
			return it.err
		case http.StatusBadGateway, http.StatusGatewayTimeout:
			unanswered++
		}
	}
	if unanswered == len(items) {
		return items[0].err
	}
	return nil
}
