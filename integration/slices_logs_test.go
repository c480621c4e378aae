//go:build integration

package integration

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"log"
	"log/slog"
	"maps"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/testkit/cases"
	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
	"github.com/histoproxy/histoproxy/proxy"
)

const (
	slicesHour = int64(time.Hour / time.Millisecond)
	// slicesMapping has a replica wherever there is a second node.
	slicesMapping = `{"settings":{"number_of_shards":%d,"auto_expand_replicas":"0-1"},"mappings":{"properties":{
		"@timestamp":{"type":%q},"service":{"type":"keyword"},"status":{"type":"short"},"latency":{"type":"double"},
		"rating":{"type":"double"},"promoted":{"type":"boolean"}}}}`
)

// slicesLine is a document of the logs, and where it is.
type slicesLine struct {
	index, routing string
	id             int
	timestamp      int64
	service        string
	status         int
	latency        float64
}

func (l slicesLine) action(name string) string {
	return fmt.Sprintf(`{%q:{"_index":%q,"_id":"%d","routing":%q}}`+"\n", name, l.index, l.id, l.routing)
}

func (l slicesLine) write() string {
	const layout = `{"@timestamp":%d,"service":%q,"status":%d,"latency":%g,"rating":%d,"promoted":%t}` + "\n"
	return l.action("index") + fmt.Sprintf(layout, l.timestamp, l.service, l.status, l.latency, l.id%5, l.id%2 == 0)
}

// slicesLogs is six hours of logs behind an alias, a proxy in front of them, and a window on them.
type slicesLogs struct {
	t      *testing.T
	random *rand.Rand
	// admin writes. direct and proxied search, through a gateway that sends rights in place of the caller's.
	admin, direct, proxied testnode.Endpoint
	rights                 atomic.Pointer[http.Header]
	// slow has the gateway make searches look costly, so that slices pay on few documents.
	slow atomic.Bool

	alias, dateType string
	// oneShard is for servers on which only such indices are sliced.
	oneShard bool
	// indices has the one that is written to last.
	indices []string
	lines   []slicesLine
	serial  int

	// The window ends lag before now.
	start, now, width, lag int64
}

func slicesStart(t *testing.T, admin testnode.Endpoint, dateType string, documents int) *slicesLogs {
	t.Helper()
	l := &slicesLogs{
		t: t, random: rand.New(rand.NewPCG(1, 2)), admin: admin, alias: uniqueName(), dateType: dateType,
		now: time.Now().Truncate(time.Hour).UnixMilli(), width: 5 * slicesHour,
	}
	l.start = l.now - 6*slicesHour
	l.rights.Store(&admin.Header)
	l.oneShard = !slicesPicksCopies(t, admin)

	target, err := url.Parse(admin.URL)
	require.NoError(t, err)
	gateway := httptest.NewServer(&httputil.ReverseProxy{
		ErrorLog: log.New(io.Discard, "", 0),
		Rewrite: func(r *httputil.ProxyRequest) {
			r.SetURL(target)
			maps.Copy(r.Out.Header, *l.rights.Load())
			r.Out.Header.Del("Accept-Encoding")
		},
		ModifyResponse: l.slowDown,
	})
	t.Cleanup(gateway.Close)
	l.direct = testnode.Endpoint{URL: gateway.URL}
	l.proxied = startProxy(t, proxy.Options{Backends: []string{gateway.URL}, Logger: slog.New(slicesReasons{t: t})})

	for half := range 2 {
		l.rollOver(2 + half)
		var bulk strings.Builder
		for n := half * documents / 2; n < (half+1)*documents/2; n++ {
			bulk.WriteString(l.add(l.start + int64(n)*(l.now-l.start)/int64(documents)))
		}
		l.write(bulk.String())
	}
	return l
}

// slicesPicksCopies reports whether a server can be asked for one copy of one shard.
func slicesPicksCopies(t *testing.T, server testnode.Endpoint) bool {
	t.Helper()
	version := mustCall(t, server, http.MethodGet, "/_nodes/_local", "").Get("nodes.*.version").Str
	return !strings.HasPrefix(version, "7.") && !strings.HasPrefix(version, "1.")
}

var slicesTook = regexp.MustCompile(`"took":\d+`)

// slowDown holds an answer up a little, and has it say that it took an hour.
func (l *slicesLogs) slowDown(resp *http.Response) error {
	if !l.slow.Load() {
		return nil
	}
	time.Sleep(10 * time.Millisecond)
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	resp.Body = io.NopCloser(bytes.NewReader(slicesTook.ReplaceAll(body, []byte(`"took":3600000`))))
	resp.Header.Del("Content-Length")
	resp.ContentLength = -1
	return err
}

// slicesReasons is a handler that logs why slices were given up.
type slicesReasons struct {
	slog.Handler
	t *testing.T
}

func (slicesReasons) Enabled(context.Context, slog.Level) bool { return true }

func (h slicesReasons) Handle(_ context.Context, record slog.Record) error {
	record.Attrs(func(attr slog.Attr) bool {
		if strings.Contains(record.Message, "slices") && attr.Key == "error" {
			h.t.Log(attr.Value)
		}
		return true
	})
	return nil
}

func (l *slicesLogs) newest() string { return l.indices[len(l.indices)-1] }

func (l *slicesLogs) create(index string, shards int) {
	if l.oneShard {
		shards = 1
	}
	mustCall(l.t, l.admin, http.MethodPut, "/"+index, fmt.Sprintf(slicesMapping, shards, l.dateType))
	mustCall(l.t, l.admin, http.MethodGet, "/_cluster/health/"+index+"?wait_for_status=green", "")
	mustCall(l.t, l.admin, http.MethodPut, "/"+index+"/_alias/"+l.alias, "")
}

func (l *slicesLogs) rollOver(shards int) {
	l.serial++
	l.indices = append(l.indices, fmt.Sprintf("%s-%d", l.alias, l.serial))
	deleteAfter(l.t, l.admin, l.newest())
	l.create(l.newest(), shards)
}

// add returns the lines of a bulk for a new document. Two in three go to the same shard.
func (l *slicesLogs) add(timestamp int64) string {
	l.serial++
	line := slicesLine{
		index: l.newest(), id: l.serial, routing: fmt.Sprint(max(l.random.IntN(30)-20, 0)), timestamp: timestamp,
		service: fmt.Sprint("service-", l.random.IntN(5)), status: 200 + 100*l.random.IntN(4), latency: l.latency(),
	}
	l.lines = append(l.lines, line)
	return line.write()
}

func (l *slicesLogs) latency() float64 { return float64(1+l.random.IntN(3000)) / 10 }

// write sends a bulk, and makes it searchable.
func (l *slicesLogs) write(bulk string) {
	l.t.Helper()
	require.NoError(l.t, l.admin.Bulk(l.t.Context(), l.newest(), bulk))
	mustCall(l.t, l.admin, http.MethodPost, "/"+l.alias+"/_refresh", "")
}

// slicesPanel is a search. It has $from and $to for the window in epoch milliseconds, and $FROM and $TO as dates.
type slicesPanel struct {
	params, body string
	// ours says that only a proxy can answer it.
	ours bool
}

func (l *slicesLogs) fill(text string) string {
	to := l.now - l.lag
	date := func(millis int64) string { return time.UnixMilli(millis).UTC().Format("2006-01-02T15:04:05.000Z") }
	return strings.NewReplacer(
		"$from", fmt.Sprint(to-l.width), "$to", fmt.Sprint(to), "$FROM", date(to-l.width), "$TO", date(to),
	).Replace(text)
}

// askAll sends the panels side by side, as a dashboard does.
func (l *slicesLogs) askAll(
	panels []slicesPanel, route func(slicesPanel) (testnode.Endpoint, string),
) []testnode.Reply {
	l.t.Helper()
	replies := make([]testnode.Reply, len(panels))
	var group errgroup.Group
	for i, p := range panels {
		endpoint, params := route(p)
		group.Go(func() (err error) {
			path := "/" + l.alias + "/_search?" + params
			replies[i], err = endpoint.Call(l.t.Context(), http.MethodPost, path, l.fill(p.body))
			return err
		})
	}
	require.NoError(l.t, group.Wait())
	return replies
}

func (l *slicesLogs) askProxy(panels []slicesPanel) []testnode.Reply {
	return l.askAll(panels, func(p slicesPanel) (testnode.Endpoint, string) { return l.proxied, p.params })
}

// batch returns the panels as the body of an _msearch.
func (l *slicesLogs) batch(panels []slicesPanel) string {
	var body strings.Builder
	for _, p := range panels {
		params, err := url.ParseQuery(p.params)
		require.NoError(l.t, err)
		header := rawjson.Object{{Name: "index", Raw: rawjson.Quote(l.alias)}}
		for name := range params {
			header = header.With(name, rawjson.Quote(params.Get(name)))
		}
		fmt.Fprintf(&body, "%s\n%s\n", header, rawjson.Compact(l.fill(p.body)))
	}
	return body.String()
}

// introduceForGood sends the panels for the first time, in an _msearch. There the proxy goes by
// "took", so slices go on paying however slow this machine is.
func (l *slicesLogs) introduceForGood(panels []slicesPanel) {
	l.t.Helper()
	l.slow.Store(true)
	defer l.slow.Store(false)
	reply := mustCall(l.t, l.proxied, http.MethodPost, "/_msearch", l.batch(panels))
	require.NotContains(l.t, reply.Body, `"error"`)
	require.NotContains(l.t, reply.Header.Get("X-Histoproxy-Plan"), "slices")
}

// introduce sends each panel for the first time. Slices are then tried at least twice.
func (l *slicesLogs) introduce(panels []slicesPanel) {
	l.t.Helper()
	l.slow.Store(true)
	defer l.slow.Store(false)
	for _, reply := range l.askProxy(panels) {
		require.Equal(l.t, http.StatusOK, reply.Status, reply.Body)
		require.NotContains(l.t, reply.Header.Get("X-Histoproxy-Plan"), "slices")
	}
}

// refresh moves the window, and requires the cluster's answers. It returns how many came from slices.
func (l *slicesLogs) refresh(after string, panels []slicesPanel) (sliced int) {
	l.t.Helper()
	l.now += 5003
	got := l.askProxy(panels)
	want := l.askAll(panels, func(p slicesPanel) (testnode.Endpoint, string) {
		if p.ours {
			return l.proxied, p.params + "&request_cache=false"
		}
		return l.direct, p.params
	})

	normalized := func(reply testnode.Reply) string {
		return rawjson.Members(reply.Body).Without("took", "terminated_early", "_shards").String()
	}
	for i, p := range panels {
		plan := got[i].Header.Get("X-Histoproxy-Plan")
		about := fmt.Sprintf("after %s, by %s: %s", after, plan, l.fill(p.body))
		require.Equal(l.t, want[i].Status, got[i].Status, "%s: %s", about, got[i].Body)
		if want[i].Status != http.StatusOK {
			continue
		}
		require.NoError(l.t, cases.Compare(normalized(want[i]), normalized(got[i])), about)
		require.Equal(l.t, want[i].Get("_shards.successful").Raw, got[i].Get("_shards.successful").Raw, about)
		require.ElementsMatch(l.t, want[i].Header["Warning"], got[i].Header["Warning"], about)
		require.NotContains(l.t, want[i].Header.Get("X-Histoproxy-Plan"), "slices", about)
		if strings.Contains(plan, "slices") {
			sliced++
		}
	}
	return sliced
}

// metric returns a counter of the proxy's.
func (l *slicesLogs) metric(name string) (value float64) {
	l.t.Helper()
	_, line, _ := strings.Cut(mustCall(l.t, l.proxied, http.MethodGet, "/_histoproxy/metrics", "").Body, "\n"+name+" ")
	_, err := fmt.Sscan(line, &value)
	require.NoError(l.t, err, name)
	return value
}
