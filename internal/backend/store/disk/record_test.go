package disk

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/backend/store/table"
)

func FuzzRecord(f *testing.F) {
	f.Add((&Record{Version: 300, Source: `{"a":1}`, Row: table.Row{ID: "é", Values: []table.Value{
		{Field: "a", Kind: table.Int, Key: math.MinInt64},
		{Field: "a", Kind: table.Int, Key: math.MaxInt64},
		{Field: "b", Kind: table.Float, Key: table.FloatKey(-4.5)},
		{Field: "c", Kind: table.Term},
	}}}).encode())
	f.Add([]byte{1, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 1})
	f.Fuzz(func(t *testing.T, data []byte) {
		var first, second Record
		if first.decode(data) != nil {
			return
		}
		require.NoError(t, second.decode(first.encode()))
		require.Equal(t, first, second)
	})
}
