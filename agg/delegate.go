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
	// Count is called last. Its answer may hold other aggregations too. It is called again only if
	// a date_histogram turns out to need another form, and then the last answer is the one used.
	Count func(ctx context.Context, aggs string) (string, error)
	// Times, unless nil, is a quicker way than Survey to the first and the last time in a date field.
	// It returns epoch milliseconds, and the last is before the first if there are none. Times that
	// it overlooks are noticed like those that are written after it, so a Snapshot must not have it.
	Times func(ctx context.Context, field string) (first, last float64, err error)
	// Window, unless nil, says without a call between which epoch milliseconds a date field's times
	// probably lie. The last is before the first if it cannot tell.
	Window func(field string) (first, last int64)
	// Values, unless nil, fetches one field of all the documents. It is the last resort for
	// the edges of quantiles.
	Values func(field string) Scan
	// CanScan says that the caller can act on ErrNeedsValues, which is then also the answer where
	// a scan would be faster.
	CanScan bool
	// Snapshot says that all calls see the same documents.
	Snapshot bool
	// Unfiltered says that the request is about all documents, whose first and last time
	// Elasticsearch reads off its index.
	Unfiltered bool
}

// helperPrefix starts the names of aggregations that are added to the client's.
const helperPrefix = "histoproxy:"

// errOtherForm means that a histogram has given up the form in which it was asked for.
var errOtherForm = errors.New("a histogram must be asked for in another form")

// delegation is one attempt to answer a request from a cluster's counts.
type delegation struct {
	ctx     context.Context //nolint:containedctx // It lives for one call.
	request *Request
	cluster Cluster
	// all holds the histograms that are finished here, parents first, and pushdowns the same by node.
	all       []*pushdown
	pushdowns map[*node]*pushdown
}

// Delegate has a cluster count the buckets, finishes them, and returns the "aggregations" object.
// Unless the cluster is a Snapshot, it checks that the data did not change in a way that
// matters between its calls, and fails with ErrNeedsSnapshot if it did or cannot tell.
func (r *Request) Delegate(ctx context.Context, cluster Cluster) (string, error) {
	if err := r.begin(ctx); err != nil {
		return "", err
	}
	d := &delegation{ctx: ctx, request: r, cluster: cluster, pushdowns: map[*node]*pushdown{}}
	for n := range r.root.all() {
		if h, ok := n.aggregation.(*histogram); ok && !h.leftToCluster {
			p := &pushdown{delegation: d, node: n, histogram: h, name: helperPrefix + integer(int64(len(d.all)))}
			d.pushdowns[n] = p
			d.all = append(d.all, p)
		}
	}
	if err := d.each((*pushdown).settle); err != nil {
		return "", err
	}

	// A histogram never returns to a form that it has given up, so this ends.
	for {
		answer, err := d.answer()
		dropped := d.dropThoseLeftToCluster()
		if !dropped && !errors.Is(err, errOtherForm) {
			return answer, err
		}
	}
}

// each runs a step for every histogram, some side by side.
func (d *delegation) each(step func(*pushdown) error) error {
	const sideBySide = 4
	var group errgroup.Group
	group.SetLimit(sideBySide)
	for _, p := range d.all {
		group.Go(panics.Contain(func() error { return step(p) }))
	}
	return group.Wait()
}

// dropThoseLeftToCluster reports whether any histogram has newly been left to the cluster.
func (d *delegation) dropThoseLeftToCluster() bool {
	before := len(d.all)
	d.all = slices.DeleteFunc(d.all, func(p *pushdown) bool {
		if p.histogram.leftToCluster {
			delete(d.pushdowns, p.node)
		}
		return p.histogram.leftToCluster
	})
	return len(d.all) < before
}

// answer chooses a form for each histogram, and has the cluster count them all.
func (d *delegation) answer() (string, error) {
	if err := d.each((*pushdown).chooseForm); err != nil {
		return "", err
	}
	for _, p := range d.all {
		if err := p.countPieces(); err != nil {
			return "", err
		}
	}

	members, err := d.count()
	if err != nil {
		return "", err
	}
	for _, p := range d.all {
		if err := p.checkUnchanged(members); err != nil {
			return "", err
		}
	}

	top, err := d.readBucket(d.request.root, members)
	if err != nil {
		return "", err
	}
	return d.request.answer(top.children)
}

// count makes the last call, and returns the members of its answer.
func (d *delegation) count() (rawjson.Object, error) {
	aggs := d.belowMatchAll(d.children(d.request.root))
	for _, p := range d.all {
		aggs = append(aggs, p.recheck()...)
	}

	text, err := d.cluster.Count(d.ctx, aggs.String())
	if limit := asTooManyBuckets(err); limit != nil {
		if at := slices.IndexFunc(d.all, func(p *pushdown) bool { return p.overWindow }); at >= 0 {
			return nil, d.all[at].giveUpWindow()
		}
		if at := slices.IndexFunc(d.all, func(p *pushdown) bool { return p.merges && !p.inPieces }); at >= 0 {
			return nil, d.all[at].askForFewer()
		}
		if slices.ContainsFunc(d.all, (*pushdown).listsEmptyBuckets) {
			return nil, limit.unless(ErrNeedsValues)
		}
	}
	if err != nil {
		return nil, err
	}

	members := rawjson.Members(text)
	return append(members, d.member(members, matchAllName)...), d.request.takeCounts(text)
}

func asTooManyBuckets(err error) *Error {
	if limit, ok := errors.AsType[*Error](err); ok && limit.Type == TooManyBuckets {
		return limit
	}
	return nil
}

// define returns an aggregation's JSON.
func define(kind string, body, children rawjson.Object) string {
	definition := rawjson.Object{{Name: kind, Raw: body.String()}}
	if len(children) > 0 {
		definition = definition.With("aggs", children.String())
	}
	return definition.String()
}

func defineFilter(query string, children rawjson.Object) string {
	return define("filter", rawjson.Members(query), children)
}

// children returns what the cluster is asked in place of n's sub-aggregations.
func (d *delegation) children(n *node) rawjson.Object {
	var aggs rawjson.Object
	for _, c := range n.children {
		if _, ours := c.aggregation.(pipeline); ours {
			continue
		}
		if p := d.pushdowns[c]; p != nil {
			aggs = append(aggs, p.aggregations()...)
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
		if c.askedAsStats() || d.mergesAsStats(c) {
			kind = "stats"
		}
		aggs = append(aggs, rawjson.Member{Name: c.name, Raw: define(kind, body, children)})
	}
	return aggs
}
