package rawjson_test

import (
	"bytes"
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/rawjson"
)

const document = `{"v":9007199254740993,"a.b":2,"o":{"e":{},"n":[[1],[],{"x":1},{}],"z":null}}`

// The integration tests compare random paths with Elasticsearch itself.
func TestFilterPath(t *testing.T) {
	for paths, want := range map[string]string{
		"":           document,
		" , ":        document,
		"**":         document,
		"-nope":      document,
		"-v.**":      document,
		"nope":       `{}`,
		"-*":         `{}`,
		"a.b":        `{}`,
		"**.v":       `{}`,
		"o.e.*":      `{}`,
		`a\.b, v`:    `{"v":9007199254740993,"a.b":2}`,
		"*.*.x":      `{"o":{"n":[{"x":1}]}}`,
		"**.x":       `{"o":{"n":[{"x":1}]}}`,
		"**.e":       `{"o":{"e":{}}}`,
		"a*b":        `{"a.b":2}`,
		"o,-**.x":    `{"o":{"e":{},"n":[[1],[],{}],"z":null}}`,
		"-o.*,-a*":   `{"v":9007199254740993}`,
		"o.z,o.z.no": `{"o":{"z":null}}`,
	} {
		assert.Equal(t, want, string(rawjson.FilterPath([]byte(document), paths)), paths)
	}
	assert.Equal(t, `[{"a":1}]`, string(rawjson.FilterPath([]byte(`[{"a":1,"b":2},{"b":3}]`), "a")))
}

func TestFilterPathDoesNotBacktrack(t *testing.T) {
	deep := strings.Repeat(`{"`+strings.Repeat("a", 100)+`":`, 100) + "1" + strings.Repeat("}", 100)
	assert.Equal(t, "{}", string(rawjson.FilterPath([]byte(deep), strings.Repeat("**.", 50)+strings.Repeat("*a", 50)+"b")))
}

func TestPretty(t *testing.T) {
	want := `{
  "a" : [
    1.0E7,
    { },
    [ ]
  ],
  "{\"," : {
    "b" : "c:\\"
  }
}
`
	assert.Equal(t, want, string(rawjson.Pretty([]byte(`{"a":[1.0E7, { },[]],"{\",":{"b":"c:\\"}}`))))
}

func FuzzFilterPathAndPretty(f *testing.F) {
	f.Add([]byte(document), `**.x,-o.*,a\.b`)
	f.Fuzz(func(t *testing.T, text []byte, paths string) {
		var compact, again bytes.Buffer
		if json.Compact(&compact, text) != nil {
			return
		}
		require.NoError(t, json.Compact(&again, rawjson.Pretty(text)))
		require.Equal(t, compact.String(), again.String())

		filtered := rawjson.FilterPath(text, paths)
		require.True(t, json.Valid(filtered), "%s", filtered)
		require.Equal(t, string(filtered), string(rawjson.FilterPath(filtered, paths)))
	})
}
