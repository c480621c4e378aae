//go:build integration

package integration

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/histoproxy/histoproxy/internal/testkit/cases"
	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
)

const (
	slicesEpochs   = `{"range":{"@timestamp":{"gte":$from,"lte":$to,"format":"epoch_millis"}}}`
	slicesOverTime = `"date_histogram":{"field":"@timestamp","fixed_interval":"30m","min_doc_count":0,` +
		`"extended_bounds":{"min":$from,"max":$to},"format":"epoch_millis"}`
	slicesLatencies = `"histogram":{"field":"latency","interval":50}`
	slicesAverage   = `{` + slicesOverTime + `,"aggs":{"1":{"avg":{"field":"latency"}}}}`
)

// slicesGrafana returns a search as Grafana writes it.
func slicesGrafana(query, aggregation string) slicesPanel {
	const layout = `{"size":0,"track_total_hits":true,"query":{"bool":{"filter":[%s,` +
		`{"query_string":{"analyze_wildcard":true,"query":%q}}]}},"aggs":{"2":%s}}`
	return slicesPanel{body: fmt.Sprintf(layout, slicesEpochs, query, aggregation)}
}

// slicesKibana returns a search as Kibana writes it.
func slicesKibana(aggregation string) slicesPanel {
	const params = "preference=1700000000000&ignore_unavailable=true"
	return slicesPanel{params: params, body: `{"aggs":{"0":` + aggregation + `},
		"size":0,"fields":[{"field":"@timestamp","format":"date_time"}],"script_fields":{},"stored_fields":["*"],
		"_source":{"excludes":[]},"timeout":"30000ms","track_total_hits":false,
		"query":{"bool":{"must":[],"should":[],"must_not":[{"match_phrase":{"service":"service-4"}}],"filter":[
		{"range":{"@timestamp":{"format":"strict_date_optional_time","gte":"$FROM","lte":"$TO"}}}]}}}`}
}

func slicesOurs(histogram string) slicesPanel {
	p := slicesGrafana("*", `{"histogram":{"field":"latency",`+histogram+`},"aggs":{"s":{"sum":{"field":"status"}}}}`)
	p.ours = true
	return p
}

func slicesOursOverTime(options string) slicesPanel {
	p := slicesGrafana("*",
		`{"date_histogram":{"field":"@timestamp",`+options+`},"aggs":{"a":{"avg":{"field":"latency"}}}}`)
	p.ours = true
	return p
}

// slicesDashboard has a panel of each kind that is answered differently.
func slicesDashboard() []slicesPanel {
	return []slicesPanel{
		slicesGrafana("*", `{`+slicesLatencies+`,"aggs":{"s":{"stats":{"field":"rating"}}}}`),
		slicesGrafana("status:<500", slicesAverage),
		slicesGrafana("*", `{`+slicesOverTime+`,"aggs":{"c":{"cardinality":{"field":"latency"}}}}`),
		slicesKibana(`{"terms":{"field":"service","size":3,"shard_size":25},"aggs":{"1":{"date_histogram":
			{"field":"@timestamp","calendar_interval":"1h","time_zone":"Asia/Kolkata"},
			"aggs":{"2":{` + slicesLatencies + `}}}}}`),
	}
}

// rewrite changes a document that was written at any time.
func (l *slicesLogs) rewrite(edit func(*slicesLine)) string {
	line := &l.lines[l.random.IntN(len(l.lines))]
	edit(line)
	return line.write()
}

func (l *slicesLogs) remove() (bulk string, timestamp int64) {
	at := l.random.IntN(len(l.lines))
	line := l.lines[at]
	l.lines = slices.Delete(l.lines, at, at+1)
	return line.action("delete"), line.timestamp
}

func (l *slicesLogs) anyTime() int64 { return l.start + l.random.Int64N(l.now-l.start) }

// reload deletes the oldest index, and writes the same documents in the same order, as edit changes them.
func (l *slicesLogs) reload(edit func(*slicesLine)) {
	index := l.indices[0]
	shards := mustCall(l.t, l.admin, http.MethodGet, "/"+index+"/_count", "").Get("_shards.total").Int()
	mustCall(l.t, l.admin, http.MethodDelete, "/"+index, "")
	l.create(index, int(shards))
	var bulk strings.Builder
	for i := range l.lines {
		if line := &l.lines[i]; line.index == index {
			edit(line)
			bulk.WriteString(line.write())
		}
	}
	l.write(bulk.String())
}

func (l *slicesLogs) filterAlias(query string) {
	for _, index := range l.indices {
		mustCall(l.t, l.admin, http.MethodPut, "/"+index+"/_alias/"+l.alias, `{"filter":`+query+`}`)
	}
}

type slicesChange struct {
	name string
	make func()
}

// smallChanges leave most slices as they are.
func (l *slicesLogs) smallChanges() []slicesChange {
	update := func(edit func(*slicesLine)) func() { return func() { l.write(l.rewrite(edit)) } }
	return []slicesChange{
		{"a late document", func() { l.write(l.add(l.anyTime())) }},
		{"an update in place", update(func(line *slicesLine) { line.latency = l.latency() })},
		{"a move in time", update(func(line *slicesLine) { line.timestamp = l.anyTime() })},
		{"a move out of the filter", update(func(line *slicesLine) { line.status = 500 })},
		{"a delete", func() {
			bulk, _ := l.remove()
			l.write(bulk)
		}},
		{"a delete and an insert", func() {
			bulk, timestamp := l.remove()
			l.write(bulk + l.add(timestamp))
		}},
		{"many new documents", func() {
			var bulk strings.Builder
			for range 700 {
				bulk.WriteString(l.add(l.now - l.random.Int64N(slicesHour/4)))
			}
			l.write(bulk.String())
		}},
		{"another window", func() {
			l.width = 3*slicesHour + l.random.Int64N(3*slicesHour)
			l.lag = l.random.Int64N(2) * l.random.Int64N(slicesHour)
		}},
	}
}

// largeChanges exchange indices, or what the alias lets through. They can be made in any order, once each.
func (l *slicesLogs) largeChanges() []slicesChange {
	return []slicesChange{
		{"a rollover", func() {
			l.rollOver(4)
			l.write(l.add(l.now) + l.add(l.anyTime()))
		}},
		{"a removed index", func() {
			mustCall(l.t, l.admin, http.MethodDelete, "/"+l.indices[0], "")
			l.lines = slices.DeleteFunc(l.lines, func(line slicesLine) bool { return line.index == l.indices[0] })
			l.indices = l.indices[1:]
		}},
		{"an index loaded again", func() { l.reload(func(line *slicesLine) { line.latency = l.latency() }) }},
		{"an alias's filter", func() { l.filterAlias(`{"range":{"rating":{"gte":1}}}`) }},
	}
}

// writeMeanwhile has three writers move documents within the window while the panels are asked.
// That leaves their number as it is, so an answer that mixed two moments would show.
func (l *slicesLogs) writeMeanwhile(panels []slicesPanel) {
	const writers, bulks, perBulk = 3, 3, 10
	counting := []slicesPanel{panels[0], panels[2]}
	documents := l.askProxy(counting)[0].Get("hits.total.value").Int()
	from := max(l.now-l.lag-l.width, l.start)
	order := l.random.Perm(len(l.lines))

	var group errgroup.Group
	for range writers {
		texts := make([]string, bulks)
		for i := range bulks * perBulk {
			line := &l.lines[order[i]]
			if line.timestamp > from && line.timestamp < l.now-l.lag {
				line.timestamp = from + 1 + l.random.Int64N(l.now-l.lag-from-1)
			}
			texts[i%bulks] += line.write()
		}
		order = order[bulks*perBulk:]
		group.Go(func() error {
			for _, text := range texts {
				if _, err := l.admin.Must(l.t.Context(), http.MethodPost, "/_bulk?refresh=true", text); err != nil {
					return err
				}
			}
			return nil
		})
	}

	for range 3 {
		for _, reply := range l.askProxy(counting) {
			var inBuckets int64
			for _, count := range reply.Get("aggregations.2.buckets.#.doc_count").Array() {
				inBuckets += count.Int()
			}
			assert.Equal(l.t, documents, inBuckets, reply.Header.Get("X-Histoproxy-Plan"))
		}
	}
	require.NoError(l.t, group.Wait())
}

func slicesMixChanges(t *testing.T, admin testnode.Endpoint, rounds int) {
	l := slicesStart(t, admin, "date", 8000)
	panels := slicesDashboard()
	l.introduceForGood(panels)

	concurrent := slicesChange{"concurrent writers", func() { l.writeMeanwhile(panels) }}
	changes := slices.Concat(slices.Repeat(append(l.smallChanges(), concurrent), rounds), l.largeChanges())
	sliced := l.refresh("nothing", panels)
	for _, i := range l.random.Perm(len(changes)) {
		changes[i].make()
		sliced += l.refresh(changes[i].name, panels)
	}

	reused, recounted := l.metric("histoproxy_slices_reused_total"), l.metric("histoproxy_slices_recounted_total")
	asked := (len(changes) + 1) * len(panels)
	t.Logf("%d of %d answers by slices, with %g slices reused and %g counted", sliced, asked, reused, recounted)
	assert.Greater(t, sliced, asked*3/4)
	assert.Greater(t, reused, recounted)
}

func TestSlicesAreNeverStale(t *testing.T) {
	onModernServers(t, func(t *testing.T, kind testnode.Kind) { slicesMixChanges(t, server(t, kind), 2) })
}

func TestSlicesAnswerEveryFormAsTheClusterDoes(t *testing.T) {
	search := func(params, members, query, aggregation string) slicesPanel {
		return slicesPanel{params: params, body: `{` + members + `"query":` + query + `,"aggs":{"a":` + aggregation + `}}`}
	}
	ranged := func(options string) slicesPanel {
		query := `{"constant_score":{"filter":{"range":{"@timestamp":{` + options + `}}}}}`
		// Panels that differ in their windows alone would be one to the proxy.
		histogram := fmt.Sprintf(`{"histogram":{"field":"latency","interval":%d}}`, len(options))
		return search("size=0", `"track_total_hits":true,`, query, histogram)
	}
	under := func(parent string) slicesPanel {
		return slicesGrafana("*", `{`+parent+`,"aggs":{"t":`+slicesAverage+`}}`)
	}
	panels := []slicesPanel{
		ranged(`"gt":"$FROM","lt":"$TO"`),
		ranged(`"gte":"$FROM||/m","lte":"$TO||-1h/h","time_zone":"+05:45"`),
		ranged(`"gte":"$FROM","lte":"now+1d/d"`),
		ranged(`"gte":"$FROM"`),
		search("typed_keys", `"size":0,"track_total_hits":100,`, slicesEpochs, slicesAverage),
		search("rest_total_hits_as_int=true", `"size":0,`, slicesEpochs, slicesAverage),
		search("rest_total_hits_as_int=true&track_total_hits=false", `"size":0,`, slicesEpochs, slicesAverage),
		search("routing=0,3", `"size":0,`, slicesEpochs, slicesAverage),
		search("", `"size":2,"sort":["@timestamp","latency"],`, slicesEpochs, slicesAverage),
		under(`"filters":{"filters":{"ok":{"term":{"status":200}},"none":{"term":{"status":1}}},"other_bucket":true}`),
		under(`"terms":{"field":"status","order":{"_key":"desc"},"size":2}`),
		under(`"terms":{"field":"promoted"}`),
		under(`"range":{"field":"latency","keyed":true,"ranges":[{"to":100},{"from":50}]}`),
		slicesGrafana("*", `{"terms":{"field":"service","size":2,"order":{"m":"desc"}},
			"aggs":{"m":{"avg":{"field":"latency"}},"t":{`+slicesOverTime+`}}}`),
		slicesGrafana("*", `{`+slicesOverTime+`,"aggs":{"s":{"sum":{"field":"status"}},"last":{"max":{"field":"@timestamp"}},
			"c":{"cumulative_sum":{"buckets_path":"s"}}}}`),
		slicesGrafana("*", `{"terms":{"field":"service"},"aggs":{"t":{`+slicesOverTime+`,"aggs":{
			"e":{"extended_stats":{"field":"rating"}},"first":{"min":{"field":"@timestamp"}}}}}}`),
		slicesGrafana("*", `{`+slicesOverTime+`,"aggs":{"last":{"top_hits":{"size":1,"sort":{"@timestamp":"desc"}}}}}`),
		slicesGrafana("status:1", slicesAverage),
		slicesGrafana("*", `{"histogram":{"field":"absent","interval":1,"missing":3},"meta":{"a":1},
			"aggs":{"t":{"terms":{"field":"service"}},"m":{"min":{"field":"absent"}}}}`),
		slicesGrafana("*", `{"histogram":{"field":"latency","interval":40,"keyed":true,"min_doc_count":5,
			"order":{"_count":"desc"},"hard_bounds":{"min":40,"max":200}}}`),
		slicesGrafana("*", slicesAverage+`,"3":{`+slicesLatencies+`},"4":{"cardinality":{"field":"service"}}`),
		slicesOursOverTime(`"bins":{"cycle":{"unit":"hour_of_day"}},"time_zone":"Asia/Kathmandu"`),
		slicesOursOverTime(`"calendar_interval":"2h"`),
		slicesOurs(`"interval":12.5,"mode":"exact"`),
		slicesOurs(`"interval":25,"mode":"legacy"`),
		slicesOurs(`"bins":{"log":{"base":2}}`),
		slicesOurs(`"bins":{"auto":{"count":10}}`),
	}
	onModernServers(t, func(t *testing.T, kind testnode.Kind) {
		panels := slices.Clone(panels)
		if kind != testnode.ES9 { // It has dropped these options.
			panels = append(panels, ranged(`"from":$from,"to":"$to","include_lower":false`))
		}
		for _, dateType := range []string{"date", "date_nanos"} {
			l := slicesStart(t, server(t, kind), dateType, 4000)
			l.introduce(panels)
			for _, change := range l.smallChanges()[:2] {
				change.make()
				for i, p := range panels {
					assert.Equal(t, 1, l.refresh(change.name+" of a "+dateType, panels[i:i+1]), p)
				}
			}
		}
	})
}

func TestSlicesAnswerMultiSearchesAndAsyncSearches(t *testing.T) {
	l := slicesStart(t, server(t, testnode.ES8), "date", 2000)
	panels := slicesDashboard()
	l.introduceForGood(panels)
	for _, change := range l.smallChanges()[:3] {
		change.make()
		l.now += 5000
		want := mustCall(t, l.direct, http.MethodPost, "/_msearch", l.batch(panels))
		got := mustCall(t, l.proxied, http.MethodPost, "/_msearch", l.batch(panels))
		assert.Equal(t, "slices,slices,slices,slices", strings.ReplaceAll(got.Header.Get("X-Histoproxy-Plan"), " ", ""))
		for _, member := range []string{"responses.#.aggregations", "responses.#.hits", "responses.#.status"} {
			require.NoError(t, cases.Compare(want.Get(member).Raw, got.Get(member).Raw), change.name)
		}

		path := "/" + l.alias + "/_async_search?wait_for_completion_timeout=1m&keep_alive=1m&" + panels[3].params
		got = mustCall(t, l.proxied, http.MethodPost, path, l.fill(panels[3].body))
		assert.Equal(t, "slices", got.Header.Get("X-Histoproxy-Plan"))
		require.NoError(t, cases.Compare(want.Get("responses.3.aggregations").Raw, got.Get("response.aggregations").Raw))
	}
}

func TestSlicesLeaveWhatDoesNotJoinToOtherPlans(t *testing.T) {
	onModernServers(t, func(t *testing.T, kind testnode.Kind) {
		l := slicesStart(t, server(t, kind), "date", 2000)
		joining := slicesDashboard()[:2]
		others := []slicesPanel{
			slicesGrafana("*", `{`+slicesLatencies+`,"aggs":{"c":{"cardinality":{"field":"service"}}}}`),
			slicesGrafana("*", `{"terms":{"field":"latency","size":2},"aggs":{"t":`+slicesAverage+`}}`),
			slicesGrafana("@timestamp:<now", slicesAverage),
			{params: "request_cache=false", body: joining[0].body},
			{params: "preference=_shards:0", body: joining[0].body},
		}
		l.introduceForGood(slices.Concat(joining, others))
		assert.Zero(t, l.refresh("nothing", others))
		assert.Equal(t, len(joining), l.refresh("nothing", joining))

		const layout = `{"index":{"_id":"odd"}}` + "\n" + `{"latency":7,"status":200,%s}` + "\n"
		l.write(fmt.Sprintf(layout, fmt.Sprintf(`"@timestamp":%d,"_doc_count":40`, l.now-slicesHour)))
		// Older servers take it for any other field.
		weighs := mustCall(t, l.admin, http.MethodPost, "/"+l.alias+"/_search",
			`{"query":{"ids":{"values":["odd"]}},"aggs":{"s":{"terms":{"field":"status"}}}}`,
		).Get("aggregations.s.buckets.0.doc_count").Int() > 1
		assert.Equal(t, weighs, l.refresh("a _doc_count", joining[:1]) == 0)
		l.write(fmt.Sprintf(layout, fmt.Sprintf(`"@timestamp":[%d,%d]`, l.now-slicesHour, l.now-2*slicesHour)))
		assert.Zero(t, l.refresh("two timestamps", joining[1:]))
	})
}

func TestSlicesFollowTheCallersRights(t *testing.T) {
	admin := server(t, testnode.ES8Secure)
	l := slicesStart(t, admin, "date", 6000)
	half := http.Header{"Authorization": {testnode.HalfAuthorization}}
	panels := slicesDashboard()
	l.rights.Store(&half)
	l.proxied = withHeader(l.proxied, "Authorization", "Bearer unchanged")
	l.introduceForGood(panels)

	changes := []slicesChange{
		{"nothing", func() {}},
		{"an index loaded again with one other value", func() {
			l.lines[2000].latency += 50
			l.reload(func(*slicesLine) {})
		}},
		l.smallChanges()[2],
		{"a wider role", func() { l.rights.Store(&admin.Header) }},
		{"a filter", func() { l.filterAlias(`{"term":{"promoted":true}}`) }},
		{"a role that hides only a field", func() { l.rights.Store(&half) }},
	}
	for _, change := range changes {
		change.make()
		assert.Equal(t, len(panels), l.refresh(change.name, panels), change.name)
	}
	assert.Positive(t, l.metric("histoproxy_slices_reused_total"))

	l.rights.Store(&http.Header{"Authorization": {"Basic bm86b25l"}})
	assert.Zero(t, l.refresh("revoked credentials", panels))
}
