package proxy

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"sync/atomic"
	"time"

	"github.com/tidwall/gjson"
	"golang.org/x/sync/errgroup"

	"github.com/histoproxy/histoproxy/internal/backend/api"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/elastic/msearch"
	"github.com/histoproxy/histoproxy/internal/elastic/wire"
	"github.com/histoproxy/histoproxy/internal/search"
)

// maxHeldBytes bounds the responses held for one _msearch, and those of all async searches.
const maxHeldBytes = 256 << 20

// runItems answers the proxy's own items side by side, and the backend's in one call. Then it
// retries those of the backend's that the proxy may improve on.
func (p *Proxy) runItems(x *exchange, items []*item, width int) error {
	var held atomic.Int64
	settle := func(it *item, res search.Response, err error) error {
		it.batchFailed = it.batchFailed && errors.Is(err, it.err)
		it.err = err
		if err == nil {
			it.element = msearch.Success(res.Body)
			it.header = res.Header
			it.plans = res.Plans
		}
		if held.Add(int64(len(it.element))) > maxHeldBytes {
			return apierr.BadRequest("the responses of this _msearch take more than %d bytes: split it", maxHeldBytes)
		}
		return nil
	}

	batch := slices.DeleteFunc(slices.Clone(items), func(it *item) bool { return !it.batched() })
	group, ctx := errgroup.WithContext(x.req.Context())
	group.SetLimit(width)
	if len(batch) > 0 {
		group.Go(func() error {
			return p.guard(ctx, func() error {
				p.runBatch(ctx, x, batch)
				return nil
			})
		})
	}
	for _, it := range items {
		if it.handling == own && it.err == nil && ctx.Err() == nil {
			group.Go(func() error {
				res, err := p.run(ctx, it.task)
				return settle(it, res, err)
			})
		}
	}
	if err := group.Wait(); err != nil {
		return err
	}

	group, ctx = errgroup.WithContext(x.req.Context())
	group.SetLimit(width)
	for _, it := range batch {
		if refusal, improvable := it.judge(); improvable {
			group.Go(func() error {
				res, err := p.retry(ctx, it.task, refusal)
				return settle(it, res, err)
			})
		}
	}
	return errors.Join(group.Wait(), x.req.Context().Err())
}

// runBatch sends items to the backend. The backend refuses a whole batch for one item that it
// cannot parse, so a refused batch is halved until that item stands alone.
func (p *Proxy) runBatch(ctx context.Context, x *exchange, items []*item) {
	lines := make([]msearch.Item, len(items))
	for i, it := range items {
		lines[i] = it.Item
	}
	res, err := p.client.Await(ctx, x.caller(), api.Call{
		Method: http.MethodPost, Path: x.route.path(), Params: x.params, Body: msearch.Join(lines), BodyType: wire.NDJSON,
	})
	if len(items) > 1 && apierr.Refused(err, http.StatusBadRequest) {
		p.runBatch(ctx, x, items[:len(items)/2])
		p.runBatch(ctx, x, items[len(items)/2:])
		return
	}

	var elements []string
	if err == nil {
		elements, err = msearch.Elements(res.Body, len(items))
	}
	for i, it := range items {
		it.err = err
		it.batchFailed = err != nil
		if err == nil {
			it.element = elements[i]
			it.header = res.Header
			it.plans = it.forwardPlans()
		}
	}
}

// judge tells the engine what the backend took over an offered item, unless it reports that the
// proxy may improve on the answer. The refusal is nil for a success.
func (it *item) judge() (refusal *apierr.Error, improvable bool) {
	if it.handling != offered {
		return nil, false
	}
	err := it.err
	if err == nil {
		err = msearch.Refusal(it.element, it.header)
	}
	if err != nil {
		refusal = apierr.From(err)
		return refusal, refusal.Body != nil && it.search.Improvable(refusal.Status, refusal.Body)
	}

	if it.search.Improvable(http.StatusOK, []byte(it.element[:min(len(it.element), 4<<10)])) {
		return nil, true
	}
	it.search.Forwarded(time.Duration(gjson.Get(it.element, "took").Int()) * time.Millisecond)
	return nil, false
}
