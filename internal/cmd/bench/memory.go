package main

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"
)

// flood is some clients that each send one costly search, all at once.
type flood struct {
	name, body, encoding string
	clients              int
}

// runMemory measures what small requests that stand for a lot of memory cost a proxy with default settings.
func runMemory(ctx context.Context, b *bench) error {
	direct, err := b.server(ctx)
	if err != nil {
		return err
	}
	data := shop(5000)
	if err := data.load(ctx, direct); err != nil {
		return err
	}

	const histogram = `"histogram":{"field":"price","interval":%g,"mode":"exact"}`
	tens, cents := fmt.Sprintf(histogram, 10.0), fmt.Sprintf(histogram, 0.01)
	padded, err := compress(`{"size":0,` + strings.Repeat(" ", 95<<20) + `"aggs":{"h":{` + tens + `}}}`)
	if err != nil {
		return err
	}
	var metrics []string
	for i := range 40 {
		metrics = append(metrics, fmt.Sprintf(`"m%d":{"extended_stats":{"field":"price"}}`, i))
	}
	wide := `{"size":0,"query":{"range":{"price":{"lt":400}}},` +
		`"aggs":{"h":{` + cents + `,"aggs":{` + strings.Join(metrics, ",") + `}}}}`

	for _, f := range []flood{
		{"Twelve gzip bodies that inflate to 95 MiB", padded, "gzip", 12},
		{"40,000 buckets with 40 `extended_stats`", wide, "identity", 1},
	} {
		err := b.withProxy(ctx, "", func(p process) error { return f.measure(ctx, b.report, p, data.index) })
		if err != nil {
			return fmt.Errorf("%s: %w", f.name, err)
		}
	}
	return nil
}

func (f flood) measure(ctx context.Context, r *report, p process, index string) error {
	p.Header = http.Header{"Content-Encoding": {f.encoding}}
	statuses := make([]int, f.clients)
	var clients errgroup.Group
	started := time.Now()
	for i := range f.clients {
		clients.Go(func() error {
			reply, err := p.Call(ctx, http.MethodPost, "/"+index+"/_search", f.body)
			statuses[i] = reply.Status
			return err
		})
	}
	if err := clients.Wait(); err != nil {
		return err
	}
	took := time.Since(started)

	peak, err := p.peakMiB()
	r.set(f.name, "Answers", "%s", tally(statuses))
	r.set(f.name, "Slowest", "%.2f s", took.Seconds())
	r.set(f.name, "Peak memory", "%.0f MiB", peak)
	return err
}

// tally says how often each status came.
func tally(statuses []int) string {
	counts := map[int]int{}
	for _, status := range statuses {
		counts[status]++
	}
	var parts []string
	for _, status := range slices.Sorted(maps.Keys(counts)) {
		parts = append(parts, fmt.Sprintf("%d × %d", counts[status], status))
	}
	return strings.Join(parts, ", ")
}

func compress(text string) (string, error) {
	var compressed bytes.Buffer
	w := gzip.NewWriter(&compressed)
	_, err := w.Write([]byte(text))
	err = errors.Join(err, w.Close())
	return compressed.String(), err
}
