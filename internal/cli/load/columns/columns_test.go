package columns_test

import (
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/cli/load"
	"github.com/histoproxy/histoproxy/internal/cli/load/columns"
	"github.com/histoproxy/histoproxy/internal/cli/load/schema"
)

// told is what a read tells its observer.
type told struct {
	notes    []string
	rejected []int
}

func (*told) Progress(float64)            {}
func (o *told) Note(text string)          { o.notes = append(o.notes, text) }
func (o *told) Reject(line int, _ string) { o.rejected = append(o.rejected, line) }

func open(tb testing.TB, content string, opts schema.Options) (*columns.File, *told) {
	tb.Helper()
	observer := &told{}
	source := io.NewSectionReader(strings.NewReader(content), 0, int64(len(content)))
	file, err := columns.Open(tb.Context(), source, load.Options{Values: opts}, observer)
	require.NoError(tb, err)
	tb.Cleanup(func() { assert.NoError(tb, file.Close()) })
	return file, observer
}

func TestRead(t *testing.T) {
	for name, c := range map[string]struct {
		file, fieldType string
		opts            schema.Options
		want            agg.Column
		rejected        []int
	}{
		"a bad value elsewhere": {
			file: "a,b\n1,#REF!\n2,1\n3,2\n", fieldType: "long",
			want: agg.Column{Ints: []int64{1, 2, 3}},
		},
		"a doubt elsewhere": {
			file: "a,b\n1,01/02/2024\n", fieldType: "long",
			want: agg.Column{Ints: []int64{1}},
		},
		"a bad value": {
			file: "a\n1.5\n#REF!\n2\n", fieldType: "double", rejected: []int{3},
			want: agg.Column{Floats: []float64{1.5, 2}},
		},
		"lists and gaps": {
			file: "a,b\n\"[3,1]\",x\nNA,y\n2,z\n", fieldType: "long",
			want: agg.Column{Ints: []int64{1, 3, 2}, Starts: []uint32{0, 2, 2, 3}},
		},
		"dates in another column's order": {
			file: "a,b\n02/01/1970,13/01/1970\n", fieldType: "date",
			want: agg.Column{Ints: []int64{86_400_000}},
		},
		"numbers with another column's mark": {
			file: "a;b\n1.250;1,5\n", fieldType: "long",
			want: agg.Column{Ints: []int64{1250}},
		},
		"numbers with another column's thousands points": {
			file: "a,b\n1.250,\"1.234,5\"\n", fieldType: "long",
			want: agg.Column{Ints: []int64{1250}},
		},
		"truth": {
			file: "a\nTRUE\nfalse\n", fieldType: "boolean",
			want: agg.Column{Ints: []int64{1, 0}},
		},
		"keywords": {
			file: `{"a":["y","x","y"]} {"a":"x"}`, fieldType: "keyword",
			want: agg.Column{Ints: []int64{0, 1, 1}, Terms: []string{"y", "x"}, Starts: []uint32{0, 2, 3}},
		},
		"a float": {
			file: "a\n0.1\n", opts: schema.Options{Types: map[string]string{"a": "float"}}, fieldType: "float",
			want: agg.Column{Floats: []float64{float64(float32(0.1))}},
		},
		"a null of the user's": {
			file: "a\n-1\n5\n", opts: schema.Options{Nulls: []string{"-1"}}, fieldType: "long",
			want: agg.Column{Ints: []int64{5}, Starts: []uint32{0, 0, 1}},
		},
	} {
		t.Run(name, func(t *testing.T) {
			file, observer := open(t, c.file, c.opts)
			table, err := file.Read(t.Context(), []string{"a"})
			require.NoError(t, err)
			assert.Equal(t, []columns.Field{{Name: "a", Type: c.fieldType}}, table.Fields)
			require.Len(t, table.Blocks, 1)
			assert.Equal(t, c.want, table.Blocks[0].Columns[0])
			assert.Equal(t, c.rejected, observer.rejected)
			assert.Equal(t, len(c.rejected), table.Rejected)
		})
	}
}

func TestMembersOfObjectsAreFields(t *testing.T) {
	file, _ := open(t, `{"o":[{"a":2},{"a":1,"b":"x"}]} {"o.a":3}`, schema.Options{})
	names, err := file.Names(t.Context())
	require.NoError(t, err)
	assert.Equal(t, []string{"o.a", "o.b"}, names)

	table, err := file.Read(t.Context(), names[:1])
	require.NoError(t, err)
	assert.Equal(t, agg.Column{Ints: []int64{1, 2, 3}, Starts: []uint32{0, 2, 3}}, table.Blocks[0].Columns[0])
}

func TestALateValueCorrectsTheGuess(t *testing.T) {
	const rows = 10_000
	file, observer := open(t, "a\n"+strings.Repeat("1\n", rows)+"0.5\nsoon\n", schema.Options{})
	table, err := file.Read(t.Context(), []string{"a"})
	require.NoError(t, err)

	sum := 0.0
	for _, block := range table.Blocks {
		for _, value := range block.Columns[0].Floats {
			sum += value
		}
	}
	assert.Equal(t, rows+0.5, sum)
	assert.Equal(t, rows+1, table.Rows)
	assert.Equal(t, []int{rows + 3}, observer.rejected)
}

func TestReadAllTakesEachFieldAlone(t *testing.T) {
	const content = "n,day,k,t\n1,01/02/2024,x,u\n#REF!,01/03/2024,y,v\n3,01/04/2024,x,w\nshort\n4,,,\n"
	file, observer := open(t, content, schema.Options{})
	table, err := file.ReadAll(t.Context(), "k")
	require.NoError(t, err)
	require.ErrorContains(t, table.Fields[1].Doubt, "--date-order")
	assert.Equal(t, []agg.Column{
		{Ints: []int64{1, 3, 4}, Starts: []uint32{0, 1, 1, 2, 3}},
		{},
		{Ints: []int64{0, 1, 0}, Terms: []string{"x", "y"}, Starts: []uint32{0, 1, 2, 3, 3}},
		{},
	}, table.Blocks[0].Columns)

	_, err = file.ReadAll(t.Context(), "day")
	require.ErrorContains(t, err, "--date-order")
	_, err = file.ReadAll(t.Context())
	require.NoError(t, err)
	assert.Equal(t, []int{5}, observer.rejected, "each row is named once")
}

func TestATypeForAnUnknownFieldIsAnError(t *testing.T) {
	file, _ := open(t, "a\n1\n", schema.Options{Types: map[string]string{"b": "long"}})
	_, err := file.Read(t.Context(), []string{"a"})
	require.ErrorContains(t, err, `--type names "b", which the file lacks`)
}

// BenchmarkRead shows the time and the allocations for one column of five.
func BenchmarkRead(b *testing.B) {
	const rows = 1_000_000
	var content strings.Builder
	content.WriteString("price,rating,promoted,quantity,brand\n")
	for i := range rows {
		fmt.Fprintf(&content, "%d.%02d,%d.5,%t,%d,brand%d\n", i%997, i%100, i%5, i%3 == 0, i%50, i%40)
	}
	b.ReportAllocs()
	for b.Loop() {
		file, _ := open(b, content.String(), schema.Options{})
		_, err := file.Read(b.Context(), []string{"price"})
		require.NoError(b, err)
	}
}
