package xapiand

import (
	"slices"
	"strconv"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/server/dialect"
)

func (t *translator) histogram(owner string, body gjson.Result, children aggregations) (aggregation, error) {
	o := readObject(owner, body)
	field, kind := t.numericField(o)
	o.Require("_interval")
	interval, offset := o.number("_interval"), o.number("_offset")
	if interval.Num <= 0 {
		o.Failf("'_interval' must be positive, not %s", interval.Raw)
	}
	if shift := o.number("_shift"); shift.Exists() {
		if offset.Exists() {
			o.Failf("'_offset' and '_shift' are the same option: give only one")
		}
		offset = shift
	}
	if offset.Num < 0 || offset.Num >= interval.Num {
		o.Failf("the offset must be at least 0 and less than the interval of %s, not %s", interval.Raw, offset.Raw)
	}
	list := newBucketList(o, children, order{})

	// Integers are bucketed exactly, beyond 2^53 too. All else follows the formula in float64.
	mode := `"exact"`
	if kind == dialect.Integer && (!isWhole(interval) || !isWhole(offset)) {
		kind = dialect.Float
	}
	if kind != dialect.Integer {
		mode = `"modern"`
	}
	request := rawjson.Object{}.With("interval", backendNumber(interval, kind)).With("mode", mode).
		With("min_doc_count", strconv.Itoa(list.minDocCount)).With("order", keyOrder).With("count_values", "true")
	if offset.Num != 0 {
		request = request.With("offset", backendNumber(offset, kind))
	}
	if list.minDocCount == 0 {
		request = request.With("extended_bounds", `{"min":0,"max":0}`)
	}
	read := func(result gjson.Result) (string, error) {
		return list.read(dialect.Buckets(result), func(bucket gjson.Result) string {
			return keyText(bucket.Get("key"), kind)
		})
	}
	return aggregation{request: onField("histogram", field, request), children: children, read: read}, o.mistake()
}

func (t *translator) ranges(owner string, body gjson.Result, children aggregations) (aggregation, error) {
	o := readObject(owner, body)
	field, kind := t.numericField(o)
	list := newBucketList(o, children, order{})
	if !o.Value("_ranges").IsArray() || len(o.Value("_ranges").Array()) == 0 {
		o.Failf("'_ranges' must be an array of at least one range")
	}
	keys, requests, err := readRanges(owner, o.Value("_ranges"), kind)
	if err != nil {
		return aggregation{}, err
	}

	read := func(result gjson.Result) (string, error) {
		position := func(bucket gjson.Result) int { return int(bucket.Get("key").Int()) }
		buckets := slices.DeleteFunc(dialect.Buckets(result.Get("ranges")), func(b gjson.Result) bool {
			return position(b) < 0 || position(b) >= len(keys)
		})
		slices.SortFunc(buckets, func(a, b gjson.Result) int { return position(a) - position(b) })
		return list.read(buckets, func(bucket gjson.Result) string { return keys[position(bucket)] })
	}
	request := onField("range", field, rawjson.Object{}.With("ranges", rawjson.Array(requests...)))
	// OpenSearch 2.19 miscounts a range without a parent, if another is on a field of another width.
	ranges := rawjson.Wrap("ranges", children.addTo(request).String())
	parent := rawjson.Object{}.With("filter", dsl.MatchAll).With("aggs", ranges)
	return aggregation{request: parent, read: read}, o.mistake()
}

// readRanges returns each range's key and its request. The engine sorts ranges by their bounds, so
// there each goes by its position as its key.
func readRanges(owner string, ranges gjson.Result, kind dialect.Kind) (keys, requests []string, err error) {
	taken := map[string]bool{}
	for i, item := range ranges.Array() {
		r := readObject(owner, item)
		request := rawjson.Object{}.With("key", rawjson.Quote(strconv.Itoa(i)))
		bound := func(name string) string {
			number := r.number("_" + name)
			if !number.Exists() {
				return "*"
			}
			request = request.With(name, backendNumber(number, kind))
			return numberText(number, kind)
		}

		key := bound("from") + "-" + bound("to")
		if given := r.Text("_key"); r.Has("_key") {
			key = given
		}
		if taken[key] {
			r.Failf("two ranges have the key '%s'", key)
		}
		if err := r.mistake(); err != nil {
			return nil, nil, err
		}

		taken[key] = true
		keys = append(keys, key)
		requests = append(requests, request.String())
	}
	return keys, requests, nil
}

// values translates _values, and _terms too: they differ only on text, where _terms means words.
func (t *translator) values(owner string, body gjson.Result, children aggregations, whole bool) (aggregation, error) {
	o := readObject(owner, body)
	field, kind := t.field(o)
	if kind == dialect.Text && !whole {
		o.Failf("the words of a text field cannot be counted: use _values")
	}
	list := newBucketList(o, children, order{path: []string{"_doc_count"}, descending: true})
	read := func(result gjson.Result) (string, error) {
		buckets, err := readDistinct(owner, result)
		if err != nil {
			return "", err
		}
		return list.read(buckets, func(bucket gjson.Result) string {
			switch key := bucket.Get("key"); {
			case key.Type == gjson.String:
				return key.Str
			case kind == dialect.Boolean:
				return strconv.FormatBool(key.Bool())
			default:
				return keyText(key, kind)
			}
		})
	}
	return aggregation{request: distinct(field), children: children, read: read}, o.mistake()
}

// filter translates {"_term": {field: value}}, or an array of them of which any may match.
func (t *translator) filter(body gjson.Result, children aggregations) (aggregation, error) {
	var queries []string
	for _, item := range body.Array() {
		if members := rawjson.Members(item.Raw); len(members) == 1 && members.Has("_term") {
			item = members.Get("_term")
		}
		query, err := t.topQuery(item)
		if err != nil {
			return aggregation{}, err
		}
		queries = append(queries, query)
	}
	query, err := t.join("_or", queries...)
	read := func(result gjson.Result) (string, error) {
		bucket, err := children.read(docCount(result), result)
		return bucket.String(), err
	}
	return aggregation{
		request: rawjson.Object{}.With("filter", query), children: children,
		numbers: []string{"_doc_count"}, single: true, read: read,
	}, err
}

const (
	keyOrder = `{"_key":"asc"}`
	// maxDistinct leaves room for parents under the usual limit of 65,536 buckets.
	maxDistinct = 65_000
)

// distinct asks for every value of a field. In key order, the counts are exact on any number of shards.
func distinct(field string) rawjson.Object {
	return onField("terms", field, rawjson.Object{}.With("size", strconv.Itoa(maxDistinct)).With("order", keyOrder))
}

func readDistinct(owner string, result gjson.Result) ([]gjson.Result, error) {
	if result.Get("sum_other_doc_count").Int() > 0 {
		return nil, apierr.BadRequest("%s: the field has more than %d distinct values, "+
			"too many for an exact answer; narrow the query", owner, maxDistinct)
	}
	return dialect.Buckets(result), nil
}
