package xapiand

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/rawjson"
)

const defaultBuckets = 10_000

// bucketList is how an aggregation of many buckets is filtered, sorted, cut and written. This is
// done here and not by the engine, which knows neither Xapiand's metrics nor their empty values.
type bucketList struct {
	children    aggregations
	minDocCount int
	order       order
	limit       int
	keyed       bool
}

// order sorts buckets by a number in them, and ties by key in the same direction.
type order struct {
	// path leads to the number. Without one, all buckets tie.
	path       []string
	descending bool
}

func newBucketList(o object, children aggregations, fallback order) bucketList {
	list := bucketList{
		children:    children,
		minDocCount: o.count("_min_doc_count", 1),
		order:       fallback,
		limit:       o.count("_limit", defaultBuckets),
		keyed:       o.Bool("_keyed", true),
	}
	if o.Value("_sort").Exists() {
		list.order = parseOrder(o, children)
	}
	return list
}

func parseOrder(o object, children aggregations) order {
	sort := o.Value("_sort")
	name, direction := sort.Str, "asc"
	if members := rawjson.Members(sort.Raw); len(members) == 1 {
		var err error
		name = members[0].Name
		if direction, err = parseDirection(members[0]); err != nil {
			o.Failf("%v", err)
		}
	} else if sort.Type != gjson.String {
		o.Failf("'_sort' must be a name or an object of one member, not %s", sort.Raw)
	}
	path := children.resolve(name)
	if name == "_doc_count" {
		path = []string{name}
	}
	if path == nil && name != "_key" {
		o.Failf("cannot sort by '%s': expected _key, _doc_count or the path to a metric's number, such as mean._avg", name)
	}
	return order{path, direction == "desc"}
}

// resolve splits a dotted path into the names that lead to a number, or returns nil.
// The names may hold dots themselves.
func (all aggregations) resolve(path string) []string {
	for _, a := range all {
		rest, ok := strings.CutPrefix(path, a.name+".")
		if ok && slices.Contains(a.numbers, rest) {
			return []string{a.name, rest}
		}
		if ok && a.single {
			if tail := a.children.resolve(rest); tail != nil {
				return append([]string{a.name}, tail...)
			}
		}
	}
	return nil
}

// number returns what the bucket is sorted by. A null comes last in both directions.
func (o order) number(bucket rawjson.Object) float64 {
	if len(o.path) == 0 {
		return 0
	}
	value := bucket.Get(o.path[0])
	for _, name := range o.path[1:] {
		value = rawjson.Members(value.Raw).Get(name)
	}
	switch {
	case value.Type == gjson.Number:
		return value.Num
	case o.descending:
		return math.Inf(-1)
	}
	return math.Inf(1)
}

// read writes the engine's buckets, which come in key order, as Xapiand's.
func (l bucketList) read(buckets []gjson.Result, keyOf func(gjson.Result) string) (string, error) {
	type row struct {
		key     string
		number  float64
		members rawjson.Object
	}
	var rows []row
	for _, bucket := range buckets {
		if bucket.Get("doc_count").Int() < int64(l.minDocCount) {
			continue
		}
		members, err := l.children.read(docCount(bucket), bucket)
		if err != nil {
			return "", err
		}
		rows = append(rows, row{keyOf(bucket), l.order.number(members), members})
	}
	slices.SortStableFunc(rows, func(a, b row) int { return cmp.Compare(a.number, b.number) })
	if l.order.descending {
		slices.Reverse(rows)
	}

	var object rawjson.Object
	var array []string
	for _, r := range rows[:min(l.limit, len(rows))] {
		if l.keyed {
			object = append(object, rawjson.Member{Name: r.key, Raw: r.members.String()})
		} else {
			array = append(array, r.members.With("_key", rawjson.Quote(r.key)).String())
		}
	}
	if l.keyed {
		return object.String(), nil
	}
	return rawjson.Array(array...), nil
}
