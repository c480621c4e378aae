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

const (
	// logsStart is 2025-01-01, where the logs begin, in epoch milliseconds. They last for logsSpan.
	logsStart = 1_735_689_600_000
	logsSpan  = int64(24 * time.Hour / time.Millisecond)

	logsProperties = `{"@timestamp":{"type":"date"},"service":{"type":"keyword"},"status":{"type":"short"},` +
		`"latency":{"type":"double"},"bytes":{"type":"long"}}`

	// Between two refreshes of a dashboard, this many milliseconds pass and this many lines are logged.
	refreshMillis, linesPerRefresh = 5000, 300
)

// logLine returns a request to one of twelve services. Its latency is log-normal, with a median of 55.
func logLine(random *rand.Rand, timestamp int64) string {
	statuses := []int{200, 200, 200, 200, 200, 200, 200, 304, 404, 500}
	latency := min(math.Round(math.Exp(4+0.9*random.NormFloat64())*10)/10, 999)
	return fmt.Sprintf(`{"@timestamp":%d,"service":"service-%d","status":%d,"latency":%g,"bytes":%d}`,
		timestamp, random.IntN(12), statuses[random.IntN(len(statuses))], latency, random.IntN(50_000))
}

// logs is a day of log lines, to which more are written.
type logs struct {
	server testnode.Endpoint
	// target is what searches name, and newest the index that is written to.
	target, newest string
	// now is the time of the last line, in epoch milliseconds.
	now int64
	// lateShare of the new lines have a timestamp anywhere in the last day.
	lateShare float64
	random    *rand.Rand
}

// loadLogs spreads a day of lines over indices behind an alias. Those that an earlier run left are used again.
func loadLogs(ctx context.Context, server testnode.Endpoint, docs, indices int) (*logs, error) {
	l := &logs{server: server, target: fmt.Sprintf("bench-logs-%d-in-%d", docs, indices)}
	for i := range indices {
		l.newest = fmt.Sprintf("%s-%d", l.target, i)
		if err := l.loadIndex(ctx, docs, i*(docs/indices), docs/indices); err != nil {
			return nil, fmt.Errorf("loading %s: %w", l.newest, err)
		}
	}

	const last = `{"size":0,"aggs":{"last":{"max":{"field":"@timestamp"}}}}`
	reply, err := server.Must(ctx, http.MethodPost, "/"+l.target+"/_search", last)
	if err != nil {
		return nil, err
	}
	l.now = reply.Get("aggregations.last.value").Int()
	l.random = rand.New(rand.NewPCG(2, uint64(l.now)))
	return l, nil
}

// loadIndex puts count of the day's lines, from the first on, into the newest index.
func (l *logs) loadIndex(ctx context.Context, total, first, count int) error {
	// The alias is added last, so it marks an index that was loaded whole.
	alias := "/" + l.newest + "/_alias/" + l.target
	reply, err := l.server.Call(ctx, http.MethodGet, alias, "")
	if err != nil || reply.Status == http.StatusOK {
		return err
	}

	data := dataset{
		index: l.newest, docs: count, properties: logsProperties,
		document: func(random *rand.Rand, n int) string {
			return logLine(random, logsStart+int64(first+n)*logsSpan/int64(total))
		},
	}
	if err := data.load(ctx, l.server); err != nil {
		return err
	}
	_, err = l.server.Must(ctx, http.MethodPut, alias, "")
	return err
}

// write logs the lines of one refresh, and makes them searchable.
func (l *logs) write(ctx context.Context) error {
	var lines strings.Builder
	for n := range int64(linesPerRefresh) {
		timestamp := l.now + (n+1)*refreshMillis/linesPerRefresh
		if l.random.Float64() < l.lateShare {
			timestamp -= l.random.Int64N(logsSpan)
		}
		fmt.Fprintf(&lines, "{\"index\":{}}\n%s\n", logLine(l.random, timestamp))
	}
	l.now += refreshMillis

	if err := l.server.Bulk(ctx, l.newest, lines.String()); err != nil {
		return err
	}
	_, err := l.server.Must(ctx, http.MethodPost, "/"+l.newest+"/_refresh", "")
	return err
}
