// Package schema finds the type of each column from all of its values, and writes records as
// documents of those types. What it cannot tell, it asks; what it changes, it says.
package schema

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/cli/load/records"
)

// maxColumns is ten times what a cluster takes by default, and bounds a survey's memory.
const maxColumns = 10_000

// Options settles what the values leave open. The zero value infers everything.
type Options struct {
	// Decimal is "point" or "comma".
	Decimal string
	// DateOrder is "dmy" or "mdy".
	DateOrder string
	// Nulls lists further texts that mean no value, in any column.
	Nulls []string
	// Types gives columns their type, by name.
	Types map[string]string
}

// Survey gathers what the records of a file say of its columns.
type Survey struct {
	opts    Options
	columns []*column
	byPath  map[string]*column
	// recent has the columns of the last record's fields, which the next is likely to have too.
	recent  []*column
	records int
}

// NewSurvey checks the options and returns an empty survey.
func NewSurvey(opts Options) (*Survey, error) {
	if !slices.Contains([]string{"", "point", "comma"}, opts.Decimal) {
		return nil, fmt.Errorf("unknown --decimal %q: expected point or comma", opts.Decimal)
	}
	if !slices.Contains([]string{"", "dmy", "mdy"}, opts.DateOrder) {
		return nil, fmt.Errorf("unknown --date-order %q: expected dmy or mdy", opts.DateOrder)
	}
	for name, fieldType := range opts.Types {
		if kindOf(Mapped{Type: fieldType}) == opaque || kindOf(Mapped{Type: fieldType}) == object {
			return nil, fmt.Errorf("unknown --type %q for %q: expected long, integer, double, float, date, boolean, "+
				"keyword or text", fieldType, name)
		}
	}
	return &Survey{opts: opts, byPath: map[string]*column{}}, nil
}

// Add takes in one record.
func (s *Survey) Add(record records.Record) error {
	if record.Fault == "" {
		s.records++
	}
	for i := range record.Fields {
		field := &record.Fields[i]
		if i == len(s.recent) {
			s.recent = append(s.recent, s.column(field.Name))
		} else if s.recent[i].path != field.Name {
			s.recent[i] = s.column(field.Name)
		}
		s.add(s.recent[i], &field.Value, record.Line)
	}
	if len(s.columns) > maxColumns {
		return fmt.Errorf("line %d: there are more than %d fields by here, which no index takes", record.Line, maxColumns)
	}
	return nil
}

func (s *Survey) column(path string) *column {
	c := s.byPath[path]
	if c == nil {
		c = &column{path: strings.Clone(path)}
		s.columns = append(s.columns, c)
		s.byPath[c.path] = c
	}
	return c
}

func (s *Survey) add(c *column, value *gjson.Result, line int) {
	switch value.Type {
	case gjson.Null:
	case gjson.JSON:
		s.addMembers(c, *value, line)
	case gjson.String, gjson.Number, gjson.True, gjson.False:
		text := textOf(value)
		switch {
		case text == "" || slices.Contains(s.opts.Nulls, text):
		case c.addPlain(value, text, line):
		case isListCell(value):
			c.lists.add(line, text)
			c.longest = max(c.longest, len(text))
			s.addMembers(c, gjson.Parse(text), line)
		default:
			c.add(value, text, line)
		}
	}
}

// addMembers takes in the members of an object, or the items of an array.
func (s *Survey) addMembers(c *column, value gjson.Result, line int) {
	isObject := value.IsObject()
	if isObject {
		c.objects++
	}
	for name, member := range value.ForEach {
		if isObject {
			s.add(s.column(c.path+"."+name.Str), &member, line)
		} else {
			s.add(c, &member, line)
		}
	}
}

// textOf returns a scalar as it was written, less quotes and the spaces around it.
func textOf(value *gjson.Result) string {
	if value.Type == gjson.String {
		return strings.TrimSpace(value.Str)
	}
	return value.Raw
}

// isListCell reports whether the value is a table's cell that holds a list of numbers, such as [11,12].
func isListCell(value *gjson.Result) bool {
	cell := value.Str
	return value.Raw == "" && strings.HasPrefix(cell, "[") &&
		strings.Trim(cell[1:], "0123456789+-.eE, ") == "]" && strings.HasSuffix(cell, "]") && gjson.Valid(cell)
}
