package mapping

import (
	"fmt"
	"math"
	"net/http"
	"strings"
	"unicode/utf16"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/backend/store/table"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
)

// maxTermBytes is Lucene's limit on a keyword.
const maxTermBytes = 32766

// maxValueBytes bounds a document's values, which multi-fields and null_value can make far larger
// than its text.
const maxValueBytes = 64 << 20

// Parse returns the normalised values of a document, given as valid JSON, and the mapping with the
// document's new fields. That is m itself if there are none. The values share the memory of source.
func (m *Mapping) Parse(source string) ([]table.Value, *Mapping, error) {
	root := gjson.Parse(source)
	if !root.IsObject() {
		return nil, nil, unparsable("failed to parse: a document must be a JSON object")
	}
	d := document{before: m, mapping: m, values: make([]table.Value, 0, 8)}
	if err := d.add(m.fields[""], root); err != nil {
		return nil, nil, err
	}
	return table.Normalize(d.values), d.mapping, nil
}

// document is the state of one Parse.
type document struct {
	before, mapping *Mapping
	values          []table.Value
	bytes           int
}

func unparsable(format string, args ...any) error {
	return apierr.New(http.StatusBadRequest, "document_parsing_exception", format, args...)
}

func badValue(f *Field, value gjson.Result, cause error) error {
	return unparsable("failed to parse field [%s] of type [%s]: %.200v. Preview of field's value: '%.200s'",
		f.Path, f.Type, cause, Literal(value))
}

// member takes a member of an object. A dotted name stands for objects within objects.
func (d *document) member(object *Field, name string, value gjson.Result) error {
	name, rest, dotted := strings.Cut(name, ".")
	path := join(object.Path, name)
	if strings.TrimSpace(name) == "" {
		return unparsable("failed to parse: a field name in [%s] is empty or only whitespace", object.Path)
	}
	if IsMetadata(path) {
		return d.metadata(path, value, dotted)
	}
	if !dotted {
		return d.element(object, name, value)
	}
	field, err := d.field(object, name, gjson.Parse("{}"))
	switch {
	case err != nil || field == nil || !field.enabled:
		return err
	case field.Type != Object:
		return badValue(field, value, fmt.Errorf("it is not an object, so it cannot hold [%s]", rest))
	}
	return d.member(field, rest, value)
}

func (d *document) metadata(name string, value gjson.Result, dotted bool) error {
	if name != DocCount || dotted {
		return unparsable("Field [%s] is a metadata field and cannot be added inside a document", name)
	}
	isWhole := value.Type == gjson.Number && value.Num == math.Trunc(value.Num)
	if !isWhole || value.Num < 1 || value.Num > math.MaxInt32 {
		return unparsable("Field [%s] must be a positive integer. Value [%.200s] is not allowed.", DocCount, value.Raw)
	}
	return d.keep(table.Value{Field: DocCount, Kind: table.Int, Key: int64(value.Num)})
}

// element takes the value of a name without dots, or each value if it is an array.
func (d *document) element(object *Field, name string, value gjson.Result) (err error) {
	if value.IsArray() {
		value.ForEach(func(_, item gjson.Result) bool {
			err = d.element(object, name, item)
			return err == nil
		})
		return err
	}
	field, err := d.field(object, name, value)
	if err != nil || field == nil {
		return err
	}
	return d.add(field, value)
}

// add takes anything but an array as a field's value.
func (d *document) add(field *Field, value gjson.Result) (err error) {
	switch {
	case field.Type == alias:
		return unparsable("Cannot write to a field alias [%s].", field.Path)
	case field.Type != Object:
		err = d.store(field, value)
		for _, path := range field.multiFields {
			if err == nil {
				err = d.add(d.mapping.fields[path], value)
			}
		}
	case !field.enabled || value.Type == gjson.Null:
	case !value.IsObject():
		return unparsable("object mapping for [%s] tried to parse field [%[1]s] as object, but found a concrete value",
			field.Path)
	default:
		value.ForEach(func(name, value gjson.Result) bool {
			err = d.member(field, name.Str, value)
			return err == nil
		})
	}
	return err
}

func (d *document) store(field *Field, scalar gjson.Result) error {
	if field.isNull(scalar) {
		if field.null == nil {
			return nil
		}
		return d.keep(*field.null)
	}
	value, err := field.Parse(scalar)
	switch {
	case err != nil && field.ignoreMalformed && scalar.Type != gjson.JSON:
	case err != nil:
		return badValue(field, scalar, err)
	case len(value.Term) > field.ignoreAbove && len(utf16.Encode([]rune(value.Term))) > field.ignoreAbove:
	case len(value.Term) > maxTermBytes && field.Type == Keyword:
		return badValue(field, scalar, fmt.Errorf("a keyword can have at most %d bytes", maxTermBytes))
	default:
		return d.keep(value)
	}
	return nil
}

func (d *document) keep(value table.Value) error {
	d.bytes += value.Size()
	if len(d.values) == table.MaxValues || d.bytes > maxValueBytes {
		return apierr.NeedsCluster("a document with more than %d values or %d MiB of them",
			table.MaxValues, maxValueBytes>>20)
	}
	d.values = append(d.values, value)
	return nil
}

// isNull reports whether a scalar stands for no value, as an empty string does in a numeric field.
func (f *Field) isNull(scalar gjson.Result) bool {
	if scalar.Raw == `""` {
		isNumeric := f.Kind() != table.Term && !f.IsDate() && f.Type != Boolean
		return f.coerce && isNumeric
	}
	return scalar.Type == gjson.Null
}
