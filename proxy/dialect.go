package proxy

import (
	"context"
	"net/http"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/elastic/wire"
	"github.com/histoproxy/histoproxy/internal/elastic/xcontent"
	"github.com/histoproxy/histoproxy/internal/search"
	"github.com/histoproxy/histoproxy/internal/server/dialect"
	"github.com/histoproxy/histoproxy/internal/server/dialect/iotdb"
	"github.com/histoproxy/histoproxy/internal/server/dialect/xapiand"
	"github.com/histoproxy/histoproxy/rewrite"
)

// translate answers a request in another system's language, errors included.
func (p *Proxy) translate(x *exchange) error {
	answer, refuse, methods := iotdb.Answer, iotdb.Refuse, []string{http.MethodPost}
	if x.route.kind == routeXapiand {
		answer, refuse, methods = xapiand.Answer, xapiand.Refuse, []string{http.MethodGet, http.MethodPost}
	}
	var reply dialect.Reply
	if c, err := p.readDialect(x, methods); err != nil {
		reply = refuse(err)
	} else {
		reply = answer(x.req.Context(), searcher{p, x}, c)
	}
	if err := x.req.Context().Err(); err != nil {
		return err
	}
	x.plans = reply.Plans
	x.Header().Set("Content-Type", wire.PlainJSON)
	x.reply(reply.Status, reply.Header, reply.Body)
	return nil
}

func (p *Proxy) readDialect(x *exchange, methods []string) (c dialect.Call, err error) {
	c = dialect.Call{Index: x.route.index, Header: x.caller()}
	if err = x.allow(methods...); err != nil {
		return c, err
	}
	if c.Params, err = wire.Params(x.req.URL.RawQuery); err != nil {
		return c, err
	}
	if c.Body, err = wire.ReadBody(x.req, p.limits.MaxBodyBytes); err != nil {
		return c, err
	}
	c.Body, err = p.clean(xcontent.JSON, c.Body)
	return c, err
}

// searcher runs a dialect's searches for one exchange. They cannot be relayed, so the engine
// answers them all.
type searcher struct {
	proxy *Proxy
	x     *exchange
}

func (s searcher) decide(req search.Request) (task, error) {
	t, err := s.proxy.decide(s.x.rules, rewrite.Request{Index: req.Index, Params: req.Params, Header: s.x.req.Header, Body: req.Body})
	s.x.noteRules(t.Applied)
	return t, err
}

func (s searcher) Search(ctx context.Context, req search.Request) (search.Response, error) {
	t, err := s.decide(req)
	if err != nil {
		return search.Response{}, err
	}
	return s.proxy.run(ctx, t, req.Header)
}

func (s searcher) Fields(ctx context.Context, draft search.Request, names []string) (map[string]agg.Field, error) {
	t, err := s.decide(draft)
	if err != nil {
		return nil, err
	}
	return dialect.RewrittenFields(ctx, s.proxy.upstream.backend(), draft, t.request(draft.Header), names)
}
