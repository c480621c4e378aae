package load_test

import "github.com/histoproxy/histoproxy/internal/cli/load/records"

func layoutCases() []loadCase {
	return []loadCase{
		{name: "empty", file: " \n", err: "the file is empty"},
		{name: "header alone", file: "a,b\n", err: "no rows of data"},
		{name: "workbook", file: "PK\x03\x04...", err: "Excel workbook"},
		{name: "other code page", file: "a\n\xcf\xf0\xe8\xe2\xe5\xf2\n", err: "line 2: byte 0xCF is not UTF-8"},
		{
			name:      "named code page",
			file:      "a\n\xcf\xf0\xe8\n",
			layout:    records.Options{Encoding: "cp1251"},
			documents: `{"a":"При"}`,
		},
		{name: "two encodings", file: "a\né\n\xe9\n", err: "line 3: byte 0xE9"},
		{
			name:      "no header",
			file:      "x,1\ny,2\n",
			documents: `{"column_1":"x","column_2":1} {"column_1":"y","column_2":2}`,
			note:      `line 1 ("x,1") is read as data`,
		},
		{
			name:      "no header, and a row of text",
			file:      "x,1\ny,NA\nz,3\n",
			documents: `{"column_1":"x","column_2":1} {"column_1":"y"} {"column_1":"z","column_2":3}`,
			note:      "--header-line 1 reads it as their names",
		},
		{
			name: "two cells or a decimal comma",
			file: "1,5\n2,25\n",
			err:  `line 1: "1,5" does not look like column names; pass --no-header`,
		},
		{
			name:      "no header, settled",
			file:      "1,2\n3,4\n",
			layout:    records.Options{NoHeader: true},
			documents: `{"column_1":1,"column_2":2} {"column_1":3,"column_2":4}`,
		},
		{
			name:      "numbers for names, settled",
			file:      "notes\nq,50\nx,7\n",
			layout:    records.Options{HeaderLine: 2},
			documents: `{"q":"x","50":7}`,
		},
		{name: "years for names", file: "land,2019,2020\nx,1,2\n", documents: `{"land":"x","2019":1,"2020":2}`},
		{name: "one column of decimal commas", file: "v\n12,5\n13,25\n", documents: `{"v":12.5} {"v":13.25}`},
		{
			name:      "one column under a title",
			file:      "Prices\n\nv\n1\n2\n",
			documents: `{"v":1} {"v":2}`,
			note:      "line 3 is read as the header",
		},
		{
			name: "details as wide as the table",
			file: "By,me\nOn,2024-01-01\n\na,b\n1,2\n",
			err:  "pass --header-line 1 or --header-line 4",
		},
		{
			name:      "a title as wide as the table",
			file:      "Prices, by town\na,b\n1,2\n",
			documents: `{"a":1,"b":2}`,
			note:      "line 2 is read as the header",
		},
		{
			name:      "a comment as wide as the table",
			file:      "# Prices\nv\n1\n",
			documents: `{"v":1}`,
			note:      "line 2 is read as the header",
		},
		{
			name:      "a first row of text is data",
			file:      "a,b\n\nx,NA\ny,2\n",
			documents: `{"a":"x"} {"a":"y","b":2}`,
			note:      `"NA" on line 3`,
		},
		{
			name:      "a data frame's index",
			file:      ",a\nx,y\nz,w\n",
			documents: `{"column_1":"x","a":"y"} {"column_1":"z","a":"w"}`,
		},
		{
			name:      "names that clash",
			file:      "a,a,a.b,No.\n1,2,3,4\n",
			documents: `{"a":1,"a_2":2,"a_b":3,"No":4}`,
			note:      `column 2, "a", is named "a_2"`,
		},
		{
			name:      "quotes",
			file:      "a,b\n\"x,\"\"y\"\"\",5\" disk\n\"Big\" Joe,z\n",
			documents: `{"a":"x,\"y\"","b":"5\" disk"} {"a":"\"Big\" Joe","b":"z"}`,
		},
		{
			name:      "a stray quote takes one row",
			file:      "a,b\n\"x,1\ny,2\n\"z\",3\n",
			documents: `{"a":"y","b":2} {"a":"z","b":3}`,
			reject:    "2: a quote opens here",
		},
		{
			name:      "a long row",
			file:      "a,b\n1,2\n3,4,5\n6,7\n",
			documents: `{"a":1,"b":2} {"a":6,"b":7}`,
			reject:    "3: the table has 2 columns, and this row 3",
		},
		{
			name: "mostly long rows",
			file: "a,b\n1,2\n3,4,5\n6,7,8\n",
			err:  `line 1: "a,b" names 2 columns, but most rows have 3 cells`,
		},
		{
			name:      "a short row",
			file:      "a,b\n1,2\n3",
			documents: `{"a":1,"b":2}`,
			reject:    "3: the table has 2 columns, and this row 1",
		},
		{
			name:      "joined files",
			file:      "a,b\n1,2\n\uFEFFa,b\n3,4\n",
			documents: `{"a":1,"b":2} {"a":3,"b":4}`,
			note:      "line 3 is left out, and so is any other that repeats the header",
		},
		{
			name:      "a row of units",
			file:      "a,b\n$,cm\n1,2\n3,4\n",
			note:      "pass --header-line 2",
			documents: `{"a":1,"b":2} {"a":3,"b":4}`,
		},
		{
			name:      "total as a label",
			file:      "a,b\ntotal,1\nx,2\ntotal,3\n",
			documents: `{"a":"total","b":1} {"a":"x","b":2} {"a":"total","b":3}`,
		},
		{
			name:      "totals kept",
			file:      "a,b\nx,2\nTotal,3\n",
			layout:    records.Options{KeepTotals: true},
			documents: `{"a":"x","b":2} {"a":"Total","b":3}`,
		},
		{
			name:      "broken lines",
			file:      "{\"a\":1}\n{\"a\":2,\n{\"a\":\"3\nnoise\n{\"a\":4}\n",
			documents: `{"a":1} {"a":4}`,
			reject:    "\n3: it is not a valid JSON object: \"{\\\"a\\\":\\\"3\"\n4: it is not",
		},
		{
			name:      "a broken first line",
			file:      "a\":1}\n{\"a\":4}\n",
			documents: `{"a":4}`,
			reject:    "1: it is not a valid JSON object",
		},
		{
			name:      "an item that is no object",
			file:      "[{\"a\":1},\n7,\n{\"a\":2}]",
			documents: `{"a":1} {"a":2}`,
			reject:    "2: it is not a valid JSON object",
		},
		{name: "a cut array", file: `[{"a":1},{"a":2}`, err: "never closed"},
		{name: "no objects", file: `{"a":}`, err: "no row can be read; line 1"},
		{
			name:      "rows inside an object",
			file:      `{"rows":[{"a":1},{"a":2}]}`,
			documents: `{"a":1} {"a":2}`,
			note:      `the rows are taken from "rows"`,
		},
		{
			name:   "a table's flag for JSON",
			file:   `{"a":1}`,
			layout: records.Options{NoHeader: true},
			err:    "this file is JSON",
		},
	}
}
