package rewrite_test

import (
	"net/url"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/rewrite"
)

func translated(t *testing.T, docType, body string) rewrite.Result {
	t.Helper()
	res, err := mustParse(t, "[{name: a, translate: es2}]").Apply(rewrite.Request{Type: docType, Body: []byte(body)})
	require.NoError(t, err)
	return res
}

func TestResponse(t *testing.T) {
	const (
		// The document looks like an answer, and must not be taken for one.
		source = `{"hits":{"total":{"value":9007199254740993},"hits":[{}]}}`
		modern = `{"total":{"value":20000,"relation":"eq"},"hits":[{"_index":"i","_id":"1","_source":` + source + `}]}`
		old    = `{"total":20000,"hits":[{"_index":"i","_type":"order","_id":"1","_source":` + source + `}]}`
	)
	res := translated(t, "order",
		`{"aggs":{"f":{"filter":{},"aggs":{"t":{"terms":{},"aggs":{"hits":{"top_hits":{}},"s":{"stats":{}}}}}}}}`)
	answer := func(hits, sum string) string {
		return `{"hits":` + hits + `,"aggregations":{"f":{"doc_count":1,"t":{"buckets":[` +
			`{"hits":{"hits":` + hits + `},"s":{"count":0,"sum":` + sum + `}}]}}}}`
	}
	assert.Equal(t, answer(old, "null"), string(res.Response([]byte(answer(modern, "0.0")))))
	assert.Equal(t, answer(modern, "0.0"), string(rewrite.Result{}.Response([]byte(answer(modern, "0.0")))))
}

func TestAnEmptyMetaStaysOnlyIfItWasAskedFor(t *testing.T) {
	res := translated(t, "order", `{"aggs":{"bare":{"filter":{}},"asked":{"filter":{},"meta":{}},`+
		`"parent":{"filter":{},"aggs":{"child":{"filter":{}}}}}}`)
	answer := func(meta string) string {
		return `{"aggregations":{"bare":{` + meta + `"doc_count":1},"asked":{"meta":{},"doc_count":1},` +
			`"parent":{` + meta + `"doc_count":1,"child":{` + meta + `"doc_count":1}}}}`
	}
	assert.JSONEq(t, answer(""), string(res.Response([]byte(answer(`"meta":{},`)))))
}

func TestTypeOfHits(t *testing.T) {
	for sent, want := range map[string]string{"order": "order", "": "_doc", "_all": "_doc", "a,b": "_doc"} {
		const hits = `{"hits":{"hits":[{"_id":"1","inner_hits":{"n":{"hits":{"hits":[{}]}}}}]}}`
		answer := translated(t, sent, "").Response([]byte(hits))
		assert.Equal(t, want, gjson.GetBytes(answer, "hits.hits.0._type").Str)
		assert.Equal(t, want, gjson.GetBytes(answer, "hits.hits.0.inner_hits.n.hits.hits.0._type").Str)
	}
}

func TestScroll(t *testing.T) {
	const page = `{"_scroll_id":"FGlu==","hits":{"total":{"value":3},"hits":[{"_id":"1"}]}}`
	first := translated(t, "order", "").Response([]byte(page))
	id := gjson.GetBytes(first, "_scroll_id").Str

	for _, call := range []struct{ param, body, want string }{
		{"", id + "\n", `{"scroll_id":"FGlu=="}`},
		{id, "", `{"scroll_id":"FGlu=="}`},
		{"", `{"scroll":"1m","scroll_id":"` + id + `"}`, `{"scroll":"1m","scroll_id":"FGlu=="}`},
		{"other," + id, "", `{"scroll_id":["other","FGlu=="]}`},
	} {
		res, ok := rewrite.Scroll(url.Values{"scroll_id": {call.param}, "scroll": {"1m"}}, []byte(call.body))
		require.True(t, ok, call)
		assert.Equal(t, call.want, string(res.Body))
		assert.Equal(t, "scroll=1m", res.Params.Encode())
		assert.Equal(t, string(first), string(res.Response([]byte(page))))
	}

	_, ok := rewrite.Scroll(nil, []byte(`{"scroll_id":"FGlu=="}`))
	assert.False(t, ok, "a modern client's scroll")
}
