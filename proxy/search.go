package proxy

import (
	"net/http"

	"github.com/histoproxy/histoproxy/rewrite"
)

// search answers a request that holds one search.
func (p *Proxy) search(x *exchange) error {
	in, err := p.readInput(x)
	if err != nil {
		return err
	}
	t, err := p.prepare(x.req.Context(), x, in, rewrite.Request{Index: x.route.index, Type: x.route.docType, Params: x.params, Body: in.text})
	if x.noteRules(t.Applied); err != nil {
		return err
	}
	if !t.own {
		x.plans = t.relayedPlans()
		return p.upstream.relay(x)
	}
	if x.route.kind == routeAsync {
		return p.submit(x, t)
	}
	res, err := p.run(x.req.Context(), t, x.caller())
	if err != nil {
		return err
	}
	x.plans = res.Plans
	x.reply(http.StatusOK, res.Header, res.Body)
	return nil
}
