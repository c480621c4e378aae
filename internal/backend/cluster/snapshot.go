package cluster

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/http"
	"time"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/backend/api"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/search"
)

// keepAlive is how long the backend keeps a context between two calls. It outlasts the slowest.
func (c *Cluster) keepAlive() string {
	return fmt.Sprintf("%.0fs", (c.client.Timeout() + time.Minute).Seconds())
}

// open sends a call that makes a context on the backend. If the caller gives up meanwhile,
// it still waits a little for the answer, since only that says which context to release.
func (c *Cluster) open(ctx context.Context, caller http.Header, call api.Call) (search.Response, error) {
	const grace = 5 * time.Second
	if err := ctx.Err(); err != nil {
		return search.Response{}, err
	}
	detached, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	stop := context.AfterFunc(ctx, func() {
		select {
		case <-time.After(grace):
			cancel()
		case <-detached.Done():
		}
	})
	defer stop()
	return c.client.Do(detached, caller, call)
}

// releasing returns the context for a call that releases something, which is made even for a caller that has gone.
func releasing(ctx context.Context) (context.Context, context.CancelFunc) {
	const patience = 5 * time.Second
	return context.WithTimeout(context.WithoutCancel(ctx), patience)
}

// Pin returns the scope at a point in time, and a function that releases it.
func (c *Cluster) Pin(ctx context.Context, scope search.Scope) (search.Scope, func(), error) {
	if scope.Snapshot() {
		return scope, func() {}, nil
	}
	endpoint, idMember := "_search/point_in_time", "pit_id"
	if elastic, _ := c.client.Elastic(); elastic {
		endpoint, idMember = "_pit", "id"
	}
	params := only(scope.Params, "routing", "preference", "ignore_unavailable", "expand_wildcards")
	params.Set("keep_alive", c.keepAlive())
	opening := api.Call{Method: http.MethodPost, Path: api.Path(cmp.Or(scope.Index, "_all"), endpoint), Params: params}
	res, err := c.open(ctx, scope.Header, opening)
	if err != nil {
		return scope, nil, err
	}

	id := gjson.GetBytes(res.Body, idMember).Raw
	release := func() {
		ctx, cancel := releasing(ctx)
		defer cancel()
		closing := api.Call{Method: http.MethodDelete, Path: "/" + endpoint, Body: []byte(rawjson.Wrap(idMember, id))}
		_, _ = c.client.Do(ctx, scope.Header, closing) // If this fails, the context expires by itself.
	}
	if gjson.GetBytes(res.Body, "_shards.failed").Int() > 0 {
		release()
		return scope, nil, search.Partial(apierr.BadGateway("some of the backend's shards failed to open a point in time"))
	}

	// The point in time stands for the target, and for all that chooses its shards.
	pinned := scope.WithMember("pit", fmt.Sprintf(`{"id":%s,"keep_alive":%q}`, id, c.keepAlive()))
	pinned.Index = ""
	pinned.Params = maps.Clone(scope.Params)
	maps.DeleteFunc(pinned.Params, func(name string, _ []string) bool {
		return params.Has(name) || targetParams(scope.Params).Has(name)
	})
	return pinned, release, nil
}
