package load_test

import (
	"bytes"
	"math"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/deprecated"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/cli/load/records"
)

// parquetOf writes the rows in groups of two.
func parquetOf[T any](tb testing.TB, rows ...T) string {
	tb.Helper()
	var out bytes.Buffer
	require.NoError(tb, parquet.Write(&out, rows, parquet.MaxRowsPerRowGroup(2)))
	return out.String()
}

func parquetCases(tb testing.TB) []loadCase {
	tb.Helper()
	type numbers struct {
		Small    int32   `parquet:"s,decimal(2:9)"`
		Wide     [9]byte `parquet:"w,decimal(1:20)"`
		Unsigned uint32  `parquet:"u"`
		Float    float32 `parquet:"f"`
		Double   float64 `parquet:"d,zstd"`
	}
	minusTwo := [9]byte{0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xfe}

	type times struct {
		Day    int32            `parquet:"day,date"`
		Micros int64            `parquet:"us,timestamp(microsecond)"`
		Old    deprecated.Int96 `parquet:"old"`
	}

	type point struct {
		X *int64 `parquet:"x,optional"`
	}
	type nested struct {
		List   []int64          `parquet:"l,list"`
		Points []point          `parquet:"p"`
		Group  *point           `parquet:"g,optional"`
		Map    map[string]int64 `parquet:"m"`
	}
	nestedFile := parquetOf(tb,
		nested{List: []int64{1, 2}, Points: []point{{new(int64(3))}, {}}, Map: map[string]int64{"k": 5}},
		nested{Group: &point{}},
		nested{List: []int64{7}, Group: &point{new(int64(4))}})

	type word struct {
		Text string `parquet:"t,dict"`
	}
	words := parquetOf(tb, word{"harbour"}, word{"x"})
	return []loadCase{
		{
			name: "numbers",
			file: parquetOf(tb, numbers{-150, minusTwo, math.MaxUint32, 0.1, 2}, numbers{Double: math.NaN()}),
			documents: `{"s":-1.50,"w":-0.2,"u":4294967295,"f":0.1,"d":2.0} ` +
				`{"s":0.00,"w":0.0,"u":0,"f":0.0,"d":null}`,
			types: "s:double w:double u:long f:double d:double",
		},
		{
			name:      "times",
			file:      parquetOf(tb, times{-1, -1500, deprecated.Int96{1e9, 0, 2440589}}),
			documents: `{"day":"1969-12-31","us":"1969-12-31T23:59:59.9985Z","old":"1970-01-02T00:00:01Z"}`,
			types:     "day:date us:date old:date",
		},
		{
			name: "lists, groups and maps",
			file: nestedFile,
			documents: `{"l":[1,2],"p":[{"x":3},{"x":null}],"g":null,"m":{"k":5}} ` +
				`{"l":null,"p":null,"g":{"x":null},"m":null} {"l":[7],"p":null,"g":{"x":4},"m":null}`,
			types: "l:long p.x:long m.k:long g.x:long",
		},
		{name: "a changed letter", file: strings.Replace(words, "harbour", "harbors", 1), err: "damaged"},
		{name: "cut short", file: words[:len(words)/2], err: "cut short"},
		{name: "a flag for tables", file: words, layout: records.Options{NoHeader: true}, err: "this file is Parquet"},
	}
}

func TestParquet(t *testing.T) {
	for _, c := range parquetCases(t) {
		t.Run(c.name, c.check)
	}
}

func TestAParquetPageThatInflatesTooFarIsRefused(t *testing.T) {
	type row struct {
		Text string `parquet:"t,plain"`
	}
	// In the first page's header, one byte each gives its type and its size, which becomes 2^30.
	file := parquetOf(t, row{"abcdefgh"})
	const sizeAt = len("PAR1") + 3
	file = file[:sizeAt] + "\x80\x80\x80\x80\x08" + file[sizeAt+1:]
	loadCase{file: file, err: "inflates to more than 128 MiB"}.check(t)
}

func FuzzParquet(f *testing.F) {
	for _, c := range parquetCases(f) {
		f.Add(c.file)
	}
	f.Fuzz(checkAnyFile)
}
