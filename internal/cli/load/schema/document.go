package schema

import (
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/cli/load/literal"
	"github.com/histoproxy/histoproxy/internal/cli/load/records"
	"github.com/histoproxy/histoproxy/internal/cli/printable"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// idField names the column that gives a document its id, and is no part of its source.
const idField = "_id"

// ID returns the id that the record gives its document, or "".
func ID(record records.Record) string {
	for _, field := range record.Fields {
		if field.Name == idField && field.Value.Type != gjson.Null {
			if mongo := field.Value.Get("$oid"); field.Value.IsObject() && mongo.Exists() {
				return mongo.String()
			}
			return textOf(&field.Value)
		}
	}
	return ""
}

// AppendDocument appends the record as one line of JSON, without the line end. The error says
// which value does not fit its column.
func (s *Schema) AppendDocument(dst []byte, record records.Record) ([]byte, error) {
	dst = append(dst, '{')
	for _, field := range record.Fields {
		if field.Name == idField {
			continue
		}
		var err error
		if dst, err = s.appendMember(dst, field.Name, field.Name, field.Value); err != nil {
			return dst, err
		}
	}
	return append(dst, '}'), nil
}

// appendMember appends nothing for a value that is missing.
func (s *Schema) appendMember(dst []byte, name, path string, value gjson.Result) ([]byte, error) {
	f := s.fields[path]
	if f == nil {
		return dst, fmt.Errorf("%q was not there when the file was first read", path)
	}
	if s.isMissing(f, value) {
		return dst, nil
	}
	dst = rawjson.AppendQuote(appendComma(dst), name)
	return s.appendValue(append(dst, ':'), f, value)
}

func appendComma(dst []byte) []byte {
	if last := dst[len(dst)-1]; last == '{' || last == '[' {
		return dst
	}
	return append(dst, ',')
}

// isMissing leaves a JSON null alone, as a mapping's null_value may give it a meaning, and in
// text keeps NA, which is also Namibia.
func (s *Schema) isMissing(f *field, value gjson.Result) bool {
	if value.Type == gjson.JSON || value.Type == gjson.Null {
		return false
	}
	written := textOf(&value)
	if slices.Contains(s.nulls, written) {
		return true
	}
	if f.kind == text || f.kind == opaque && f.Format == "" {
		return written == "" && value.Raw == ""
	}
	return literal.IsNull(written) || f.kind == empty && isListCell(&value)
}

func (s *Schema) appendValue(dst []byte, f *field, value gjson.Result) ([]byte, error) {
	var err error
	switch {
	case value.Type == gjson.Null:
		return append(dst, "null"...), nil
	case f.kind == opaque && value.Raw != "":
		return append(dst, value.Get("@ugly").Raw...), nil
	case f.isNumeric() && isListCell(&value):
		return s.appendValue(dst, f, gjson.Parse(value.Str))
	case value.IsArray():
		dst = append(dst, '[')
		value.ForEach(func(_, item gjson.Result) bool {
			if !s.isMissing(f, item) {
				dst, err = s.appendValue(appendComma(dst), f, item)
			}
			return err == nil
		})
		return append(dst, ']'), err
	case value.IsObject() && f.kind == object:
		dst = append(dst, '{')
		value.ForEach(func(name, member gjson.Result) bool {
			dst, err = s.appendMember(dst, name.Str, f.path+"."+name.Str, member)
			return err == nil
		})
		return append(dst, '}'), err
	}
	if dst, err = f.appendScalar(dst, value); err != nil {
		return dst, f.reject(value, err)
	}
	return dst, nil
}

var (
	errMisfit   = errors.New("is not of type")
	errFraction = errors.New("would lose its fraction in type")
)

func (f *field) reject(value gjson.Result, cause error) error {
	written := textOf(&value)
	advice := ""
	if f.inferred && value.Type != gjson.JSON {
		advice = fmt.Sprintf("; --null %s reads it as no value, and %s keeps the column as text",
			printable.Argument(written), f.typeFlag("keyword"))
	}
	return fmt.Errorf("column %q: %s %w %s%s", f.path, printable.Excerpt(written), cause, f.Type, advice)
}

func (f *field) appendScalar(dst []byte, value gjson.Result) ([]byte, error) {
	if value.Type == gjson.JSON {
		return dst, errMisfit
	}
	written := textOf(&value)
	switch f.kind {
	case text, opaque:
		if value.Type == gjson.String {
			written = value.Str
		}
		return rawjson.AppendQuote(dst, written), nil
	case integer, decimal:
		n, ok := f.number(&value, written, f.reading)
		if !ok {
			break
		}
		if f.kind == decimal {
			return append(dst, n.JSON...), nil
		}
		if digits, ok := n.Integer(); ok {
			return append(dst, digits...), nil
		}
		return dst, errFraction
	case date:
		return f.appendDate(dst, value, written)
	case boolean:
		if truth, ok := literal.ParseBool(written); ok {
			return strconv.AppendBool(dst, truth), nil
		}
	case object, empty:
	}
	return dst, errMisfit
}

func (f *field) appendDate(dst []byte, value gjson.Result, written string) ([]byte, error) {
	order := literal.DayFirst
	if f.reading == monthFirstDate {
		order = literal.MonthFirst
	}
	if day, ok := literal.ParseDate(written, order); ok {
		return rawjson.AppendQuote(dst, day.ISO), nil
	}
	if day, ok := literal.ParseDateNumber(written); ok && f.asked {
		return rawjson.AppendQuote(dst, day.ISO), nil
	}
	// A shorter number in a cell is more likely one of the above than a time in 1970.
	const millisecondDigits = 12
	meansMillis := len(written) >= millisecondDigits || value.Type == gjson.Number && !f.inferred
	if millis, err := strconv.ParseInt(written, 10, 64); err == nil && meansMillis {
		return strconv.AppendInt(dst, millis, 10), nil
	}
	return dst, errMisfit
}
