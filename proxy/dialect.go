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

func (p *Proxy) answerXapiand(x *exchange) error {
	call, err := p.readDialect(x, http.MethodGet, http.MethodPost)
	if err != nil {
		return replyDialect(x, xapiand.Refuse(err))
	}
	return replyDialect(x, xapiand.Answer(x.req.Context(), searcher{p, x}, call))
}

func (p *Proxy) answerIoTDB(x *exchange) error {
	call, err := p.readDialect(x, http.MethodPost)
	if err != nil {
		return replyDialect(x, iotdb.Refuse(err))
	}
	return replyDialect(x, iotdb.Answer(x.req.Context(), searcher{p, x}, call))
}

func (p *Proxy) readDialect(x *exchange, methods ...string) (call dialect.Call, err error) {
	call = dialect.Call{Index: x.route.index, Header: x.caller()}
	if err = x.allow(methods...); err != nil {
		return call, err
	}
	if call.Params, err = wire.Params(x.req.URL.RawQuery); err != nil {
		return call, err
	}
	if call.Body, err = wire.ReadBody(x, x.req, p.limits.MaxBodyBytes); err != nil {
		return call, err
	}
	call.Body, err = p.clean(xcontent.JSON, call.Body)
	return call, err
}

// replyDialect sends an answer in another system's language, be it a result or a refusal.
func replyDialect(x *exchange, reply dialect.Reply) error {
	if err := x.req.Context().Err(); err != nil {
		return err
	}
	x.plans = reply.Plans
	x.Header().Set("Content-Type", wire.PlainJSON)
	x.reply(reply.Status, reply.Header, reply.Body)
	return nil
}

// searcher runs a dialect's searches for one exchange. They cannot be relayed, so the engine
// answers them all.
type searcher struct {
	proxy *Proxy
	x     *exchange
}

func (s searcher) applyRules(ctx context.Context, req search.Request) (task, error) {
	written := rewrite.Request{Index: req.Index, Params: req.Params, Header: s.x.req.Header, Body: req.Body}
	t, err := s.proxy.applyRules(ctx, s.x, written)
	s.x.noteRules(t.Applied)
	return t, err
}

func (s searcher) Search(ctx context.Context, req search.Request) (search.Response, error) {
	t, err := s.applyRules(ctx, req)
	if err != nil {
		return search.Response{}, err
	}
	s.proxy.decide(s.x, &t)
	return s.proxy.run(ctx, t)
}

func (s searcher) Fields(ctx context.Context, draft search.Request, names []string) (map[string]agg.Field, error) {
	t, err := s.applyRules(ctx, draft)
	if err != nil {
		return nil, err
	}
	return dialect.RewrittenFields(ctx, s.proxy.backend, draft, t.request(s.x), names)
}
