package mapping_test

import (
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/backend/store/mapping"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// The store keeps a mapping as its JSON, so whatever is accepted must be read back the same.
func FuzzMappingAndDocument(f *testing.F) {
	f.Add(`{}`, `{"a":{"b.c":[1,null,2]},"t":"text","d":"2020/01/02","e":{},"_doc_count":2}`)
	f.Add(`{"dynamic":false,"properties":{"o":{"dynamic":true},"x":{"enabled":false},"al":{"type":"alias","path":"k.n"},
		"k":{"type":"keyword","ignore_above":2,"null_value":"z",
		"fields":{"n":{"type":"byte","ignore_malformed":true}}}}}`,
		`{"k":["1",null],"o.p":true,"x":1}`)
	f.Add(`{"properties":{"s":{"type":"scaled_float","scaling_factor":1e-3},"u":{"type":"unsigned_long"},
		"h":{"type":"half_float"},
		"d":{"type":"date","format":"yyyy||epoch_second"}}}`, `{"s":1e300,"u":"1e19","h":-0.0,"d":1.5}`)
	f.Fuzz(func(t *testing.T, definition, document string) {
		cleanDefinition, _ := rawjson.Clean([]byte(definition), 50)
		cleanDocument, _ := rawjson.Clean([]byte(document), 50)
		m, err := mapping.New().Merge(gjson.ParseBytes(cleanDefinition))
		if err != nil {
			return
		}
		before := m.JSON()
		values, grown, err := m.Parse(string(cleanDocument))
		require.Equal(t, before, m.JSON())
		if err != nil {
			grown = m
		}
		reread, err := mapping.New().Merge(gjson.Parse(grown.JSON()))
		require.NoError(t, err, grown.JSON())
		require.Equal(t, grown.JSON(), reread.JSON())
		for _, value := range values {
			if value.Field != mapping.DocCount {
				require.Equal(t, reread.Field(value.Field).Kind(), value.Kind)
			}
		}
	})
}
