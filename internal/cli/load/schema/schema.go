package schema

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/histoproxy/histoproxy/internal/cli/printable"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// Mapped is how an index has mapped a field.
type Mapped struct {
	Type string
	// Format is a date's format, if it is not the default.
	Format string
}

// kind is a family of field types whose values are written alike.
type kind uint8

const (
	// opaque values go to the server as they stand, for it to judge.
	opaque kind = iota
	integer
	decimal
	date
	boolean
	text
	object
	// empty is the kind of a column that has no values.
	empty
)

func kindOf(m Mapped) kind {
	switch m.Type {
	case "long", "integer", "short", "byte", "unsigned_long":
		return integer
	case "double", "float", "half_float", "scaled_float":
		return decimal
	case "date", "date_nanos":
		if m.Format == "" {
			return date
		}
	case "boolean":
		return boolean
	case "keyword", "text":
		return text
	case "object", "nested":
		return object
	}
	return opaque
}

// field is a column with the way to write its values.
type field struct {
	*column
	Mapped
	kind    kind
	reading reading
	// asked says that the user gave the type, and inferred that neither the user nor the index did.
	asked, inferred bool
}

func (f *field) isNumeric() bool { return f.kind == integer || f.kind == decimal }

// Column is a field of the documents.
type Column struct {
	Path, Type string
	// New says that the index lacks it.
	New bool
}

// Schema says how the records of one file become documents.
type Schema struct {
	// Columns lists the fields that hold scalars, in the file's order.
	Columns []Column
	// Notes says where a column is not taken just as it was written.
	Notes []string

	fields map[string]*field
	nulls  []string
}

// Decide gives each column its type: the index's, else the user's, else the one that its values
// show. The delimiter is the file's, or 0. The error lists all that only the user can settle.
func (s *Survey) Decide(index map[string]Mapped, delimiter byte) (*Schema, error) {
	schema := &Schema{fields: map[string]*field{}, nulls: s.opts.Nulls}
	doubts := []error{s.opts.Check(s.paths())}
	j := s.judge(delimiter)
	for _, c := range s.columns {
		f := &field{column: c, Mapped: index[c.path]}
		schema.fields[c.path] = f
		if c.path == idField || c.path == "_doc_count" || schema.belowValue(c.path, index) {
			continue
		}
		if err := j.decide(f); err != nil {
			doubts = append(doubts, fmt.Errorf("column %q: %w", c.path, err))
		}
		if f.kind != object && f.kind != empty {
			schema.Columns = append(schema.Columns, Column{c.path, f.Type, index[c.path].Type == ""})
		}
	}
	schema.Notes = slices.Concat(j.notes, s.ShapeNotes(schema.Columns))
	return schema, errors.Join(doubts...)
}

func (s *Survey) judge(delimiter byte) *judge {
	return &judge{
		opts:      s.opts,
		delimiter: delimiter,
		numbers:   s.custom(pointNumber, commaNumber),
		dates:     s.custom(dayFirstDate, monthFirstDate),
		commaColumn: slices.ContainsFunc(s.columns, func(c *column) bool {
			return c.shows(commaNumber, pointNumber) && 2*c.fractions[commaNumber].count > c.values
		}),
		thousandsPoints: slices.ContainsFunc(s.columns, func(c *column) bool {
			return c.shows(commaNumber, pointNumber) && c.grouped[commaNumber].count > 0
		}),
	}
}

// belowValue reports whether the path leads into something that is not mapped member by member,
// such as a geo_point.
func (s *Schema) belowValue(path string, index map[string]Mapped) bool {
	for end := range len(path) {
		if path[end] != '.' {
			continue
		}
		if parent := s.fields[path[:end]]; parent != nil && parent.objects > 0 && parent.kind != object {
			return true
		}
		if parent, ok := index[path[:end]]; ok && kindOf(parent) != object {
			return true
		}
	}
	return false
}

func (s *Survey) paths() []string {
	paths := make([]string, len(s.columns))
	for i, c := range s.columns {
		paths[i] = c.path
	}
	return paths
}

// Check returns an error if Types names a column that is not among those of the file.
func (o Options) Check(columns []string) error {
	var unknown []error
	for _, name := range slices.Sorted(maps.Keys(o.Types)) {
		if !slices.Contains(columns, name) {
			unknown = append(unknown, fmt.Errorf("--type names %q, which the file lacks; it has %s",
				name, printable.String(strings.Join(columns, ", "))))
		}
	}
	return errors.Join(unknown...)
}

// ShapeNotes points out what is often the sign of a layout that was not understood, given all the file's columns.
func (s *Survey) ShapeNotes(columns []Column) []string {
	var notes []string
	if s.records == 1 {
		notes = append(notes, "the file is read as one document; if it is JSON that holds many rows, "+
			"--rows PATH says where they are")
	}
	if len(columns) == 1 && kindOf(Mapped{Type: columns[0].Type}) == text {
		notes = append(notes, "the file is read as one column of text; if it has more, "+
			"--delimiter and --header-line say how to find them")
	}
	return notes
}

// custom returns the one of two rival readings that the file's columns show, or readings if they
// show neither or both.
func (s *Survey) custom(a, b reading) reading {
	shown := func(r, rival reading) bool {
		return slices.ContainsFunc(s.columns, func(c *column) bool { return c.shows(r, rival) })
	}
	switch showsA, showsB := shown(a, b), shown(b, a); {
	case showsA == showsB:
		return readings
	case showsA:
		return a
	}
	return b
}

// ShowsDecimalCommas reports whether the columns so far speak for decimal commas.
func (s *Survey) ShowsDecimalCommas() bool { return s.custom(pointNumber, commaNumber) == commaNumber }

// shows reports whether the column's values speak for one reading and against its rival.
func (c *column) shows(r, rival reading) bool { return c.fits(r) > c.fits(rival) && c.nearlyAll(r) }

// Mapping returns the body that adds the new columns to an index, or nil if there are none.
func (s *Schema) Mapping(index map[string]Mapped) []byte {
	var columns []Column
	for _, c := range s.Columns {
		if c.New {
			columns = append(columns, c)
		}
	}
	if columns == nil {
		return nil
	}
	return []byte(rawjson.Wrap("properties", properties(columns, "", index)))
}

// properties returns the mapping of columns whose paths all start with prefix.
func properties(columns []Column, prefix string, index map[string]Mapped) string {
	below := map[string][]Column{}
	for _, c := range columns {
		name, _, _ := strings.Cut(c.Path[len(prefix):], ".")
		below[name] = append(below[name], c)
	}
	var members rawjson.Object
	for _, name := range slices.Sorted(maps.Keys(below)) {
		var mapping rawjson.Object
		path := prefix + name
		inner := below[name]
		if i := slices.IndexFunc(inner, func(c Column) bool { return c.Path == path }); i >= 0 {
			mapping = mapping.With("type", rawjson.Quote(inner[i].Type))
			inner = slices.Delete(inner, i, i+1)
		} else if index[path].Type == "nested" {
			mapping = mapping.With("type", `"nested"`)
		}
		if len(inner) > 0 {
			mapping = mapping.With("properties", properties(inner, path+".", index))
		}
		members = append(members, rawjson.Member{Name: name, Raw: mapping.String()})
	}
	return members.String()
}
