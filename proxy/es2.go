package proxy

import (
	"net/http"

	"github.com/histoproxy/histoproxy/rewrite"
)

// count translates an Elasticsearch 2.x client's _count, and relays any other.
func (p *Proxy) count(x *exchange) error {
	if x.rules == nil || x.parseParams() != nil || !x.rules.MayApply(x.route.index, x.req.Header) {
		return p.upstream.relay(x)
	}
	in, err := p.readInput(x)
	if err != nil {
		return err
	}
	if in.obstacle != "" {
		return p.upstream.relay(x)
	}
	body, err := p.clean(in.format, in.text)
	if err != nil {
		return err
	}
	res, err := x.rules.Apply(rewrite.Request{
		Index: x.route.index, Type: x.route.docType, Params: x.params, Header: x.req.Header, Body: body, Count: true,
	})
	if x.noteRules(res.Applied); err != nil {
		return err
	}
	if !res.ES2 {
		return p.upstream.relay(x)
	}
	answer, err := p.call(x.req.Context(), call{
		method: http.MethodPost, path: route{index: res.Index, endpoint: "_count"}.path(), params: res.Params, header: x.caller(), body: res.Body,
	})
	if err == nil {
		x.reply(http.StatusOK, answer.Header, answer.Body)
	}
	return err
}

// scroll continues or clears a scroll that an Elasticsearch 2.x client opened, and relays any other.
func (p *Proxy) scroll(x *exchange) error {
	if x.rules == nil || x.req.Method != http.MethodGet && x.req.Method != http.MethodPost && x.req.Method != http.MethodDelete {
		return p.upstream.relay(x)
	}
	in, err := p.readInput(x)
	if err != nil {
		return err
	}
	if x.route.id != "" {
		x.params.Set("scroll_id", x.route.id)
	}
	res, ok := rewrite.Scroll(x.params, in.text)
	if !ok {
		return p.upstream.relay(x)
	}
	next := call{method: http.MethodPost, path: "/_search/scroll", params: res.Params, header: x.caller(), body: res.Body}
	if x.req.Method == http.MethodDelete {
		next.method = http.MethodDelete
	}
	answer, err := p.call(x.req.Context(), next)
	if err == nil {
		x.reply(http.StatusOK, answer.Header, res.Response(answer.Body))
	}
	return err
}
