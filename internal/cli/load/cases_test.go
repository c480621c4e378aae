package load_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/cli/client"
	"github.com/histoproxy/histoproxy/internal/cli/load"
	"github.com/histoproxy/histoproxy/internal/cli/load/records"
	"github.com/histoproxy/histoproxy/internal/cli/load/schema"
)

type loadCase struct {
	name, file string
	layout     records.Options
	values     schema.Options
	// mappings is that of an index that exists already.
	mappings string

	// documents are joined by spaces. The others are parts of what is reported.
	documents, types, note, reject, err string
}

func (c loadCase) check(t *testing.T) {
	index := &standIn{mappings: c.mappings}
	got := run(t, client.InProcess(index), c.file, load.Options{Layout: c.layout, Values: c.values})
	assert.Equal(t, c.documents, strings.Join(index.documents, " "))
	if c.err != "" {
		require.ErrorContains(t, got.err, c.err)
		assert.Equal(t, c.mappings, index.mappings, "no index is left behind")
		return
	}
	require.NoError(t, got.err)
	assertMentions(t, got.notes, c.note)
	assertMentions(t, got.rejects, c.reject)
	assert.Contains(t, got.types(), c.types)
	assert.Len(t, got.rejects, got.Rejected)
	assert.Len(t, index.documents, got.Loaded)
	assert.True(t, index.refreshed)
}

func layoutCases() []loadCase {
	return []loadCase{
		{name: "empty", file: " \n", err: "the file is empty"},
		{name: "header alone", file: "a,b\n", err: "no rows of data"},
		{name: "workbook", file: "PK\x03\x04...", err: "Excel workbook"},
		{name: "other code page", file: "a\n\xcf\xf0\xe8\xe2\xe5\xf2\n", err: "line 2: byte 0xCF is not UTF-8"},
		{name: "named code page", file: "a\n\xcf\xf0\xe8\n", layout: records.Options{Encoding: "cp1251"}, documents: `{"a":"При"}`},
		{name: "two encodings", file: "a\né\n\xe9\n", err: "line 3: byte 0xE9"},
		{name: "no header", file: "x,1\ny,2\n", err: `line 1: "x,1" does not look like column names; pass --no-header`},
		{name: "no header, and a row of text", file: "x,1\ny,NA\nz,3\n", err: "--no-header"},
		{name: "no header, settled", file: "1,2\n3,4\n", layout: records.Options{NoHeader: true}, documents: `{"column_1":1,"column_2":2} {"column_1":3,"column_2":4}`},
		{name: "numbers for names, settled", file: "notes\nq,50\nx,7\n", layout: records.Options{HeaderLine: 2}, documents: `{"q":"x","50":7}`},
		{name: "years for names", file: "land,2019,2020\nx,1,2\n", documents: `{"land":"x","2019":1,"2020":2}`},
		{name: "one column of decimal commas", file: "v\n12,5\n13,25\n", documents: `{"v":12.5} {"v":13.25}`},
		{name: "one column under a title", file: "Prices\n\nv\n1\n2\n", documents: `{"v":1} {"v":2}`, note: "line 3 is read as the header"},
		{name: "details as wide as the table", file: "By,me\nOn,2024-01-01\n\na,b\n1,2\n", err: "pass --header-line 1 or --header-line 4"},
		{name: "a title as wide as the table", file: "Prices, by town\na,b\n1,2\n", documents: `{"a":1,"b":2}`, note: "line 2 is read as the header"},
		{name: "a comment as wide as the table", file: "# Prices\nv\n1\n", documents: `{"v":1}`, note: "line 2 is read as the header"},
		{name: "a first row of text is data", file: "a,b\n\nx,NA\ny,2\n", documents: `{"a":"x"} {"a":"y","b":2}`, note: `"NA" on line 3`},
		{name: "a data frame's index", file: ",a\nx,y\nz,w\n", documents: `{"column_1":"x","a":"y"} {"column_1":"z","a":"w"}`},
		{name: "names that clash", file: "a,a,a.b,No.\n1,2,3,4\n", documents: `{"a":1,"a_2":2,"a_b":3,"No":4}`, note: `column 2, "a", is named "a_2"`},
		{name: "quotes", file: "a,b\n\"x,\"\"y\"\"\",5\" disk\n\"Big\" Joe,z\n", documents: `{"a":"x,\"y\"","b":"5\" disk"} {"a":"\"Big\" Joe","b":"z"}`},
		{name: "a stray quote takes one row", file: "a,b\n\"x,1\ny,2\n\"z\",3\n", documents: `{"a":"y","b":2} {"a":"z","b":3}`, reject: "2: a quote opens here"},
		{name: "a long row", file: "a,b\n1,2\n3,4,5\n6,7\n", documents: `{"a":1,"b":2} {"a":6,"b":7}`, reject: "3: the table has 2 columns, and this row 3"},
		{name: "mostly long rows", file: "a,b\n1,2\n3,4,5\n6,7,8\n", err: `line 1: "a,b" names 2 columns, but most rows have 3 cells`},
		{name: "a short row", file: "a,b\n1,2\n3", documents: `{"a":1,"b":2}`, reject: "3: the table has 2 columns, and this row 1"},
		{name: "joined files", file: "a,b\n1,2\n\uFEFFa,b\n3,4\n", documents: `{"a":1,"b":2} {"a":3,"b":4}`, reject: "3: it repeats the header"},
		{name: "a row of units", file: "a,b\n$,cm\n1,2\n3,4\n", note: "pass --header-line 2", documents: `{"a":1,"b":2} {"a":3,"b":4}`, reject: `2: column "a": "$" is not of type long`},
		{name: "total as a label", file: "a,b\ntotal,1\nx,2\ntotal,3\n", documents: `{"a":"total","b":1} {"a":"x","b":2} {"a":"total","b":3}`},
		{name: "totals kept", file: "a,b\nx,2\nTotal,3\n", layout: records.Options{KeepTotals: true}, documents: `{"a":"x","b":2} {"a":"Total","b":3}`},
		{name: "broken lines", file: "{\"a\":1}\n{\"a\":2,\n{\"a\":\"3\nnoise\n{\"a\":4}\n", documents: `{"a":1} {"a":4}`, reject: "\n3: it is not a valid JSON object: \"{\\\"a\\\":\\\"3\"\n4: it is not"},
		{name: "a broken first line", file: "a\":1}\n{\"a\":4}\n", documents: `{"a":4}`, reject: "1: it is not a valid JSON object"},
		{name: "an item that is no object", file: "[{\"a\":1},\n7,\n{\"a\":2}]", documents: `{"a":1} {"a":2}`, reject: "2: it is not a valid JSON object"},
		{name: "a cut array", file: `[{"a":1},{"a":2}`, err: "never closed"},
		{name: "no objects", file: `[1,2]`, err: "no row can be read; line 1"},
		{name: "rows inside an object", file: `{"rows":[{"a":1},{"a":2}]}`, documents: `{"rows":[{"a":1},{"a":2}]}`, note: `jq '.["rows"]'`},
		{name: "a table's flag for JSON", file: `{"a":1}`, layout: records.Options{NoHeader: true}, err: "this file is JSON"},
	}
}

func valueCases() []loadCase {
	typed := func(fieldType string) schema.Options { return schema.Options{Types: map[string]string{"a": fieldType}} }
	mapped := func(field string) string { return `{"properties":{"a":` + field + `}}` }
	return []loadCase{
		{name: "three decimals", file: "a,b\n1.234,x\n", documents: `{"a":1.234,"b":"x"}`},
		{name: "three decimals in TSV", file: "a\tb\n1.234\tx\n", documents: `{"a":1.234,"b":"x"}`, note: "--decimal comma reads it as thousands"},
		{name: "either mark", file: "a;b\n7;x\n1.234;x\n", err: `column "a": "1.234" on line 3 may have a decimal mark or a thousands separator; pass --decimal`},
		{name: "either mark in TSV", file: "a\tb\n1,234\tx\n", err: "--decimal"},
		{name: "either mark, settled", file: "a;b\n1.234;x\n", values: schema.Options{Decimal: "comma"}, documents: `{"a":1234,"b":"x"}`, types: "a:long"},
		{name: "both marks", file: "a;b\n1,5;x\n2.5;x\n3,5;x\n", documents: `{"a":1.5,"b":"x"} {"a":3.5,"b":"x"}`, reject: `3: column "a": "2.5"`},
		{name: "JSON has points", file: `{"a":1.234,"b":"1,5"}`, documents: `{"a":1.234,"b":1.5}`, note: "are read as numbers"},
		{name: "either order", file: "a\n01/02/2024\n", err: `"01/02/2024" on line 2 may start with the day or with the month; pass --date-order`},
		{name: "either order, settled", file: "a\n01/02/2024\n", values: schema.Options{DateOrder: "mdy"}, documents: `{"a":"2024-01-02"}`},
		{name: "order from another column", file: "a,b\n01/02/2024,13/02/2024\n", documents: `{"a":"2024-02-01","b":"2024-02-13"}`},
		{name: "dots put the day first", file: "a\n01.02.2024\n", documents: `{"a":"2024-02-01"}`},
		{name: "a spreadsheet's serial", file: "day\n45322\n", documents: `{"day":45322}`, note: `--type day=date reads those like "45322" on line 2 as dates`},
		{name: "numbers as dates", file: "a\n45322.5\n20240131\n1706659200\n", values: typed("date"), documents: `{"a":"2024-01-31T12:00:00Z"} {"a":"2024-01-31T00:00:00Z"} {"a":"2024-01-31T00:00:00Z"}`},
		{name: "Python's NaN", file: `{"a":NaN,"b":"NaN \" NaN"}`, documents: `{"a":null,"b":"NaN \" NaN"}`},
		{name: "postcodes", file: "a\n90210\n02134\n", documents: `{"a":"90210"} {"a":"02134"}`, note: `"02134" on line 3 would not stay the same as a number; --type a=long`},
		{name: "padded numbers, settled", file: "a\n08\n", values: typed("long"), documents: `{"a":8}`},
		{name: "addresses", file: "a,b\n192.168.100.200,1\n10.0.0.1,2\n172.116.100.201,3\n", documents: `{"a":"192.168.100.200","b":1} {"a":"10.0.0.1","b":2} {"a":"172.116.100.201","b":3}`},
		{name: "every digit of a long", file: "a\n9007199254740993\n", documents: `{"a":9007199254740993}`, types: "a:long"},
		{name: "beyond a long", file: "a\n1\n9223372036854775808\n", documents: `{"a":"1"} {"a":"9223372036854775808"}`, note: "too large for a long"},
		{name: "beyond a double", file: "a\n0.5\n9007199254740993\n", documents: `{"a":0.5} {"a":9007199254740993}`, note: "a double cannot hold every digit"},
		{name: "a spreadsheet's error", file: "a\n1\n#DIV/0!\n2\n", documents: `{"a":1} {"a":2}`, reject: `3: column "a": "#DIV/0!" is not of type long; --null '#DIV/0!'`},
		{name: "a common word", file: "a\n" + strings.Repeat("1\nunknown\n", 5), err: `"unknown" on line 3 is not of type long`},
		{name: "a common word, settled", file: "a\n1\nunknown\n", values: schema.Options{Nulls: []string{"unknown"}}, documents: `{"a":1} {}`},
		{name: "mostly text", file: "a\nA5\n17\nB6\n", documents: `{"a":"A5"} {"a":"17"} {"a":"B6"}`, note: "kept as text, since 2 of 3 values"},
		{name: "two units", file: "a\n1 kg\n2 kg\n3 lb\n", documents: `{"a":"1 kg"} {"a":"2 kg"} {"a":"3 lb"}`, note: `"3 lb" on line 4`},
		{name: "NA in text", file: "a\nDE\nNA\n", documents: `{"a":"DE"} {"a":"NA"}`},
		{name: "no values", file: "a,b,c\n1,,NA\n", documents: `{"a":1}`, note: `column "c": it has no values`},
		{name: "prose", file: "a\n" + strings.Repeat("x", 2000), documents: `{"a":"` + strings.Repeat("x", 2000) + `"}`, types: "a:text"},
		{name: "objects and arrays", file: `{"a":{"b":[1, 2.5]},"c":[{"d":"x"}, null]}`, documents: `{"a":{"b":[1,2.5]},"c":[{"d":"x"},null]}`, types: "a.b:double c.d:keyword"},
		{name: "an object or a value", file: "{\"a\":{\"b\":1}}\n{\"a\":5}", documents: `{"a":{"b":1}}`, reject: `2: column "a": "5" is not of type object`},
		{name: "an unknown column", file: "b\n1\n", values: typed("long"), err: `--type names "a", which the file lacks; it has b`},
		{name: "an unknown type", file: "a\n1\n", values: typed("number"), err: `unknown --type "number"`},
		{name: "mapped as long", file: "a\n1\n2.0\n2.5\n", mappings: mapped(`{"type":"long"}`), documents: `{"a":1} {"a":2}`, reject: `4: column "a": "2.5" would lose its fraction in type long`},
		{name: "mapped as float", file: "a\n0.1\n16777217\n", mappings: mapped(`{"type":"float"}`), documents: `{"a":0.1} {"a":16777217}`, note: `a float cannot hold every digit of "16777217" on line 3`},
		{name: "mapped as keyword", file: "a\n1.50\n", mappings: mapped(`{"type":"keyword"}`), documents: `{"a":"1.50"}`},
		{name: "mapped as date", file: "a\n1706659200000\n45322\n", mappings: mapped(`{"type":"date"}`), documents: `{"a":1706659200000}`, reject: `3: column "a": "45322"`},
		{name: "mapped with a format", file: "a\n01/02/2024\n", mappings: mapped(`{"type":"date","format":"MM/dd/yyyy"}`), documents: `{"a":"01/02/2024"}`},
		{name: "mapped as a point", file: `{"a":{"lat": 1, "lon": 2}}`, mappings: mapped(`{"type":"geo_point"}`), documents: `{"a":{"lat":1,"lon":2}}`},
		{name: "mapped otherwise", file: "a\n1\n", mappings: mapped(`{"type":"long"}`), values: typed("double"), err: "the index has it as long"},
		{name: "a closed mapping", file: "b\n1\n", mappings: `{"dynamic":"false"}`, documents: `{"b":1}`, note: "take no new fields"},
	}
}

func TestLayouts(t *testing.T) {
	for _, c := range layoutCases() {
		t.Run(c.name, c.check)
	}
}

func TestValues(t *testing.T) {
	for _, c := range valueCases() {
		t.Run(c.name, c.check)
	}
}

func TestOnlyNewColumnsAreMapped(t *testing.T) {
	index := &standIn{mappings: `{"properties":{"a":{"type":"float"},"n":{"type":"nested"}}}`}
	require.NoError(t, run(t, client.InProcess(index), `{"_id":7,"a":1,"n":[{"x":1.5}],"o.p":true}`, load.Options{}).err)
	assert.JSONEq(t, `{"properties":{"n":{"type":"nested","properties":{"x":{"type":"double"}}},"o":{"properties":{"p":{"type":"boolean"}}}}}`, index.added)
	assert.Equal(t, []string{`{"create":{"_id":"7"}}`}, index.actions)
}

func FuzzLoad(f *testing.F) {
	f.Add(cleanCSV)
	for _, c := range append(layoutCases(), valueCases()...) {
		f.Add(c.file)
	}
	f.Fuzz(func(t *testing.T, file string) {
		index := &standIn{}
		got := run(t, client.InProcess(index), file, load.Options{})
		assert.Len(t, index.documents, got.Loaded)
		assert.Equal(t, got.err == nil, got.Loaded+got.Rejected > 0, "error: %v", got.err)
		for _, line := range append(index.documents, index.actions...) {
			assert.True(t, json.Valid([]byte(line)), line)
		}
		for _, message := range append(got.notes, got.rejects...) {
			assert.NotRegexp(t, `[[:cntrl:]]`, message)
			assert.NotContains(t, message, "was not there when the file was first read")
		}
	})
}
