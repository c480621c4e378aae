package xcontent_test

import (
	"encoding/json"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/elastic/xcontent"
)

// recorded returns testdata/search.json, or what Elasticsearch 8.19 gave for it as a document's _source.
func recorded(tb testing.TB, format xcontent.Format) []byte {
	tb.Helper()
	body, err := os.ReadFile("testdata/search." + strings.ToLower(string(format)))
	require.NoError(tb, err)
	return body
}

func TestReadsWhatElasticsearchWrites(t *testing.T) {
	for _, format := range []xcontent.Format{xcontent.YAML, xcontent.CBOR, xcontent.SMILE} {
		t.Run(string(format), func(t *testing.T) {
			got, err := xcontent.ToJSON(format, recorded(t, format))
			require.NoError(t, err)
			assert.JSONEq(t, `{"_source":`+string(recorded(t, xcontent.JSON))+`}`, string(got))
			assert.Contains(t, string(got), "-9007199254740993")
		})
	}
}

func TestRefusesWhatItCannotRead(t *testing.T) {
	for _, c := range []struct {
		format     xcontent.Format
		body, want string
	}{
		{xcontent.SMILE, "{}", "no SMILE header"},
		{xcontent.SMILE, ":)\n\x01\xfa\x80a", "unexpected EOF"},
		{xcontent.SMILE, ":)\n\x01\xfa\x45\x21\xfb", "back reference 5"},
		{xcontent.SMILE, ":)\n\x01" + strings.Repeat("\xf8", 5000), "nested too deeply"},
		{xcontent.SMILE, ":)\n\x01\xf8\xfa\x34" + strings.Repeat("n",
			1<<20) + "\xfc\x21\xfb" + strings.Repeat("\xfa\x40\x21\xfb", 99), "repeat too much"},
		{xcontent.CBOR, "\xbf", "EOF"},
		{xcontent.YAML, "a: [", "YAML"},
		{xcontent.YAML, strings.Repeat("a", xcontent.MaxBytes+1), "too large"},
	} {
		_, err := xcontent.ToJSON(c.format, []byte(c.body))
		assert.ErrorContains(t, err, c.want)
	}
}

func TestYAMLAliasesAreNotExpanded(t *testing.T) {
	got, err := xcontent.ToJSON(xcontent.YAML, []byte("1: &a [x, x]\n2: [*a, *a]"))
	require.NoError(t, err)
	assert.JSONEq(t, `{"1":["x","x"],"2":["a","a"]}`, string(got))
}

func TestMediaTypes(t *testing.T) {
	for header, want := range map[string]xcontent.Format{
		"application/json; charset=UTF-8":                          xcontent.JSON,
		"Application/X-NDJSON":                                     xcontent.JSON,
		"application/vnd.elasticsearch+x-ndjson;compatible-with=8": xcontent.JSON,
		"application/vnd.opensearch+cbor":                          xcontent.CBOR,
		"application/smile":                                        xcontent.SMILE,
		"text/html,application/yaml":                               "",
		"application/x-www-form-urlencoded":                        "",
		"":                                                         "",
	} {
		assert.Equal(t, want, xcontent.OfMediaType(header), header)
	}
}

func FuzzToJSON(f *testing.F) {
	formats := []xcontent.Format{xcontent.YAML, xcontent.CBOR, xcontent.SMILE}
	for _, format := range formats {
		f.Add(recorded(f, format))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		for _, format := range formats {
			if text, err := xcontent.ToJSON(format, body); err == nil && len(body) > 0 {
				require.True(t, json.Valid(text), "%s gave %q", format, text)
			}
		}
	})
}
