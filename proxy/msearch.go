package proxy

import (
	"maps"
	"net/http"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/elastic/msearch"
	"github.com/histoproxy/histoproxy/internal/elastic/xcontent"
	"github.com/histoproxy/histoproxy/internal/search"
	"github.com/histoproxy/histoproxy/rewrite"
)

// maxSideBySide bounds the searches of one _msearch that the proxy runs at once.
const maxSideBySide = 8

// item is one search of an _msearch, and what has become of it.
type item struct {
	msearch.Item
	task
	// element is its part of the response, unless it has failed.
	element string
	err     error
	// batchFailed says that err is the failure of a whole batch.
	batchFailed bool
	header      http.Header
	plans       []search.Plan
}

// batched reports whether the item goes to the backend as it was sent.
func (it *item) batched() bool { return it.handling != own && it.err == nil }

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
		return p.relay(x)
	}
	width, err := sideBySide(x.params.Get("max_concurrent_searches"))
	if err != nil {
		return err
	}

	items := p.prepareItems(x, in, lines, width)
	failed := slices.IndexFunc(items, func(it *item) bool { return it.err != nil })
	switch {
	case failed >= 0 && in.obstacle != "":
		// No item is the proxy's own, and it cannot put a failure among the backend's answers.
		return items[failed].err
	case failed < 0 && !slices.ContainsFunc(items, func(it *item) bool { return it.handling != relayed }):
		for _, it := range items {
			x.plans = append(x.plans, it.forwardPlans()...)
		}
		return p.relay(x)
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
		return 0, apierr.BadRequest(
			"[max_concurrent_searches] must be a positive integer, but is [%s]", maxConcurrentSearches)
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
	req := rewrite.Request{Index: target.Index, Type: target.Type, Params: target.Params, Body: line.Body}
	t, err := p.prepare(x.req.Context(), x, in, req)
	// An item that needs nothing of the proxy's may keep an option that only a newer backend knows.
	if err == nil && unknownOption != nil && t.yieldTo("an unknown option") != nil {
		err = unknownOption
	}
	return t, err
}

func replyItems(x *exchange, items []*item, took time.Duration) error {
	if err := sharedFailure(items); err != nil {
		return err
	}
	header := http.Header{}
	var warnings []string
	elements := make([]string, len(items))
	for i, it := range items {
		elements[i] = it.element
		if it.err != nil {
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
// the caller is unknown, or the backend took none of it.
func sharedFailure(items []*item) error {
	untaken := 0
	for _, it := range items {
		if it.err == nil {
			continue
		}
		switch status := apierr.From(it.err).Status; {
		case status == http.StatusUnauthorized:
			return it.err
		case it.batchFailed, status == http.StatusBadGateway, status == http.StatusGatewayTimeout:
			untaken++
		}
	}
	if untaken == len(items) {
		return items[0].err
	}
	return nil
}
