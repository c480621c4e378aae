package load_test

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/histoproxy/histoproxy/internal/cli/client"
	"github.com/histoproxy/histoproxy/internal/cli/load"
)

const (
	cleanCSV = `town,price,stock,day,open
Málaga,1234.5,12000,2024-01-31,true
Oslo,-0.25,7,2024-02-01,false
Ys,,30,2024-02-02,true
`
	cleanLines = `{"town":"Málaga","price":1234.5,"stock":12000,"day":"2024-01-31","open":true}
{"town":"Oslo","price":-0.25,"stock":7,"day":"2024-02-01","open":false}
{"town":"Ys","stock":30,"day":"2024-02-02","open":true}
`
)

func encode(t *testing.T, e encoding.Encoding, text string) string {
	encoded, err := e.NewEncoder().String(text)
	require.NoError(t, err)
	return encoded
}

func gzipped(t *testing.T, text string) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, err := w.Write([]byte(text))
	require.NoError(t, err)
	require.NoError(t, w.Close())
	return out.String()
}

func edit(text string, pairs ...string) string { return strings.NewReplacer(pairs...).Replace(text) }

func TestEveryFormGivesTheCleanDocuments(t *testing.T) {
	utf16 := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	semicolons := edit(cleanCSV, ",", ";")
	array := "[" + strings.ReplaceAll(strings.TrimSpace(cleanLines), "\n", ",") + "]"
	dates := func(a, b, c string) string { return edit(cleanCSV, "2024-01-31", a, "2024-02-01", b, "2024-02-02", c) }
	// A form with a note is one where a guess or an omission has to be told.
	for name, form := range map[string]struct{ file, note string }{
		"CSV":                  {file: cleanCSV},
		"TSV":                  {file: edit(cleanCSV, ",", "\t")},
		"bars":                 {file: edit(cleanCSV, ",", "|")},
		"semicolons":           {file: semicolons},
		"sep line":             {file: "sep=:\n" + edit(cleanCSV, ",", ":")},
		"gzip":                 {file: gzipped(t, cleanCSV)},
		"byte-order mark":      {file: "\uFEFF" + edit(cleanCSV, "town", `"town"`)},
		"UTF-16":               {file: encode(t, utf16, edit(cleanCSV, ",", "\t", "\n", "\r\n"))},
		"UTF-16 without mark":  {file: encode(t, unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), cleanCSV)},
		"UTF-32":               {file: encode(t, utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), cleanCSV)},
		"Windows-1252":         {encode(t, charmap.Windows1252, cleanCSV), "line 2: byte 0xE1 is not UTF-8"},
		"CRLF":                 {file: edit(cleanCSV, "\n", "\r\n")},
		"CR":                   {file: edit(cleanCSV, "\n", "\r")},
		"no last line end":     {file: strings.TrimSpace(cleanCSV)},
		"spaces":               {file: edit(cleanCSV, ",", " , ", "Oslo", ` "Oslo" `)},
		"trailing delimiter":   {file: edit(cleanCSV, "\n", ",\n")},
		"empty rows":           {file: "\n" + edit(cleanCSV, "\n", "\n\n  \n,,,,\n")},
		"code fence":           {file: "```csv\n" + cleanCSV + "```\n"},
		"title":                {"Prices, by town\n" + cleanCSV, "line 2 is read as the header"},
		"padded title":         {"Prices,,,,\n,,,,\n" + cleanCSV, "line 3 is read as the header"},
		"export details":       {"Exported;2024-03-01\nRows;3\n\n" + semicolons, "line 4 is read as the header"},
		"group names":          {"Where,Goods,,When,How\n" + cleanCSV, "line 2 is read as the header"},
		"totals":               {cleanCSV + "Total,1234.25,12037,,\n", "line 5 is left out"},
		"NA":                   {edit(cleanCSV, "Ys,", "Ys,NA"), `"NA" on line 4 is read as no value`},
		"null":                 {edit(cleanCSV, "Ys,", "Ys,null"), `"null" on line 4 is read as no value`},
		"decimal commas":       {file: edit(semicolons, ".", ",")},
		"thousands commas":     {edit(cleanCSV, "1234.5", `"1,234.5"`, "12000", `"12,000"`), "thousands separators"},
		"thousands points":     {edit(semicolons, "1234.5", "1.234,5", ".", ",", "12000", "12.000"), "thousands separators"},
		"thousands spaces":     {edit(semicolons, "1234.5", "1\u00a0234,5", ".", ","), "thousands separators"},
		"currency":             {edit(cleanCSV, "1234.5", "$1234.5", "-0.25", "($0.25)"), `the unit "$"`},
		"truth in capitals":    {file: edit(cleanCSV, "true", "TRUE", "false", "False")},
		"day first":            {file: dates("31/01/2024", "01/02/2024", "02/02/2024")},
		"month first":          {file: dates("1/31/2024", "2/1/2024", "2/2/2024")},
		"month names":          {file: dates("31 Jan 2024", "1 Feb 2024", `"February 2, 2024"`)},
		"short years":          {dates("1/31/24", "2/1/24", "2/2/24"), "without a century"},
		"JSON Lines":           {file: cleanLines},
		"JSON Lines in UTF-16": {file: gzipped(t, encode(t, utf16, cleanLines))},
		"JSON array":           {file: array},
		"indented array":       {file: "// towns\n" + edit(array, "{", "\n{\n  ", `,"`, ",\n  \"", "}", "\n}", "]", ",\n]")},
		"indented objects":     {file: edit(cleanLines, "{", "{\n  ", ",", ",\n  ", "}", "\n}")},
		"numbers as strings":   {edit(cleanLines, "1234.5", `"1234.5"`), "are read as numbers"},
		"bulk file":            {edit(cleanLines, `{"town`, "{\"index\":{}}\n{\"town"), "written for _bulk"},
	} {
		t.Run(name, func(t *testing.T) {
			index := &standIn{}
			got := run(t, client.InProcess(index), form.file, load.Options{})
			require.NoError(t, got.err)
			assert.Equal(t, strings.Fields(cleanLines), index.documents)
			assert.Equal(t, "town:keyword price:double stock:long day:date open:boolean", got.types())
			assert.Empty(t, got.rejects)
			assertMentions(t, got.notes, form.note)
		})
	}
}

// assertMentions checks that the messages hold want, or that there are none if want is empty.
func assertMentions(t *testing.T, messages []string, want string) {
	if want == "" {
		assert.Empty(t, messages)
		return
	}
	assert.Contains(t, strings.Join(messages, "\n"), want)
}

func TestAnOddValueCountsHoweverLateItComes(t *testing.T) {
	const rows = 60_000
	var file strings.Builder
	file.WriteString("n,zip,name\n")
	for i := range rows {
		fmt.Fprintf(&file, "%d,90210,\"two\r\nlines\"\r\n", i)
	}
	index := &standIn{}
	got := run(t, client.InProcess(index), file.String()+"0.5,02134,Ren\xe9\nsoon,1,x\n", load.Options{})
	require.NoError(t, got.err)
	assert.Equal(t, "n:double zip:keyword name:keyword", got.types())
	require.Len(t, index.documents, rows+1)
	assert.JSONEq(t, `{"n":0.5,"zip":"02134","name":"René"}`, index.documents[rows])
	assertMentions(t, got.rejects, fmt.Sprintf(`%d: column "n": "soon" is not of type double`, 2*rows+3))
	assert.Equal(t, 1.0, got.share)
}

func TestACutGzipLoadsNothing(t *testing.T) {
	whole := gzipped(t, cleanCSV+strings.Repeat("Oslo,1,2,2024-01-01,true\n", 10_000))
	index := &standIn{}
	got := run(t, client.InProcess(index), whole[:len(whole)-20], load.Options{})
	require.ErrorContains(t, got.err, "inflate gzip: unexpected EOF")
	assert.Empty(t, index.mappings)
}
