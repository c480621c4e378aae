//go:build integration

package integration

import (
	"math/rand/v2"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
	"github.com/histoproxy/histoproxy/proxy"
	"github.com/histoproxy/histoproxy/rewrite"
)

// es2Search is a random search, with the answer of Elasticsearch 2.4.
type es2Search struct {
	// path follows the index.
	path, body string
	want       testnode.Reply
}

// TestES2Differential sends random 2.x searches to Elasticsearch 2.4, and through the proxy to a
// modern server. What 2.4 answers, the proxy answers alike or refuses by name, and that seldom.
func TestES2Differential(t *testing.T) {
	old := server(t, testnode.ES2)
	searches := es2Searches(t, old, createIndex(t, old, es2EveryType(true)))
	rules, err := rewrite.Parse([]byte(`[{name: old, translate: es2}]`))
	require.NoError(t, err)

	onModernServers(t, func(t *testing.T, kind testnode.Kind) {
		modern := server(t, kind)
		index := createIndex(t, modern, es2EveryType(false))
		translating := startProxy(t, proxy.Options{Backends: []string{modern.URL}, Rules: rules})

		refused := 0
		for _, search := range searches {
			got := call(t, translating, http.MethodPost, "/"+index+search.path, search.body)
			if got.Status == http.StatusBadRequest && strings.Contains(got.Body, "cannot translate") {
				refused++
				continue
			}
			es2Compare(t, search, got)
		}
		t.Logf("%d searches, %d refused", len(searches), refused)
		assert.Less(t, refused, len(searches)/10)
	})
}

// es2Searches returns the random searches that Elasticsearch 2.4 answers, which are most.
func es2Searches(t *testing.T, old testnode.Endpoint, index string) []es2Search {
	t.Helper()
	const (
		rounds = 100
		// Each document's number is another, so that other documents are unlikely to have the same sum.
		sum    = `"size":0,"aggs":{"sum":{"sum":{"field":"n"}}}`
		search = "/doc/_search"
	)
	random := rand.New(rand.NewPCG(2, 4))
	var all []es2Search
	for range rounds {
		for _, form := range []string{
			`{` + sum + `,"query":<query>}`,
			`{` + sum + `,"query":<query>}`,
			`{` + sum + `,"query":{"query_string":{"query":<string!>,<operator>,<reading>}}}`,
			`{` + sum + `,"query":{"query_string":{"query":<unnamed!>,<operator>}}}`,
			`{"size":3,"_source":false,"sort":[<sort>,"n"],"filter":<leaf>}`,
			`{"size":0,"aggs":{"a":<aggregation>}}`,
		} {
			all = append(all, es2Search{path: search, body: es2Expand(random, form)})
		}
		q := url.Values{"q": {es2Expand(random, "<string>")}, "df": {es2Expand(random, "<strings>")}}
		all = append(all, es2Search{path: []string{search, "/doc/_count"}[random.IntN(2)] + "?" + q.Encode()})
	}

	var answered []es2Search
	for _, s := range all {
		s.want = call(t, old, http.MethodPost, "/"+index+s.path, s.body)
		if s.want.Status == http.StatusOK {
			answered = append(answered, s)
		}
	}
	require.Greater(t, len(answered), len(all)*9/10)
	return answered
}

func es2Compare(t *testing.T, search es2Search, got testnode.Reply) {
	t.Helper()
	path, _ := url.QueryUnescape(search.path)
	if got.Status != http.StatusOK {
		t.Errorf("%s %s\nfailed: %.300s", path, search.body, got.Body)
		return
	}

	members := []string{"count", "hits.total", "aggregations"}
	if strings.Contains(search.body, `"sort"`) {
		members = append(members, "hits.hits.#._id")
	}
	for _, member := range members {
		if want := search.want.Get(member); !assert.ObjectsAreEqual(want.Value(), got.Get(member).Value()) {
			t.Errorf("%s %s\n%s\nwant %.700s\n got %.700s", path, search.body, member, want.Raw, got.Get(member).Raw)
			return
		}
	}
}
