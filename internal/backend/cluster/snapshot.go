package cluster

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"time"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/search"
)

// targetParams says which indices a name stands for, and routingParams which of their shards.
func targetParams() []string {
	return []string{"ignore_unavailable", "allow_no_indices", "expand_wildcards", "ignore_throttled"}
}

func routingParams() []string { return []string{"routing", "preference"} }

func only(params url.Values, names ...string) url.Values {
	kept := url.Values{}
	for _, name := range names {
		if params.Has(name) {
			kept[name] = params[name]
		}
	}
	return kept
}

// keepAlive is how long the backend keeps a context between two calls. It outlasts the slowest.
func (c *Cluster) keepAlive() string {
	return fmt.Sprintf("%.0fs", (c.options.Timeout + time.Minute).Seconds())
}

// open sends a request that makes a context on the backend. If the caller gives up meanwhile,
// it still waits a little for the answer, since only that says which context to release.
func (s Scope) open(ctx context.Context, request rawCall) (search.Response, error) {
	const grace = 5 * time.Second
	if err := ctx.Err(); err != nil {
		return search.Response{}, err
	}
	detached, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	defer context.AfterFunc(ctx, func() {
		select {
		case <-time.After(grace):
			cancel()
		case <-detached.Done():
		}
	})()
	return s.cluster.call(detached, s.header, request)
}

// releasing returns the context for a call that releases something, which is made even for a caller that has gone.
func releasing(ctx context.Context) (context.Context, context.CancelFunc) {
	const patience = 5 * time.Second
	return context.WithTimeout(context.WithoutCancel(ctx), patience)
}

// Pin returns the scope at a point in time, and a function that releases it.
func (s Scope) Pin(ctx context.Context) (Scope, func(), error) {
	if s.Snapshot() {
		return s, func() {}, nil
	}
	endpoint, idMember := "_search/point_in_time", "pit_id"
	if s.cluster.elastic.Load() {
		endpoint, idMember = "_pit", "id"
	}
	params := only(s.params, append(routingParams(), "ignore_unavailable", "expand_wildcards")...)
	params.Set("keep_alive", s.cluster.keepAlive())
	res, err := s.open(ctx, rawCall{http.MethodPost, cmp.Or(s.index, "_all"), endpoint, params, nil})
	if err != nil {
		return s, nil, err
	}
	id := gjson.GetBytes(res.Body, idMember).Raw
	release := func() {
		ctx, cancel := releasing(ctx)
		defer cancel()
		// If this fails, the context expires by itself.
		_, _ = s.cluster.call(ctx, s.header, rawCall{http.MethodDelete, "", endpoint, nil, []byte(rawjson.Wrap(idMember, id))})
	}
	if gjson.GetBytes(res.Body, "_shards.failed").Int() > 0 {
		release()
		return s, nil, badGateway("some of the backend's shards failed to open a point in time")
	}
	pinned := s
	pinned.index, pinned.params = "", maps.Clone(s.params)
	for _, name := range append(targetParams(), routingParams()...) {
		pinned.params.Del(name)
	}
	pinned.body = s.body.With("pit", rawjson.Object{}.With("id", id).With("keep_alive", rawjson.Quote(s.cluster.keepAlive())).String())
	return pinned, release, nil
}
