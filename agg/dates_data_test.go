package agg_test

import (
	"context"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/agg"
)

// events is documents with times in the field "at", and their position in the field "n".
type events struct {
	times [][]int64
	// field is the mapping of "at".
	field agg.Field
	// maxBuckets is the limit of the cluster that holds them, unless zero.
	maxBuckets int
	// asked holds the aggregations of each call to that cluster.
	asked []string
}

// eventsAt returns a document for each text, which lists its times.
func eventsAt(texts ...string) *events {
	e := &events{field: agg.Field{Type: "date"}}
	for _, text := range texts {
		var times []int64
		for word := range strings.FieldsSeq(text) {
			t, err := time.Parse(time.RFC3339, word+"T00:00:00Z"[min(len(word)-len(time.DateOnly), 10):])
			if err != nil {
				panic(err)
			}
			times = append(times, t.UnixMilli())
		}
		e.times = append(e.times, times)
	}
	return e
}

func (e *events) prepare(aggs string, options agg.Options) (*agg.Request, error) {
	options.Now = time.Date(2024, time.May, 17, 9, 0, 0, 0, time.UTC)
	request, err := agg.Parse(aggs, options)
	if err != nil {
		return nil, err
	}
	return request, request.Bind(map[string]agg.Field{"at": e.field, "n": {Type: "long"}, "_seq_no": {Type: "long"}})
}

func (e *events) values(row int, field string) []int64 {
	switch field {
	case "at":
		return e.times[row]
	case "n", "_seq_no":
		return []int64{int64(row)}
	}
	return nil
}

func (e *events) matches(row int, query gjson.Result) bool {
	anyOf := func(queries gjson.Result) bool {
		return slices.ContainsFunc(queries.Array(), func(q gjson.Result) bool { return e.matches(row, q) })
	}
	switch {
	case query.Get("exists").Exists():
		return len(e.values(row, query.Get("exists.field").Str)) > 0
	case query.Get("bool.must_not").Exists():
		return !anyOf(query.Get("bool.must_not"))
	case query.Get("bool.should").Exists():
		return anyOf(query.Get("bool.should"))
	case query.Get("range").Exists():
		from, to := int64(math.MinInt64), int64(math.MaxInt64)
		if bound := query.Get("range.*.gte"); bound.Exists() {
			from = bound.Int()
		}
		if bound := query.Get("range.*.lt"); bound.Exists() {
			to = bound.Int()
		}
		values := e.values(row, query.Get("range.@keys.0").Str)
		return slices.ContainsFunc(values, func(v int64) bool { return v >= from && v < to })
	}
	return query.Get("match_all").Exists()
}

func (e *events) scan(needs agg.Needs) agg.Scan {
	block := &agg.Block{Rows: len(e.times), Matches: make([][]bool, len(needs.Filters))}
	for _, field := range needs.Fields {
		column := agg.Column{Starts: []uint32{0}}
		for row := range e.times {
			column.Ints = append(column.Ints, e.values(row, field)...)
			column.Starts = append(column.Starts, uint32(len(column.Ints)))
		}
		block.Columns = append(block.Columns, column)
	}
	for i, query := range needs.Filters {
		for row := range e.times {
			block.Matches[i] = append(block.Matches[i], e.matches(row, gjson.Parse(query)))
		}
	}
	return func(yield func(*agg.Block) error) error { return yield(block) }
}

func (e *events) collect(ctx context.Context, aggs string, options agg.Options) (string, error) {
	request, err := e.prepare(aggs, options)
	if err != nil {
		return "", err
	}
	return request.Collect(ctx, e.scan(request.Needs()))
}

func (e *events) collectTable(ctx context.Context, aggs string, options agg.Options) (string, error) {
	request, err := e.prepare(aggs, options)
	if err != nil {
		return "", err
	}
	table, err := agg.NewTable(request.Needs(), e.scan(request.Needs()), 1<<30)
	if err != nil {
		return "", err
	}
	return request.CollectTable(ctx, table)
}

// cluster is a stand-in that answers from the documents. It takes one call at a time.
func (e *events) cluster() agg.Cluster {
	run := func(ctx context.Context, aggs string) (string, error) {
		e.asked = append(e.asked, aggs)
		return e.collect(ctx, aggs, agg.Options{Standalone: true, MaxBuckets: e.maxBuckets})
	}
	return agg.Cluster{Survey: run, Count: run}
}

func (e *events) delegate(ctx context.Context, aggs string, options agg.Options) (string, error) {
	request, err := e.prepare(aggs, options)
	if err != nil {
		return "", err
	}
	e.asked = nil
	return request.Delegate(ctx, e.cluster())
}

// delegateWhile has the documents changed just before each call to Count.
func (e *events) delegateWhile(ctx context.Context, aggs string, change func()) error {
	request, err := e.prepare(aggs, agg.Options{})
	if err != nil {
		return err
	}
	cluster := e.cluster()
	cluster.Count = func(ctx context.Context, aggs string) (string, error) {
		change()
		return cluster.Survey(ctx, aggs)
	}
	_, err = request.Delegate(ctx, cluster)
	return err
}

// overTime returns a date_histogram called h on the field "at". Each child is a name and a definition.
func overTime(options string, children ...string) string {
	return `{"h":{"date_histogram":{"field":"at",` + options + `},"aggs":{` + strings.Join(children, ",") + `}}}`
}

// counts writes the buckets of h as key=count, or key=count:value if they have a metric called m.
func counts(answer string) string {
	var words []string
	for _, b := range gjson.Get(answer, "h.buckets").Array() {
		word := b.Get("key").Raw
		if text := b.Get("key_as_string"); text.Exists() {
			word = strings.Replace(text.Str, "T00:00:00.000Z", "", 1)
		}
		word += "=" + b.Get("doc_count").Raw
		if value := b.Get("m.value"); value.Exists() {
			word += ":" + value.Raw
		}
		words = append(words, word)
	}
	if meta := gjson.Get(answer, "h.meta"); meta.Exists() {
		words = append(words, meta.Raw)
	}
	return strings.Join(words, " ")
}
