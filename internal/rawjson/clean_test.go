package rawjson_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/rawjson"
)

func TestCleanRemovesOnlyComments(t *testing.T) {
	for body, want := range map[string]string{
		"":                                  "",
		"/* nothing */ // at all":           "",
		"\uFEFF{}\n":                        "{}",
		`{"a":/*x*/1e+2}`:                   `{"a":     1e+2}`,
		"[1,//x\r\n2]":                      "[1,   \r\n2]",
		`{"url":"http://a/*b*/","\"//":-0}`: `{"url":"http://a/*b*/","\"//":-0}`,
		`{"a":{"a":1},"b":[{"a":1}]}`:       `{"a":{"a":1},"b":[{"a":1}]}`,
	} {
		given := []byte(body)
		got, err := rawjson.Clean(given, 3)
		require.NoError(t, err, body)
		assert.Equal(t, want, string(got))
		assert.Equal(t, body, string(given), "the input changed")
	}
}

func TestCleanNamesTheFaultAndItsPlace(t *testing.T) {
	var wide strings.Builder
	for i := range 40 {
		fmt.Fprintf(&wide, `"n%d":0,`, i)
	}
	for body, want := range map[string]string{
		"{/*\n*/\"a\":1,}":                 "[2:9] unexpected character '}'",
		`{"a":1,"\u0061":2}`:               "Duplicate field 'a'",
		`{` + wide.String() + `"n30":1}`:   "Duplicate field 'n30'",
		`{` + wide.String() + `"n3":1}`:    "Duplicate field 'n3'",
		`{"a":{"b":1},"c":2,"a":3}`:        "Duplicate field 'a'",
		`{"a":01}`:                         "expected a comma or }",
		`[1.]`:                             "expected a digit",
		`[1,]`:                             "expected a value",
		`{a:1}`:                            "expected a name in double quotes",
		`{} x`:                             "expected the end",
		"{}\x00":                           "expected the end",
		`{} /* open`:                       "unexpected character '/'",
		`["\x"]`:                           "expected an escape",
		`["\u12"]`:                         "hexadecimal",
		"[\"\xff\"]":                       "invalid UTF-8",
		`{"a":"b`:                          "unexpected end",
		`[[[[]]]]`:                         "[1:4] JSON is nested too deeply: more than 3 levels",
		strings.Repeat(`{"a":`, 1_000_000): "more than 3 levels",
	} {
		_, err := rawjson.Clean([]byte(body), 3)
		assert.ErrorContains(t, err, want)
	}
}

func FuzzClean(f *testing.F) {
	f.Add([]byte(`{"a":[1,-2.5e3,"é\u00e9\n",true,null],/* c */"b":{}} // d`))
	f.Fuzz(func(t *testing.T, body []byte) {
		got, err := rawjson.Clean(body, 10_000)
		if err == nil && len(got) > 0 {
			require.True(t, json.Valid(got))
		}
		if json.Valid(body) && utf8.Valid(body) {
			if err != nil {
				require.ErrorContains(t, err, "Duplicate field")
				return
			}
			require.Equal(t, bytes.TrimSpace(body), got)
		}
	})
}

func BenchmarkClean(b *testing.B) {
	body := []byte(`{"size":10,"query":{"bool":{"filter":[{"term":{"brand":"acme"}},` +
		`{"range":{"price":{"gte":10,"lt":99.5}}}]}}}`)
	b.SetBytes(int64(len(body)))
	b.ReportAllocs()
	for b.Loop() {
		if _, err := rawjson.Clean(body, 200); err != nil {
			b.Fatal(err)
		}
	}
}
