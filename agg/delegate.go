package agg

import (
	"context"
	"errors"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/histoproxy/histoproxy/internal/panics"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// Cluster runs aggregations over the documents that a request is about. Its functions take
// an "aggs" object and return the "aggregations" object, with names typed as Options.TypedKeys
// says. They report the cluster's own limit on buckets as an *Error of type TooManyBuckets.
type Cluster struct {
	// Survey looks at the data, to find edges. It may be called many times, and concurrently.
	Survey func(ctx context.Context, aggs string) (string, error)
	// Count is called once, last. Its answer may hold other aggregations too.
	Count func(ctx context.Context, aggs string) (string, error)
	// Values, unless nil, fetches one field of all the documents. It is the last resort for
	// the edges of quantiles.
	Values func(field string) Scan
	// CanScan says that the caller can act on ErrNeedsValues, which is then also the answer where a scan would be faster.
	CanScan bool
	// Snapshot says that all calls see the same documents.
	Snapshot bool
}

// helperPrefix starts the names of aggregations that are added to the client's.
const helperPrefix = "histoproxy:"

// delegation is one attempt to answer a request from a cluster's counts.
type delegation struct {
	ctx       context.Context //nolint:containedctx // It lives for one call.
	cluster   Cluster
	typedKeys bool
	pushdowns map[*node]*pushdown
}

// Delegate has a cluster count the buckets, finishes them, and returns the "aggregations" object.
// Unless the cluster is a Snapshot, it checks that the data did not change in a way that
// matters between its calls, and fails with ErrNeedsSnapshot if it did or cannot tell.
func (r *Request) Delegate(ctx context.Context, cluster Cluster) (string, error) {
	const sideBySide = 4
	d := &delegation{ctx: ctx, cluster: cluster, typedKeys: r.options.TypedKeys, pushdowns: map[*node]*pushdown{}}
	var all []*pushdown
	for n := range r.root.all() {
		if h, ok := n.aggregation.(*histogram); ok && !h.leftToCluster {
			d.pushdowns[n] = &pushdown{delegation: d, node: n, histogram: h, name: helperPrefix + integer(int64(len(all)))}
			all = append(all, d.pushdowns[n])
		}
	}
	var group errgroup.Group
	group.SetLimit(sideBySide)
	for _, p := range all {
		group.Go(panics.Contain(p.prepare))
	}
	if err := group.Wait(); err != nil {
		return "", err
	}

	aggs := d.children(r.root)
	for _, p := range all {
		aggs = append(aggs, p.recheck()...)
	}
	text, err := cluster.Count(ctx, aggs.String())
	if limit, ok := errors.AsType[*Error](err); ok && limit.Type == TooManyBuckets && slices.ContainsFunc(all, (*pushdown).listsEmptyBuckets) {
		return "", limit.unless(ErrNeedsValues)
	} else if err != nil {
		return "", err
	}
	members := rawjson.Members(text)
	for _, p := range all {
		if !p.stillHolds(members) {
			return "", ErrNeedsSnapshot
		}
	}
	top, err := d.readBucket(r.root, members)
	if err != nil {
		return "", err
	}
	return r.answer(top.children)
}

// define returns an aggregation's JSON.
func define(kind string, body, children rawjson.Object) string {
	definition := rawjson.Object{{Name: kind, Raw: body.String()}}
	if len(children) > 0 {
		definition = definition.With("aggs", children.String())
	}
	return definition.String()
}

// children returns what the cluster is asked in place of n's sub-aggregations.
func (d *delegation) children(n *node) rawjson.Object {
	var aggs rawjson.Object
	for _, c := range n.children {
		if _, ours := c.aggregation.(pipeline); ours {
			continue
		}
		if p := d.pushdowns[c]; p != nil {
			aggs = append(aggs, p.request()...)
			continue
		}
		body, children := c.body, d.children(c)
		if c.source != nil && c.source.inherits {
			body = append(body.Without("field", "script", "value_type", "missing", "format"), c.source.written...)
		}
		switch a := c.aggregation.(type) {
		case *histogram:
			body = body.Without("mode")
		case *ranges:
			body = a.request(c)
		case *terms:
			body, children = a.order.request(c, body, children)
		}
		kind := c.kind
		if c.askedAsStats() {
			kind = "stats"
		}
		aggs = append(aggs, rawjson.Member{Name: c.name, Raw: define(kind, body, children)})
	}
	return aggs
}

func existsQuery(field string) rawjson.Object {
	return rawjson.Object{{Name: "exists", Raw: rawjson.Wrap("field", rawjson.Quote(field))}}
}
