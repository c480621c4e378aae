package proxy

import (
	"context"
	"net/http"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/backend/api"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/search"
	"github.com/histoproxy/histoproxy/rewrite"
)

// adapt finishes the translation of an Elasticsearch 2.x client's search, which takes the mapping.
func (p *Proxy) adapt(ctx context.Context, x *exchange, res *rewrite.Result) error {
	return res.Adapt(func(names []string) (map[string]agg.Field, error) {
		return p.backend.Fields(ctx, search.Request{Index: res.Index, Params: res.Params, Header: x.caller()}, names)
	})
}

// count translates an Elasticsearch 2.x client's _count, and relays any other.
func (p *Proxy) count(x *exchange) error {
	if x.rules == nil || x.parseParams() != nil || !x.rules.MayApply(x.route.index, x.req.Header) {
		return p.relay(x)
	}
	in, err := p.readInput(x)
	if err != nil {
		return err
	}
	if in.obstacle != "" && !x.signed {
		return p.relay(x)
	}
	body, err := p.clean(in.format, in.text)
	if err != nil {
		return err
	}

	ctx := x.req.Context()
	t, err := p.applyRules(ctx, x, rewrite.Request{
		Index: x.route.index, Type: x.route.docType, Params: x.params, Header: x.req.Header, Body: body, Count: true,
	})
	x.noteRules(t.Applied)
	switch {
	case err != nil:
		return err
	case !t.ES2:
		return p.relay(x)
	case x.signed:
		return apierr.BadRequest("the proxy cannot translate a count under %s", signature)
	}
	if err := p.adapt(ctx, x, &t.Result); err != nil {
		return err
	}

	call := api.Call{Method: http.MethodPost, Path: api.Path(t.Index, "_count"), Params: t.Params, Body: t.Body}
	answer, err := p.client.Do(ctx, x.caller(), call)
	if err != nil {
		return err
	}
	x.reply(http.StatusOK, answer.Header, answer.Body)
	return nil
}

// scroll continues or clears a scroll that an Elasticsearch 2.x client opened, and relays any other.
func (p *Proxy) scroll(x *exchange) error {
	if x.rules == nil {
		return p.relay(x)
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
		return p.relay(x)
	}

	call := api.Call{Method: http.MethodPost, Path: "/_search/scroll", Params: res.Params, Body: res.Body}
	if x.req.Method == http.MethodDelete {
		call.Method = http.MethodDelete
	}
	answer, err := p.client.Do(x.req.Context(), x.caller(), call)
	if err != nil {
		return err
	}
	x.reply(http.StatusOK, answer.Header, res.Response(answer.Body))
	return nil
}
