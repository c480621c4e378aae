// Package records reads the rows of a CSV, TSV, JSON or JSON Lines file as people save them.
// It tells compression, encoding and layout from the content, and never from the name.
package records

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/klauspost/compress/gzip"
	"github.com/tidwall/gjson"
	"golang.org/x/text/encoding"
)

const (
	// maxRecordBytes bounds the memory that one row, or one quote that is never closed, can take.
	maxRecordBytes = 16 << 20
	// sampleBytes is how much of a file's start decides its layout.
	sampleBytes = 256 << 10
)

// Options settles what a file leaves open. The zero value detects everything.
type Options struct {
	// Encoding is a name that browsers know, such as windows-1251.
	Encoding string
	// Delimiter separates a table's cells.
	Delimiter byte
	// HeaderLine is the line, from 1, that names the columns. Those above it are left out.
	HeaderLine int
	// NoHeader says that the first row is data. The columns are column_1, column_2 and so on.
	NoHeader bool
	// KeepTotals reads a last row that is labelled as a total as data.
	KeepTotals bool
	// Rows is the path to the rows within a JSON object, such as data.items.
	Rows string
	// Sheet is the name of a workbook's sheet, or its number from 1.
	Sheet string
}

// Field is a named value. A table's cell is a string whose Raw is empty.
type Field struct {
	Name  string
	Value gjson.Result
}

// Record is a row of a table, or a JSON object.
type Record struct {
	// Line is where it starts, from 1.
	Line int
	// Fields is valid until the next record is read.
	Fields []Field
	// Fault, if not empty, says why it could not be read.
	Fault string
}

// File is input that can be read many times, in constant memory.
type File struct {
	source   *io.SectionReader
	gzipped  bool
	encoding encoding.Encoding // nil for valid UTF-8
	table    *table            // nil for JSON
	notes    []string
	progress func(share float64)
}

// Open finds out how to read source. Each later pass tells progress how far into source it is.
func Open(ctx context.Context, source *io.SectionReader, opts Options, progress func(share float64)) (*File, error) {
	f := &File{source: source, progress: func(float64) {}}
	magic := make([]byte, 2)
	n, _ := source.ReadAt(magic, 0) // A failure to read shows again below.
	f.gzipped = string(magic[:n]) == "\x1f\x8b"
	if err := f.findEncoding(ctx, opts.Encoding); err != nil {
		return nil, err
	}
	text, err := f.text(ctx)
	if err != nil {
		return nil, err
	}
	sample, err := io.ReadAll(io.LimitReader(text, sampleBytes))
	switch {
	case err != nil:
		return nil, err
	case len(bytes.TrimSpace(sample)) == 0 && len(sample) < sampleBytes:
		return nil, errors.New("the file is empty")
	case opts.Delimiter != 0 || !looksLikeJSON(sample):
		if f.table, err = findTable(sample, opts, f.note); err != nil {
			return nil, err
		}
	case opts.HeaderLine != 0 || opts.NoHeader || opts.KeepTotals:
		return nil, errors.New("--header-line, --no-header and --keep-totals are for tables, and this file is JSON")
	}
	f.progress = progress
	return f, nil
}

// Delimiter returns what separates the cells of a table: 0 if it has one column, or is JSON.
func (f *File) Delimiter() byte {
	if f.table == nil {
		return 0
	}
	return f.table.delimiter
}

// Notes returns what a person should know of how the file has been read so far.
func (f *File) Notes() []string { return f.notes }

func (f *File) note(format string, args ...any) {
	f.notes = append(f.notes, fmt.Sprintf(format, args...))
}

// Each passes yield every record that is not empty, from the start of the file.
func (f *File) Each(ctx context.Context, yield func(Record) error) error {
	text, err := f.text(ctx)
	if err != nil {
		return err
	}
	if f.table != nil {
		return f.table.each(text, yield, f.note)
	}
	return eachObject(text, yield, f.note)
}

// inflated returns the file's bytes from the start, less their compression.
func (f *File) inflated(ctx context.Context) (io.Reader, error) {
	var offset int64
	raw := readerFunc(func(p []byte) (int, error) {
		if err := ctx.Err(); err != nil {
			return 0, err
		}
		n, err := f.source.ReadAt(p, offset)
		offset += int64(n)
		f.progress(float64(offset) / float64(max(f.source.Size(), 1)))
		return n, err
	})
	if !f.gzipped {
		return raw, nil
	}
	unzipped, err := gzip.NewReader(bufio.NewReaderSize(raw, 64<<10))
	if err != nil {
		return nil, fmt.Errorf("inflate gzip: %w", err)
	}
	return readerFunc(func(p []byte) (int, error) {
		n, err := unzipped.Read(p)
		if err != nil && !errors.Is(err, io.EOF) {
			err = fmt.Errorf("inflate gzip: %w", err)
		}
		return n, err
	}), nil
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

// scan passes yield each piece that split cuts from text, with the line on which it starts.
// The pieces must cover the text.
func scan(text io.Reader, split bufio.SplitFunc, yield func(line int, piece string) error) error {
	scanner := bufio.NewScanner(text)
	scanner.Buffer(make([]byte, 64<<10), maxRecordBytes)
	scanner.Split(split)
	line := 1
	for scanner.Scan() {
		// After a failed read the scanner still hands out what it holds, which ends anywhere.
		if scanner.Err() != nil {
			break
		}
		piece := scanner.Text()
		if err := yield(line, piece); err != nil {
			return err
		}
		line += strings.Count(piece, "\n")
	}
	if errors.Is(scanner.Err(), bufio.ErrTooLong) {
		return fmt.Errorf("line %d: the record is longer than %d MiB, or is never closed", line, maxRecordBytes>>20)
	}
	return scanner.Err()
}

// isFence reports whether a line opens or closes a Markdown code block.
func isFence(line string) bool {
	return strings.HasPrefix(line, "```") && !strings.ContainsAny(line, ",;\t")
}
