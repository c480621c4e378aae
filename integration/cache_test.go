//go:build integration

package integration

import (
	"fmt"
	"net/http"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/testkit/cases"
	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
	"github.com/histoproxy/histoproxy/proxy"
)

// cacheAggs needs two columns and a filter, so that a value in the wrong row shows.
const cacheAggs = `{"h":{"histogram":{"field":"v","interval":10},"aggs":{
	"w":{"stats":{"field":"w"}},"red":{"filter":{"term":{"colour":"red"}},"aggs":{"w":{"sum":{"field":"w"}}}}}}}`

// cacheScene is an index behind an alias, which is changed behind a proxy's back.
type cacheScene struct {
	*testing.T
	direct, proxied testnode.Endpoint
	index, alias    string
	// query and aggs make the search.
	query, aggs string
}

func cacheDoc(v, w int, colour string) string {
	return fmt.Sprintf(`{"v":%d,"w":%d,"colour":%q}`, v, w, colour)
}

func cacheDocs() []string {
	return []string{cacheDoc(5, 1, "red"), cacheDoc(15, 2, "blue"), cacheDoc(25, 3, "blue"), cacheDoc(35, 4, "red")}
}

func cacheIndex(docs ...string) testnode.Index {
	return testnode.Index{
		Fields: map[string]string{"v": "long", "w": "long", "colour": "keyword", "at": "date"}, Docs: docs,
	}
}

func (s *cacheScene) do(method, path, body string) { mustCall(s, s.direct, method, path, body) }

func (s *cacheScene) put(id int, doc string) {
	s.do(http.MethodPut, "/"+s.index+"/_doc/"+strconv.Itoa(id)+"?refresh", doc)
}

func (s *cacheScene) remove(id int) {
	s.do(http.MethodDelete, "/"+s.index+"/_doc/"+strconv.Itoa(id)+"?refresh", "")
}

func (s *cacheScene) point(index, filter string) {
	s.do(http.MethodPut, "/"+index+"/_alias/"+s.alias, `{"filter":`+filter+`}`)
}

// reload deletes the index and loads it again, so that its sequence numbers repeat.
func (s *cacheScene) reload(docs ...string) {
	require.NoError(s, s.direct.DeleteIndex(s.Context(), s.index))
	require.NoError(s, s.direct.CreateIndex(s.Context(), s.index, cacheIndex(docs...)))
	s.point(s.index, `{"match_all":{}}`)
}

func (s *cacheScene) search() diffSearch {
	return diffSearch{body: `{"size":0,"query":` + s.query + `,"aggs":` + s.aggs + `}`}
}

// agree requires the proxy to answer as the server does, and returns the answer and the plan.
func (s *cacheScene) agree() (answer, plan string) {
	search := s.search()
	got := search.send(s.T, s.proxied, s.alias)
	search.params = "request_cache=false"
	answer = search.send(s.T, s.direct, s.alias).Get("aggregations").Raw
	require.NoError(s, cases.Compare(answer, got.Get("aggregations").Raw), "plan %s", got.Header.Get("X-Histoproxy-Plan"))
	return answer, got.Header.Get("X-Histoproxy-Plan")
}

// changes requires that change alters the answer, and that the proxy follows at once.
func (s *cacheScene) changes(change func()) {
	before, _ := s.agree()
	change()
	after, _ := s.agree()
	require.NotEqual(s, before, after, "the change has to show in the answer")
}

// changesWhenCached is changes for a search that the cache has to hold by then.
func (s *cacheScene) changesWhenCached(change func()) {
	s.agree()
	_, plan := s.agree()
	require.Equal(s, "cache", plan)
	s.changes(change)
}

func cacheChanges() map[string]func(*cacheScene) {
	reloaded := func(docs ...string) func(*cacheScene) {
		return func(s *cacheScene) { s.changesWhenCached(func() { s.reload(docs...) }) }
	}
	return map[string]func(*cacheScene){
		"insert": func(s *cacheScene) { s.changesWhenCached(func() { s.put(9, cacheDoc(7, 9, "red")) }) },
		"update": func(s *cacheScene) { s.changesWhenCached(func() { s.put(0, cacheDoc(5, 1, "blue")) }) },
		"delete": func(s *cacheScene) { s.changesWhenCached(func() { s.remove(1) }) },
		"two updates that keep every total": func(s *cacheScene) {
			s.changesWhenCached(func() {
				s.put(1, cacheDoc(15, 3, "blue"))
				s.put(2, cacheDoc(25, 2, "blue"))
			})
		},
		"a refresh long after the write": func(s *cacheScene) {
			s.do(http.MethodPut, "/"+s.index+"/_settings", `{"refresh_interval":-1}`)
			s.do(http.MethodPut, "/"+s.index+"/_doc/9", cacheDoc(7, 9, "red"))
			s.changesWhenCached(func() { s.do(http.MethodPost, "/"+s.index+"/_refresh", "") })
		},
		"the alias's filter": func(s *cacheScene) {
			s.point(s.index, `{"term":{"colour":"red"}}`)
			s.changesWhenCached(func() { s.point(s.index, `{"term":{"colour":"blue"}}`) })
		},
		"the alias moves to an index with the same totals": func(s *cacheScene) {
			twin := createIndex(s, s.direct,
				cacheIndex(cacheDoc(5, 4, "red"), cacheDoc(15, 3, "blue"), cacheDoc(25, 2, "blue"), cacheDoc(35, 1, "red")))
			s.changesWhenCached(func() {
				s.do(http.MethodDelete, "/"+s.index+"/_alias/"+s.alias, "")
				s.point(twin, `{"match_all":{}}`)
			})
		},
		"reloaded with values in other documents": reloaded(cacheDoc(5, 2, "red"), cacheDoc(15, 1, "blue"),
			cacheDoc(25, 3, "blue"), cacheDoc(35, 4, "red")),
		"reloaded with two swaps that cancel": reloaded(cacheDoc(5, 2, "red"), cacheDoc(15, 1, "blue"),
			cacheDoc(25, 4, "blue"), cacheDoc(35, 3, "red")),
		"reloaded with the same weighted sums": reloaded(cacheDoc(5, 2, "red"), cacheDoc(15, 1, "blue"),
			cacheDoc(25, 2, "blue"), cacheDoc(35, 5, "red")),
		"reloaded with other filter matches": reloaded(cacheDoc(5, 1, "blue"), cacheDoc(15, 2, "red"),
			cacheDoc(25, 3, "red"), cacheDoc(35, 4, "blue")),
		"reloaded with other keywords in the same documents": func(s *cacheScene) {
			s.aggs = `{"h":{"histogram":{"field":"v","interval":10},"aggs":{"c":{"terms":{"field":"colour"}}}}}`
			s.changes(func() {
				s.reload(cacheDoc(5, 1, "blue"), cacheDoc(15, 2, "red"), cacheDoc(25, 3, "red"), cacheDoc(35, 4, "blue"))
			})
		},
		"one column reloaded with the same count, sum and ends": func(s *cacheScene) {
			s.aggs = `{"h":{"histogram":{"field":"v","interval":10}}}`
			reloaded(cacheDoc(5, 1, "red"), cacheDoc(20, 2, "blue"), cacheDoc(20, 3, "blue"), cacheDoc(35, 4, "red"))(s)
		},
		"a terms lookup in the query": func(s *cacheScene) {
			list := createIndex(s, s.direct, cacheIndex(`{"w":[1,4]}`))
			s.query = `{"terms":{"w":{"index":"` + list + `","id":"0","path":"w"}}}`
			s.changes(func() { s.do(http.MethodPut, "/"+list+"/_doc/0?refresh", `{"w":[2,3]}`) })
		},
		"a terms lookup in a filter": func(s *cacheScene) {
			list := createIndex(s, s.direct, cacheIndex(`{"w":[1,4]}`))
			s.aggs = `{"h":{"histogram":{"field":"v","interval":10},` +
				`"aggs":{"f":{"filter":{"terms":{"w":{"index":"` + list + `","id":"0","path":"w"}}}}}}}`
			s.changes(func() { s.do(http.MethodPut, "/"+list+"/_doc/0?refresh", `{"w":[2,3]}`) })
		},
		"now": cacheClockMoves,
	}
}

// cacheClockMoves lets the clock take one document into the query's window and another out of it.
func cacheClockMoves(s *cacheScene) {
	s.query = `{"range":{"at":{"gt":"now-1h","lte":"now"}}}`
	for margin := time.Second; ; margin *= 2 {
		soon := time.Now().Add(margin)
		s.put(8, fmt.Sprintf(`{"v":5,"at":%d}`, soon.Add(-time.Hour).UnixMilli()))
		s.put(9, fmt.Sprintf(`{"v":15,"at":%d}`, soon.UnixMilli()))
		before := s.search().send(s.T, s.proxied, s.alias).Get("aggregations").Raw
		if time.Now().After(soon) {
			continue // The machine was too slow to ask in time.
		}
		// The server reads its clock five times a second.
		time.Sleep(time.Until(soon.Add(time.Second)))
		after, _ := s.agree()
		require.Error(s, cases.Compare(before, after))
		return
	}
}

func TestTheCacheIsNeverStale(t *testing.T) {
	onModernServers(t, func(t *testing.T, kind testnode.Kind) {
		direct := server(t, kind)
		proxied := startProxy(t, proxy.Options{Backends: []string{direct.URL}, Source: "local"})
		for name, test := range cacheChanges() {
			t.Run(name, func(t *testing.T) {
				scene := &cacheScene{
					T: t, direct: direct, proxied: proxied, alias: uniqueName(), query: `{"match_all":{}}`, aggs: cacheAggs,
					index: createIndex(t, direct, cacheIndex(cacheDocs()...)),
				}
				scene.point(scene.index, `{"match_all":{}}`)
				test(scene)
			})
		}
	})
}

// Such a user cannot see an index's UUID, so only the values tell it from its namesake.
func TestTheCacheNoticesAReloadForAReadOnlyUser(t *testing.T) {
	admin, name := server(t, testnode.ES8Secure), uniqueName()
	half := withHeader(startProxy(t, proxy.Options{
		Backends: []string{admin.URL}, Source: "local",
	}), "Authorization", testnode.HalfAuthorization)
	search := diffSearch{
		body: `{"size":0,"aggs":{"h":{"histogram":{"field":"v","interval":1},"aggs":{"w":{"sum":{"field":"w"}}}}}}`,
	}
	// The last two also have the same sum when weighted by position.
	for _, ws := range []string{"[1,2,3,4]", "[2,1,3,4]", "[1,3,2,4]"} {
		index := cacheIndex()
		index.Fields["promoted"] = "boolean"
		for v, w := range gjson.Parse(ws).Array() {
			index.Docs = append(index.Docs, fmt.Sprintf(`{"promoted":true,"v":%d,"w":%s}`, v, w.Raw))
		}
		call(t, admin, http.MethodDelete, "/"+name, "")
		createNamedIndex(t, admin, name, index)
		for _, plan := range []string{"scan", "cache"} {
			reply := search.send(t, half, name)
			require.JSONEq(t, ws, reply.Get("aggregations.h.buckets.#.w.value").Raw)
			require.Equal(t, plan, reply.Header.Get("X-Histoproxy-Plan"))
		}
	}
}
