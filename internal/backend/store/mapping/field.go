package mapping

import (
	"errors"
	"math"
	"slices"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/backend/store/table"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/elastic/javafmt"
	"github.com/histoproxy/histoproxy/internal/elastic/options"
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
	DateNanos    = "date_nanos"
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

// IsDate reports whether the field holds dates: milliseconds since 1970, or for DateNanos nanoseconds.
func (f *Field) IsDate() bool { return f.Type == Date || f.Type == DateNanos }

// knownKeys returns the keys that a definition of the given type may have, or nil for an unknown type.
func knownKeys(fieldType string) []string {
	leaf := []string{"type", "fields", "meta", "index", "store"}
	switch fieldType {
	case Byte, Short, Integer, Long, UnsignedLong, HalfFloat, Float, Double:
		return append(leaf, "doc_values", "null_value", "ignore_malformed", "coerce")
	case ScaledFloat:
		return append(knownKeys(Double), "scaling_factor")
	case Date, DateNanos:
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
	if err := f.configureFlags(); err != nil {
		return err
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

func (f *Field) configureFlags() error {
	given := options.Of(f.options)
	f.coerce = given.Bool("coerce", true)
	f.ignoreMalformed = given.Bool("ignore_malformed", false)
	f.enabled = given.Bool("enabled", true)
	f.ignoreAbove = given.Int32("ignore_above", 0, math.MaxInt32)
	indexed := given.Bool("index", true)
	hasDocValues := given.Bool("doc_values", true)
	stored := given.Bool("store", false)

	// The names were checked against the field's type.
	for _, m := range f.options {
		given.Allow(m.Name)
	}
	if err := apierr.OfOptions("the mapping of ["+f.Path+"]", given); err != nil {
		return err
	}

	switch dynamic := f.options.Get("dynamic"); {
	case !indexed && f.Type == Text:
		// A field that is not indexed is searched by its doc values, which a text lacks.
		return apierr.NeedsCluster("[index: false] in the mapping of [%s]", f.Path)
	case !hasDocValues:
		return apierr.NeedsCluster("[doc_values: false] in the mapping of [%s]", f.Path)
	case stored:
		return apierr.NeedsCluster("[store: true] in the mapping of [%s]", f.Path)
	case dynamic.Exists() && !slices.Contains([]string{"true", "false", "strict"}, dynamic.String()):
		return apierr.NeedsCluster("[dynamic: %s] in a mapping", dynamic.String())
	}
	return nil
}

func (f *Field) configureType() (err error) {
	switch f.Type {
	case Date, DateNanos:
		f.Format = f.options.Get("format").String()
		f.Dates, err = DateFormat(f.Format)
	case ScaledFloat:
		f.Factor = f.options.Get("scaling_factor").Float()
		if !(f.Factor > 0) || math.IsInf(f.Factor, 0) {
			return invalid("Field [%s] needs a [scaling_factor] that is a positive number", f.Path)
		}
	}
	return err
}

// DateFormat compiles a client's date format.
func DateFormat(pattern string) (*javafmt.DateFormat, error) {
	format, err := javafmt.ParseDateFormat(pattern)
	switch {
	case errors.Is(err, javafmt.ErrUnsupported):
		return nil, apierr.NeedsCluster("the date format [%s]", pattern)
	case err != nil:
		return nil, invalid("Invalid format: [%s]: %v", pattern, err)
	}
	return format, nil
}
