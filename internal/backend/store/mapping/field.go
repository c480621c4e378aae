package mapping

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/backend/store/option"
	"github.com/histoproxy/histoproxy/internal/backend/store/table"
	"github.com/histoproxy/histoproxy/internal/elastic/javafmt"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// The types that a field can have.
const (
	Byte         = "byte"
	Short        = "short"
	Integer      = "integer"
	Long         = "long"
	UnsignedLong = "unsigned_long"
	HalfFloat    = "half_float"
	Float        = "float"
	Double       = "double"
	ScaledFloat  = "scaled_float"
	Date         = "date"
	Boolean      = "boolean"
	Keyword      = "keyword"
	Text         = "text"
	Object       = "object"
	alias        = "alias"
)

// Field is one entry of a mapping. It never changes.
type Field struct {
	// Path is the dotted name, which also names the field's column.
	Path string
	Type string
	// Format and Dates are a date field's format as written and as compiled.
	Format string
	Dates  *javafmt.DateFormat
	// Factor is a scaled_float's scaling factor.
	Factor float64

	// options is the definition less its type and the fields within it.
	options rawjson.Object
	// parent is the path of the enclosing object, or of the field that this one is a multi-field of.
	parent string
	// multiFields holds the paths of the fields that are given the same values.
	multiFields []string
	isMulti     bool

	null                             *table.Value
	ignoreAbove                      int
	coerce, ignoreMalformed, enabled bool
}

// KindOf returns the way in which the values of a type are held.
func KindOf(fieldType string) table.Kind {
	switch fieldType {
	case HalfFloat, Float, Double, ScaledFloat:
		return table.Float
	case Keyword, Text:
		return table.Term
	}
	return table.Int
}

// Kind returns the way in which the field's values are held.
func (f *Field) Kind() table.Kind { return KindOf(f.Type) }

// knownKeys returns the keys that a definition of the given type may have, or nil for an unknown type.
func knownKeys(fieldType string) []string {
	leaf := []string{"type", "fields", "meta", "index", "store"}
	switch fieldType {
	case Byte, Short, Integer, Long, UnsignedLong, HalfFloat, Float, Double:
		return append(leaf, "doc_values", "null_value", "ignore_malformed", "coerce")
	case ScaledFloat:
		return append(knownKeys(Double), "scaling_factor")
	case Date:
		return append(leaf, "doc_values", "null_value", "ignore_malformed", "format")
	case Boolean:
		return append(leaf, "doc_values", "null_value", "ignore_malformed")
	case Keyword:
		return append(leaf, "doc_values", "null_value", "ignore_above")
	case Text:
		return leaf
	case Object:
		return []string{"type", "properties", "dynamic", "enabled"}
	case alias:
		return []string{"type", "path"}
	}
	return nil
}

// configure reads f.options.
func (f *Field) configure() error {
	var errs [7]error
	// A field that is not indexed is searched by its doc values, which a text lacks.
	if _, errs[6] = option.Bool(f.options, "index", true); f.Type == Text {
		errs[6] = f.onlyDefault("index", true)
	}
	f.coerce, errs[0] = option.Bool(f.options, "coerce", true)
	f.ignoreMalformed, errs[1] = option.Bool(f.options, "ignore_malformed", false)
	f.enabled, errs[2] = option.Bool(f.options, "enabled", true)
	f.ignoreAbove, errs[3] = option.Count(f.options, "ignore_above", math.MaxInt32)
	errs[4], errs[5] = f.onlyDefault("doc_values", true), f.onlyDefault("store", false)
	if err := cmp.Or(errs[:]...); err != nil {
		return err
	}
	if dynamic := f.options.Get("dynamic"); dynamic.Exists() && !slices.Contains([]string{"true", "false", "strict"}, dynamic.String()) {
		return option.Unsupported("[dynamic: %s] in a mapping", dynamic.String())
	}
	if err := f.configureType(); err != nil {
		return err
	}
	f.null = nil
	if null := f.options.Get("null_value"); null.Type != gjson.Null {
		value, err := f.Parse(null)
		if err != nil {
			return invalid("Error parsing [null_value] on field [%s]: %v", f.Path, err)
		}
		f.null = &value
	}
	return nil
}

func (f *Field) configureType() (err error) {
	switch f.Type {
	case Date:
		f.Format = f.options.Get("format").String()
		f.Dates, err = DateFormat(f.Format)
	case ScaledFloat:
		if f.Factor = f.options.Get("scaling_factor").Float(); !(f.Factor > 0) || math.IsInf(f.Factor, 0) {
			return invalid("Field [%s] needs a [scaling_factor] that is a positive number", f.Path)
		}
	}
	return err
}

// onlyDefault refuses to switch an option that the store has no other setting for.
func (f *Field) onlyDefault(name string, value bool) error {
	given, err := option.Bool(f.options, name, value)
	if err == nil && given != value {
		return option.Unsupported("[%s: %t] in the mapping of [%s]", name, given, f.Path)
	}
	return err
}

// DateFormat compiles a client's date format.
func DateFormat(pattern string) (*javafmt.DateFormat, error) {
	format, err := javafmt.ParseDateFormat(pattern)
	switch {
	case errors.Is(err, javafmt.ErrUnsupported):
		return nil, option.Unsupported("the date format [%s]", pattern)
	case err != nil:
		return nil, invalid("Invalid format: [%s]: %v", pattern, err)
	}
	return format, nil
}
