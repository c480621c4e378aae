package proxy

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/engine/plan"
	"github.com/histoproxy/histoproxy/internal/search"
	"github.com/histoproxy/histoproxy/rewrite"
)

// handling is who answers a search.
type handling uint8

const (
	// relayed is the backend's as it was sent, whatever comes of it.
	relayed handling = iota
	// offered is the backend's as it was sent, but the engine hears the outcome, and may improve on a refusal.
	offered
	// own is the engine's.
	own
)

// task is one search after the rules. The zero task is one that the proxy could not read.
type task struct {
	rewrite.Result
	tree     *dsl.Node
	search   *plan.Search
	handling handling
}

// prepare decides what becomes of one search, whose Body is still as the client wrote it. On an
// error the task names the rules that applied. It does not change x.
func (p *Proxy) prepare(ctx context.Context, x *exchange, in input, req rewrite.Request) (task, error) {
	req.Header = x.req.Header
	ruled := x.rules.MayApply(req.Index, req.Header)
	if in.format == "" && !ruled {
		return task{}, nil
	}
	body, err := p.clean(in.format, req.Body)
	if err != nil {
		return task{}, p.unlessBackendDecides(err, ruled, req.Body)
	}
	if x.route.kind == routeTemplate || x.route.kind == routeMultiTemplate {
		if body, err = p.render(ctx, x, body); err != nil {
			return task{}, p.unlessBackendDecides(err, ruled, nil)
		}
	}
	req.Body = body

	t, err := p.applyRules(ctx, x, req)
	switch {
	case err != nil:
		return t, err
	case in.format == "" && !t.ES2:
		return task{}, nil // The backend refuses it for its Content-Type.
	case in.obstacle == "" && t.Type != "":
		in.obstacle = fmt.Sprintf("the mapping type [%s]", t.Type)
	}
	if in.obstacle == "" {
		if err := p.adapt(ctx, x, &t.Result); err != nil {
			return t, err
		}
	}
	p.decide(x, &t)
	return t, t.yieldTo(in.obstacle)
}

// unlessBackendDecides drops the error for text that the proxy could not read, so that the
// client hears the backend's own verdict, provided that no rule and no mode could be skipped.
func (p *Proxy) unlessBackendDecides(err error, ruled bool, text []byte) error {
	_, malformed := errors.AsType[malformedError](err)
	skipsNothing := !ruled && !p.embedded && p.mode == agg.Modern
	if malformed && skipsNothing && !bytes.Contains(text, []byte(`"`+dsl.Histogram+`"`)) {
		return nil
	}
	return err
}

// applyRules parses a search whose Body is clean, for the only time on its way, and lets the rules edit the tree.
func (p *Proxy) applyRules(ctx context.Context, x *exchange, req rewrite.Request) (task, error) {
	isNumeric := func(name string) bool {
		target := search.Request{Index: req.Index, Params: req.Params, Header: x.caller()}
		fields, _ := p.backend.Fields(ctx, target, []string{name}) // If this fails, so does the search.
		return !strings.Contains(fields[name].Type, "keyword") && fields[name].Type != "text"
	}
	tree := dsl.Parse(string(req.Body))
	res, err := x.rules.ApplyTree(req, tree, isNumeric)
	return task{Result: res, tree: tree}, err
}

// decide hands the search to the engine, which makes no call yet, and settles who answers.
func (p *Proxy) decide(x *exchange, t *task) {
	req := plan.Request{
		Request: t.request(x),
		Tree:    t.tree,
		Mode:    cmp.Or(t.Mode, p.mode),
		Source:  cmp.Or(search.Source(t.Source), p.source),
		Streams: x.route.kind == routeSearch && !t.Changed && !t.ES2,
	}
	if t.Pass {
		req.Mode = agg.Modern
	}
	t.search = p.engine.Prepare(req)

	switch {
	case p.embedded && (t.search.Computes() || x.route.kind == routeAsync):
		t.handling = own
	case t.Pass:
		t.handling = relayed
	case t.Changed || t.ES2 || !t.search.Forwards():
		t.handling = own
	case t.search.Computes():
		t.handling = offered
	}
}

// yieldTo leaves the search to the backend if there is an obstacle, unless it needs the proxy.
func (t *task) yieldTo(obstacle string) error {
	if obstacle == "" || t.handling == relayed {
		return nil
	}
	t.handling = relayed
	need := t.search.NeedsProxy()
	if t.Changed || t.ES2 {
		need = fmt.Sprintf("the rule [%s]", strings.Join(t.Applied, ", "))
	}
	if need == "" {
		return nil
	}
	return apierr.BadRequest(
		"only the proxy can apply %s, and only the backend can handle %s: the two cannot be combined", need, obstacle)
}

// forwardPlans says how the search is answered if it is left to the backend.
func (t task) forwardPlans() []search.Plan {
	if t.search == nil {
		return nil
	}
	return t.search.ForwardPlans()
}

func (t task) request(x *exchange) search.Request {
	params := t.Params
	if x.route.kind == routeAsync {
		params = withoutAsyncParams(params)
	}
	return search.Request{Index: t.Index, Params: params, Header: x.caller(), Body: t.Body}
}

// run answers the search through the engine. It may be called from any goroutine.
func (p *Proxy) run(ctx context.Context, t task) (res search.Response, err error) {
	err = p.guard(ctx, func() (err error) {
		if res, err = t.search.Run(ctx); err == nil {
			res.Body = t.Response(res.Body)
		}
		return err
	})
	return res, err
}

// retry answers an offered search through the engine, after the backend's answer proved improvable.
func (p *Proxy) retry(ctx context.Context, t task, refusal *apierr.Error) (res search.Response, err error) {
	err = p.guard(ctx, func() (err error) {
		res, err = t.search.Retry(ctx, refusal)
		return err
	})
	return res, err
}
