package msearch_test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/elastic/msearch"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

func TestSplitPairsTheLines(t *testing.T) {
	for body, want := range map[string]string{
		"h\nb\n":         "h\nb\n",
		"\nb\n\nc\n":     "{}\nb\n{}\nc\n",
		"\nh\nb\n":       "h\nb\n",
		"h\r\nb\r\n\r\n": "h\r\nb\n",
	} {
		items, err := msearch.Split([]byte(body), '\n')
		require.NoError(t, err)
		assert.Equal(t, want, string(msearch.Join(items)))
	}
	for body, want := range map[string]string{
		"":                            "no searches",
		"h\nb":                        "terminated by a newline",
		"h\nb\nh\n":                   "3 lines",
		strings.Repeat("x\n", 200000): "100000 searches",
	} {
		_, err := msearch.Split([]byte(body), '\n')
		assert.ErrorContains(t, err, want)
	}
}

func TestAHeaderOverridesTheURL(t *testing.T) {
	base := msearch.Target{
		Index: "i", Params: url.Values{"routing": {"r"}, "typed_keys": {""}, "max_concurrent_searches": {"2"}},
	}
	got, err := base.With([]byte(`{"indices":["a","b"],"type":"t","searchType":"count",` +
		`"ignore_unavailable":true,"routing":7,"preference":null}`))
	require.NoError(t, err)
	assert.Equal(t, msearch.Target{Index: "a,b", Type: "t", Params: url.Values{
		"routing": {"7"}, "typed_keys": {""}, "search_type": {"count"}, "ignore_unavailable": {"true"},
	}}, got)
	assert.Equal(t, "r", base.Params.Get("routing"))

	_, err = base.With([]byte(`{"scroll":"1m"}`))
	assert.EqualError(t, err, "key [scroll] is not supported in the metadata section")
}

func TestEveryElementHasAStatus(t *testing.T) {
	gateway := &apierr.Error{
		Status: http.StatusServiceUnavailable, Type: "exception", Reason: "down", Body: []byte("<html>"),
	}
	body := msearch.Response(3*time.Millisecond, []string{
		msearch.Success([]byte(`{"id":9007199254740993}`)), msearch.Failure(gateway),
	})
	//nolint:testifylint // JSONEq would round the id.
	assert.Equal(t, `{"took":3,"responses":[{"id":9007199254740993,"status":200},`+
		`{"error":{"root_cause":[{"type":"exception","reason":"down"}],`+
		`"type":"exception","reason":"down"},"status":503}]}`, string(body))

	_, err := msearch.Elements(body, 2)
	require.NoError(t, err)
	_, err = msearch.Elements(body, 3)
	require.Error(t, err)
	_, err = msearch.Elements(body[:len(body)-4], 2)
	require.Error(t, err)
}

func FuzzSplit(f *testing.F) {
	f.Add([]byte("{\"index\":[\"a\"],\"searchType\":\"count\"}\n{}\n\n{}\n"))
	f.Fuzz(func(t *testing.T, body []byte) {
		items, err := msearch.Split(body, '\n')
		if err != nil {
			return
		}
		again, err := msearch.Split(msearch.Join(items), '\n')
		require.NoError(t, err)
		require.Len(t, again, len(items))
		for i, item := range items {
			require.Equal(t, item.Body, again[i].Body)
			if header, err := rawjson.Clean(item.Header, 10); err == nil {
				target, _ := msearch.Target{}.With(header)
				require.False(t, target.Params.Has("index"))
			}
		}
	})
}
