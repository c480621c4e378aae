package proxy_test

import (
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/proxy"
)

const alice, bob = "Authorization: alice", "Authorization: bob"

// slowBackend holds back a search that says "slow" until it is released or cancelled.
type slowBackend struct {
	began, release, cancelled chan struct{}
	revoked                   atomic.Bool
}

func startSlow(t *testing.T) (*slowBackend, running) {
	t.Helper()
	b := &slowBackend{began: make(chan struct{}, 1), release: make(chan struct{}), cancelled: make(chan struct{}, 1)}
	return b, newStandIn(t, func(w http.ResponseWriter, r *http.Request, body string) {
		if b.revoked.Load() {
			http.Error(w, "revoked", http.StatusForbidden)
			return
		}
		if strings.Contains(body, "slow") {
			b.began <- struct{}{}
			select {
			case <-b.release:
			case <-r.Context().Done():
				b.cancelled <- struct{}{}
			}
		}
		fmt.Fprint(w, noHits)
	}).front(t, proxy.Options{Rules: rules(t, renaming)})
}

func submitSlow(t *testing.T, p running) (id string) {
	t.Helper()
	got := p.send("POST /old/_async_search?wait_for_completion_timeout=1ms", `{"stats":["slow"]}`, asJSON, alice)
	require.True(t, got.get("is_running").Bool(), got.body)
	assert.Equal(t, got.get("id").Str, got.header.Get("X-Elasticsearch-Async-Id"))
	return got.get("id").Str
}

func TestAnAsyncSearchIsPolledByItsOwnerAlone(t *testing.T) {
	backend, p := startSlow(t)
	id := submitSlow(t, p)
	assert.True(t, p.send("GET /_async_search/status/"+id, "", alice).get("is_running").Bool())

	close(backend.release)
	got := p.send("GET /_async_search/"+id+"?wait_for_completion_timeout=1m&keep_alive=1h", "", alice,
		"X-Opaque-Id: another")
	assert.Equal(t, "[false,false,"+noHits+"]", got.get("[is_running,is_partial,response]").Raw)
	assert.Equal(t, "200", p.send("GET /_async_search/status/"+id, "", alice).get("completion_status").Raw)
	assertRefused(t, p.send("GET /_async_search/"+id+"?typed_keys", "", alice), http.StatusBadRequest, "typed_keys")

	for _, line := range []string{"GET /_async_search/", "GET /_async_search/status/", "DELETE /_async_search/"} {
		for _, other := range [][]string{nil, {bob}, {alice, "es-security-runas-user: bob"}} {
			assertRefused(t, p.send(line+id, "", other...), http.StatusNotFound)
		}
	}
	backend.revoked.Store(true)
	assert.Equal(t, "revoked\n", p.send("GET /_async_search/"+id, "", alice).body)
}

func TestDeletingAnAsyncSearchCancelsIt(t *testing.T) {
	backend, p := startSlow(t)
	id := submitSlow(t, p)
	<-backend.began
	assert.True(t, p.send("DELETE /_async_search/"+id, "", alice).get("acknowledged").Bool())
	<-backend.cancelled
	assertRefused(t, p.send("GET /_async_search/"+id, "", alice), http.StatusNotFound)
}

func TestAQuickAsyncSearchIsKeptOnlyIfAsked(t *testing.T) {
	_, p := startSlow(t)
	const submit = "POST /old/_async_search?wait_for_completion_timeout=1m"
	got := p.send(submit, "")
	assertVerbatim(t, noHits, got.get("response").Raw)
	assert.False(t, got.get("id").Exists())

	id := p.send(submit+"&keep_on_completion=true", "").get("id").Str
	assertVerbatim(t, noHits, p.send("GET /_async_search/"+id, "").get("response").Raw)
	assertRefused(t, p.send(submit+"&keep_alive=soon", ""), http.StatusBadRequest, "keep_alive")
}
