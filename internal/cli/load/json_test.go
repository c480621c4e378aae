package load_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/cli/client"
	"github.com/histoproxy/histoproxy/internal/cli/load"
	"github.com/histoproxy/histoproxy/internal/cli/load/records"
)

func jsonCases() []loadCase {
	const rows = `[{"a":1,"b":"x"},{"a":2,"b":"y"}]`
	const ab = `{"a":1,"b":"x"} {"a":2,"b":"y"}`
	const keyed = `{"key":0,"a":1,"b":"x"} {"key":1,"a":2,"b":"y"}`
	const two = `{"users":[{"u":1},{"u":2}],"orders":` + rows + `}`
	const square = `{"p":{"x":1,"y":2,"z":3},"q":{"x":4,"y":5,"z":6}}`
	const hit = `{"_index":"i","_id":"7","_score":1,"_source":{"a":1}}`
	at := func(path string) records.Options { return records.Options{Rows: path} }
	return []loadCase{
		{
			name:      "rows deep inside",
			file:      `{"r":{"n":2,"docs":` + rows + `},"links":[{},{}]}`,
			documents: ab,
			note:      `from "r.docs"`,
		},
		{
			name:      "rows within the only result",
			file:      `{"results":[{"id":0,"series":[{"columns":["a","b"],"values":[[1,"x"],[2,"y"]]}]}]}`,
			documents: ab,
			note:      `from "results.0.series.0.values"`,
		},
		{
			name:      "the only result, with a list of its own",
			file:      `{"results":[{"a":1,"parts":[{"n":1},{"n":2}]}]}`,
			documents: `{"a":1,"parts":[{"n":1},{"n":2}]}`,
			note:      `from "results"`,
		},
		{name: "rows after details of the page", file: `[{"page":1},` + rows + `]`, documents: ab, note: `from "1"`},
		{name: "rows in two places", file: two, err: "pass --rows users (2 rows) or --rows orders (2 rows)"},
		{name: "rows in two places, settled", file: two, layout: at("orders"), documents: ab},
		{
			name:   "rows that are not there",
			file:   two,
			layout: at("sales"),
			err:    "--rows sales leads to no array or object; pass --rows users",
		},
		{
			name:      "one document, settled",
			file:      `{"data":` + rows + `}`,
			layout:    at("."),
			documents: `{"data":` + rows + `}`,
		},
		{
			name:      "one document with lists",
			file:      `{"a":[1,2],"t":["x","y","z"]}`,
			documents: `{"a":[1,2],"t":["x","y","z"]}`,
		},
		{
			name:      "pages",
			file:      `{"data":` + rows + `} {"data":[]}`,
			documents: `{"data":` + rows + `} {"data":[]}`,
			note:      "--rows data reads",
		},
		{name: "pages, settled", file: `{"data":[]} {"data":` + rows + `}`, layout: at("data"), documents: ab},
		{
			name:      "a broken row inside",
			file:      "{\"data\":[{\"a\":1},{\"a\":2},\n{\"a\":}]}",
			documents: `{"a":1} {"a":2}`,
			note:      "data",
			reject:    "2: it is not valid JSON",
		},
		{name: "cut short inside", file: `{"data":[{"a":1},{"a"`, layout: at("data"), err: "cut short"},
		{
			name:      "a search response",
			file:      `{"hits":{"total":{"value":9},"hits":[` + hit + `]}}`,
			documents: `{"a":1}`,
			note:      "only 1 of the 9 hits",
		},
		{name: "a dump of hits", file: hit + "\n" + hit, documents: `{"a":1} {"a":1}`, note: "hits of a search"},
		{
			name:      "hits with fields",
			file:      `{"_index":"i","_id":"7","fields":{"a":["x"],"a.keyword":["x"]}}`,
			documents: `{"a":["x"]}`,
			note:      "only its fields",
		},
		{
			name:      "GeoJSON",
			file:      `{"features":[{"type":"Feature","id":3,"geometry":{"coordinates":[1,2]},"properties":{"a":1}}]}`,
			documents: `{"id":3,"a":1,"geometry":{"coordinates":[1,2]}}`,
			note:      "GeoJSON",
		},
		{
			name:      "bulk with routing",
			file:      "{\"index\":{\"routing\":\"a,b\",\"version\":2}}\n{\"index\":{}}\n",
			documents: `{"index":{}}`,
			note:      "written for _bulk",
		},
		{
			name:      "bulk with other actions",
			file:      `{"delete":{"_id":1}} {"update":{"_id":2}} {"doc":{}} {"index":{}} {"a":1}`,
			documents: `{"a":1}`,
			note:      "_bulk",
			reject:    "action delete, and load only adds\n1: it is for the action update",
		},
		{
			name:      "columns as arrays",
			file:      `{"a":[1,2],"unit":"m","b":["x","y"]}`,
			documents: ab,
			note:      `"unit" is no column`,
		},
		{
			name:      "columns as objects",
			file:      `{"a":{"0":1,"1":2},"b":{"1":"y","0":"x"}}`,
			documents: keyed,
			note:      "read as a table",
		},
		{
			name:      "rows as members",
			file:      `{"0":{"a":1,"b":"x"},"1":{"a":2,"b":"y"}}`,
			documents: keyed,
			note:      "read as a table",
		},
		{name: "rows or columns", file: square, err: `--rows '*' for rows, --rows '*.*' for columns`},
		{
			name:      "rows, settled",
			file:      square,
			layout:    at("*"),
			documents: `{"key":"p","x":1,"y":2,"z":3} {"key":"q","x":4,"y":5,"z":6}`,
		},
		{
			name:      "columns, settled",
			file:      square,
			layout:    at("*.*"),
			documents: `{"key":"x","p":1,"q":4} {"key":"y","p":2,"q":5} {"key":"z","p":3,"q":6}`,
		},
		{
			name:      "names beside arrays",
			file:      `{"index":[0,1],"data":[[1,"x"],[2,"y"]],"columns":["a","b"]}`,
			documents: ab,
			note:      `from "data"`,
		},
		{
			name:      "names in objects",
			file:      `{"columns":[{"name":"a"},{"name":"b"}],"rows":[[1,"x"],[2,"y"]]}`,
			documents: ab,
			note:      `from "rows"`,
		},
		{
			name:      "a schema beside the rows",
			file:      `{"schema":{"fields":[{"name":"a"},{"name":"b"}]},"data":` + rows + `}`,
			documents: ab,
			note:      `from "data"`,
		},
		{name: "names in the first array", file: `[["a","b"],[1,"x"],[2,"y"]]`, documents: ab},
		{
			name:      "arrays without names",
			file:      `[[1,"x"],[2,"y"]]`,
			documents: `{"column_1":1,"column_2":"x"} {"column_1":2,"column_2":"y"}`,
		},
		{
			name:      "an array a line",
			file:      "[1,2]\n[3,4]\n",
			documents: `{"column_1":1,"column_2":2} {"column_1":3,"column_2":4}`,
		},
		{name: "numbers", file: `[1, NaN, 2.5]`, documents: `{"value":1} {"value":null} {"value":2.5}`},
		{
			name:      "numbers inside",
			file:      `{"unit":"ms","t":[5,7,9]}`,
			documents: `{"t":5} {"t":7} {"t":9}`,
			note:      `from "t"`,
		},
		{
			name:      "a series",
			file:      `{"0":5,"1":7,"2":9}`,
			documents: `{"key":0,"value":5} {"key":1,"value":7} {"key":2,"value":9}`,
			note:      "read as a table",
		},
		{name: "a comma too many", file: `{"a":[1,],"b":",]",}`, documents: `{"a":[1],"b":",]"}`},
		{
			name:      "Python's infinity",
			file:      `{"a":1} {"a":2} {"a":-Infinity}`,
			documents: `{"a":1} {"a":2}`,
			reject:    `"-Infinity" is not of type long`,
		},
	}
}

func TestWrappedRowsMayBeLongerThanARecord(t *testing.T) {
	const rows = 17
	row := `{"a":"` + strings.Repeat("x", 1<<20) + `"},`
	got := run(t, client.InProcess(&standIn{}), `{"data":[`+strings.Repeat(row, rows)+`]}`, load.Options{})
	require.NoError(t, got.err)
	assert.Equal(t, rows, got.Loaded)
}
