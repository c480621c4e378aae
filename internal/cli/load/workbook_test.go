package load_test

import (
	"archive/zip"
	"bytes"
	"io"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"

	"github.com/histoproxy/histoproxy/internal/cli/client"
	"github.com/histoproxy/histoproxy/internal/cli/load"
	"github.com/histoproxy/histoproxy/internal/cli/load/records"
)

// draft is a workbook that a test is filling.
type draft struct {
	*excelize.File
	tb testing.TB
}

// put writes rows from that column and row on, into a sheet that it adds if need be.
func (d draft) put(sheet string, column, row int, rows ...[]any) {
	_, err := d.NewSheet(sheet)
	require.NoError(d.tb, err)
	for i, cells := range rows {
		start, err := excelize.CoordinatesToCellName(column, row+i)
		require.NoError(d.tb, err)
		require.NoError(d.tb, d.SetSheetRow(sheet, start, &cells))
	}
}

func (d draft) format(cell string, style excelize.Style) {
	id, err := d.NewStyle(&style)
	require.NoError(d.tb, err)
	require.NoError(d.tb, d.SetCellStyle("Sheet1", cell, cell, id))
}

func workbook(tb testing.TB, fill func(draft)) string {
	tb.Helper()
	d := draft{excelize.NewFile(), tb}
	fill(d)
	content, err := d.WriteToBuffer()
	require.NoError(tb, err)
	require.NoError(tb, d.Close())
	return content.String()
}

func putPrices(d draft, sheet string) {
	d.put(sheet, 1, 1, []any{"a", "b"}, []any{"x", 1.234}, []any{"y\nz"}, []any{"w", 2})
}

const priceDocuments = `{"a":"x","b":1.234} {"a":"y\nz"} {"a":"w","b":2}`

func formatCases(tb testing.TB) []loadCase {
	tb.Helper()
	formatted := func(d draft) {
		d.put("Sheet1", 1, 1, []any{"day", "at", "time", "share", "n", "ok"},
			[]any{45322, 45322.4375, 0.5, 0.256, 1234.567, true})
		d.format("A2", excelize.Style{NumFmt: 14})
		d.format("B2", excelize.Style{CustomNumFmt: new(`[$-407]d/m/yy\ h:mm;@`)})
		d.format("C2", excelize.Style{CustomNumFmt: new("hh:mm")})
		d.format("D2", excelize.Style{NumFmt: 9})
		d.format("E2", excelize.Style{CustomNumFmt: new(`#,##0 "days";[Red]-0`)})
	}
	from1904 := func(d draft) {
		formatted(d)
		require.NoError(tb, d.SetWorkbookProps(&excelize.WorkbookPropsOptions{Date1904: new(true)}))
	}
	const rest = `"time":"12:00","share":0.256,"n":1234.567,"ok":true}`
	return []loadCase{
		{
			name:      "formats",
			file:      workbook(tb, formatted),
			documents: `{"day":"2024-01-31","at":"2024-01-31T10:30:00Z",` + rest,
		},
		{
			name:      "dates from 1904",
			file:      workbook(tb, from1904),
			documents: `{"day":"2028-02-01","at":"2028-02-01T10:30:00Z",` + rest,
		},
	}
}

func sheetCases(tb testing.TB) []loadCase {
	tb.Helper()
	titled := workbook(tb, func(d draft) {
		d.put("Sheet1", 3, 2, []any{"Prices 2024"}, nil, []any{"a", "b"}, []any{"x", 1}, []any{"y", 2}, []any{"Total", 3})
		require.NoError(tb, d.MergeCell("Sheet1", "C2", "D2"))
	})
	withNotes := workbook(tb, func(d draft) {
		d.put("Sheet1", 1, 1, []any{"About"}, []any{"Made in", 2024})
		putPrices(d, "Prices")
	})
	twoTables := workbook(tb, func(d draft) {
		d.put("Sheet1", 1, 1, []any{"c"}, []any{5}, []any{6})
		putPrices(d, "Old prices")
	})
	uncalculated := workbook(tb, func(d draft) { putPrices(d, "Sheet1") })
	uncalculated = rezip(tb, uncalculated, func(_, content string) string {
		return strings.Replace(content, "<v>2</v></c></row></sheetData>", "<f>1+1</f></c></row></sheetData>", 1)
	})
	return []loadCase{
		{
			name:      "a title and a total",
			file:      titled,
			documents: `{"a":"x","b":1} {"a":"y","b":2}`,
			note:      "line 7 is left out",
		},
		{name: "a sheet of notes", file: withNotes, documents: priceDocuments, note: `the sheet "Prices" is read`},
		{name: "two tables", file: twoTables, err: `pass --sheet Sheet1 or --sheet 'Old prices'`},
		{
			name:      "a sheet by name",
			file:      twoTables,
			layout:    records.Options{Sheet: "old PRICES"},
			documents: priceDocuments,
		},
		{name: "a sheet by number", file: twoTables, layout: records.Options{Sheet: "2"}, documents: priceDocuments},
		{name: "no such sheet", file: twoTables, layout: records.Options{Sheet: "3"}, err: `no sheet "3"`},
		{
			name:   "a flag for text",
			file:   twoTables,
			layout: records.Options{Delimiter: ';'},
			err:    "this file is a workbook",
		},
		{name: "no cells", file: workbook(tb, func(draft) {}), err: "no cells"},
		{
			name:      "a formula without its result",
			file:      uncalculated,
			documents: `{"a":"x","b":1.234} {"a":"y\nz"} {"a":"w"}`,
			note:      "results were not saved",
		},
	}
}

// rezip returns the archive with its parts edited, and stored without compression.
func rezip(tb testing.TB, archive string, edit func(name, content string) string) string {
	tb.Helper()
	reader, err := zip.NewReader(strings.NewReader(archive), int64(len(archive)))
	require.NoError(tb, err)
	var out bytes.Buffer
	writer := zip.NewWriter(&out)
	for _, part := range reader.File {
		from, err := part.Open()
		require.NoError(tb, err)
		content, err := io.ReadAll(from)
		require.NoError(tb, err)
		to, err := writer.CreateHeader(&zip.FileHeader{Name: part.Name})
		require.NoError(tb, err)
		_, err = io.WriteString(to, edit(part.Name, string(content)))
		require.NoError(tb, err)
	}
	require.NoError(tb, writer.Close())
	return out.String()
}

// declaring returns an archive of one empty part that claims to inflate to that size.
func declaring(tb testing.TB, name string, size uint64) string {
	tb.Helper()
	var out bytes.Buffer
	writer := zip.NewWriter(&out)
	_, err := writer.CreateRaw(&zip.FileHeader{Name: name, Method: zip.Deflate, UncompressedSize64: size})
	require.NoError(tb, err)
	require.NoError(tb, writer.Close())
	return out.String()
}

func archiveCases(tb testing.TB) []loadCase {
	tb.Helper()
	prices := workbook(tb, func(d draft) { putPrices(d, "Sheet1") })
	stored := rezip(tb, prices, func(_, content string) string { return content })
	cut := rezip(tb, prices, func(_, content string) string {
		before, _, _ := strings.Cut(content, `<row r="4"`)
		return before
	})
	return []loadCase{
		{name: "another archive", file: declaring(tb, "prices.csv", 0), err: "no .xlsx workbook"},
		{
			name: "inflating too far",
			file: declaring(tb, "xl/workbook.xml", 1<<30),
			err:  "inflates to more than 128 MiB",
		},
		{name: "a changed digit", file: strings.Replace(stored, "1.234", "7.234", 1), err: "checksum"},
		{name: "a sheet cut short", file: cut, err: "is cut short"},
	}
}

func TestWorkbooks(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("TMPDIR", dir)
	for _, cases := range [][]loadCase{formatCases(t), sheetCases(t), archiveCases(t)} {
		for _, c := range cases {
			t.Run(c.name, c.check)
		}
	}
	left, err := os.ReadDir(dir)
	require.NoError(t, err)
	assert.Empty(t, left)
}

func TestAWorkbookIsReadFromAPipe(t *testing.T) {
	source, err := load.Spool(t.Context(), strings.NewReader(workbook(t, func(d draft) { putPrices(d, "Sheet1") })))
	require.NoError(t, err)
	defer source.Close()

	index := &standIn{}
	_, err = load.Run(t.Context(), client.InProcess(index), "i", source.SectionReader, load.Options{}, &outcome{})
	require.NoError(t, err)
	assert.Equal(t, strings.Fields(priceDocuments), index.documents)
}

// FuzzWorkbook changes a sheet and its number formats, since random bytes seldom pass an archive's checksums.
func FuzzWorkbook(f *testing.F) {
	base := formatCases(f)[0].file
	f.Add(`<row r="1"><c t="s"><v>0</v></c></row><row r="3"><c r="A3" s="2"><v>-45322.5</v></c></row>`, "yyyy")
	f.Add(`<row><c t="inlineStr"><is><t>a</t></is></c></row><row><c t="e"><v>#REF!</v></c></row>`, "[h]:mm")
	f.Fuzz(func(t *testing.T, rows, format string) {
		checkAnyFile(t, rezip(t, base, func(name, content string) string {
			if strings.HasSuffix(name, "sheet1.xml") {
				return "<worksheet><sheetData>" + rows + "</sheetData></worksheet>"
			}
			return strings.Replace(content, "hh:mm", format, 1)
		}))
	})
}
