package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"time"
)

// events has one time in each document. They arrive in order, over the three years from 2022.
func events(docs int) dataset {
	const threeYears = 1096 * 24 * time.Hour
	first := time.Date(2022, time.January, 1, 0, 0, 0, 0, time.UTC).UnixMilli()
	gap := threeYears.Milliseconds() / int64(docs)
	return dataset{
		index:      fmt.Sprintf("bench-events-%d", docs),
		docs:       docs,
		properties: `{"@timestamp":{"type":"date"},"failed":{"type":"boolean"}}`,
		document: func(random *rand.Rand, n int) string {
			at := first + int64(n)*gap + random.Int64N(gap)
			return fmt.Sprintf(`{"@timestamp":%d,"failed":%t}`, at, random.IntN(2) == 0)
		},
	}
}

// calendarCase is a date_histogram that only the proxy has, and the nearest that a cluster has.
type calendarCase struct{ name, proxied, native string }

func calendarCases() []calendarCase {
	return []calendarCase{
		{"`2w`", `"calendar_interval":"2w"`, `"fixed_interval":"14d"`},
		{"`6M`", `"calendar_interval":"6M"`, `"fixed_interval":"183d"`},
		{"`auto`", `"bins":{"auto":{"count":50}}`, `"calendar_interval":"1M"`},
		{"`hour_of_day`", `"bins":{"cycle":{"unit":"hour_of_day"}}`, `"calendar_interval":"1h"`},
	}
}

// runDates measures calendars that are pushed down, with nothing cached, over all documents and over half.
func runDates(ctx context.Context, b *bench) error {
	direct, err := b.server(ctx)
	if err != nil {
		return err
	}
	data := events(b.largest())
	if err := data.load(ctx, direct); err != nil {
		return err
	}
	clearCache := func() error {
		_, err := direct.Must(ctx, http.MethodPost, "/"+data.index+"/_cache/clear?request=true", "")
		return err
	}

	columns := []struct{ title, query string }{
		{"All of " + millions(data.docs), `{"match_all":{}}`},
		{"Half, by a `term` query", `{"term":{"failed":true}}`},
		{"Half, by a range of time", `{"range":{"@timestamp":{"gte":"2022-10-01T06:00","lt":"2024-04-01T06:00"}}}`},
	}
	return b.withProxy(ctx, "source: backend", func(p process) error {
		for _, c := range calendarCases() {
			for _, column := range columns {
				const layout = `{"size":0,"query":%s,"aggs":{"h":{"date_histogram":{"field":"@timestamp",%s}}}}`
				native, proxied := fmt.Sprintf(layout, column.query, c.native), fmt.Sprintf(layout, column.query, c.proxied)
				times, err := comparison{
					direct: direct, proxied: p.Endpoint, path: "/" + data.index + "/_search", plan: "pushdown",
					bodies: func() (string, string) { return native, proxied },
					before: clearCache,
				}.run(ctx, b.rounds)
				if err != nil {
					return fmt.Errorf("%s: %w", c.name, err)
				}
				b.report.set(c.name, column.title, "%.2f× the latency (%.1f / %.1f ms)",
					times.proxied/times.direct, times.proxied, times.direct)
			}
		}
		return nil
	})
}
