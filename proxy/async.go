package proxy

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/elastic/wire"
	"github.com/histoproxy/histoproxy/internal/search"
	"github.com/histoproxy/histoproxy/internal/server/async"
)

const (
	maxRunningSearches = 128
	maxKeptSearches    = 4096

	// These two are Elasticsearch's defaults.
	defaultAsyncWait = time.Second
	defaultKeepAlive = 5 * 24 * time.Hour
)

// withoutAsyncParams returns the parameters that concern the search itself.
func withoutAsyncParams(params url.Values) url.Values {
	params = maps.Clone(params)
	for _, name := range []string{"wait_for_completion_timeout", "keep_alive", "keep_on_completion"} {
		delete(params, name)
	}
	return params
}

// searchAsync leaves an offered search to the backend's own async search, if it has one that takes it.
func (p *Proxy) searchAsync(x *exchange, t task) error {
	if t.handling == own || time.Now().Unix() < p.noAsyncUntil.Load() {
		return p.submit(x, t)
	}
	err := p.offer(x, t, func(status int, head []byte) bool {
		return status == http.StatusMethodNotAllowed || t.search.Improvable(status, head)
	})
	heldBack, ok := errors.AsType[heldBackError](err)
	if !ok {
		return err
	}
	// Only the refusal of an unknown path has a bare text for its error.
	if heldBack.refusal != nil && gjson.GetBytes(heldBack.refusal.Body, "error").Type == gjson.String {
		p.noAsyncUntil.Store(time.Now().Add(time.Minute).Unix())
	}
	return p.submit(x, t)
}

// submit starts an async search that is the proxy's to answer.
func (p *Proxy) submit(x *exchange, t task) error {
	wait, keepAlive, err := takeTimes(x.params, defaultAsyncWait, defaultKeepAlive)
	if err != nil {
		return err
	}
	keep, err := wire.TakeFlag(x.params, "keep_on_completion")
	if err != nil {
		return err
	}
	if x.params.Has("scroll") {
		return apierr.BadRequest("[scroll] queries are not supported by async search")
	}

	ctx := x.req.Context()
	req := t.request(x)
	run := func(ctx context.Context) (search.Response, error) {
		ctx, releaseMemory := p.memory.Open(ctx)
		defer releaseMemory()
		return p.run(ctx, t)
	}
	job, err := p.searches.Submit(ctx, search.Caller(req.Header), req, keepAlive, run)
	if err != nil {
		return err
	}

	state := p.searches.Wait(ctx, job, wait)
	if state.Running() {
		// Nobody gets an id, and a share of the table, whom the backend would not let search.
		err = p.authorise(ctx, job, req.Header)
	} else if state.Status() < http.StatusInternalServerError {
		err = state.Err
	}
	if err != nil || !state.Running() && !keep {
		p.searches.Remove(job)
		state.ID = ""
	}
	if err != nil {
		return err
	}
	replyState(x, state)
	return nil
}

// takeTimes removes wait_for_completion_timeout and keep_alive from params, and returns them or else the defaults.
func takeTimes(params url.Values, wait, keepAlive time.Duration) (_, _ time.Duration, err error) {
	if wait, err = async.TakeDuration(params, "wait_for_completion_timeout", wait); err != nil {
		return 0, 0, err
	}
	given := params.Has("keep_alive")
	if keepAlive, err = async.TakeDuration(params, "keep_alive", keepAlive); err != nil {
		return 0, 0, err
	}
	if given && keepAlive < time.Second {
		return 0, 0, apierr.BadRequest("[keep_alive] must be at least 1s, but is [%v]", keepAlive)
	}
	return wait, keepAlive, nil
}

// poll answers for an async search that the proxy runs: with its result or status, or by deleting it.
func (p *Proxy) poll(x *exchange) error {
	methods := []string{http.MethodGet}
	if x.route.kind == routeAsyncResult {
		methods = append(methods, http.MethodDelete)
	}
	if err := x.allow(methods...); err != nil {
		return err
	}
	in, err := p.readInput(x)
	if err != nil {
		return err
	}
	if in.obstacle != "" {
		return apierr.BadRequest("the proxy ran this async search, and cannot handle %s", in.obstacle)
	}
	ctx := x.req.Context()
	caller := x.caller()
	job, err := p.searches.Find(x.route.id, search.Caller(caller))
	if err != nil {
		return err
	}
	if x.req.Method == http.MethodDelete {
		p.searches.Remove(job)
		x.reply(http.StatusOK, nil, []byte(`{"acknowledged":true}`))
		return nil
	}
	wait, keepAlive, err := takeTimes(x.params, 0, 0)
	if err != nil {
		return err
	}
	if err := checkPollParams(x, job); err != nil {
		return err
	}
	if keepAlive > 0 {
		p.searches.Extend(job, keepAlive)
	}
	state := p.searches.Wait(ctx, job, wait)
	if err := p.authorise(ctx, job, caller); err != nil {
		return err
	}
	if x.route.kind == routeAsyncStatus {
		x.reply(http.StatusOK, nil, state.Summary())
	} else {
		replyState(x, state)
	}
	return nil
}

// checkPollParams refuses what a result that is already written cannot honour.
func checkPollParams(x *exchange, job *async.Job) error {
	poll := search.Request{Params: x.params}
	for _, name := range slices.Sorted(maps.Keys(x.params)) {
		switch name {
		case "human", "error_trace":
		case "typed_keys", "rest_total_hits_as_int":
			if poll.Flag(name) != job.Request.Flag(name) {
				return apierr.BadRequest(
					"the proxy ran this async search, so [%s] must be as it was on submission", name)
			}
		default:
			return apierr.BadRequest(
				"request [%s] contains unrecognized parameter: [%s]", x.req.URL.EscapedPath(), name)
		}
	}
	return nil
}

// authorise checks that the backend would, at this moment, let the caller search the job's target.
func (p *Proxy) authorise(ctx context.Context, job *async.Job, caller http.Header) error {
	params := url.Values{}
	for _, name := range []string{"allow_no_indices", "expand_wildcards", "ignore_unavailable"} {
		if values, ok := job.Request.Params[name]; ok {
			params[name] = values
		}
	}
	nothing := []byte(`{"size":0,"query":{"match_none":{}}}`)
	req := search.Request{Index: job.Request.Index, Params: params, Header: caller, Body: nothing}
	_, err := p.backend.Search(ctx, req)
	return err
}

func replyState(x *exchange, state async.State) {
	running := "?0"
	if state.Running() {
		running = "?1"
	}
	x.Header().Set("X-Elasticsearch-Async-Is-Running", running)
	if state.ID != "" {
		x.Header().Set("X-Elasticsearch-Async-Id", state.ID)
	}
	x.plans = state.Result.Plans
	header := state.Result.Header.Clone()
	header.Del(opaqueHeader)
	x.reply(state.Status(), header, state.Response())
}
