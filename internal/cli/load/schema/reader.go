package schema

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tidwall/gjson"
	"github.com/x448/float16"

	"github.com/histoproxy/histoproxy/internal/cli/load/literal"
	"github.com/histoproxy/histoproxy/internal/cli/load/records"
)

// Value is a scalar as an index holds it. The field's type says which member counts.
type Value struct {
	Float float64
	// Int is an integer, a date in epoch milliseconds, a boolean as 0 or 1, or an unsigned_long less 2^63.
	Int int64
	// Text is valid until the next record is read.
	Text string
}

// Reader takes the typed values of one column from records.
type Reader struct {
	// Path names the column. Type is empty if it has no values.
	Path, Type string
	// Notes says where the column is not taken just as it was written.
	Notes []string
	// Doubt says what only the user can settle.
	Doubt error

	field   *field
	schema  Schema
	scratch []byte
}

// Names returns the paths of the columns that hold scalars or nothing, in the file's order.
func (s *Survey) Names() []string {
	var names []string
	for _, c := range s.columns {
		if c.objects == 0 || c.objects < c.values {
			names = append(names, c.path)
		}
	}
	return names
}

// Readers decides the type of each named column, as Decide does for a new index.
func (s *Survey) Readers(paths []string, delimiter byte) []*Reader {
	j := s.judge(delimiter)
	readers := make([]*Reader, len(paths))
	for i, path := range paths {
		f := &field{column: s.byPath[path]}
		if f.column == nil {
			f.column = &column{path: path}
		}
		j.notes = nil
		r := &Reader{Path: path, field: f, schema: Schema{nulls: s.opts.Nulls}}
		if err := j.decide(f); err != nil {
			r.Doubt = fmt.Errorf("column %q: %w", path, err)
		}
		r.Type = f.Type
		r.Notes = j.notes
		readers[i] = r
	}
	return readers
}

// IsFloat reports whether the values are in Value.Float.
func (r *Reader) IsFloat() bool { return r.field.kind == decimal }

// IsText reports whether the values are in Value.Text.
func (r *Reader) IsText() bool { return r.field.kind == text }

// Append appends the record's values of the column. The error says which does not fit its type.
func (r *Reader) Append(dst []Value, record records.Record) ([]Value, error) {
	var err error
	for i := 0; i < len(record.Fields) && err == nil; i++ {
		field := &record.Fields[i]
		if field.Name == r.Path {
			if value, ok := r.plain(&field.Value); ok {
				dst = append(dst, value)
				continue
			}
		}
		if strings.HasPrefix(r.Path, field.Name) {
			dst, err = r.appendMember(dst, r.Path, field.Name, field.Value)
		}
	}
	return dst, err
}

// plain does quickly what scalar does, for values as programs write them. It reports false for others.
func (r *Reader) plain(value *gjson.Result) (Value, bool) {
	if value.Type == gjson.JSON || len(r.schema.nulls) > 0 && slices.Contains(r.schema.nulls, textOf(value)) {
		return Value{}, false
	}
	written := value.Raw
	if value.Type == gjson.String {
		written = value.Str
	}

	switch r.Type {
	case "double":
		number, ok := literal.ParsePlain(written)
		if ok && r.field.reading == pointNumber {
			return Value{Float: number.Float(written)}, true
		}
	case "long":
		number, ok := literal.ParsePlain(written)
		return Value{Int: number.Digits}, ok && number.Decimals == 0
	case "date":
		millis, ok := literal.ParsePlainDate(written)
		return Value{Int: millis}, ok
	case "keyword":
		return Value{Text: written}, value.Type == gjson.String && textOf(value) != ""
	}
	return Value{}, false
}

// Equal reports whether two readers of a column make the same of every value.
func (r *Reader) Equal(other *Reader) bool {
	alike := r.Type == other.Type && r.field.reading == other.field.reading && (r.Doubt == nil) == (other.Doubt == nil)
	return alike && (r.IsText() || r.field.unit == other.field.unit)
}

// Rivals reports whether the column has numbers, or dates, that can be read in two ways. The file's
// other columns may decide between them.
func (r *Reader) Rivals() (numbers, dates bool) {
	f := r.field
	numbers = f.twoNumbers.count > 0 && f.fits(pointNumber) == f.fits(commaNumber)
	dates = f.twoDates.count > 0 && f.fits(dayFirstDate) == f.fits(monthFirstDate)
	return numbers, dates
}

// appendMember follows path into a member of that name, if it leads there.
func (r *Reader) appendMember(dst []Value, path, name string, value gjson.Result) ([]Value, error) {
	rest, leads := strings.CutPrefix(path, name)
	if !leads || rest != "" && rest[0] != '.' {
		return dst, nil
	}
	return r.appendValue(dst, rest, value)
}

// appendValue appends what lies at rest, which is empty or starts with a dot, within the value.
func (r *Reader) appendValue(dst []Value, rest string, value gjson.Result) (_ []Value, err error) {
	switch {
	case r.field.isNumeric() && isListCell(&value):
		return r.appendValue(dst, rest, gjson.Parse(value.Str))
	case value.IsArray():
		value.ForEach(func(_, item gjson.Result) bool {
			dst, err = r.appendValue(dst, rest, item)
			return err == nil
		})
	case value.IsObject() && rest != "":
		value.ForEach(func(name, member gjson.Result) bool {
			dst, err = r.appendMember(dst, rest[1:], name.Str, member)
			return err == nil
		})
	case rest != "" || value.Type == gjson.Null || r.schema.isMissing(r.field, value):
	default:
		typed, err := r.scalar(value)
		if err != nil {
			return dst, r.field.reject(value, err)
		}
		dst = append(dst, typed)
	}
	return dst, err
}

// scalar reads a value by way of the JSON that a load would send, so that the two cannot differ.
func (r *Reader) scalar(value gjson.Result) (Value, error) {
	var err error
	if r.scratch, err = r.field.appendScalar(r.scratch[:0], value); err != nil {
		return Value{}, err
	}
	sent := gjson.ParseBytes(r.scratch)
	switch {
	case r.IsText():
		return Value{Text: sent.Str}, nil
	case r.IsFloat():
		return floatValue(sent.Num, r.Type)
	case sent.Type == gjson.True:
		return Value{Int: 1}, nil
	case sent.Type == gjson.False:
		return Value{}, nil
	case sent.Type == gjson.String:
		return dateValue(sent.Str)
	}
	return integerValue(sent.Raw, r.Type)
}

func floatValue(number float64, fieldType string) (Value, error) {
	switch fieldType {
	case "float":
		number = float64(float32(number))
	case "half_float":
		number = float64(float16.Fromfloat32(float32(number)).Float32())
	}
	if math.IsInf(number, 0) {
		return Value{}, errMisfit
	}
	return Value{Float: number}, nil
}

func dateValue(iso string) (Value, error) {
	layout := time.RFC3339
	if len(iso) == len(time.DateOnly) {
		layout = time.DateOnly
	}
	at, err := time.Parse(layout, iso)
	if err != nil {
		return Value{}, errMisfit
	}
	return Value{Int: at.UnixMilli()}, nil
}

func integerValue(digits, fieldType string) (Value, error) {
	bits := 64
	switch fieldType {
	case "unsigned_long":
		number, err := strconv.ParseUint(digits, 10, bits)
		if err != nil {
			return Value{}, errMisfit
		}
		return Value{Int: int64(number - 1<<63)}, nil
	case "integer":
		bits = 32
	case "short":
		bits = 16
	case "byte":
		bits = 8
	}
	number, err := strconv.ParseInt(digits, 10, bits)
	if err != nil {
		return Value{}, errMisfit
	}
	return Value{Int: number}, nil
}
