//go:build integration

package integration

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// oracle answers one search by walking the documents.
type oracle struct {
	data diffData
	// matching holds the documents that match the query.
	matching []diffDoc
	// filtered holds those of them that pass the filters above the aggregation being answered.
	filtered []diffDoc
	// unsure is set by a request that the oracle has no answer to.
	unsure bool
}

// oracleMaxBuckets keeps the oracle from filling the gaps of sparse data.
const oracleMaxBuckets = 2000

// oracleAnswer returns the aggregations, or "" if their definitions leave the answer open.
func oracleAnswer(data diffData, body string) string {
	o := &oracle{data: data, matching: data.docs}
	if query := gjson.Get(body, "query"); query.Exists() {
		o.matching = o.filter(query, data.docs)
	}
	o.filtered = o.matching
	aggregations := o.aggregate(gjson.Get(body, "aggs"), o.matching)
	if o.unsure || len(aggregations) == 0 {
		return ""
	}
	return aggregations.String()
}

func (o *oracle) filter(query gjson.Result, docs []diffDoc) []diffDoc {
	term, below := rawjson.Members(query.Get("term").Raw), query.Get("range.n.lt")
	o.unsure = o.unsure || len(term) == 0 && !below.Exists()
	return slices.DeleteFunc(slices.Clone(docs), func(doc diffDoc) bool {
		if len(term) > 0 {
			return !slices.Contains(doc[term[0].Name], term[0].Raw)
		}
		return gjson.Parse(doc["n"][0]).Num >= below.Num
	})
}

func (o *oracle) values(options gjson.Result, docs ...diffDoc) (values []oracleValue) {
	field := o.data.field(options.Get("field").Str)
	for _, doc := range docs {
		for _, text := range doc[field.name] {
			values = append(values, oracleRead(text, field.kind))
		}
		if missing := options.Get("missing"); missing.Exists() && len(doc[field.name]) == 0 {
			values = append(values, oracleRead(missing.Raw, "double"))
		}
	}
	slices.SortFunc(values, func(a, b oracleValue) int { return a.decimal.Cmp(b.decimal) })
	return values
}

func (o *oracle) aggregate(aggs gjson.Result, docs []diffDoc) (results rawjson.Object) {
	for _, member := range rawjson.Members(aggs.Raw) {
		node, result := member.Value(), "{}"
		switch children := node.Get("aggs"); {
		case node.Get("histogram").Exists():
			result = o.histogram(node.Get("histogram"), children, docs)
		case node.Get("filter").Exists():
			outer := o.filtered
			o.filtered = o.filter(node.Get("filter"), outer)
			result = o.bucket(children, o.filter(node.Get("filter"), docs)).String()
			o.filtered = outer
		case node.Get("terms.order._key").Str == "asc":
			result = o.tags(children, docs)
		case node.Get("stats").Exists():
			result = oracleStats(o.values(node.Get("stats"), docs...))
		case node.Get("cardinality").Exists():
			same := func(a, b oracleValue) bool { return a.double == b.double }
			distinct := slices.CompactFunc(o.values(node.Get("cardinality"), docs...), same)
			result = rawjson.Wrap("value", strconv.Itoa(len(distinct)))
		default:
			o.unsure = true
		}
		results = results.With(member.Name, result)
	}
	return results
}

func (o *oracle) bucket(children gjson.Result, docs []diffDoc) rawjson.Object {
	return o.aggregate(children, docs).With("doc_count", strconv.Itoa(len(docs)))
}

// tags answers terms of the field tag, in key order.
func (o *oracle) tags(children gjson.Result, docs []diffDoc) string {
	byTag := map[string][]diffDoc{}
	for _, doc := range docs {
		for _, tag := range slices.Compact(slices.Sorted(slices.Values(doc["tag"]))) {
			byTag[tag] = append(byTag[tag], doc)
		}
	}
	var buckets []string
	for _, tag := range slices.Sorted(maps.Keys(byTag)) {
		buckets = append(buckets, o.bucket(children, byTag[tag]).With("key", tag).String())
	}
	return `{"doc_count_error_upper_bound":0,"sum_other_doc_count":0,"buckets":` + rawjson.Array(buckets...) + `}`
}

func oracleStats(values []oracleValue) string {
	if len(values) == 0 {
		return `{"count":0,"min":null,"max":null,"avg":null,"sum":0}`
	}
	sum := 0.0
	for _, v := range values {
		sum += v.double
	}
	return fmt.Sprintf(`{"count":%d,"min":%v,"max":%v,"avg":%v,"sum":%v}`,
		len(values), values[0].double, values[len(values)-1].double, sum/float64(len(values)), sum)
}

func (o *oracle) bins(options gjson.Result) oracleBins {
	scope := o.matching
	if options.Get("bins.*.scope").Str == "parent" {
		scope = o.filtered
	}
	kinds, values := rawjson.Members(options.Get("bins").Raw), o.values(options, scope...)
	complete := options.Get("bins.log").Exists() || options.Get("bins.*.count").Exists() ||
		options.Get("bins.*.scale").Exists()

	switch interval, at := options.Get("interval"), options.Get("bins.edges.at"); {
	case interval.Exists():
		return oracleExact(oracleNumber(interval.Raw), oracleNumber(cmp.Or(options.Get("offset").Raw, "0")))
	case at.Exists():
		return oracleGivenEdges(at)
	case !complete || len(values) == 0:
		o.unsure = true
		return oracleBins{}
	}
	kind := o.data.field(options.Get("field").Str).kind
	return oracleKind(kinds[0].Name, kinds[0].Value(), values, kind == "long" || kind == "integer")
}

// oracleTally is what falls into a histogram's buckets, and outside its hard bounds.
type oracleTally struct {
	docs         map[int64][]diffDoc
	counts       map[int64]int
	below, above int
}

func (o *oracle) tally(options gjson.Result, bins oracleBins, docs []diffDoc) oracleTally {
	tally := oracleTally{docs: map[int64][]diffDoc{}, counts: map[int64]int{}}
	low, high := options.Get("hard_bounds.min"), options.Get("hard_bounds.max")
	for _, doc := range docs {
		seen := map[int64]bool{}
		var below, above int
		for _, v := range o.values(options, doc) {
			switch n := bins.of(v); {
			case bins.least != nil && v.decimal.Cmp(bins.least) < 0:
				below = 1
			case low.Exists() && bins.key(n).Cmp(oracleNumber(low.Raw)) < 0:
				below = 1
			case high.Exists() && bins.key(n).Cmp(oracleNumber(high.Raw)) > 0:
				above = 1
			case !seen[n]:
				seen[n] = true
				tally.docs[n] = append(tally.docs[n], doc)
				tally.counts[n]++
			case options.Get("count_values").Bool():
				tally.counts[n]++
			}
		}
		tally.below += below
		tally.above += above
	}
	return tally
}

// shown returns the buckets that min_doc_count 0 shows, given those that have documents.
func (o *oracle) shown(options gjson.Result, bins oracleBins, filled []int64) (shown []int64) {
	first, last := int64(math.MaxInt64), int64(math.MinInt64)
	if len(filled) > 0 && filled[0] == oracleNotPositive {
		shown, filled = []int64{oracleNotPositive}, filled[1:]
	}
	if len(filled) > 0 {
		first, last = filled[0], filled[len(filled)-1]
	}
	if bins.fixed > 0 {
		first, last = 0, bins.fixed-1
	}
	if low := options.Get("extended_bounds.min"); low.Exists() {
		first = min(first, bins.of(oracleRead(low.Raw, "double")))
	}
	if high := options.Get("extended_bounds.max"); high.Exists() {
		last = max(last, bins.of(oracleRead(high.Raw, "double")))
	}
	for n := first; n <= last && !o.unsure; n++ {
		shown = append(shown, n)
		o.unsure = len(shown) > oracleMaxBuckets
	}
	return shown
}

func (o *oracle) histogram(options, children gjson.Result, docs []diffDoc) string {
	bins := o.bins(options)
	var tally oracleTally
	if bins.of != nil {
		tally = o.tally(options, bins, docs)
	}
	numbers, least := slices.Sorted(maps.Keys(tally.counts)), int(options.Get("min_doc_count").Int())
	if least == 0 {
		numbers = o.shown(options, bins, numbers)
	}
	total, running := 0, 0
	for _, count := range tally.counts {
		total += count
	}
	var buckets []rawjson.Object
	for _, n := range numbers {
		count := tally.counts[n]
		running += count
		if count < least {
			continue
		}
		bucket := o.aggregate(children, tally.docs[n]).
			With("key", oracleText(bins.key(n))).With("doc_count", strconv.Itoa(count))
		for _, show := range options.Get("show").Array() {
			bucket = bucket.With(show.Str, rawjson.Wrap("value", o.show(show.Str, bins, n, count, running, total)))
		}
		buckets = append(buckets, bucket)
	}
	result := rawjson.Object{}.With("buckets", o.arrange(options, buckets))
	if meta := oracleMeta(options, bins, tally); len(meta) > 0 {
		result = result.With("meta", meta.String())
	}
	hasTails := options.Get("hard_bounds.m*").Exists() || bins.least != nil
	o.unsure = o.unsure || options.Get("tails").Bool() && !hasTails
	return result.String()
}

func (o *oracle) show(what string, bins oracleBins, n int64, count, running, total int) string {
	switch {
	case what == "to" && bins.fixed > 0 && n == bins.fixed-1 && !bins.closed:
		return "null"
	case what == "to" && n != oracleNotPositive:
		return oracleText(bins.key(n + 1))
	case what == "percent" && total > 0:
		return fmt.Sprint(100 * float64(count) / float64(total))
	case what == "cumulative_percent" && total > 0:
		return fmt.Sprint(100 * float64(running) / float64(total))
	}
	o.unsure = true
	return "null"
}

func oracleMeta(options gjson.Result, bins oracleBins, tally oracleTally) (meta rawjson.Object) {
	if bins.meta != nil {
		var counts []string
		for n := range bins.fixed {
			counts = append(counts, strconv.Itoa(tally.counts[n]))
		}
		meta = meta.With(bins.meta(rawjson.Array(counts...)))
	}
	if options.Get("tails").Bool() {
		meta = meta.With("below", strconv.Itoa(tally.below)).With("above", strconv.Itoa(tally.above))
	}
	return meta
}

// arrange orders, cuts and writes buckets that come in key order.
func (o *oracle) arrange(options gjson.Result, buckets []rawjson.Object) string {
	for _, order := range rawjson.Members(options.Get("order").Raw) {
		path := strings.NewReplacer(">", ".", "_count", "doc_count", "_key", "key").Replace(order.Name)
		found := len(buckets) > 0 && gjson.Get(buckets[0].String(), path).Exists()
		o.unsure = o.unsure || order.Name[0] != '_' && !found
		slices.SortStableFunc(buckets, func(a, b rawjson.Object) int {
			x, y := gjson.Get(a.String(), path), gjson.Get(b.String(), path)
			switch {
			case x.Type != gjson.Number || y.Type != gjson.Number:
				return cmp.Compare(y.Type, x.Type) // Null is the least type, and comes last.
			case order.Value().Str == "desc":
				x, y = y, x
			}
			return oracleNumber(x.Raw).Cmp(oracleNumber(y.Raw))
		})
	}
	if size := options.Get("size"); size.Exists() {
		buckets = buckets[:min(len(buckets), int(size.Int()))]
	}
	var keyed rawjson.Object
	var listed []string
	for _, bucket := range buckets {
		keyed = append(keyed, rawjson.Member{Name: bucket.Get("key").Raw, Raw: bucket.String()})
		listed = append(listed, bucket.String())
	}
	if options.Get("keyed").Bool() {
		return keyed.String()
	}
	return rawjson.Array(listed...)
}
