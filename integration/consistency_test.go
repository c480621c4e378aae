//go:build integration

package integration

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/backend/api"
	"github.com/histoproxy/histoproxy/internal/backend/cluster"
	"github.com/histoproxy/histoproxy/internal/backend/pool"
	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/engine/plan"
	"github.com/histoproxy/histoproxy/internal/search"
	"github.com/histoproxy/histoproxy/internal/testkit/cases"
	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
)

// consistencySetting is one way of getting an answer.
type consistencySetting struct {
	source                   search.Source
	shards, pageSize, slices int
	cacheBytes               int64
}

func consistencySettings() []consistencySetting {
	return []consistencySetting{
		{source: search.SourceBackend, shards: 1},
		{source: search.SourceBackend, shards: 4},
		{source: search.SourceAuto, shards: 4, cacheBytes: 1 << 20},
		{source: search.SourceLocal, shards: 1, cacheBytes: 1 << 20},
		{source: search.SourceLocal, shards: 4, pageSize: 9, cacheBytes: 1 << 20},
		{source: search.SourceLocal, shards: 1, pageSize: 13, slices: 2},
		{source: search.SourceLocal, shards: 4, pageSize: 20, slices: 1, cacheBytes: 2000},
	}
}

func (s consistencySetting) engine(t *testing.T, server testnode.Endpoint) *plan.Engine {
	nodes, err := pool.New(pool.Options{URLs: []string{server.URL}})
	require.NoError(t, err)
	backend := cluster.New(api.New(nodes, 0), cluster.Options{PageSize: s.pageSize, Scrolls: s.slices})
	engine := plan.ForCluster(backend, plan.Options{CacheBytes: s.cacheBytes})
	t.Cleanup(func() {
		engine.Close()
		assert.NoError(t, nodes.Close())
	})
	return engine
}

// consistencyWorld is the same documents in indices of 1 and 4 shards, and a model of them.
type consistencyWorld struct {
	server  testnode.Endpoint
	indices map[int]string
	written map[int]diffDoc
	// visible holds what the last refresh made searchable.
	visible diffData
}

func newConsistencyWorld(t *testing.T, server testnode.Endpoint, data diffData) *consistencyWorld {
	w := &consistencyWorld{server, map[int]string{}, maps.Collect(slices.All(data.docs)), data}
	for _, shards := range []int{1, 4} {
		w.indices[shards] = createIndex(t, server, data.index(shards))
		mustCall(t, server, http.MethodPut, "/"+w.indices[shards]+"/_settings", `{"refresh_interval":-1}`)
	}
	return w
}

func (w *consistencyWorld) write(t *testing.T, d dice) {
	var lines strings.Builder
	for range d.between(1, 3) {
		if id := d.IntN(80); d.oneIn(3) {
			delete(w.written, id)
			fmt.Fprintf(&lines, "{\"delete\":{\"_id\":\"%d\"}}\n", id)
		} else {
			w.written[id] = w.visible.drawDoc(d, id)
			fmt.Fprintf(&lines, "{\"index\":{\"_id\":\"%d\"}}\n%s\n", id, w.written[id])
		}
	}
	for _, index := range w.indices {
		require.NoError(t, w.server.Bulk(t.Context(), index, lines.String()))
	}
}

func (w *consistencyWorld) refresh(t *testing.T) {
	mustCall(t, w.server, http.MethodPost, "/"+w.indices[1]+","+w.indices[4]+"/_refresh", "")
	w.visible.docs = slices.Collect(maps.Values(w.written))
}

func TestSettingsNeverChangeAnAnswer(t *testing.T) {
	onModernServers(t, func(t *testing.T, kind testnode.Kind) {
		d := newDice(t)
		world := newConsistencyWorld(t, server(t, kind), newDiffData(d, 60))
		engines := map[consistencySetting]*plan.Engine{}
		for _, setting := range consistencySettings() {
			engines[setting] = setting.engine(t, world.server)
		}
		// Few searches recur, so that the caches have them from before the writes.
		requests := oracleRequests{
			diffRequests{dice: d, data: world.visible}, "exact exact auto log equal_width quantile descriptor",
		}
		var bodies []string
		plans := map[search.Plan]bool{}
		for round := range *diffRounds {
			if d.oneIn(2) {
				world.write(t, d)
			}
			if d.oneIn(3) {
				world.refresh(t)
			}
			if round%5 == 0 {
				bodies = append(bodies[max(0, len(bodies)-2):], requests.search().body)
			}
			body := d.pick(bodies...)
			want := oracleAnswer(world.visible, body)
			for _, setting := range consistencySettings() {
				response, err := engines[setting].Prepare(plan.Request{
					Request: search.Request{Index: world.indices[setting.shards], Body: []byte(body)},
					Tree:    dsl.Parse(body), Mode: agg.Exact, Source: setting.source,
				}).Run(t.Context())
				require.NoError(t, err, "round %d, %+v: %s", round, setting, body)
				got := gjson.GetBytes(response.Body, "aggregations").Raw
				want = cmp.Or(want, got)
				require.NoError(t, cases.CompareValues(want, got), "round %d, %+v, plan %s: %s", round, setting, response.Plans,
					body)
				plans[response.Plans[0]] = true
			}
		}
		assert.Subset(t, slices.Collect(maps.Keys(plans)), []search.Plan{search.Scan, search.Cache, search.Pushdown})
	})
}

// Document n has the value n, and they are written in order, so a true answer is that of the
// first so many, whenever it was taken.
func TestAnAnswerIsOfOneMomentWhileDocumentsArrive(t *testing.T) {
	onModernServers(t, func(t *testing.T, kind testnode.Kind) {
		direct := server(t, kind)
		data := diffData{fields: []diffField{{name: "v", kind: "long"}}}
		docAt := func(n int) diffDoc { return diffDoc{"v": {fmt.Sprint(n)}} }
		for n := range 20 {
			data.docs = append(data.docs, docAt(n))
		}
		index := createIndex(t, direct, data.index(1))

		ctx, stop := context.WithCancel(t.Context())
		var writer sync.WaitGroup
		defer writer.Wait()
		defer stop()
		writer.Go(func() {
			for n := 20; ctx.Err() == nil; n++ {
				_, err := direct.Must(t.Context(), http.MethodPost, "/"+index+"/_doc?refresh", docAt(n).String())
				assert.NoError(t, err)
			}
		})

		histograms := []string{
			`"interval":7`, `"bins":{"auto":{"count":9}}`, `"bins":{"log":{"base":2}}`,
			`"bins":{"equal_width":{"count":3}}`, `"bins":{"quantile":{"count":3}}`,
		}
		for _, target := range diffTargets(t, agg.Exact, kind) {
			for round := range *diffRounds / 2 {
				body := `{"size":0,"aggs":{"h":{"histogram":{"field":"v",` + histograms[round%len(histograms)] + `}}}}`
				got := mustCall(t, target.Endpoint, http.MethodPost, "/"+index+"/_search", body)
				data.docs = nil
				for _, count := range got.Get("aggregations.h.buckets.#.doc_count").Array() {
					for range count.Int() {
						data.docs = append(data.docs, docAt(len(data.docs)))
					}
				}
				want := oracleAnswer(data, body)
				about := fmt.Sprintf("source %s, plan %s: %s", target.source, got.Header.Get("X-Histoproxy-Plan"), body)
				require.NoError(t, cases.CompareValues(want, got.Get("aggregations").Raw), about)
				assert.EqualValues(t, len(data.docs), got.Get("hits.total.value").Int(), "hits.total, %s", about)
			}
		}
	})
}
