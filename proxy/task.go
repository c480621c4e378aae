package proxy

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/engine/plan"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/search"
	"github.com/histoproxy/histoproxy/rewrite"
)

// task is one search after the rules. The zero task is the backend's to answer as it was sent.
type task struct {
	rewrite.Result
	choice    plan.Choice
	histogram bool
	// own reports that the proxy answers it.
	own bool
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
	if req.Body = body; x.route.kind == routeTemplate || x.route.kind == routeMultiTemplate {
		if req.Body, err = p.render(ctx, x.caller(), body); err != nil {
			return task{}, p.unlessBackendDecides(err, ruled, nil)
		}
	}
	t, err := p.decide(x.rules, req)
	t.own = t.own || p.embedded && x.route.kind == routeAsync
	switch {
	case err != nil || !t.own:
		return t, err
	case in.format == "" && !t.ES2:
		// The backend refuses it for its Content-Type.
		return task{}, nil
	case in.obstacle == "" && t.Type != "":
		in.obstacle = fmt.Sprintf("the mapping type [%s]", t.Type)
	}
	if in.obstacle != "" {
		t.own = false
		if need := t.need(); need != "" {
			return t, apierr.BadRequest("only the proxy can apply %s, and only the backend can handle %s: the two cannot be combined",
				need, in.obstacle)
		}
	}
	return t, nil
}

// unlessBackendDecides drops the error for text that the proxy could not read, so that the
// client hears the backend's own verdict, provided that no rule and no mode could be skipped.
func (p *Proxy) unlessBackendDecides(err error, ruled bool, text []byte) error {
	_, malformed := errors.AsType[malformedError](err)
	if malformed && !ruled && !p.embedded && p.choice.Mode == agg.Modern && !bytes.Contains(text, []byte(`"histogram"`)) {
		return nil
	}
	return err
}

// decide applies the rules to a search whose Body is clean.
func (p *Proxy) decide(rules *rewrite.Rules, req rewrite.Request) (task, error) {
	res, err := rules.Apply(req)
	t := task{Result: res}
	if err != nil {
		return t, err
	}
	t.choice = plan.Choice{Mode: cmp.Or(res.Mode, p.choice.Mode), Source: cmp.Or(search.Source(res.Source), p.choice.Source)}
	t.histogram = plan.Intercepts(res.Body)
	t.own = !res.Pass && (t.histogram || res.Changed || res.ES2)
	if res.Pass {
		t.choice.Mode = agg.Modern
	}
	if p.embedded && !t.own {
		// The store leaves all aggregations to the engine.
		members := rawjson.Members(string(res.Body))
		t.own = members.Has("aggs") || members.Has("aggregations")
	}
	return t, nil
}

// need names what the backend would not do for this search, if there is anything.
func (t task) need() string {
	if t.Changed || t.ES2 {
		return fmt.Sprintf("the rule [%s]", strings.Join(t.Applied, ", "))
	}
	return plan.Requires(t.Body, t.choice.Mode)
}

// relayedPlans says how the search is answered if it is left to the backend.
func (t task) relayedPlans() []search.Plan {
	if t.histogram {
		return []search.Plan{search.Forward}
	}
	return nil
}

func (t task) request(caller http.Header) search.Request {
	return search.Request{Index: t.Index, Params: t.Params, Header: caller, Body: t.Body}
}

// run answers the search through the engine. It may be called from any goroutine.
func (p *Proxy) run(ctx context.Context, t task, caller http.Header) (res search.Response, err error) {
	err = p.guard(ctx, func() error {
		if res, err = p.engine.Search(ctx, t.request(caller), t.choice); err == nil {
			res.Body = t.Response(res.Body)
		}
		return err
	})
	return res, err
}

// render has the backend turn a search template into the search that it stands for.
func (p *Proxy) render(ctx context.Context, caller http.Header, template []byte) ([]byte, error) {
	res, err := p.call(ctx, call{method: http.MethodPost, path: "/_render/template", header: caller, body: template})
	if err != nil {
		// The caller may be allowed to search with a template, and not to render one.
		if apierr.From(err).Status < http.StatusTooManyRequests {
			return nil, malformedError{err}
		}
		return nil, err
	}
	output := rawjson.Members(string(res.Body)).Get("template_output")
	if !output.IsObject() {
		return nil, apierr.New(http.StatusBadGateway, "illegal_state_exception", "the backend rendered the template as no search")
	}
	body := rawjson.Members(output.Raw)
	for _, m := range rawjson.Members(string(template)) {
		if (m.Name == "explain" || m.Name == "profile") && m.Value().Bool() {
			body = body.With(m.Name, "true")
		}
	}
	return p.clean("", body.Append(nil))
}
