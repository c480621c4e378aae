package records

import (
	"archive/zip"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/xuri/excelize/v2"

	"github.com/histoproxy/histoproxy/internal/cli/printable"
)

const zipMagic = "PK\x03\x04"

// maxPartBytes bounds the parts of a workbook other than its cells, which excelize holds in memory.
const maxPartBytes = 1 << 30

// openWorkbook copies one sheet of an .xlsx file to the temporary folder, and reads that as a table.
func (f *File) openWorkbook(ctx context.Context, source *io.SectionReader, opts Options) error {
	if err := checkWorkbook(ctx, source, f.note); err != nil {
		return err
	}
	if err := opts.allow("a workbook", "sheet", "header-line", "no-header", "keep-totals"); err != nil {
		return err
	}
	err := guard("workbook", func() error {
		book, err := openBook(source)
		if err != nil {
			return fmt.Errorf("open the workbook: %w", err)
		}
		defer book.Close()

		name, err := book.chooseSheet(opts, f.note)
		if err != nil {
			return err
		}
		f.sheet, err = copySheet(ctx, book, name, source.Size())
		return err
	})
	if err != nil {
		return err
	}

	g, err := newGrid(dialect{delimiter: ','}, opts, func(yield func(*row) error) error {
		return f.sheet.eachRow(ctx, noProgress, yield)
	})
	if err != nil {
		return err
	}
	t, err := newTable(g, opts, f.note)
	if err != nil {
		return err
	}
	t.rows = f.sheet.eachRow
	f.format = t
	f.delimiter = t.delimiter
	return t.review(ctx, opts, f.note)
}

// guard turns the panic of a library that meets a damaged file of that kind into an error.
func guard(kind string, read func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("the %s is damaged: %s", kind, printable.String(fmt.Sprint(cause)))
		}
	}()
	return read()
}

// checkWorkbook refuses an archive that is no workbook, is too large, or is damaged. excelize would
// read a damaged one as far as it goes, and say nothing.
func checkWorkbook(ctx context.Context, source *io.SectionReader, note noter) error {
	archive, err := zip.NewReader(source, source.Size())
	if err != nil {
		return fmt.Errorf("this is a zip archive or an Excel workbook, and is cut short or damaged: %w", err)
	}
	isBook := func(part *zip.File) bool { return strings.HasSuffix(strings.ToLower(part.Name), "workbook.xml") }
	if !slices.ContainsFunc(archive.File, isBook) {
		return errors.New("this is a zip archive, but no .xlsx workbook; unpack it, or save it as .xlsx or CSV")
	}

	// The zip reader holds each part to the size that it declares.
	var total, inMemory int64
	for _, part := range archive.File {
		size := int64(min(part.UncompressedSize64, 1<<60))
		total += size
		if err := checkInflation(source.Size(), total, "save its sheet as CSV"); err != nil {
			return err
		}
		if !isSheetPart(part) {
			inMemory += size
		}
	}
	if inMemory > maxPartBytes {
		return fmt.Errorf("beside its sheets it inflates to more than the limit of %d MiB; save its sheet as CSV",
			maxPartBytes>>20)
	}

	for _, part := range archive.File {
		if err := checkPart(ctx, part, note); err != nil {
			return fmt.Errorf("the workbook is damaged: read %s: %w", printable.String(part.Name), err)
		}
	}
	return nil
}

func isSheetPart(part *zip.File) bool {
	return strings.HasPrefix(strings.ToLower(part.Name), "xl/worksheets/sheet")
}

// checkPart reads a part through, for its checksum and its end.
func checkPart(ctx context.Context, part *zip.File, note noter) error {
	content, err := part.Open()
	if err != nil {
		return err
	}
	defer content.Close()

	const endBytes = 64
	var end []byte
	buffer := make([]byte, bufferBytes)
	for err == nil {
		var n int
		n, err = content.Read(buffer)
		if isSheetPart(part) && lacksResult(buffer[:n]) {
			note("the workbook has formulas whose results were not saved, and these are read as empty; " +
				"open and save it in a spreadsheet to get them")
		}
		end = append(end, buffer[:n]...)
		end = end[:copy(end, end[max(0, len(end)-endBytes):])]
		if ctx.Err() != nil {
			return ctx.Err()
		}
	}

	switch {
	case !errors.Is(err, io.EOF):
		return err
	case isSheetPart(part) && !bytes.Contains(end, []byte("worksheet>")):
		return errors.New("it is cut short")
	}
	return nil
}

// lacksResult reports whether a sheet's XML has a formula as libraries write it, which do not calculate.
func lacksResult(xml []byte) bool {
	for _, ending := range []string{"</f></c>", "</f><v/>", "</f><v />", "</f><v></v>"} {
		before, _, found := bytes.Cut(xml, []byte(ending))
		// A formula whose result is an empty text says so in its cell's type.
		cell := before[max(0, bytes.LastIndex(before, []byte("<c "))):]
		if found && !bytes.Contains(cell, []byte(`t="str"`)) {
			return true
		}
	}
	return false
}

// book is an open workbook whose cells give their values, and not what they show.
type book struct {
	*excelize.File
	date1904 bool
}

func openBook(source *io.SectionReader) (*book, error) {
	var opened *excelize.File
	var err error
	// By its name, excelize reads a file part by part; from a reader, all at once.
	outer, offset, _ := source.Outer()
	if file, isFile := outer.(*os.File); isFile && offset == 0 {
		opened, err = excelize.OpenFile(file.Name())
	} else {
		opened, err = excelize.OpenReader(io.NewSectionReader(source, 0, source.Size()))
	}
	if err != nil {
		if opened != nil {
			err = errors.Join(err, opened.Close())
		}
		return nil, err
	}

	b := &book{File: opened}
	if err := b.dropNumberFormats(); err != nil {
		return nil, errors.Join(err, b.Close())
	}
	return b, nil
}

// chooseSheet returns the sheet that the user has named, or else the only one that holds a table.
func (b *book) chooseSheet(opts Options, note noter) (string, error) {
	names := b.GetSheetList()
	if opts.Sheet != "" {
		return namedSheet(names, opts.Sheet)
	}

	var filled, tables []string
	for _, name := range names {
		if visible, _ := b.GetSheetVisible(name); !visible {
			continue
		}
		g, err := newGrid(dialect{delimiter: ','}, Options{}, func(yield func(*row) error) error {
			return b.eachRow(name, yield)
		})
		if err != nil {
			return "", err
		}
		if len(g.rows) > 0 {
			filled = append(filled, name)
		}
		if g.holdsTable() {
			tables = append(tables, name)
		}
	}

	switch {
	case len(filled) == 0:
		return "", errors.New("the workbook has no cells on a visible sheet; --sheet names a hidden one")
	case len(filled) == 1:
		return filled[0], nil
	case len(tables) == 1:
		note("the sheet %q is read, as no other holds a table; --sheet names another", tables[0])
		return tables[0], nil
	case len(tables) > 1:
		filled = tables
	}
	return "", fmt.Errorf("the workbook has several sheets; pass %s", sheetFlags(filled))
}

// holdsTable tells a sheet of data from one of notes, where a number or a date stands here and there.
func (g grid) holdsTable() bool {
	data := 0
	for i := range g.rows {
		if g.isData(i) {
			data++
		}
	}
	return data > 1 && slices.Contains(g.typedColumns(g.header()+1), true)
}

func namedSheet(names []string, asked string) (string, error) {
	if i := slices.IndexFunc(names, func(name string) bool { return strings.EqualFold(name, asked) }); i >= 0 {
		return names[i], nil
	}
	if number, err := strconv.Atoi(asked); err == nil && number >= 1 && number <= len(names) {
		return names[number-1], nil
	}
	return "", fmt.Errorf("the workbook has no sheet %q; pass %s", asked, sheetFlags(names))
}

func sheetFlags(names []string) string {
	flags := make([]string, len(names))
	for i, name := range names {
		flags[i] = "--sheet " + printable.Argument(name)
	}
	return strings.Join(flags, " or ")
}
