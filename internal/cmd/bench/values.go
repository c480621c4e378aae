package main

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
)

// suite measures one data set.
type suite struct {
	direct      testnode.Endpoint
	binary, dir string
	data        dataset
	rounds      int
	report      *report
	// serial makes each request differ from all before it.
	serial int
}

// request is a histogram of about 100 buckets.
type request struct {
	name string
	// binning has a %d for the serial, or is empty for an interval. Requests that go direct always have an interval.
	binning, options, children string
}

var (
	plain     = request{name: "plain"}
	withStats = request{name: "with `stats`", children: `"s":{"stats":{"field":"rating"}}`}
	ordered   = request{
		name: "ordered by `a>b.avg`", options: `,"order":{"a>b.avg":"desc"}`,
		children: `"a":{"filter":{"term":{"promoted":true}},"aggs":{"b":{"stats":{"field":"rating"}}}}`,
	}
	bins = []request{
		{name: "`auto` bins", binning: `"bins":{"auto":{"count":1%02d}}`},
		{name: "`log` bins", binning: `"bins":{"log":{"base":2}},"size":1%02d`},
		{name: "`equal_width` bins", binning: `"bins":{"equal_width":{"count":1%02d}}`},
	}
)

// next returns the request as it goes direct and as it goes to the proxy, each with an interval
// and an offset that the backend has not seen.
func (s *suite) next(r request, mode string) (direct, proxied string) {
	s.serial++
	body := func(binning string) string {
		return fmt.Sprintf(`{"size":0,"aggs":{"h":{"histogram":{"field":"price",%s%s},"aggs":{%s}}}}`, binning, r.options, r.children)
	}
	interval := fmt.Sprintf(`"interval":%g,"offset":%g`, 10+float64(s.serial)/1e4, float64(s.serial)/1e3)
	switch {
	case r.binning != "":
		return body(interval), body(fmt.Sprintf(r.binning, s.serial%100))
	case mode == "legacy":
		// Legacy has few intervals to choose from. The cold runs also clear the request cache.
		interval = fmt.Sprintf(`"interval":%d,"offset":%d`, 9+s.serial%3, s.serial%9)
		return body(interval), body(interval + `,"mode":"legacy"`)
	}
	return body(interval), body(interval)
}

// timed sends a search, and fails unless the plan is as expected.
func (s *suite) timed(ctx context.Context, to testnode.Endpoint, body, plan string) (time.Duration, error) {
	started := time.Now()
	reply, err := to.Must(ctx, http.MethodPost, "/"+s.data.index()+"/_search", body)
	took := time.Since(started)
	if got := reply.Header.Get("X-Histoproxy-Plan"); err == nil && got != plan {
		err = fmt.Errorf("the plan is %q, not %q, for %s", got, plan, body)
	}
	return took, err
}

// compare alternates between the backend and the proxy, and returns the median time of each.
func (s *suite) compare(ctx context.Context, p process, plan string, bodies func() (direct, proxied string), before func() error) (direct, proxied float64, err error) {
	const warmUp = 4
	var times [2][]time.Duration
	for round := range warmUp + s.rounds {
		var pair [2]string
		pair[0], pair[1] = bodies()
		for _, side := range []int{round % 2, 1 - round%2} {
			if err := before(); err != nil {
				return 0, 0, err
			}
			took, err := s.timed(ctx, []testnode.Endpoint{s.direct, p.Endpoint}[side], pair[side], []string{"", plan}[side])
			if err != nil {
				return 0, 0, err
			}
			times[side] = append(times[side], took)
		}
	}
	median := func(all []time.Duration) float64 {
		return slices.Sorted(slices.Values(all[warmUp:]))[s.rounds/2].Seconds() * 1e3
	}
	return median(times[0]), median(times[1]), nil
}

func (s *suite) run(ctx context.Context) error {
	if err := s.data.load(ctx, s.direct); err != nil {
		return err
	}
	if err := s.withProxy(ctx, "source: local", func(p process) error { return s.warm(ctx, p) }); err != nil {
		return err
	}
	// With no room in the cache, auto stays cold however long it runs.
	if err := s.withProxy(ctx, "limits: {cache_bytes: 1}", func(p process) error { return s.cold(ctx, p) }); err != nil {
		return err
	}
	return s.scans(ctx)
}

func (s *suite) warm(ctx context.Context, p process) error {
	nothing := func() error { return nil }
	for i, r := range append([]request{withStats, ordered, plain}, bins...) {
		direct, proxied := s.next(r, "modern")
		if i < 3 {
			if _, err := s.timed(ctx, p.Endpoint, proxied, "scan"); err != nil {
				return err
			}
		}
		// The JVM compiles the path of a cached answer only once it has taken it often.
		for range 500 {
			if _, err := s.timed(ctx, p.Endpoint, proxied, "cache"); err != nil {
				return err
			}
		}
		theirs, ours, err := s.compare(ctx, p, "cache", func() (string, string) { return s.next(r, "modern") }, nothing)
		if err != nil {
			return err
		}
		s.report.set("Warm, "+r.name, s.data.title(), "%.0f× faster (%.1f / %.0f ms)", theirs/ours, ours, theirs)
		if r == plain {
			if theirs, ours, err = s.compare(ctx, p, "cache", func() (string, string) { return direct, proxied }, nothing); err != nil {
				return err
			}
			s.report.set("Warm, identical repeats", s.data.title(), "%.1f× the time (%.1f / %.1f ms)", ours/theirs, ours, theirs)
		}
	}
	return nil
}

func (s *suite) cold(ctx context.Context, p process) error {
	clearCache := func() error {
		_, err := s.direct.Must(ctx, http.MethodPost, "/"+s.data.index()+"/_cache/clear?request=true", "")
		return err
	}
	measure := func(label string, bodies func() (string, string), before func() error) error {
		theirs, ours, err := s.compare(ctx, p, "pushdown", bodies, before)
		s.report.set(label, s.data.title(), "%.2f× the time (%.1f / %.1f ms)", ours/theirs, ours, theirs)
		return err
	}
	for _, mode := range []string{"modern", "legacy"} {
		for _, r := range []request{plain, withStats, ordered} {
			if err := measure("Cold, `"+mode+"`, "+r.name, func() (string, string) { return s.next(r, mode) }, clearCache); err != nil {
				return err
			}
		}
	}
	for _, r := range bins {
		if err := measure("Cold, "+r.name, func() (string, string) { return s.next(r, "modern") }, clearCache); err != nil {
			return err
		}
	}
	direct, proxied := s.next(plain, "modern")
	return measure("Cold, identical repeats", func() (string, string) { return direct, proxied }, func() error { return nil })
}

// scans times fetching the one column: by a bare scroll, by a streamed scan, and into the cache.
func (s *suite) scans(ctx context.Context) error {
	bare, err := s.bareScroll(ctx)
	if err != nil {
		return err
	}
	title, docs := s.data.title(), float64(s.data.docs)
	s.report.set("Bare scroll", title, "%.0f k docs/s", docs/bare.Seconds()/1e3)
	_, body := s.next(plain, "modern")
	if err := s.withProxy(ctx, "{source: local, limits: {cache_bytes: 1}}", func(p process) error {
		took, err := s.timed(ctx, p.Endpoint, body, "scan")
		if err != nil {
			return err
		}
		s.report.set("Streamed scan", title, "%.2f× that rate", bare.Seconds()/took.Seconds())
		peak, err := p.peakMiB()
		s.report.set("Streamed scan, peak memory", title, "%.0f MiB", peak)
		return err
	}); err != nil {
		return err
	}
	return s.withProxy(ctx, "source: local", func(p process) error {
		took, err := s.timed(ctx, p.Endpoint, body, "scan")
		if err != nil {
			return err
		}
		s.report.set("Filling the cache, probes included", title, "%.1f× that rate (%.2f s)", bare.Seconds()/took.Seconds(), took.Seconds())
		held, err := p.metric(ctx, "histoproxy_cache_bytes")
		s.report.set("Cache memory", title, "%.2f bytes a value", held/docs)
		return err
	})
}

// bareScroll fetches every price by one scroll, and discards the pages.
func (s *suite) bareScroll(ctx context.Context) (time.Duration, error) {
	const filter = "filter_path=_scroll_id,hits.hits.fields,hits.hits.sort"
	started := time.Now()
	reply, err := s.direct.Must(ctx, http.MethodPost, "/"+s.data.index()+"/_search?scroll=1m&"+filter,
		`{"size":10000,"sort":["_doc"],"stored_fields":"_none_","docvalue_fields":["price"]}`)
	for err == nil && strings.Contains(reply.Body, `"hits"`) {
		reply, err = s.direct.Must(ctx, http.MethodPost, "/_search/scroll?"+filter, `{"scroll":"1m","scroll_id":`+reply.Get("_scroll_id").Raw+`}`)
	}
	took := time.Since(started)
	if err == nil {
		_, err = s.direct.Call(ctx, http.MethodDelete, "/_search/scroll", `{"scroll_id":`+reply.Get("_scroll_id").Raw+`}`)
	}
	return took, err
}
