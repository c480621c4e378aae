package main

import (
	"bytes"
	"context"
	"fmt"
	"math"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
)

const (
	dashboardWindow = int64(22 * time.Hour / time.Millisecond)
	// dashboardWarmUp is how many refreshes the JVM gets to compile the proxy's searches.
	dashboardWarmUp = 150

	latencies = `{"histogram":{"field":"latency","interval":10,"min_doc_count":1}}`
	overTime  = `"date_histogram":{"field":"@timestamp","fixed_interval":"30m","min_doc_count":0,` +
		`"extended_bounds":{"min":$from,"max":$to},"format":"epoch_millis"}`
)

// panel is one chart of a dashboard. Its aggregation has $from and $to for the window.
type panel struct{ name, query, aggregation string }

var (
	latencyPanel = panel{"Latency", "*", latencies}
	averagePanel = panel{"Average", "*", `{` + overTime + `,"aggs":{"1":{"avg":{"field":"latency"}}}}`}
	heatmapPanel = panel{"Heatmap", "*", `{` + overTime + `,"aggs":{"3":` + latencies + `}}`}
	sixPanels    = []panel{
		latencyPanel, averagePanel, heatmapPanel,
		{"Errors", "status:500", `{` + overTime + `}`},
		{"Traffic", "*", `{` + overTime + `,"aggs":{"1":{"sum":{"field":"bytes"}}}}`},
		{"Services", "*", `{"terms":{"field":"service","size":20,"order":{"_key":"asc"}},"aggs":{"3":{` + overTime + `}}}`},
	}
	percentilesPanel = panel{"Percentiles", "*", `{` + overTime + `,"aggs":{"1":{"percentiles":{"field":"latency"}}}}`}
)

// runDashboard measures refreshes of a live dashboard, as Grafana sends them, with writes before each.
func runDashboard(ctx context.Context, b *bench) error {
	direct, err := b.server(ctx)
	if err != nil {
		return err
	}
	for _, docs := range b.sizes {
		for _, c := range dashboardCases(docs == b.largest()) {
			data, err := loadLogs(ctx, direct, docs, c.indices)
			if err != nil {
				return err
			}
			data.lateShare = c.lateShare

			d := &dashboard{dashboardCase: c, logs: data}
			err = b.withProxy(ctx, "", func(p process) error { return d.measure(ctx, b, p.Endpoint, millions(docs)) })
			if err != nil {
				return fmt.Errorf("%s: %w", c.name, err)
			}
		}
	}
	return nil
}

// dashboardCase is a row of the table.
type dashboardCase struct {
	name      string
	panels    []panel
	indices   int
	lateShare float64
	// once gives each refresh a query of its own.
	once bool
}

func dashboardCases(largest bool) []dashboardCase {
	var cases []dashboardCase
	for _, p := range []panel{latencyPanel, averagePanel, heatmapPanel, percentilesPanel} {
		cases = append(cases, dashboardCase{name: p.name, panels: []panel{p}, indices: 1})
	}
	cases = append(cases,
		dashboardCase{name: "Six panels", panels: sixPanels, indices: 1},
		dashboardCase{name: "Heatmap, 1% late", panels: []panel{heatmapPanel}, indices: 1, lateShare: 0.01},
		dashboardCase{name: "Average, a new query each time", panels: []panel{averagePanel}, indices: 1, once: true},
	)
	if !largest {
		return cases
	}
	for _, p := range []panel{latencyPanel, averagePanel, heatmapPanel} {
		cases = append(cases, dashboardCase{name: p.name + ", 8 indices", panels: []panel{p}, indices: 8})
	}
	return cases
}

// dashboard is a case while it runs.
type dashboard struct {
	dashboardCase
	*logs
}

// refresh returns the body of an _msearch for the window that ends at that time.
func (d *dashboard) refresh(to int64) string {
	const layout = `{"search_type":"query_then_fetch","ignore_unavailable":true,"index":%q}` + "\n" +
		`{"size":0,"query":{"bool":{"filter":[{"range":{"@timestamp":{"gte":$from,"lte":$to,"format":"epoch_millis"}}},` +
		`{"query_string":{"analyze_wildcard":true,"query":%q}}]}},"aggs":{"2":%s}}` + "\n"
	var body strings.Builder
	for _, p := range d.panels {
		if d.once {
			p.query = fmt.Sprintf("bytes:<%d", to)
		}
		fmt.Fprintf(&body, layout, d.target, p.query, p.aggregation)
	}
	return strings.NewReplacer("$from", fmt.Sprint(to-dashboardWindow), "$to", fmt.Sprint(to)).Replace(body.String())
}

func (d *dashboard) measure(ctx context.Context, b *bench, proxied testnode.Endpoint, column string) error {
	if err := d.warmUp(ctx, proxied); err != nil {
		return err
	}
	times, err := comparison{
		direct: d.server, proxied: proxied, path: "/_msearch",
		bodies: func() (string, string) {
			body := d.refresh(d.now + 2*refreshMillis)
			return body, body
		},
		before: func() error { return d.write(ctx) },
	}.run(ctx, b.rounds)
	if err != nil {
		return err
	}
	b.report.set(d.name, column, "%s", times.speed())

	with, err := d.processorTime(ctx, proxied, 3*b.rounds)
	if err != nil {
		return err
	}
	without, err := d.processorTime(ctx, d.server, b.rounds)
	if err != nil {
		return err
	}
	b.report.set(d.name, column+", cluster's processor time", "%.0f / %.0f ms", with, without)
	return d.verify(ctx, proxied)
}

func (d *dashboard) warmUp(ctx context.Context, proxied testnode.Endpoint) error {
	if d.once {
		return nil
	}
	for range dashboardWarmUp {
		if err := d.write(ctx); err != nil {
			return err
		}
		if _, err := timed(ctx, proxied, "/_msearch", d.refresh(d.now), ""); err != nil {
			return err
		}
	}
	return nil
}

// processorTime returns the milliseconds that the server's process spends during a refresh, on average.
func (d *dashboard) processorTime(ctx context.Context, to testnode.Endpoint, rounds int) (float64, error) {
	reply, err := d.server.Must(ctx, http.MethodGet, "/_nodes/process", "")
	if err != nil {
		return 0, err
	}
	pid := reply.Get("nodes.*.process.id").Int()

	var total float64
	for range rounds {
		if err := d.write(ctx); err != nil {
			return 0, err
		}
		before, err := processorMillis(pid)
		if err != nil {
			return 0, err
		}
		if _, err := timed(ctx, to, "/_msearch", d.refresh(d.now), ""); err != nil {
			return 0, err
		}
		after, err := processorMillis(pid)
		if err != nil {
			return 0, err
		}
		total += after - before
	}
	return total / float64(rounds), nil
}

// processorMillis returns the time that a process has run for. It needs Linux; the server's own
// statistics are up to a second old.
func processorMillis(pid int64) (float64, error) {
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	if err != nil {
		return 0, err
	}
	// After the command's name, in brackets, the user and system times are the 12th and 13th fields.
	const userField, millisPerTick = 11, 10
	fields := bytes.Fields(stat[bytes.LastIndexByte(stat, ')')+1:])
	var user, system float64
	if _, err := fmt.Sscan(string(fields[userField])+" "+string(fields[userField+1]), &user, &system); err != nil {
		return 0, fmt.Errorf("reading the times of process %d: %w", pid, err)
	}
	return (user + system) * millisPerTick, nil
}

// verify fails unless the proxy's answer to a refresh is the server's.
func (d *dashboard) verify(ctx context.Context, proxied testnode.Endpoint) error {
	body := d.refresh(d.now)
	got, err := proxied.Must(ctx, http.MethodPost, "/_msearch", body)
	if err != nil {
		return err
	}
	want, err := d.server.Must(ctx, http.MethodPost, "/_msearch", body)
	if err != nil {
		return err
	}
	const buckets = "responses.#.aggregations"
	if len(want.Get(buckets).Array()) != len(d.panels) || !sameAnswer(got.Get(buckets), want.Get(buckets)) {
		return fmt.Errorf("the proxy answered %.500s, and the server %.500s", got.Body, want.Body)
	}
	return nil
}

// sameAnswer compares two answers, but for the last bits of sums and the server's estimates of percentiles.
func sameAnswer(a, b gjson.Result) bool {
	if a.Type == gjson.Number && b.Type == gjson.Number {
		return math.Abs(a.Num-b.Num) <= 1e-13*math.Abs(b.Num)
	}
	if a.Type != gjson.JSON || b.Type != gjson.JSON {
		return a.Raw == b.Raw
	}
	if a.Get("values").Exists() {
		return b.Get("values").Exists()
	}

	these, those := a.Get("@values").Array(), b.Get("@values").Array()
	same := len(these) == len(those)
	for i := 0; same && i < len(these); i++ {
		same = sameAnswer(these[i], those[i])
	}
	return same
}
