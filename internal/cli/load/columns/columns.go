// Package columns reads some columns of a file into the blocks that agg counts. It gives them the
// types and the values that package load would put into an index, and knows of no server.
package columns

import (
	"context"
	"errors"
	"io"
	"math"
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
	// whole is the survey of all columns, if one has been needed.
	whole *schema.Survey
	// noted and rejected hold what the observer has been told.
	noted    map[string]bool
	rejected map[rejection]bool
}

// Open finds out how to read source. The observer hears each note and each rejected row once,
// however often the file is read.
func Open(ctx context.Context, source *io.SectionReader, opts load.Options, observer load.Observer) (*File, error) {
	if _, err := schema.NewSurvey(opts.Values); err != nil {
		return nil, err
	}
	file, err := records.Open(ctx, source, opts.Layout, observer.Progress)
	if err != nil {
		return nil, err
	}
	return &File{
		records:  file,
		opts:     opts.Values,
		observer: observer,
		noted:    map[string]bool{},
		rejected: map[rejection]bool{},
	}, nil
}

// Close removes what the file has put into the temporary folder.
func (f *File) Close() error { return f.records.Close() }

// Names returns the names of the fields, in the file's order. A member of an object is named as in "a.b".
// For JSON this takes a pass over the file.
func (f *File) Names(ctx context.Context) ([]string, error) {
	if names := f.records.Names(); names != nil {
		return names, nil
	}
	if err := f.surveyWhole(ctx); err != nil {
		return nil, err
	}
	return f.whole.Names(), nil
}

// Read reads the named fields, which must be among Names. A row is rejected if it is broken, or if
// its value of one of these fields does not fit the field's type. Other fields cannot spoil the read.
func (f *File) Read(ctx context.Context, names []string) (*Table, error) {
	return f.read(ctx, request{names: append([]string{}, names...), needed: names, strict: true})
}

// ReadAll reads every field for an overview, each as if it were alone: a value that does not fit its
// field counts as missing. Fields of text, and those with a Doubt, are listed but have no values,
// unless they are among those needed: then text is read too, and a doubt is the error.
func (f *File) ReadAll(ctx context.Context, needed ...string) (*Table, error) {
	names, err := f.Names(ctx)
	if err != nil {
		return nil, err
	}
	return f.read(ctx, request{names: names, needed: needed})
}

// guessRows is how many rows a guess goes by.
const guessRows = 4096

// request says which fields to read, and how.
type request struct {
	names []string
	// needed names those that must have their values.
	needed []string
	// strict rejects a row with a value that does not fit.
	strict bool
}

// read needs one pass if the first rows show the types that all rows bear out, and else two.
func (f *File) read(ctx context.Context, r request) (*Table, error) {
	all, err := f.Names(ctx)
	if err != nil {
		return nil, err
	}
	if err := f.opts.Check(all); err != nil {
		return nil, err
	}

	survey := f.whole
	var guessed *builder
	if survey == nil {
		if survey, guessed, err = f.readByGuess(ctx, r); err != nil {
			return nil, err
		}
	}
	readers, err := f.decide(ctx, survey, r)
	if err != nil {
		return nil, err
	}
	f.tellNotes(survey, readers, len(all))

	if guessed != nil && guessed.isRight(readers) {
		for _, row := range guessed.held {
			f.reject(row.line, row.reason)
		}
		return guessed.finish(readers), nil
	}
	b := newBuilder(readers, r, f.reject)
	if err := eachAhead(ctx, f.records, r.names, b.add); err != nil {
		return nil, err
	}
	return b.finish(readers), nil
}

// readByGuess surveys the fields, and in the same pass reads them with the types of their first rows.
func (f *File) readByGuess(ctx context.Context, r request) (*schema.Survey, *builder, error) {
	first, err := f.survey(ctx, r.names, guessRows)
	if err != nil {
		return nil, nil, err
	}
	b := newBuilder(first.Readers(r.names, f.records.Delimiter()), r, nil)

	survey, err := schema.NewSurvey(f.opts)
	if err != nil {
		return nil, nil, err
	}
	err = eachAhead(ctx, f.records, r.names, func(record records.Record) error {
		if err := survey.Add(record); err != nil {
			return err
		}
		return b.add(record)
	})
	return survey, b, err
}

// decide finds the fields' types. It looks at the other columns too if a load would go by them.
func (f *File) decide(ctx context.Context, survey *schema.Survey, r request) ([]*schema.Reader, error) {
	readers := survey.Readers(r.names, f.records.Delimiter())
	needsOthers, err := f.needsOthers(ctx, readers)
	if err != nil {
		return nil, err
	}
	if needsOthers {
		if err := f.surveyWhole(ctx); err != nil {
			return nil, err
		}
		readers = f.whole.Readers(r.names, f.records.Delimiter())
	}

	var doubts []error
	for _, reader := range readers {
		if slices.Contains(r.needed, reader.Path) {
			doubts = append(doubts, reader.Doubt)
		}
	}
	return readers, errors.Join(doubts...)
}

// needsOthers reports whether the other columns may decide how one of these is read.
func (f *File) needsOthers(ctx context.Context, readers []*schema.Reader) (bool, error) {
	rivalNumbers := false
	for _, reader := range readers {
		numbers, dates := reader.Rivals()
		if dates || numbers && f.records.Delimiter() != ',' {
			return true, nil
		}
		rivalNumbers = rivalNumbers || numbers
	}
	if !rivalNumbers {
		return false, nil
	}

	// Between commas, columns such as 1.234 are common and decimal commas are rare, so the first rows are asked.
	first, err := f.survey(ctx, nil, guessRows)
	return err == nil && first.ShowsDecimalCommas(), err
}

func (f *File) surveyWhole(ctx context.Context) error {
	if f.whole != nil {
		return nil
	}
	whole, err := f.survey(ctx, nil, math.MaxInt)
	if err == nil {
		f.whole = whole
	}
	return err
}

// errEnough ends a survey early.
var errEnough = errors.New("enough rows have been surveyed")

// survey goes over at most so many rows of the named fields, or of all if names is nil.
func (f *File) survey(ctx context.Context, names []string, rows int) (*schema.Survey, error) {
	survey, err := schema.NewSurvey(f.opts)
	if err != nil {
		return nil, err
	}
	err = eachAhead(ctx, f.records, names, func(record records.Record) error {
		if rows == 0 {
			return errEnough
		}
		rows--
		return survey.Add(record)
	})
	if errors.Is(err, errEnough) {
		err = nil
	}
	return survey, err
}

// tellNotes passes on what is new of the file, which has so many fields, and of those that are read.
func (f *File) tellNotes(survey *schema.Survey, readers []*schema.Reader, fields int) {
	notes := slices.Clone(f.records.Notes())
	var columns []schema.Column
	for _, reader := range readers {
		notes = append(notes, reader.Notes...)
		if len(readers) == fields {
			columns = append(columns, schema.Column{Path: reader.Path, Type: reader.Type})
		}
	}

	for _, note := range append(notes, survey.ShapeNotes(columns)...) {
		if !f.noted[note] {
			f.noted[note] = true
			f.observer.Note(note)
		}
	}
}

func (f *File) reject(line int, reason string) {
	if row := (rejection{line, reason}); !f.rejected[row] {
		f.rejected[row] = true
		f.observer.Reject(line, reason)
	}
}
