package proxy

import (
	"net/http"

	"github.com/histoproxy/histoproxy/rewrite"
)

// search answers a request that holds one search.
func (p *Proxy) search(x *exchange) error {
	t, err := p.readTask(x)
	if err != nil {
		return err
	}
	if !t.own {
		x.plans = t.relayedPlans()
		return p.upstream.relay(x)
	}
	res, err := p.run(x.req.Context(), t, x.caller())
	if err != nil {
		return err
	}
	x.plans = res.Plans
	x.reply(http.StatusOK, res.Header, res.Body)
	return nil
}

func (p *Proxy) readTask(x *exchange) (task, error) {
	in, err := p.readInput(x)
	if err != nil {
		return task{}, err
	}
	req := rewrite.Request{Index: x.route.index, Type: x.route.docType, Params: x.params, Body: in.text}
	t, err := p.prepare(x.req.Context(), x, in, req)
	x.noteRules(t.Applied)
	return t, err
}
