package cluster

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/search"
)

const hits = `[
	{"fields":{"f":[-0.5,2],"n":[9007199254740993],"u":[18446744073709551615],"d":["1577836800123.456789"],
		"b":[true],"k":["a","é\"b"]},"sort":[0],"matched_queries":["theirs","histoproxy:0"]},
	{"sort":[1]},
	{"fields":{"k":["a"],"d":["-5"],"b":[false]},"sort":[2],"matched_queries":["histoproxy:7"]}]`

func decodeAll(text string) (*agg.Block, error) {
	l := newLayout(search.Values{
		Needs: agg.Needs{
			Fields:  []string{"f", "n", "u", "d", "b", "k", "unmapped"},
			Filters: []string{`{"match_all":{}}`},
		},
		Mapping: search.Mapping{Fields: map[string]agg.Field{
			"f": {Type: "float"}, "n": {Type: "long"}, "u": {Type: "unsigned_long"},
			"d": {Type: "date_nanos"}, "b": {Type: "boolean"}, "k": {Type: "keyword"},
		}},
	})
	d := l.newDecoder()
	block, err := d.decode(text)
	l.intern(d)
	return block, err
}

func TestDecodeKeepsEveryDigit(t *testing.T) {
	block, err := decodeAll(hits)
	require.NoError(t, err)
	assert.Equal(t, &agg.Block{Rows: 3, Matches: [][]bool{{true, false, false}}, Columns: []agg.Column{
		{Floats: []float64{-0.5, 2}, Starts: []uint32{0, 2, 2, 2}},
		{Ints: []int64{9007199254740993}, Starts: []uint32{0, 1, 1, 1}},
		{Ints: []int64{math.MaxInt64}, Starts: []uint32{0, 1, 1, 1}},
		{Ints: []int64{1577836800123, -5}, Starts: []uint32{0, 1, 1, 2}},
		{Ints: []int64{1, 0}, Starts: []uint32{0, 1, 1, 2}},
		{Ints: []int64{0, 1, 0}, Terms: []string{"a", `é"b`}, Starts: []uint32{0, 2, 2, 3}},
		{Starts: []uint32{0, 0, 0, 0}},
	}}, block)
}

func TestDecodeRefusesValuesThatTheMappingDoesNotExplain(t *testing.T) {
	for _, fields := range []string{`{"n":[1.5]}`, `{"f":["NaN"]}`, `{"unmapped":["x"]}`} {
		_, err := decodeAll(`[{"fields":` + fields + `}]`)
		assert.ErrorIs(t, err, agg.ErrNeedsCluster, fields)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(hits)
	f.Fuzz(func(t *testing.T, text string) {
		block, err := decodeAll(text)
		if err != nil || !gjson.Valid(text) {
			return
		}
		for _, c := range block.Columns {
			values := block.Rows
			if c.Starts != nil {
				values = int(c.Starts[block.Rows])
			}
			require.Equal(t, values, len(c.Floats)+len(c.Ints))
		}
	})
}
