package proxy_test

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/histoproxy/histoproxy/proxy"
)

// echoingItems answers each search with its own body, and refuses whatever has "wrong" in it.
func echoingItems(w http.ResponseWriter, r *http.Request, body string) {
	w.Header().Set("Warning", "299 "+r.URL.Path)
	if strings.Contains(body, "wrong") {
		w.WriteHeader(http.StatusBadRequest)
		fmt.Fprint(w, `{"error":{"type":"parsing_exception"},"status":400}`)
		return
	}
	if !strings.HasSuffix(r.URL.Path, "/_msearch") {
		fmt.Fprint(w, body)
		return
	}
	var responses []string
	for i, line := range strings.Fields(body) {
		if i%2 == 1 {
			responses = append(responses, strings.TrimSuffix(line, "}")+`,"status":200}`)
		}
	}
	fmt.Fprintf(w, `{"responses":[%s]}`, strings.Join(responses, ","))
}

func TestTheBackendsItemsGoInOneBatchAndAnswersKeepTheirPlaces(t *testing.T) {
	backend := newStandIn(t, echoingItems)
	p := backend.front(t, proxy.Options{Rules: rules(t, renaming)})
	got := p.send("POST /i/_msearch?typed_keys",
		lines("", `{"size":0}`, `{"index":["old"],"routing":"r"}`, `{"size":1}`, "{}", `{"size":2}`), asJSON)
	assert.Equal(t, `[{"size":0,"status":200},{"size":1,"status":200},{"size":2,"status":200}]`, got.get("responses").Raw)
	assert.Equal(t, []string{"299 /i/_msearch", "299 /new/_search"}, got.header["Warning"])

	var targets []string
	for _, sent := range backend.requests() {
		targets = append(targets, sent.target)
	}
	assert.ElementsMatch(t, []string{"/i/_msearch?typed_keys=", "/new/_search?routing=r&typed_keys="}, targets)
}

func TestAFailingItemLeavesTheOthersWhole(t *testing.T) {
	p := newStandIn(t, echoingItems).front(t, proxy.Options{Rules: rules(t, renaming)})
	got := p.send("POST /_msearch", lines(
		"{}", `{"size":0}`,
		"{}", `{"wrong":1}`,
		`{"index":"old"}`, `{"wrong":2}`,
		`{"index":"secret"}`, "{}",
		`{"index":"old"}`, `{"size":`,
		`{"index":"old","unknown":1}`, "{}",
		`{"index":"old"}`, `{"size":6}`,
		`{"unknown":1}`, `{"size":7}`,
	), asJSON)
	assert.Equal(t, http.StatusOK, got.status)
	assert.Equal(t, "[200,400,400,400,400,400,200,200]", got.get("responses.#.status").Raw)
	assert.Equal(t, "[0,6,7]", got.get("responses.#.size").Raw)
	assert.Equal(t, "moved,closed", got.header.Get("X-Histoproxy-Rules"))
}

func TestItemsRunSideBySideUpToALimit(t *testing.T) {
	const width = 3
	var arrived, running atomic.Int32
	var together sync.WaitGroup
	together.Add(width)
	p := newStandIn(t, func(w http.ResponseWriter, _ *http.Request, _ string) {
		assert.LessOrEqual(t, running.Add(1), int32(width))
		if arrived.Add(1) <= width {
			together.Done()
		}
		together.Wait()
		running.Add(-1)
		fmt.Fprint(w, noHits)
	}).front(t, proxy.Options{Rules: rules(t, renaming)})
	got := p.send(fmt.Sprint("POST /old/_msearch?max_concurrent_searches=", width), strings.Repeat("{}\n{}\n", 20), asJSON)
	assert.EqualValues(t, 20, got.get("responses.#").Int())
}
