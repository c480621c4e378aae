// Package columns reads some columns of a file into the blocks that agg counts. It gives them the
// types and the values that package load would put into an index, and knows of no server.
package columns

import (
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/cli/load"
	"github.com/histoproxy/histoproxy/internal/cli/load/records"
	"github.com/histoproxy/histoproxy/internal/cli/load/schema"
)

// Field is a column of the file.
type Field struct {
	Name string
	// Type is its mapping type, such as "long", "double", "date", "boolean" or "keyword".
	// It is empty if the column has no values.
	Type string
	// Doubt, from ReadAll, says what the user has to settle before the column can be read.
	Doubt error
}

// Table holds columns in memory, at 8 bytes a value.
type Table struct {
	Fields []Field
	// Blocks holds the rows in the file's order. Each has a column for each of Fields.
	Blocks []agg.Block
	// Rows counts the rows in the blocks, and Rejected those that were left out.
	Rows, Rejected int
}

// File is a file whose layout is known.
type File struct {
	records  *records.File
	opts     schema.Options
	observer load.Observer
}

// Open finds out how to read source. Each read tells the observer how it goes.
func Open(ctx context.Context, source *io.SectionReader, opts load.Options, observer load.Observer) (*File, error) {
	if _, err := schema.NewSurvey(opts.Values); err != nil {
		return nil, err
	}
	file, err := records.Open(ctx, source, opts.Layout, observer.Progress)
	if err != nil {
		return nil, err
	}
	return &File{records: file, opts: opts.Values, observer: observer}, nil
}

// Names returns the names of the fields, in the file's order. A member of an object is named as in "a.b".
func (f *File) Names(ctx context.Context) ([]string, error) {
	survey, err := f.survey(ctx)
	if err != nil {
		return nil, err
	}
	return survey.Names(), nil
}

// Read reads the named fields, which must be among Names. A row is rejected if it is broken, or if
// its value of one of these fields does not fit the field's type. Other fields cannot spoil the read.
func (f *File) Read(ctx context.Context, names []string) (*Table, error) {
	survey, err := f.survey(ctx)
	if err != nil {
		return nil, err
	}
	readers := survey.Readers(names, f.records.Delimiter())
	for _, reader := range readers {
		if reader.Doubt != nil {
			return nil, reader.Doubt
		}
	}
	return f.read(ctx, readers, false)
}

// ReadAll reads every field for an overview, each as if it were alone: a value that does not fit its
// field counts as missing. Fields of text, and those with a Doubt, are listed but have no values.
func (f *File) ReadAll(ctx context.Context) (*Table, error) {
	survey, err := f.survey(ctx)
	if err != nil {
		return nil, err
	}
	return f.read(ctx, survey.Readers(survey.Names(), f.records.Delimiter()), true)
}

func (f *File) survey(ctx context.Context) (*schema.Survey, error) {
	survey, err := schema.NewSurvey(f.opts)
	if err != nil {
		return nil, err
	}
	return survey, f.records.Each(ctx, survey.Add)
}

func (f *File) read(ctx context.Context, readers []*schema.Reader, overview bool) (*Table, error) {
	notes := f.records.Notes()
	for _, reader := range readers {
		notes = slices.Concat(notes, reader.Notes)
	}
	for _, note := range notes {
		f.observer.Note(note)
	}

	b := newBuilder(readers, overview, f.observer.Reject)
	if err := f.records.Each(ctx, b.add); err != nil {
		return nil, fmt.Errorf("read the columns: %w", err)
	}
	return b.finish(), nil
}
