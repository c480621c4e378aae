package plot

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// source is the documents that match the query. Its methods may be called from several goroutines at once.
type source interface {
	// aggregate returns the number of documents, and the answer to an "aggs" object.
	aggregate(ctx context.Context, aggs rawjson.Object) (int64, gjson.Result, error)
	// medians returns a field's median under each of the JSON queries, or "" where it has no values.
	medians(ctx context.Context, field string, filters []string) ([]string, error)
}

// dataset is an index or a file.
type dataset struct {
	name   string
	fields fields
	source source
}

// Picture is a *Histogram or an *Overview.
type Picture interface {
	// Text returns lines of at most width columns, unless the labels alone need more.
	// Without color it holds no escape sequence.
	Text(width int, color bool) string
	JSON() string
	CSV() string
}

func (d dataset) picture(ctx context.Context, q Query) (Picture, error) {
	if q.wantsOverview() {
		return d.overview(ctx, q)
	}

	f, err := d.fields.toPlot(q.opts.Field)
	if err != nil {
		return nil, err
	}
	h, filters, err := d.histogram(ctx, f, q)
	if err != nil {
		return nil, err
	}
	if !q.opts.Summary {
		return h, nil
	}

	medians, err := d.source.medians(ctx, f.name, slices.Concat([]string{dsl.MatchAll}, filters))
	if err != nil {
		return nil, fmt.Errorf("find the median: %w", err)
	}
	h.Summary.Median = medians[0]
	for i := range h.Groups {
		h.Groups[i].Summary.Median = medians[1+i]
	}
	return h, nil
}

// histogram computes all but the medians. It also returns the JSON query of each group.
func (d dataset) histogram(ctx context.Context, f field, q Query) (*Histogram, []string, error) {
	bins, err := q.bins.aggregation(f, q.opts)
	if err != nil {
		return nil, nil, err
	}

	h := &Histogram{
		Source: d.name, Field: f.name, Type: f.mappingType,
		Bins: q.bins.kind, Caption: q.bins.caption, Calendar: q.bins.byCalendar(f), Zone: q.zone,
	}
	var filters []string
	if q.opts.By != "" {
		if filters, err = d.chooseGroups(ctx, h, q); err != nil {
			return nil, nil, err
		}
	}

	documents, answer, err := d.source.aggregate(ctx, histogramAggs(bins, f, filters, q.opts.Summary))
	if err != nil {
		return nil, nil, err
	}
	if !answer.Get("plot.buckets").Exists() {
		return nil, nil, errors.New("search: the answer holds no histogram")
	}
	h.read(documents, answer)
	return h, filters, nil
}

// histogramAggs puts the groups below the buckets, so that all share the same edges.
func histogramAggs(bins rawjson.Object, f field, groups []string, summary bool) rawjson.Object {
	ofField := rawjson.Wrap("field", rawjson.Quote(f.name))
	totals := rawjson.Object{}.With("without", rawjson.Wrap("missing", ofField))
	if summary {
		totals = totals.With("stats", rawjson.Wrap("stats", ofField))
	}
	if len(groups) == 0 {
		return totals.With("plot", bins.String())
	}

	return totals.
		With("plot", bins.With("aggs", rawjson.Wrap("groups", forEach(groups).String())).String()).
		With("groups", forEach(groups).With("aggs", totals.String()).String())
}

// forEach returns an aggregation with a bucket for each of the JSON queries.
func forEach(filters []string) rawjson.Object {
	return rawjson.Object{}.With("filters", rawjson.Wrap("filters", rawjson.Array(filters...)))
}

// read takes in the answer to histogramAggs.
func (h *Histogram) read(documents int64, answer gjson.Result) {
	h.Series = readTotals(documents, answer)
	h.Interval = answer.Get("plot.meta.interval").Raw
	h.Below = answer.Get("plot.meta.below").Int()

	for i := range h.Groups {
		totals := answer.Get(fmt.Sprintf("groups.buckets.%d", i))
		h.Groups[i].Series = readTotals(totals.Get("doc_count").Int(), totals)
	}

	// A rule may have made the buckets keyed.
	for _, bucket := range answer.Get("plot.buckets").ForEach {
		b := Bucket{Key: number(bucket.Get("key")), To: number(bucket.Get("to.value")), Count: bucket.Get("doc_count").Int()}
		h.Buckets = append(h.Buckets, b)

		for i, group := range bucket.Get("groups.buckets").Array() {
			b.Count = group.Get("doc_count").Int()
			h.Groups[i].Buckets = append(h.Groups[i].Buckets, b)
		}
	}
}

func readTotals(documents int64, answer gjson.Result) Series {
	s := Series{Documents: documents, Missing: answer.Get("without.doc_count").Int()}
	if stats := answer.Get("stats"); stats.Exists() {
		s.Summary = Summary{
			Values: stats.Get("count").Int(),
			Min:    number(stats.Get("min")),
			Mean:   number(stats.Get("avg")),
			Max:    number(stats.Get("max")),
		}
	}
	return s
}

// number returns the text of a JSON number, or "" for any other value.
func number(value gjson.Result) string {
	if value.Type != gjson.Number {
		return ""
	}
	return value.Raw
}
