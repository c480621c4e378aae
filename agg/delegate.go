package agg

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/tidwall/gjson"
	"golang.org/x/sync/errgroup"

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
	pushed    map[*node]*pushed
}

// Delegate has a cluster count the buckets, finishes them, and returns the "aggregations" object.
// Unless the cluster is a Snapshot, it checks that the data did not change in a way that
// matters between its calls, and fails with ErrNeedsSnapshot if it did or cannot tell.
func (r *Request) Delegate(ctx context.Context, cluster Cluster) (string, error) {
	const sideBySide = 4
	d := &delegation{ctx: ctx, cluster: cluster, typedKeys: r.options.TypedKeys, pushed: map[*node]*pushed{}}
	var all []*pushed
	for n := range r.root.all() {
		if h, ok := n.aggregation.(*histogram); ok && !h.delegated {
			d.pushed[n] = &pushed{delegation: d, node: n, histogram: h, name: helperPrefix + integer(int64(len(all)))}
			all = append(all, d.pushed[n])
		}
	}
	var group errgroup.Group
	group.SetLimit(sideBySide)
	for _, p := range all {
		group.Go(p.prepare)
	}
	if err := group.Wait(); err != nil {
		return "", err
	}

	aggs := d.children(r.root)
	for _, p := range all {
		aggs = append(aggs, p.recheck()...)
	}
	text, err := cluster.Count(ctx, aggs.String())
	if limit, ok := errors.AsType[*Error](err); ok && limit.Type == TooManyBuckets && slices.ContainsFunc(all, (*pushed).listsEmptyBuckets) {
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
		if p := d.pushed[c]; p != nil {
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
			body, children = a.order.emptiesLast(c, body, children)
		}
		aggs = append(aggs, rawjson.Member{Name: c.name, Raw: define(c.kind, body, children)})
	}
	return aggs
}

// emptiesLast rewrites the order of a terms aggregation so that Elasticsearch 8 too puts
// buckets whose metric is NaN last under desc. It picks the terms, so sorting afterwards is too late.
func (o order) emptiesLast(n *node, body, children rawjson.Object) (newBody, newChildren rawjson.Object) {
	var list []string
	for i, c := range o {
		direction := `"asc"`
		if c.descending {
			direction = `"desc"`
		}
		if target, err := c.path.target(n); err == nil && c.descending && target.canBeNaN(c.path.steps[len(c.path.steps)-1].key) {
			// The maximum of an unmapped field is 1 in a bucket with a document, and -Inf in one without.
			name := helperPrefix + "valued" + integer(int64(i))
			helper, path := `{"max":{"field":"histoproxy_unmapped","missing":1}}`, name
			wrap := func(kind string, body rawjson.Object) {
				helper, path = define(kind, body, rawjson.Object{{Name: name, Raw: helper}}), name+">"+path
			}
			if !target.source.written.Has("missing") {
				wrap("filter", existsQuery(target.source.field))
			}
			for a := target.parent; a != n; a = a.parent {
				wrap(a.kind, a.body)
			}
			children, list = children.With(name, helper), append(list, rawjson.Wrap(path, direction))
		}
		list = append(list, rawjson.Wrap(c.path.text, direction))
	}
	if len(list) > len(o) {
		body = body.With("order", rawjson.Array(list...))
	}
	return body, children
}

// canBeNaN reports whether a metric of a plain field is NaN when there are no values.
func (n *node) canBeNaN(key string) bool {
	return n.source != nil && n.source.field != "" && !n.source.written.Has("script") && n.shape != oneBucket &&
		!slices.Contains([]string{"min", "max", "sum", "count", "value_count", "cardinality", "sum_of_squares"}, cmp.Or(strings.TrimPrefix(key, "value"), n.kind))
}

func existsQuery(field string) rawjson.Object {
	return rawjson.Object{{Name: "exists", Raw: rawjson.Wrap("field", rawjson.Quote(field))}}
}

// position returns where the aggregation of that name is among a bucket's members, and its type.
// It searches from the end, because a name may also be that of a member of the bucket's own.
func (d *delegation) position(members rawjson.Object, name string) (at int, prefix string) {
	for i, m := range slices.Backward(members) {
		have := m.Name
		if d.typedKeys {
			prefix, have, _ = strings.Cut(m.Name, "#")
		}
		if have == name {
			return i, prefix
		}
	}
	return -1, ""
}

// member returns the members of the aggregation of that name, or none.
func (d *delegation) member(members rawjson.Object, name string) rawjson.Object {
	if at, _ := d.position(members, name); at >= 0 {
		return rawjson.Members(members[at].Raw)
	}
	return nil
}

// readBucket reads a bucket of n from the cluster's answer.
func (d *delegation) readBucket(n *node, members rawjson.Object) (*bucket, error) {
	b := &bucket{count: members.Get("doc_count").Int()}
	taken := make([]bool, len(members))
	for _, c := range n.children {
		at, prefix := d.position(members, c.name)
		if _, ours := c.aggregation.(pipeline); ours || at < 0 && c.isPipeline() {
			continue
		}
		var r *result
		var err error
		switch p := d.pushed[c]; {
		case p != nil:
			r, err = p.read(members)
		case at < 0:
			err = errAbsent(c)
		default:
			r, err = d.readResult(c, prefix, rawjson.Members(members[at].Raw))
			taken[at] = true
		}
		if err != nil {
			return nil, err
		}
		b.children = append(b.children, r)
	}
	for i, m := range members {
		if !taken[i] && !strings.Contains(m.Name, helperPrefix) {
			b.head = append(b.head, m)
		}
	}
	key := b.head.Get("key")
	if b.label = cmp.Or(b.head.Get("key_as_string").Str, key.Str, key.Raw); key.Type == gjson.Number {
		b.key, b.index = key.Float(), key.Int()
	}
	return b, nil
}

func errAbsent(n *node) error { return errors.New("the backend's answer lacks " + n.describe()) }

func (d *delegation) readResult(n *node, prefix string, members rawjson.Object) (*result, error) {
	r := &result{node: n, prefix: prefix}
	list := members.Get("buckets")
	var err error
	switch {
	case n.shape == oneBucket || len(n.children) > 0 && !list.Exists():
		r.only, err = d.readBucket(n, members)
	case n.shape != oneValue && n.shape != manyValues && list.Exists():
		r.head, r.layout = members.Without("buckets"), keyedLayout(list.IsObject())
		list.ForEach(func(name, value gjson.Result) bool {
			var b *bucket
			if b, err = d.readBucket(n, rawjson.Members(value.Raw)); err == nil {
				if list.IsObject() || b.label == "" && n.kind == "filters" {
					b.label = cmp.Or(name.Str, integer(int64(len(r.buckets))))
				}
				r.buckets = append(r.buckets, b)
			}
			return err == nil
		})
	default:
		r.head = members
	}
	if a, ok := n.aggregation.(*ranges); ok && err == nil {
		if len(r.buckets) != len(a.list) {
			return nil, errAbsent(n)
		}
		r = a.result(n, r.buckets)
	}
	return r, err
}
