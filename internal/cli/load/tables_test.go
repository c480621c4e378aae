package load_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/cli/client"
	"github.com/histoproxy/histoproxy/internal/cli/load"
	"github.com/histoproxy/histoproxy/internal/cli/load/records"
)

func tableCases() []loadCase {
	const ab = `{"a":1,"b":2.5} {"a":3,"b":4.5}`
	const numbered = `{"column_1":1,"column_2":2.5} {"column_1":3,"column_2":4.5}`
	return []loadCase{
		{
			name:      "more comments than rows",
			file:      strings.Repeat("# Levels, by day\n#\n", 600) + "a,b\n1,2.5\n3,4.5\n",
			documents: ab,
			note:      "line 1201 is read as the header",
		},
		{
			name:      "comments with values",
			file:      "#Station,12\n#Height,30\na,b\n1,2.5\n3,4.5\n",
			documents: ab,
			note:      "line 3 is read as the header",
		},
		{
			name:      "comments within",
			file:      "a,b\n1,2.5\n# moved\n3,4.5\n# end, at last\n",
			documents: ab,
			note:      "line 3 is left out",
		},
		{
			name:      "the last comment is the header",
			file:      "# Levels\n# a  b\n  1  2.5\n  3  4.5\n",
			documents: ab,
			note:      "line 2 is read as the header",
		},
		{
			name:      "names and units as comments",
			file:      "#a b\n#m kg\n1 2.5\n3 4.5\n",
			documents: ab,
			note:      "set apart by spaces",
		},
		{
			name:      "comments and no header",
			file:      "# Levels of the river\n1 2.5\n3 4.5\n",
			documents: numbered,
			note:      "above line 2 is left out",
		},
		{
			name: "a tab among the spaces",
			file: "18.0  8  307.0\t\"red van\"\n15.5  6  ?\t\"old blue car\"\n9.5  4  98.0\t\"bus\"\n",
			documents: `{"column_1":18.0,"column_2":8,"column_3":307.0,"column_4":"red van"} ` +
				`{"column_1":15.5,"column_2":6,"column_4":"old blue car"} ` +
				`{"column_1":9.5,"column_2":4,"column_3":98.0,"column_4":"bus"}`,
			note: "set apart by spaces",
		},
		{
			name: "counts before any text",
			file: "     12 not found\n    340 ok\n      7 500 at once, twice\n",
			documents: `{"column_1":12,"column_2":"not found"} {"column_1":340,"column_2":"ok"} ` +
				`{"column_1":7,"column_2":"500 at once, twice"}`,
			note: "set apart by spaces",
		},
		{
			name:      "a short row below whole numbers and decimals",
			file:      strings.Repeat("  1  2.5  3.5\n", 10) + "  2  4.5\n",
			documents: strings.TrimSpace(strings.Repeat(`{"column_1":1,"column_2":2.5,"column_3":3.5} `, 10)),
			note:      "set apart by spaces",
			reject:    "the table has 3 columns, and this row 2",
		},
		{
			name: "a short title and no header",
			file: "total 8\n-rw 1 ann staff 120 a.go\n-rw 1 bob staff 4096 b.go\n",
			documents: `{"column_1":"-rw","column_2":1,"column_3":"ann","column_4":"staff","column_5":120,"column_6":"a.go"} ` +
				`{"column_1":"-rw","column_2":1,"column_3":"bob","column_4":"staff","column_5":4096,"column_6":"b.go"}`,
			note: "above line 2 is left out",
		},
		{name: "a row of types", file: "a,b\nint,float\n1,2.5\n3,4.5\n", documents: ab, note: "a row of units"},
		{
			name:      "numbers on one line",
			file:      "3, 8.5, 12,\n",
			documents: `{"column_1":3} {"column_1":8.5} {"column_1":12}`,
			note:      "are read as one column",
		},
		{
			name:      "decimal commas on one line",
			file:      "1,5 2,25 4",
			documents: `{"column_1":1.5} {"column_1":2.25} {"column_1":4}`,
			note:      "are read as one column",
		},
		{
			name:      "numbers on one line, as a row",
			file:      "3 8 12\n",
			layout:    records.Options{NoHeader: true},
			documents: `{"column_1":3,"column_2":8,"column_3":12}`,
			note:      "set apart by spaces",
		},
		{
			name:      "another table below",
			file:      "a,b\n" + strings.Repeat("1,2.5\n", 12) + "\nBy town\ntown,people\nUlm,120\nJena,110\n",
			documents: strings.TrimSpace(strings.Repeat(`{"a":1,"b":2.5} `, 12)),
			note:      `line 16 ("town,people") starts another table`,
		},
		{
			name:      "another table below, chosen",
			file:      "x,y,z\n7,8,9\n\na,b\n1,2.5\n3,4.5\n\n,mean,max\nb,3.5,4.5\n",
			layout:    records.Options{HeaderLine: 4},
			documents: ab,
			note:      `line 8 (",mean,max") starts another table`,
		},
		{
			name:      "a broken row after a gap is no header",
			file:      "k,b\nx,2.5\ny,1\n\nz,#REF!\nw,4.5\n",
			layout:    records.Options{HeaderLine: 1},
			documents: `{"k":"x","b":2.5} {"k":"y","b":1} {"k":"w","b":4.5}`,
			reject:    `5: column "b": "#REF!"`,
		},
		{
			name:      "the accountants' zero",
			file:      "k,b\nx, $-   \ny,$2.50\nz,$ -\n",
			documents: `{"k":"x","b":0} {"k":"y","b":2.50} {"k":"z","b":0}`,
			note:      `the unit "$" is taken off`,
		},
		{name: "a column named #", file: "#,b\n1,x\n2,y\n", documents: `{"#":1,"b":"x"} {"#":2,"b":"y"}`},
		{
			name:      "a name that starts with #",
			file:      "# of legs,b\n4,x\n2,y\n",
			documents: `{"# of legs":4,"b":"x"} {"# of legs":2,"b":"y"}`,
		},
		{
			name:      "a name with # above text",
			file:      "#a,b\nw,x\ny,z\n",
			documents: `{"#a":"w","b":"x"} {"#a":"y","b":"z"}`,
		},
		{
			name:      "rows that start with #",
			file:      "#,b\n#1,5\n#2,6\nx,9\n",
			documents: `{"#":"#1","b":5} {"#":"#2","b":6} {"#":"x","b":9}`,
		},
		{
			name:      "a preamble without marks",
			file:      "-BEGIN-\nPlace: 40 N\nFrom 2020\nDaily, raw\n-END-\na,b\n1,2.5\n3,4.5\n",
			documents: ab,
			note:      "line 6 is read as the header",
		},
		{
			name:      "details with no gap",
			file:      "Station,12\na,b\n1,2.5\n3,4.5\n",
			documents: ab,
			note:      "line 2 is read as the header",
		},
		{
			name:      "details above a longer table",
			file:      "By,me\nOn,2024-01-01\n\na,b\n1,2.5\n3,4.5\n5,1.5\n",
			documents: ab + ` {"a":5,"b":1.5}`,
			note:      "line 4 is read as the header",
		},
		{
			name:      "years above a year",
			file:      "c,1960,1961,1962\nx,1987,5,\ny,1,2,3\n",
			documents: `{"c":"x","1960":1987,"1961":5} {"c":"y","1960":1,"1961":2,"1962":3}`,
		},
		{name: "dates for names", file: "c,1/22/20,1/23/20\nx,0,1\n", documents: `{"c":"x","1/22/20":0,"1/23/20":1}`},
		{name: "numbers for names", file: "year,1,2\n2020,1.5,0.5\n", documents: `{"year":2020,"1":1.5,"2":0.5}`},
		{name: "numbers that may be names", file: "0,1,2\n0.5,0.7,0.1\n", err: "pass --no-header"},
		{
			name:      "a year that may be a value",
			file:      "tea,2000\njam,700\n",
			documents: `{"tea":"jam","2000":700}`,
			note:      "if it is data, pass --no-header",
		},
		{name: "a first row without its value", file: "x;NA\ny;7,5\nz;1,5\n", err: "pass --no-header"},
		{name: "no header, with tabs", file: "1\t2.5\n3\t4.5\n", documents: numbered, note: "is read as data"},
		{
			name:      "no header, with a currency",
			file:      "x,$1\ny,$2\n",
			documents: `{"column_1":"x","column_2":1} {"column_1":"y","column_2":2}`,
			note:      "is read as data",
		},
		{name: "bare numbers", file: "1\n2\n3\n", documents: `{"column_1":1} {"column_1":2} {"column_1":3}`},
		{
			name:      "merged names",
			file:      "a,Sales,,d\n,q,r,\nx,1,2,3\n",
			documents: `{"a":"x","q":1,"r":2,"d":3}`,
			note:      "line 2 is read as the header",
		},
		{
			name:      "groups above names",
			file:      "Keys,Values\na,b\n1,2.5\n3,4.5\n",
			documents: ab,
			note:      "line 2 is read as the header",
		},
		{
			name:      "formats and units",
			file:      "a, b\nYYYY, sq km\n1, 2.5\n3, 4.5\n",
			documents: ab,
			note:      "left out as a row of units",
		},
		{
			name:      "a first row with a bad value",
			file:      "a,b\nx,soon\ny,1\nz,2\n",
			documents: `{"a":"y","b":1} {"a":"z","b":2}`,
			note:      "line 2",
			reject:    `"soon"`,
		},
		{
			name:      "aligned",
			file:      "Levels 2024\n\n a    b\n--  ---\n 1  2.5\n 3  4.5\n\nMeasured at the bridge\n",
			documents: ab,
			note:      "line 8",
		},
		{
			name: "aligned, with spaces and gaps in cells",
			file: "town       size  mean t\nNew York     83    12.9\nYs                  9.5\nSan Jose     10\n",
			documents: `{"town":"New York","size":83,"mean t":12.9} {"town":"Ys","mean t":9.5} ` +
				`{"town":"San Jose","size":10}`,
			note: "set apart by spaces",
		},
		{
			name: "counts before words",
			file: "  12 GET\n   7 PUT\n 130 HEAD\n",
			documents: `{"column_1":12,"column_2":"GET"} {"column_1":7,"column_2":"PUT"} ` +
				`{"column_1":130,"column_2":"HEAD"}`,
			note: "set apart by spaces",
		},
		{
			name:      "spaces, settled",
			file:      "a b\nx y\n",
			layout:    records.Options{Delimiter: records.Spaces},
			documents: `{"a":"x","b":"y"}`,
		},
		{
			name:      "words of one column",
			file:      "room name\nRoom 1\nRoom 2\nRoom 3\n",
			documents: `{"room name":"Room 1"} {"room name":"Room 2"} {"room name":"Room 3"}`,
		},
		{
			name:      "days and times of one column",
			file:      "made at\n2024-01-01 10:00\n",
			documents: `{"made at":"2024-01-01T10:00:00Z"}`,
		},
		{
			name:      "row names",
			file:      "\"a\" \"b\"\n\"x y\" 1 NA\n\"z\" 3 4\n",
			documents: `{"column_1":"x y","a":1} {"column_1":"z","a":3,"b":4}`,
			note:      "as R writes them",
		},
		{
			name: "decimal commas are no row names",
			file: "a,b\nx,3,5\ny,4,25\n",
			err:  "names 2 columns, but most rows have 3 cells",
		},
		{
			name:      "a database's grid",
			file:      " a | b\n---+-----\n 1 | 2.5\n 3 | 4.5\n(2 rows)\n",
			documents: ab,
			note:      `line 5 ("(2 rows)")`,
		},
		{
			name:      "notes as wide as the table",
			file:      "a,b\n1,2.5\n3,4.5\nSource: survey, 2024\n1) early\n",
			documents: ab,
			note:      "line 4",
		},
		{
			name:      "notes after a line",
			file:      "a;b\n1;2.5\n3;4.5\n____\n\"By hand.\n\nLater not.\"\nAs of May\n",
			documents: ab,
			note:      "line 5",
		},
		{
			name:      "a sparse last row is no note",
			file:      "a,b\nx,1\ny,2\nwinter rye seed,\n",
			documents: `{"a":"x","b":1} {"a":"y","b":2} {"a":"winter rye seed"}`,
		},
		{
			name:   "a workbook's flag for text",
			file:   "a\n1\n",
			layout: records.Options{Sheet: "1"},
			err:    "--sheet does not apply",
		},
	}
}

func totalsCases() []loadCase {
	const rows = "Ash,52\nElm,38\nOak,71\nYew,24\n"
	const trees = `{"k":"Ash","v":52} {"k":"Elm","v":38} {"k":"Oak","v":71} {"k":"Yew","v":24}`
	leftOut := func(name, body string) loadCase {
		return loadCase{name: name, file: "k,v\n" + body, documents: trees, note: "--keep-totals"}
	}
	return []loadCase{
		leftOut("a total first", "Total,185\n"+rows),
		leftOut("a total of any label, first", "County,185\n"+rows),
		leftOut("a total of any label, last", rows+"Wald,185\n"),
		leftOut("a total without a label", rows+",185\n"),
		leftOut("a rounded total", rows+"All trees,186\n"),
		leftOut("a total of more than is shown", "Total,190\n"+rows),
		leftOut("a total before a footnote", rows+"Wald,185\n\nCounted in May,\n"),
		leftOut("totals at both ends", "Total,185\n"+rows+"Total,185\n"),
		leftOut("totals of any label at both ends", "County,185\n"+rows+"County,185\n"),
		leftOut("statistics after the total", rows+"Total,185\nAverage,46.25\nMax,71\n"),
		leftOut("subtotals", "Ash,52\nElm,38\nZwischensumme,90\nOak,71\nYew,24\nZwischensumme,95\nGesamt,185\n"),
		leftOut("subtotals above", "North total,90\nAsh,52\nElm,38\nSouth total,95\nOak,71\nYew,24\n"),
		{
			name: "subtotals of any label",
			file: "k,v\na,104\nb,253\nc,77\nΜερικό,434\nd,71\ne,118\nf,23\nΜερικό,212\n",
			documents: `{"k":"a","v":104} {"k":"b","v":253} {"k":"c","v":77} {"k":"d","v":71} ` +
				`{"k":"e","v":118} {"k":"f","v":23}`,
			note: "2 rows of totals",
		},
		{
			name:      "a total beside a ratio",
			file:      "k;v;r\na;1.317;18,5\nb;367;41,5\nc;676;16,5\nLand;2.360;25,0\n",
			documents: `{"k":"a","v":1317,"r":18.5} {"k":"b","v":367,"r":41.5} {"k":"c","v":676,"r":16.5}`,
			note:      `row of totals ("Land")`,
		},
		{
			name:      "a sum of two by chance",
			file:      "k,v\na,120\nb,230\nc,350\n",
			documents: `{"k":"a","v":120} {"k":"b","v":230} {"k":"c","v":350}`,
		},
		{
			name:      "a round sum by chance",
			file:      "k,v\na,10\nb,20\nc,30\nd,60\n",
			documents: `{"k":"a","v":10} {"k":"b","v":20} {"k":"c","v":30} {"k":"d","v":60}`,
			note:      "may be a row of totals",
		},
		{
			name:      "a small sum by chance",
			file:      "k,v\na,1\nb,2\nc,3\nd,4\ne,5\nf,15\n",
			documents: `{"k":"a","v":1} {"k":"b","v":2} {"k":"c","v":3} {"k":"d","v":4} {"k":"e","v":5} {"k":"f","v":15}`,
			note:      "may be a row of totals",
		},
		{
			name:      "a sum within a series",
			file:      "k,v\nw1,523\nw2,381\nw3,712\nw4,1616\n",
			documents: `{"k":"w1","v":523} {"k":"w2","v":381} {"k":"w3","v":712} {"k":"w4","v":1616}`,
		},
		{
			name:      "a sum in a year",
			file:      "k,v\n2019,523\n2020,381\n2021,712\n2022,1616\n",
			documents: `{"k":2019,"v":523} {"k":2020,"v":381} {"k":2021,"v":712} {"k":2022,"v":1616}`,
		},
		{
			name:      "titles with the words",
			file:      "k,v\nx,117\nTotal Recall,113\nAll About Eve,138\n",
			documents: `{"k":"x","v":117} {"k":"Total Recall","v":113} {"k":"All About Eve","v":138}`,
		},
		{
			name:      "a firm named Total",
			file:      "k,v\nTotal,60\n" + rows,
			documents: `{"k":"Total","v":60} ` + trees,
			note:      "may be a row of totals",
		},
		{
			name:      "a first total, kept",
			file:      "k,v\nTotal,185\n" + rows,
			layout:    records.Options{KeepTotals: true},
			documents: `{"k":"Total","v":185} ` + trees,
		},
	}
}

func TestATotalAmongNumbersAlone(t *testing.T) {
	var column, numbered, doubling strings.Builder
	sum := 0
	for i := range 20 {
		value := 311 + i*i*37%991
		sum += value
		fmt.Fprintln(&column, value)
		fmt.Fprintf(&numbered, "%d,%d\n", i+1, value)
		fmt.Fprintln(&doubling, 1<<i)
	}

	for name, form := range map[string]struct{ file, note string }{
		"below one column":   {fmt.Sprintf("v\n%s%d\n", &column, sum), "line 22 is left out"},
		"with a code":        {fmt.Sprintf("k,v\n%s999,%d\n", &numbered, sum), "line 22 is left out"},
		"with a code, first": {fmt.Sprintf("k,v\n0,%d\n%s", sum, &numbered), "line 2 is left out"},
		"none in doublings":  {file: "v\n" + doubling.String()},
	} {
		t.Run(name, func(t *testing.T) {
			got := run(t, client.InProcess(&standIn{}), form.file, load.Options{})
			require.NoError(t, got.err)
			assert.Equal(t, []int{20, 0}, []int{got.Loaded, got.Rejected})
			assertMentions(t, got.notes, form.note)
		})
	}
}

// A long file is reviewed only if its ends give a reason.
func TestTotalsAndNotesOfALongFile(t *testing.T) {
	const rows = 12_000
	var body strings.Builder
	sum := 0
	for i := range rows {
		fmt.Fprintf(&body, "%s%d,%d\n", strings.Repeat("x", 90), i, i%97)
		sum += i % 97
	}
	total := fmt.Sprintf("World,%d\n", sum)

	for name, form := range map[string]struct{ rows, note string }{
		"plain":       {rows: body.String()},
		"total first": {total + body.String(), "line 2 is left out"},
		"total last":  {body.String() + total, "line 12002 is left out"},
		"footnote":    {body.String() + "\nCounted by hand\n", "line 12003"},
	} {
		t.Run(name, func(t *testing.T) {
			got := run(t, client.InProcess(&standIn{}), "k,v\n"+form.rows, load.Options{})
			require.NoError(t, got.err)
			assert.Equal(t, []int{rows, 0}, []int{got.Loaded, got.Rejected})
			assertMentions(t, got.notes, form.note)
		})
	}
}
