package timeslice

import (
	"context"
	"fmt"
	"maps"
	"math"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/search"
)

// document has the fields t, a date; v, a number; and s, a keyword.
type document struct {
	shard
	position int64
	times    []int64
	value    int64
	service  string
}

type shard struct {
	index  string
	number int
}

// standIn is a cluster in memory. It evaluates the searches that this package sends, by plain loops.
type standIn struct {
	mu        sync.Mutex
	shards    []shard
	next      map[shard]int64
	documents []document
	identity  string
	// visible stands for an alias's filter, or a role's.
	visible func(document) bool
	// between, unless nil, runs ahead of each call.
	between func()

	// calls holds the first search of each call, and aggregated counts the documents that counts have visited.
	calls      []string
	aggregated int
}

func newStandIn(index string, shards int) *standIn {
	c := &standIn{next: map[shard]int64{}, visible: func(document) bool { return true }}
	c.addIndex(index, shards)
	return c
}

func (c *standIn) addIndex(index string, shards int) {
	for number := range shards {
		c.shards = append(c.shards, shard{index, number})
	}
}

func (c *standIn) removeIndex(index string) {
	c.shards = slices.DeleteFunc(c.shards, func(s shard) bool { return s.index == index })
	c.documents = slices.DeleteFunc(c.documents, func(d document) bool { return d.index == index })
	maps.DeleteFunc(c.next, func(s shard, _ int64) bool { return s.index == index })
}

func (c *standIn) insert(d document) {
	d.position = c.next[d.shard]
	c.next[d.shard]++
	c.documents = append(c.documents, d)
}

func (c *standIn) remove(i int) document {
	d := c.documents[i]
	c.documents = slices.Delete(c.documents, i, i+1)
	c.next[d.shard]++
	return d
}

func (c *standIn) Identity(context.Context, string) (string, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.identity, nil
}

func (c *standIn) MultiSearch(_ context.Context, items []search.Item) ([]rawjson.Object, http.Header, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.between != nil {
		c.between()
	}
	c.calls = append(c.calls, items[0].Body)

	var answers []rawjson.Object
	for _, item := range items {
		answer := c.search(item)
		if strings.Contains(item.Body, "histoproxy:timestamps") {
			c.aggregated += int(totalOf(answer))
		}
		answers = append(answers, answer)
	}
	return answers, nil, nil
}

func (c *standIn) search(item search.Item) rawjson.Object {
	list, _, _ := strings.Cut(item.Preference, "|")
	list, limited := strings.CutPrefix(list, "_shards:")
	shards := slices.DeleteFunc(slices.Clone(c.shards), func(s shard) bool {
		return limited && !slices.Contains(strings.Split(list, ","), strconv.Itoa(s.number))
	})

	matches := matcher(gjson.Get(item.Body, "query"))
	found := keep(c.documents, func(d document) bool {
		return slices.Contains(shards, d.shard) && c.visible(d) && matches(d)
	})
	const layout = `{"_shards":{"total":%d},"hits":{"total":{"value":%d}},"aggregations":%s}`
	aggregations := aggregate(gjson.Get(item.Body, "aggs"), found)
	return rawjson.Members(fmt.Sprintf(layout, len(shards), len(found), aggregations))
}

func keep(documents []document, matches func(document) bool) []document {
	var kept []document
	for _, d := range documents {
		if matches(d) {
			kept = append(kept, d)
		}
	}
	return kept
}

func (d document) numbers(field string) []int64 {
	switch field {
	case "t":
		return d.times
	case "_seq_no":
		return []int64{d.position}
	}
	return []int64{d.value}
}

func (d document) word(field string) string {
	if field == "_index" {
		return d.index
	}
	return d.service
}

func matcher(query gjson.Result) func(document) bool {
	clause := rawjson.Members(query.Raw)[0]
	body := rawjson.Members(clause.Raw)
	switch clause.Name {
	case "match_all", "match_none":
		return func(document) bool { return clause.Name == "match_all" }
	case "range":
		return rangeMatcher(body[0].Name, body[0].Value())
	case "term", "terms":
		words := body[0].Value().Array()
		return func(d document) bool {
			return slices.ContainsFunc(words, func(word gjson.Result) bool { return word.Str == d.word(body[0].Name) })
		}
	}

	var inner []func(document) bool
	for _, query := range body[0].Value().Array() {
		inner = append(inner, matcher(query))
	}
	return func(d document) bool {
		decisive := body[0].Name != "filter"
		for _, matches := range inner {
			if matches(d) == decisive {
				return body[0].Name == "should"
			}
		}
		return body[0].Name != "should"
	}
}

func rangeMatcher(field string, limits gjson.Result) func(document) bool {
	within := span{math.MinInt64, math.MaxInt64}
	limits.ForEach(func(name, value gjson.Result) bool {
		bound := value.Int()
		if instant, err := time.Parse(time.RFC3339Nano, value.Str); err == nil {
			bound = instant.UnixMilli()
		}
		switch {
		case value.Type == gjson.Null:
		case name.Str == "gte" || name.Str == "from":
			within.from = bound
		case name.Str == "gt":
			within.from = bound + 1
		case name.Str == "lt" || name.Str == "to":
			within.to = bound
		case name.Str == "lte":
			within.to = bound + 1
		}
		return true
	})
	return func(d document) bool {
		return slices.ContainsFunc(d.numbers(field), func(n int64) bool { return within.from <= n && n < within.to })
	}
}

func aggregate(aggs gjson.Result, documents []document) rawjson.Object {
	var results rawjson.Object
	for _, m := range rawjson.Members(aggs.Raw) {
		own := rawjson.Members(m.Raw)[0]
		a := standInAggregation{own.Name, own.Value(), m.Value().Get("aggs")}
		prefix := strings.Replace(a.kind, "terms", "sterms", 1)
		results = append(results, rawjson.Member{Name: prefix + "#" + m.Name, Raw: a.result(documents)})
	}
	return results
}

type standInAggregation struct {
	kind              string
	options, children gjson.Result
}

func (a standInAggregation) bucket(key string, documents []document) string {
	head := rawjson.Object{{Name: "key", Raw: key}, {Name: "doc_count", Raw: strconv.Itoa(len(documents))}}
	if key == "" {
		head = head[1:]
	}
	return append(head, aggregate(a.children, documents)...).String()
}

func (a standInAggregation) result(documents []document) string {
	field := a.options.Get("field").Str
	var buckets []string
	switch a.kind {
	case "filter":
		return a.bucket("", keep(documents, matcher(a.options)))
	case "terms":
		return a.terms(field, documents)
	case "filters":
		for _, query := range a.options.Get("filters").Array() {
			buckets = append(buckets, a.bucket("", keep(documents, matcher(query))))
		}
	case "date_range":
		for _, limits := range a.options.Get("ranges").Array() {
			buckets = append(buckets, a.bucket("", keep(documents, rangeMatcher(field, limits))))
		}
	case "histogram", "date_histogram":
		width, _ := strconv.ParseInt(strings.TrimSuffix(a.options.Get("*interval").String(), "ms"), 10, 64)
		groups := map[int64][]document{}
		for _, d := range documents {
			key := d.numbers(field)[0] / width * width
			groups[key] = append(groups[key], d)
		}
		for _, key := range slices.Sorted(maps.Keys(groups)) {
			buckets = append(buckets, a.bucket(fmt.Sprint(key), groups[key]))
		}
	default:
		return a.metric(field, documents)
	}
	return rawjson.Wrap("buckets", rawjson.Array(buckets...))
}

// terms orders by key if it is given an order, and else by count.
func (a standInAggregation) terms(field string, documents []document) string {
	groups := map[string][]document{}
	for _, d := range documents {
		groups[d.word(field)] = append(groups[d.word(field)], d)
	}
	words := slices.Sorted(maps.Keys(groups))
	if !a.options.Get("order").Exists() {
		slices.SortStableFunc(words, func(a, b string) int { return len(groups[b]) - len(groups[a]) })
	}

	var buckets []string
	others := len(documents)
	for _, word := range words[:min(len(words), int(a.options.Get("size").Int()))] {
		buckets = append(buckets, a.bucket(rawjson.Quote(word), groups[word]))
		others -= len(groups[word])
	}
	const layout = `{"doc_count_error_upper_bound":0,"sum_other_doc_count":%d,"buckets":%s}`
	return fmt.Sprintf(layout, others, rawjson.Array(buckets...))
}

func (a standInAggregation) metric(field string, documents []document) string {
	var values []int64
	var sum int64
	for _, d := range documents {
		for _, value := range d.numbers(field) {
			values = append(values, value)
			sum += value
		}
	}
	slices.Sort(values)

	metrics := map[string]any{"value_count": len(values), "sum": sum}
	for _, name := range []string{"min", "max", "avg", "percentiles"} {
		metrics[name] = "null"
	}
	if n := len(values); n > 0 {
		metrics["min"] = values[0]
		metrics["max"] = values[n-1]
		metrics["avg"] = float64(sum) / float64(n)
		metrics["percentiles"] = values[n/2]
	}
	if a.kind == "stats" {
		return fmt.Sprintf(`{"count":%d,"min":%v,"max":%v,"avg":%v,"sum":%d}`,
			len(values), metrics["min"], metrics["max"], metrics["avg"], sum)
	}
	return fmt.Sprintf(`{"value":%v}`, metrics[a.kind])
}

// mapStore is a Store that never evicts.
type mapStore struct{ values sync.Map }

func (s *mapStore) Put(key string, value any, _ int64) { s.values.Store(key, value) }

func (s *mapStore) Get(key string) any {
	value, _ := s.values.Load(key)
	return value
}
