package proxy

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestRoutes(t *testing.T) {
	table := new(Proxy).routes()
	for line, want := range map[string]string{
		"GET /_search":                           "search",
		"POST //_search//":                       "search",
		"POST /a%2Fb,c*/_search/":                "search a/b,c*",
		"GET /<x-{now%2Fd}>/_search":             "search <x-{now/d}>",
		"GET /_all/_doc/_search":                 "search _all _doc",
		"GET /i/t/_msearch/template":             "msearch_template i t",
		"GET /i/_search/template":                "search_template i",
		"POST /_fleet/_fleet_search":             "other_search",
		"POST /i/_fleet/_fleet_msearch":          "other_msearch i",
		"POST /_opendistro/_asynchronous_search": "other_search",
		"POST /i/_async_search":                  "async_search i",
		"DELETE /_async_search/histoproxy.A":     "async_search_result histoproxy.A",
		"GET /_async_search/status/histoproxy.A": "async_search_status histoproxy.A",
		"DELETE /_search/scroll/a%3D":            "scroll a=",
		"GET /i/t/_count":                        "count i t",
		"GET /_nodes/_all/http":                  "nodes",
		"PUT /i/%3Asearch":                       "xapiand i",
		"POST /rest/v2/query/":                   "iotdb",
		"GET /_histoproxy/ui/main.js":            "histoproxy ui/main.js",
		"GET /_histoproxy":                       "histoproxy",

		"GET /":                        "other",
		"PUT /i/_search":               "other",
		"GET /i/_async_search":         "other",
		"GET /_async_search/Rm9v":      "other",
		"GET /_cat/x/_count":           "other",
		"GET /i/_mapping/_search":      "other",
		"GET /i/_doc/1/_search":        "other",
		"GET /i%2F_search":             "other",
		"GET /_nodes/n1/stats/jvm":     "other",
		"GET /_nodes/hot_threads":      "other",
		"POST /_nodes/reload_settings": "other",
		"GET /_histoproxyx":            "other",
	} {
		method, target, _ := strings.Cut(line, " ")
		address, err := url.ParseRequestURI(target)
		require.NoError(t, err)
		found := table.find(&http.Request{Method: method, URL: address})
		words := strings.Fields(strings.Join([]string{string(found.kind), found.index, found.docType, found.id}, " "))
		assert.Equal(t, want, strings.Join(words, " "), line)
	}
}
