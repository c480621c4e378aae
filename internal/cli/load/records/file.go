// Package records reads the rows of a table, a JSON file, a workbook or a Parquet file as people save
// them. It tells format, compression, encoding and layout from the content, and never from the name.
// It knows where the rows are and what their fields are called, but nothing of types or of servers.
package records

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/tidwall/gjson"
)

// Options settles what a file leaves open. The zero value detects everything.
type Options struct {
	// Encoding is a name that browsers know, such as windows-1251.
	Encoding string
	// Delimiter separates a table's cells. It is an ASCII character, or Spaces.
	Delimiter byte
	// HeaderLine is the line, from 1, that names the columns. Those above it are left out.
	HeaderLine int
	// NoHeader says that the first row is data. The columns are column_1, column_2 and so on.
	NoHeader bool
	// KeepTotals reads rows of totals as data.
	KeepTotals bool
	// Rows is the path to the rows within a JSON value, such as data.items.
	Rows string
	// Sheet is the name of a workbook's sheet, or its number from 1.
	Sheet string
}

// allow returns an error if an option is set whose flag is not among those of this kind of file.
func (o Options) allow(kind string, flags ...string) error {
	for _, option := range []struct {
		flag string
		set  bool
	}{
		{"encoding", o.Encoding != ""},
		{"delimiter", o.Delimiter != 0},
		{"header-line", o.HeaderLine != 0},
		{"no-header", o.NoHeader},
		{"keep-totals", o.KeepTotals},
		{"rows", o.Rows != ""},
		{"sheet", o.Sheet != ""},
	} {
		if option.set && !slices.Contains(flags, option.flag) {
			return fmt.Errorf("--%s does not apply, as this file is %s", option.flag, kind)
		}
	}
	if o.NoHeader && o.HeaderLine != 0 {
		return errors.New("--no-header and --header-line contradict each other")
	}
	return nil
}

// Field is a named value. A table's cell is a string whose Raw is empty.
type Field struct {
	Name  string
	Value gjson.Result
}

// Record is a row of a table, or a JSON object.
type Record struct {
	// Line is where it starts, from 1. Where rows have no lines, as in a workbook, it is the row's number.
	Line int
	// Fields is valid until the next record is read.
	Fields []Field
	// Fault, if not empty, says why it could not be read.
	Fault string
}

// format reads the records of one kind of file.
type format interface {
	each(ctx context.Context, p pass) error
	// fieldNames returns the names of all scalar fields, or nil if only the records tell them.
	fieldNames() []string
}

// pass is one reading of a file from its start.
type pass struct {
	// wanted picks fields by name. A format may yield others too.
	wanted   func(name string) bool
	yield    func(Record) error
	progress func(share float64)
	note     noter
}

// noter takes a remark for the person who reads the file.
type noter func(format string, args ...any)

// File is input that can be read many times.
type File struct {
	format    format
	delimiter byte
	notes     []string
	progress  func(share float64)
	// sheet is the copy of a workbook's sheet, or nil.
	sheet *sheetCopy
}

// Open finds out how to read source. Each later pass tells progress what share of it has been read.
func Open(ctx context.Context, source *io.SectionReader, opts Options, progress func(share float64)) (*File, error) {
	magic := make([]byte, len(parquetMagic))
	n, _ := source.ReadAt(magic, 0) // A failure to read shows again below.

	f := &File{progress: progress}
	var err error
	switch {
	case string(magic[:n]) == zipMagic:
		err = f.openWorkbook(ctx, source, opts)
	case isParquet(source):
		f.format, err = openParquet(source, opts, f.note)
	default:
		err = f.openText(ctx, source, opts)
	}
	if err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

func (f *File) openText(ctx context.Context, source *io.SectionReader, opts Options) error {
	text, err := openText(ctx, source, opts.Encoding, f.note)
	if err != nil {
		return err
	}
	sample, err := text.sample(ctx)
	if err != nil {
		return err
	}
	if len(bytes.TrimSpace(sample)) == 0 && len(sample) < sampleBytes {
		return errors.New("the file is empty")
	}

	if opts.Delimiter == 0 && looksLikeJSON(sample) {
		f.format, err = openJSON(ctx, text, opts, f.note)
		return err
	}
	if l := findList(sample, opts); l != nil {
		f.format = l
		f.delimiter = l.delimiter
		return nil
	}
	t, err := openTextTable(ctx, text, sample, opts, f.note)
	if err != nil {
		return err
	}
	f.format = t
	f.delimiter = t.delimiter
	return nil
}

// Close removes what the file has put into the temporary folder.
func (f *File) Close() error {
	if f.sheet == nil {
		return nil
	}
	return f.sheet.close()
}

// Delimiter returns what separates the cells of a table, and so hints at its decimal mark. It is
// a comma for a workbook, and 0 for one column, JSON and Parquet.
func (f *File) Delimiter() byte { return f.delimiter }

// Names returns the names of the fields, or nil if only the records tell them.
func (f *File) Names() []string { return f.format.fieldNames() }

// Notes returns what a person should know of how the file has been read so far.
func (f *File) Notes() []string { return f.notes }

func (f *File) note(format string, args ...any) {
	if note := fmt.Sprintf(format, args...); !slices.Contains(f.notes, note) {
		f.notes = append(f.notes, note)
	}
}

// Each passes yield every record that is not empty, from the start of the file. If paths is not nil,
// a record may lack the fields that lead to none of them. It fails if no record can be read.
func (f *File) Each(ctx context.Context, paths []string, yield func(Record) error) error {
	wanted := func(name string) bool {
		return paths == nil || slices.ContainsFunc(paths, func(path string) bool {
			return path == name || strings.HasPrefix(path, name+".")
		})
	}

	readable := false
	var firstFault Record
	watch := func(record Record) error {
		if record.Fault == "" {
			readable = true
		} else if firstFault.Fault == "" {
			firstFault = record
		}
		return yield(record)
	}

	err := f.format.each(ctx, pass{wanted: wanted, yield: watch, progress: f.progress, note: f.note})
	switch {
	case err != nil || readable:
		return err
	case firstFault.Fault != "":
		return fmt.Errorf("no row can be read; line %d: %s", firstFault.Line, firstFault.Fault)
	}
	return errors.New("the file has no rows of data")
}

// An archive may inflate to inflationRatio times its size, or to inflationFloor bytes if that is more.
const (
	inflationRatio = 100
	inflationFloor = 128 << 20
)

// checkInflation refuses an archive of that size whose content has reached so many bytes.
func checkInflation(size, content int64, remedy string) error {
	limit := max(inflationFloor, inflationRatio*size)
	if content >= 0 && content <= limit {
		return nil
	}
	return fmt.Errorf("it inflates to more than %d MiB, the limit for an archive of its size (%d times that, "+
		"and at least %d MiB); if it can be trusted, %s", limit>>20, inflationRatio, inflationFloor>>20, remedy)
}

// errEnough ends a pass early.
var errEnough = errors.New("enough has been read")

func isEnough(err error) bool { return errors.Is(err, errEnough) }

// noProgress is the progress of a pass that nobody follows.
func noProgress(float64) {}
