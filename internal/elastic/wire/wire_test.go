package wire_test

import (
	"bytes"
	"compress/gzip"
	"compress/zlib"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/elastic/wire"
	"github.com/histoproxy/histoproxy/internal/elastic/xcontent"
)

func TestParamsAreReadAsElasticsearchReadsThem(t *testing.T) {
	params, err := wire.Params("size=1;size=0&pretty&filter_path=a,b&q=a+b%3Bc")
	require.NoError(t, err)
	shape, err := wire.TakeShape(params)
	require.NoError(t, err)
	assert.Equal(t, wire.Shape{FilterPath: "a,b", Pretty: true}, shape)
	assert.Equal(t, url.Values{"size": {"0"}, "q": {"a b;c"}}, params)

	_, err = wire.TakeShape(url.Values{"pretty": {"yes"}})
	require.ErrorContains(t, err, "[yes] of [pretty]")
	_, err = wire.Params("q=%zz")
	require.ErrorContains(t, err, "%zz")
}

func TestEndToEndKeepsOnlyWhatDescribesTheCaller(t *testing.T) {
	assert.Equal(t, http.Header{"Authorization": {"a"}, "X-Opaque-Id": {"b"}}, wire.EndToEnd(http.Header{
		"Authorization": {"a"}, "X-Opaque-Id": {"b"}, "Connection": {"close, x-hop"}, "X-Hop": {"c"},
		"Content-Encoding": {"gzip"}, "Accept-Encoding": {"gzip"}, "Proxy-Authorization": {"d"},
	}))
}

func packed(encoding, text string) string {
	var out bytes.Buffer
	var w io.WriteCloser = gzip.NewWriter(&out)
	if encoding == "deflate" {
		w = zlib.NewWriter(&out)
	}
	_, _ = io.WriteString(w, text)
	_ = w.Close()
	return out.String()
}

func TestReadBody(t *testing.T) {
	const limit = 100
	fits, over := strings.Repeat("x", limit), strings.Repeat("x", limit+1)
	for name, c := range map[string]struct {
		encoding, body string
		status         int
	}{
		"plain":            {body: fits},
		"gzip":             {encoding: "GZIP", body: packed("gzip", fits)},
		"deflate":          {encoding: "deflate", body: packed("deflate", fits)},
		"too long":         {body: over, status: http.StatusRequestEntityTooLarge},
		"inflates too far": {encoding: "gzip", body: packed("gzip", over), status: http.StatusRequestEntityTooLarge},
		"cut gzip":         {encoding: "gzip", body: packed("gzip", fits)[:20], status: http.StatusBadRequest},
		"not gzip":         {encoding: "gzip", body: fits, status: http.StatusBadRequest},
		"unknown encoding": {encoding: "br", body: fits, status: http.StatusUnsupportedMediaType},
	} {
		t.Run(name, func(t *testing.T) {
			for _, length := range []int{len(c.body), -1} {
				r := httptest.NewRequestWithContext(t.Context(), http.MethodPost, "/", strings.NewReader(c.body))
				r.ContentLength = int64(length)
				r.Header.Set("Content-Encoding", c.encoding)
				body, err := wire.ReadBody(httptest.NewRecorder(), r, limit)
				if c.status != 0 {
					require.Error(t, err)
					assert.Equal(t, c.status, apierr.From(err).Status)
					continue
				}
				require.NoError(t, err)
				assert.Equal(t, fits, string(body))
				again, err := io.ReadAll(r.Body)
				require.NoError(t, err)
				assert.Equal(t, c.body, string(again))
			}
		})
	}
}

func TestVendorTypes(t *testing.T) {
	header := http.Header{
		"Content-Type": {"application/vnd.elasticsearch+x-ndjson; compatible-with=8"},
		"Accept":       {"application/vnd.elasticsearch+json; compatible-with=8,text/plain"},
	}
	assert.Equal(t, "application/vnd.elasticsearch+json;compatible-with=8", wire.VendorType(header))
	assert.Equal(t, "application/vnd.elasticsearch+json;compatible-with=8", wire.JSONType(header.Get("Accept")))
	wire.DropVendorTypes(header)
	assert.Equal(t, http.Header{"Content-Type": {wire.NDJSON}, "Accept": {wire.PlainJSON}}, header)
}

func TestTheResponseFormatFollowsParameterThenAcceptThenBody(t *testing.T) {
	header := http.Header{"Content-Type": {"application/cbor"}, "Accept": {"*/*"}}
	assert.Equal(t, xcontent.CBOR, wire.ResponseFormat(nil, header))
	header.Set("Accept", "application/smile")
	assert.Equal(t, xcontent.SMILE, wire.ResponseFormat(url.Values{"format": {"txt"}}, header))
	assert.Equal(t, xcontent.YAML, wire.ResponseFormat(url.Values{"format": {"yaml"}}, header))
}

func TestSendCompressesOnlyIfAsked(t *testing.T) {
	body := strings.Repeat("histogram ", 20_000)
	for accept, want := range map[string]string{
		"": "", "br": "", "gzip;q=0": "", "deflate, GZIP": "gzip", "gzip; q=0.5": "gzip",
	} {
		w, r := httptest.NewRecorder(), &http.Request{Header: http.Header{"Accept-Encoding": {accept}}}
		wire.Send(w, r, http.StatusOK, []byte(body))
		require.Equal(t, want, w.Header().Get("Content-Encoding"), accept)
		inflated, err := wire.Inflated(w.Body, w.Header())
		require.NoError(t, err)
		got, err := io.ReadAll(inflated)
		require.NoError(t, err)
		assert.Equal(t, body, string(got))
	}
}
