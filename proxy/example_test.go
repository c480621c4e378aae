package proxy_test

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/proxy"
)

// With a folder in place of Backends, a Proxy stands in for Elasticsearch in a test.
func Example() {
	dir, err := os.MkdirTemp("", "histoproxy")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(dir)
	p, err := proxy.New(proxy.Options{DataDir: dir, Mode: agg.Exact})
	if err != nil {
		panic(err)
	}
	defer p.Close()

	post := func(target, body string) *httptest.ResponseRecorder {
		w := httptest.NewRecorder()
		r := httptest.NewRequestWithContext(context.Background(), http.MethodPost, target, strings.NewReader(body))
		r.Header.Set("Content-Type", "application/json")
		p.ServeHTTP(w, r)
		return w
	}
	post("/shop/_doc?refresh", `{"price": 0.3}`)
	answer := post("/shop/_search?filter_path=aggregations",
		`{"aggs": {"prices": {"histogram": {"field": "price", "interval": 0.1}}}}`)
	fmt.Println(answer.Header().Get("X-Histoproxy-Plan"), answer.Body)
	// Output: scan {"aggregations":{"prices":{"buckets":[{"key":0.3,"doc_count":1}]}}}
}
