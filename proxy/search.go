package proxy

import (
	"errors"
	"net/http"
	"time"

	"github.com/histoproxy/histoproxy/internal/engine/plan"
	"github.com/histoproxy/histoproxy/internal/search"
	"github.com/histoproxy/histoproxy/rewrite"
)

// search answers a request that holds one search.
func (p *Proxy) search(x *exchange) error {
	in, err := p.readInput(x)
	if err != nil {
		return err
	}
	req := rewrite.Request{Index: x.route.index, Type: x.route.docType, Params: x.params, Body: in.text}
	t, err := p.prepare(x.req.Context(), x, in, req)
	x.noteRules(t.Applied)
	if err != nil {
		return err
	}

	var res search.Response
	switch {
	case t.handling == relayed:
		x.plans = t.forwardPlans()
		return p.relay(x)
	case x.route.kind == routeAsync:
		return p.searchAsync(x, t)
	case t.handling == own:
		res, err = p.run(x.req.Context(), t)
	default:
		err = p.offer(x, t, t.search.Improvable)
		heldBack, ok := errors.AsType[heldBackError](err)
		if !ok {
			return err
		}
		res, err = p.retry(x.req.Context(), t, heldBack.refusal)
	}
	if errors.Is(err, plan.ErrStream) {
		x.plans = t.forwardPlans()
		return p.relay(x)
	}
	if err != nil {
		return err
	}
	x.plans = res.Plans
	x.reply(http.StatusOK, res.Header, res.Body)
	return nil
}

// offer lets the backend answer the client, unless the answer is held back, and tells the engine what that took.
func (p *Proxy) offer(x *exchange, t task, holdBack improvable) error {
	x.plans = t.forwardPlans()
	started := time.Now()
	err := p.upstream.offer(x, holdBack)
	if err == nil && x.status == http.StatusOK {
		t.search.Forwarded(time.Since(started))
	}
	return err
}
