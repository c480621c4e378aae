package agg

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// position returns where the aggregation of that name is among a bucket's members, and its type.
// It searches from the end, because a name may also be that of a member of the bucket's own.
func (d *delegation) position(members rawjson.Object, name string) (at int, prefix string) {
	for i, m := range slices.Backward(members) {
		have := m.Name
		if d.request.options.TypedKeys {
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
		switch p := d.pushdowns[c]; {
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
	b.label = cmp.Or(b.head.Get("key_as_string").Str, key.Str, key.Raw)
	if key.Type == gjson.Number {
		b.key, b.index = key.Float(), key.Int()
	}
	return b, nil
}

func errAbsent(n *node) error { return errors.New("the backend's answer lacks " + n.describe()) }

func (d *delegation) readResult(n *node, prefix string, members rawjson.Object) (*result, error) {
	r := &result{node: n, prefix: prefix}
	list := members.Get("buckets")
	isMetric := n.shape == oneValue || n.shape == manyValues
	var err error
	switch {
	case n.shape == oneBucket || len(n.children) > 0 && !list.Exists():
		r.only, err = d.readBucket(n, members)
	case !isMetric && list.Exists():
		r.head, r.layout = members.Without("buckets"), keyedLayout(list.IsObject())
		r.buckets, err = d.readList(n, list)
	case d.isMerged(n):
		r.prefix, r.stats = n.kind, readStats(members)
	case n.askedAsStats():
		r.prefix, r.head = n.kind, valueHead(members.Get("min").Raw)
		if text := members.Get("min_as_string"); text.Exists() {
			r.head = r.head.With("value_as_string", rawjson.Quote(cmp.Or(text.Str, text.Raw)))
		}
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

// readList reads the "buckets" of n, which are an array or an object.
func (d *delegation) readList(n *node, list gjson.Result) ([]*bucket, error) {
	var buckets []*bucket
	for name, value := range list.ForEach {
		b, err := d.readBucket(n, rawjson.Members(value.Raw))
		if err != nil {
			return nil, err
		}
		switch {
		case list.IsObject():
			b.label = name.Str
		case n.kind == "filters" && !b.head.Has("key"):
			b.label = integer(int64(len(buckets)))
		}
		buckets = append(buckets, b)
	}
	return buckets, nil
}
