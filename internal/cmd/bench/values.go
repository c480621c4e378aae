package main

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"net/http"
	"strings"
	"time"

	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
)

// runValues measures each plan by itself, on an index that holds still and a query that matches everything.
func runValues(ctx context.Context, b *bench) error {
	direct, err := b.server(ctx)
	if err != nil {
		return err
	}
	for _, docs := range b.sizes {
		for _, shape := range []string{"prices", "uniform"} {
			v := &values{bench: b, direct: direct, data: products(shape, docs), title: shape + ", " + millions(docs)}
			if err := v.run(ctx); err != nil {
				return fmt.Errorf("%s: %w", v.data.index, err)
			}
		}
	}
	return nil
}

// products has prices between 0 and 1,000, in the shape "prices", skewed and to the cent, or "uniform", all distinct.
func products(shape string, docs int) dataset {
	price := skewedPrice
	if shape == "uniform" {
		price = func(random *rand.Rand) float64 { return random.Float64() * 1000 }
	}
	return dataset{
		index:      fmt.Sprintf("bench-%s-%d", shape, docs),
		docs:       docs,
		properties: `{"price":{"type":"double"},"rating":{"type":"double"},"promoted":{"type":"boolean"}}`,
		document: func(random *rand.Rand, _ int) string {
			return fmt.Sprintf(`{"price":%g,"rating":%g,"promoted":%t}`, price(random), rating(random), random.IntN(4) == 0)
		},
	}
}

// skewedPrice is log-normal, with a median of 33.
func skewedPrice(random *rand.Rand) float64 {
	for {
		if price := math.Round(math.Exp(3.5+random.NormFloat64())*100) / 100; price < 1000 {
			return price
		}
	}
}

func rating(random *rand.Rand) float64 { return float64(10+random.IntN(41)) / 10 }

// values measures one data set.
type values struct {
	*bench
	direct testnode.Endpoint
	data   dataset
	title  string
	// serial makes each request differ from all before it.
	serial int
}

// histogram is a request for about 100 buckets.
type histogram struct {
	name string
	// binning has a %d for the serial, or is empty for an interval. Requests that go direct always have an interval.
	binning, options, children string
}

var (
	plain     = histogram{name: "plain"}
	withStats = histogram{name: "with `stats`", children: `"s":{"stats":{"field":"rating"}}`}
	ordered   = histogram{
		name: "ordered by `a>b.avg`", options: `,"order":{"a>b.avg":"desc"}`,
		children: `"a":{"filter":{"term":{"promoted":true}},"aggs":{"b":{"stats":{"field":"rating"}}}}`,
	}
	withBins = []histogram{
		{name: "`auto` bins", binning: `"bins":{"auto":{"count":1%02d}}`},
		{name: "`log` bins", binning: `"bins":{"log":{"base":2}},"size":1%02d`},
		{name: "`equal_width` bins", binning: `"bins":{"equal_width":{"count":1%02d}}`},
	}
)

func (v *values) path() string { return "/" + v.data.index + "/_search" }

// next returns the request as it goes direct and as it goes to the proxy, each with an interval
// and an offset that the backend has not seen.
func (v *values) next(h histogram, mode string) (direct, proxied string) {
	v.serial++
	body := func(binning string) string {
		const layout = `{"size":0,"aggs":{"h":{"histogram":{"field":"price",%s%s},"aggs":{%s}}}}`
		return fmt.Sprintf(layout, binning, h.options, h.children)
	}
	interval := fmt.Sprintf(`"interval":%g,"offset":%g`, 10+float64(v.serial)/1e4, float64(v.serial)/1e3)
	switch {
	case h.binning != "":
		return body(interval), body(fmt.Sprintf(h.binning, v.serial%100))
	case mode == "legacy":
		// Legacy has few intervals to choose from. The cold runs also clear the request cache.
		interval = fmt.Sprintf(`"interval":%d,"offset":%d`, 9+v.serial%3, v.serial%9)
		return body(interval), body(interval + `,"mode":"legacy"`)
	}
	return body(interval), body(interval)
}

func (v *values) run(ctx context.Context) error {
	if err := v.data.load(ctx, v.direct); err != nil {
		return err
	}
	if err := v.withProxy(ctx, "source: local", func(p process) error { return v.warm(ctx, p) }); err != nil {
		return err
	}
	if err := v.withProxy(ctx, "source: backend", func(p process) error { return v.cold(ctx, p) }); err != nil {
		return err
	}
	return v.scans(ctx)
}

func (v *values) warm(ctx context.Context, p process) error {
	for _, h := range append([]histogram{withStats, ordered, plain}, withBins...) {
		// The JVM compiles the path of a cached answer only once it has taken it often.
		_, body := v.next(h, "modern")
		for range 500 {
			if _, err := timed(ctx, p.Endpoint, v.path(), body, ""); err != nil {
				return err
			}
		}
		times, err := comparison{
			direct: v.direct, proxied: p.Endpoint, path: v.path(), plan: "cache",
			bodies: func() (string, string) { return v.next(h, "modern") },
		}.run(ctx, v.rounds)
		if err != nil {
			return err
		}
		v.report.set("Held, "+h.name, v.title, "%s", times.speed())
	}
	return nil
}

func (v *values) cold(ctx context.Context, p process) error {
	measure := func(label string, h histogram, mode string) error {
		times, err := comparison{
			direct: v.direct, proxied: p.Endpoint, path: v.path(), plan: "pushdown",
			bodies: func() (string, string) { return v.next(h, mode) },
			before: func() error {
				_, err := v.direct.Must(ctx, http.MethodPost, "/"+v.data.index+"/_cache/clear?request=true", "")
				return err
			},
		}.run(ctx, v.rounds)
		if err != nil {
			return err
		}
		v.report.set("Pushed down, "+label, v.title, "%s", times.speed())
		return nil
	}
	for _, h := range []histogram{plain, withStats, ordered} {
		if err := measure("`legacy`, "+h.name, h, "legacy"); err != nil {
			return err
		}
	}
	for _, h := range withBins {
		if err := measure(h.name, h, "modern"); err != nil {
			return err
		}
	}
	return nil
}

// scans times fetching the one column: by a bare scroll, by a streamed scan, and into the cache.
func (v *values) scans(ctx context.Context) error {
	bare, err := v.bareScroll(ctx)
	if err != nil {
		return err
	}
	docs := float64(v.data.docs)
	v.report.set("Bare scroll", v.title, "%.0f k docs/s", docs/bare.Seconds()/1e3)

	_, body := v.next(plain, "modern")
	err = v.withProxy(ctx, "{source: local, limits: {cache_bytes: 1}}", func(p process) error {
		took, err := timed(ctx, p.Endpoint, v.path(), body, "scan")
		if err != nil {
			return err
		}
		v.report.set("Streamed scan", v.title, "%.2f× that rate", bare.Seconds()/took.Seconds())
		peak, err := p.peakMiB()
		v.report.set("Streamed scan, peak memory", v.title, "%.0f MiB", peak)
		return err
	})
	if err != nil {
		return err
	}

	return v.withProxy(ctx, "source: local", func(p process) error {
		took, err := timed(ctx, p.Endpoint, v.path(), body, "scan")
		if err != nil {
			return err
		}
		v.report.set("Filling the cache, probes included", v.title,
			"%.1f× that rate (%.2f s)", bare.Seconds()/took.Seconds(), took.Seconds())
		held, err := p.metric(ctx, "histoproxy_cache_bytes")
		v.report.set("Cache memory", v.title, "%.2f bytes a value", held/docs)
		return err
	})
}

// bareScroll fetches every price by one scroll, and discards the pages.
func (v *values) bareScroll(ctx context.Context) (time.Duration, error) {
	const filter = "filter_path=_scroll_id,hits.hits.fields,hits.hits.sort"
	started := time.Now()
	reply, err := v.direct.Must(ctx, http.MethodPost, v.path()+"?scroll=1m&"+filter,
		`{"size":10000,"sort":["_doc"],"stored_fields":"_none_","docvalue_fields":["price"]}`)
	for err == nil && strings.Contains(reply.Body, `"hits"`) {
		next := `{"scroll":"1m","scroll_id":` + reply.Get("_scroll_id").Raw + `}`
		reply, err = v.direct.Must(ctx, http.MethodPost, "/_search/scroll?"+filter, next)
	}
	took := time.Since(started)
	if err != nil {
		return 0, err
	}
	_, err = v.direct.Call(ctx, http.MethodDelete, "/_search/scroll", `{"scroll_id":`+reply.Get("_scroll_id").Raw+`}`)
	return took, err
}
