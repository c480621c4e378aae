package table_test

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/backend/store/table"
)

// contents reads a snapshot back into the values that were put.
func contents(snapshot *table.Snapshot) map[string][]table.Value {
	rows := map[string][]table.Value{}
	for _, segment := range snapshot.Segments {
		live := slices.Repeat([]bool{true}, segment.Rows())
		segment.ClearDead(live)
		for row, isLive := range live {
			if isLive {
				rows[string(segment.ID(row))] = valuesOf(snapshot, segment, row)
			}
		}
	}
	return rows
}

func valuesOf(snapshot *table.Snapshot, segment *table.Segment, row int) (values []table.Value) {
	for _, field := range []string{"dense", "float", "rare", "term"} {
		column := segment.Column(field)
		for at, end := table.Span(&column, row); at < end; at++ {
			switch field {
			case "float":
				values = append(values, table.Value{Field: field, Kind: table.Float, Key: table.FloatKey(column.Floats[at])})
			case "term":
				values = append(values, table.Value{Field: field, Kind: table.Term, Term: snapshot.Terms[field][column.Ints[at]]})
			default:
				values = append(values, table.Value{Field: field, Kind: table.Int, Key: column.Ints[at]})
			}
		}
	}
	return values
}

func TestSnapshotsKeepWhatTheTableHeld(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	rows, model := table.New(), map[string][]table.Value{}
	taken := map[*table.Snapshot]map[string][]table.Value{}
	for step := range 3 * table.SegmentRows {
		id := fmt.Sprint(random.IntN(500))
		if random.IntN(10) == 0 {
			rows.Delete(id)
			delete(model, id)
			continue
		}
		values := []table.Value{{Field: "dense", Kind: table.Int, Key: int64(step)}}
		for range random.IntN(3) {
			values = append(values,
				table.Value{Field: "term", Kind: table.Term, Term: fmt.Sprint(random.IntN(step + 1))},
				table.Value{Field: "float", Kind: table.Float, Key: table.FloatKey(random.NormFloat64())})
		}
		if random.IntN(4000) == 0 {
			values = append(values, table.Value{Field: "rare", Kind: table.Int}, table.Value{Field: "dense", Kind: table.Int})
		}
		model[id] = table.Normalize(values)
		rows.Put(table.Row{ID: id, Values: model[id]})
		if step < 5 || random.IntN(300) == 0 {
			taken[rows.Snapshot()] = maps.Clone(model)
		}
	}
	for snapshot, want := range taken {
		require.Equal(t, want, contents(snapshot))
		require.Equal(t, len(want), snapshot.Live)
	}
	assert.True(t, rows.Wasteful())
}

func TestFloatKeysKeepTheOrder(t *testing.T) {
	floats := []float64{math.Inf(-1), -math.MaxFloat64, -1, -5e-324, math.Copysign(0, -1), 0, 5e-324, 0.3, math.Inf(1)}
	for i, f := range floats {
		assert.Equal(t, math.Float64bits(f), math.Float64bits(table.KeyFloat(table.FloatKey(f))))
		if i > 0 {
			assert.Less(t, table.FloatKey(floats[i-1]), table.FloatKey(f))
		}
	}
}
