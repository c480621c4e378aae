//go:build integration

package integration

import (
	"context"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
	"github.com/histoproxy/histoproxy/proxy"
)

// dropinStandIn stands before a real server, and passes it every request that answer does not take.
func dropinStandIn(
	t *testing.T, behind testnode.Endpoint, answer func(http.ResponseWriter, *http.Request) bool,
) []string {
	t.Helper()
	target, err := url.Parse(behind.URL)
	require.NoError(t, err)
	relay := httputil.NewSingleHostReverseProxy(target)
	standIn := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !answer(w, r) {
			relay.ServeHTTP(w, r)
		}
	}))
	t.Cleanup(standIn.Close)
	return []string{standIn.URL}
}

func TestDropInFilterPathAndPrettyMatchElasticsearch(t *testing.T) {
	direct := server(t, testnode.ES8)
	front := startProxy(t, proxy.Options{Backends: []string{direct.URL}, Source: "local"})
	index := createIndex(t, direct, testnode.Index{
		Fields: map[string]string{"v": "double", "a": `{"type":"object","enabled":false}`},
		Docs: []string{
			`{"v":1.5,"a":{"a":{},"b":[],"a.b":[[1],[],{"a":null},{}],"ab":{"b":{"a":"é\n"}}}}`,
			`{"v":7.5,"a":[{"b":[{"a":1}]},[{"a":{"b":9007199254740993}}]]}`,
		},
	})
	const body = `{"sort":"v","aggs":{"a":{"histogram":{"field":"v","interval":2},` +
		`"meta":{"a":{},"b":[]},"aggs":{"b":{"max":{"field":"v"}}}}}}`
	starts := []string{"", "", "**.", "hits.hits._source.", "hits.hits._source.a.", "aggregations.a."}
	names := []string{"a", "a", "b", "b", "*", "**", "a*", "*b", `a\.b`, "buckets", "key", "hits", "meta"}
	took := regexp.MustCompile(`"took"( : |:)\d+`)
	random := rand.New(rand.NewPCG(1, 2))
	pick := func(from ...string) string { return from[random.IntN(len(from))] }
	for range 200 {
		var paths []string
		for range random.IntN(4) {
			steps := []string{pick("", "-") + pick(starts...) + pick(names...)}
			for range random.IntN(3) {
				steps = append(steps, pick(names...))
			}
			paths = append(paths, strings.Join(steps, "."))
		}
		params := url.Values{"filter_path": {strings.Join(paths, ",")}, "pretty": {pick("true", "false")}}
		target := "/" + index + "/_search?" + params.Encode()
		want, got := mustCall(t, direct, http.MethodPost, target, body), mustCall(t, front, http.MethodPost, target, body)
		require.Contains(t, []string{"scan", "cache"}, got.Header.Get("X-Histoproxy-Plan"))
		require.Equal(t, took.ReplaceAllString(want.Body, ""), took.ReplaceAllString(got.Body, ""), params)
	}
}

func TestDropInAnswersInTheBackendsMediaType(t *testing.T) {
	onModernServers(t, func(t *testing.T, kind testnode.Kind) {
		direct := server(t, kind)
		front := startProxy(t, proxy.Options{Backends: []string{direct.URL}, Source: "local"})
		target := "/" + createIndex(t, direct, clientsIndex()) + "/_search?filter_path=aggregations,hits.hits._type"
		mediaTypes := []string{"application/json", "application/x-ndjson"}
		if kind == testnode.ES8 {
			mediaTypes = append(mediaTypes, "application/vnd.elasticsearch+json; compatible-with=8",
				"application/vnd.elasticsearch+json;compatible-with=7")
		}
		for _, mediaType := range mediaTypes {
			ask := func(endpoint testnode.Endpoint) testnode.Reply {
				return mustCall(t, withHeader(withHeader(endpoint, "Content-Type", mediaType), "Accept", mediaType),
					http.MethodPost, target, clientsAggs)
			}
			want, got := ask(direct), ask(front)
			assert.Equal(t, want.Body, got.Body, mediaType)
			// Elasticsearch 7.17 names the one character set that there is, and 8 does not.
			wantType := strings.TrimSuffix(want.Header.Get("Content-Type"), "; charset=UTF-8")
			assert.Equal(t, wantType, strings.TrimSuffix(got.Header.Get("Content-Type"), "; charset=UTF-8"), mediaType)
		}
	})
}

func TestDropInADateMathNameSurvivesInterception(t *testing.T) {
	onModernServers(t, func(t *testing.T, kind testnode.Kind) {
		direct, name := server(t, kind), uniqueName()
		createNamedIndex(t, direct, name+"-20", clientsIndex())
		for _, source := range []string{"local", "backend"} {
			front := startProxy(t, proxy.Options{Backends: []string{direct.URL}, Mode: agg.Legacy, Source: source})
			got := mustCall(t, front, http.MethodPost, "/"+url.PathEscape("<"+name+"-{now/d{'20'}}>")+"/_search", clientsAggs)
			assert.Equal(t, clientsCounts, got.Get("aggregations."+clientsBuckets).Raw)
		}
	})
}

func TestDropInAHangUpLeavesNoScrollOpen(t *testing.T) {
	direct := server(t, testnode.ES8)
	index := createIndex(t, direct, testnode.Index{
		Fields: map[string]string{"v": "double", "w": "double"}, Shards: 2,
		Docs: slices.Repeat([]string{`{"v":[1,5],"w":2}`}, 25_000),
	})
	open := func() int64 {
		return mustCall(t, direct, http.MethodGet, "/"+index+"/_stats/search",
			"").Get("_all.total.search.scroll_current").Int()
	}
	scrolling := make(chan struct{}, 100)
	front := startProxy(t, proxy.Options{Source: "local",
		Backends: dropinStandIn(t, direct, func(_ http.ResponseWriter, r *http.Request) bool {
			if !strings.HasPrefix(r.URL.Path, "/_search/scroll") || r.Method == http.MethodDelete {
				return false
			}
			_, _ = io.Copy(io.Discard, r.Body)
			scrolling <- struct{}{}
			<-r.Context().Done()
			return true
		})})

	ctx, hangUp := context.WithCancel(t.Context())
	defer hangUp()
	ended := make(chan error, 1)
	go func() {
		_, err := front.Call(ctx, http.MethodPost, "/"+index+"/_search",
			`{"aggs":{"h":{"histogram":{"field":"v","interval":2},"aggs":{"w":{"sum":{"field":"w"}}}}}}`)
		ended <- err
	}()
	select {
	case <-scrolling:
	case err := <-ended:
		require.FailNow(t, "the search ended without scrolling", "%v", err)
	}
	require.Positive(t, open())
	hangUp()
	require.ErrorIs(t, <-ended, context.Canceled)
	assert.Eventually(t, func() bool { return open() == 0 }, 15*time.Second, 50*time.Millisecond)
}
