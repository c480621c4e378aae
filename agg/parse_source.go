package agg

import (
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/options"
	"github.com/histoproxy/histoproxy/internal/engine/binning"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// sourceUse says which fields a type of aggregation can read.
type sourceUse uint8

const (
	noSource sourceUse = iota
	numbers
	anyValues
)

// class is the family of a field's type.
type class uint8

const (
	unmappedClass class = iota
	numberClass
	dateClass
	booleanClass
	keywordClass
	// otherClass is whatever only a cluster can read.
	otherClass
)

var fieldTypes = map[string]struct {
	class  class
	domain binning.Domain
}{
	"":                 {unmappedClass, binning.Double},
	"double":           {numberClass, binning.Double},
	"float":            {numberClass, binning.Float},
	"half_float":       {numberClass, binning.Half},
	"scaled_float":     {numberClass, binning.Scaled},
	"long":             {numberClass, binning.Long},
	"unsigned_long":    {numberClass, binning.Unsigned},
	"integer":          {numberClass, binning.Integer},
	"short":            {numberClass, binning.Short},
	"byte":             {numberClass, binning.Byte},
	"date":             {dateClass, binning.Long},
	"date_nanos":       {dateClass, binning.Long},
	"boolean":          {booleanClass, binning.Boolean},
	"keyword":          {keywordClass, binning.Long},
	"constant_keyword": {keywordClass, binning.Long},
}

// resolve returns the one class and domain that hold the values of all the field's types.
func (f Field) resolve() (class, binning.Domain) {
	first, known := fieldTypes[f.Type]
	if !known {
		return otherClass, binning.Double
	}
	for _, name := range f.Also {
		switch other, known := fieldTypes[name]; {
		case other == first:
		case !known || other.class != first.class || other.domain == binning.Unsigned || first.domain == binning.Unsigned:
			return otherClass, binning.Double
		case other.domain.Whole() && first.domain.Whole():
			first.domain = binning.Long
		default:
			first.domain = binning.Double
		}
	}
	return first.class, first.domain
}

// Floating reports whether a Column of the field holds Floats rather than Ints.
func (f Field) Floating() bool {
	_, domain := f.resolve()
	return !domain.Whole()
}

func (f Field) types() []string { return append([]string{f.Type}, f.Also...) }

// mixesPrecisions reports whether some indices round the field's values in a way that others do not.
func (f Field) mixesPrecisions() bool {
	return len(f.Also) > 0 && slices.ContainsFunc(f.types(), func(name string) bool { return strings.HasSuffix(name, "float") })
}

// source is where an aggregation's values come from.
type source struct {
	use sourceUse
	// written holds the members that name the values, as the client or an ancestor wrote them.
	written  rawjson.Object
	field    string
	inherits bool

	mapping Field
	class   class
	domain  binning.Domain
	format  format
	// missing stands in for the value of a document that has none, in a numeric source.
	missing *binning.Number
}

func parseSource(n *node, use sourceUse, r *options.Reader) *source {
	s := &source{use: use, field: r.Text("field")}
	if r.Text("format"); s.field == "" && r.Has("field") {
		r.Failf("[field] must not be empty")
	}
	if missing := r.Value("missing"); missing.IsObject() || missing.IsArray() {
		r.Failf("[missing] must be a single value, not %s", options.Excerpt(missing.Raw))
	}
	for _, name := range []string{"field", "script", "value_type", "missing", "format"} {
		if value := r.Value(name); value.Type != gjson.Null {
			s.written = s.written.With(name, value.Raw)
		}
	}
	s.inherits = !s.written.Has("field") && !s.written.Has("script")
	switch {
	case s.written.Has("script"):
		n.leaveToCluster("[script]")
	case s.written.Has("value_type"):
		n.leaveToCluster("[value_type]")
	case strings.HasPrefix(s.field, "_") || strings.ContainsAny(s.field, "*,"):
		// Metadata fields and patterns mean something else to the calls that fetch values.
		if !n.options.Standalone {
			n.leaveToCluster("field [" + s.field + "]")
		}
	}
	return s
}

// donor returns the source of the nearest ancestor that has a suitable one.
func (n *node) donor(suits func(*source) bool) *source {
	for a := range n.ancestors() {
		if a.source != nil && suits(a.source) {
			return a.source
		}
	}
	return nil
}

func (n *node) bindSource(fields map[string]Field) error {
	s := n.source
	if s.inherits {
		donor := n.donor(func(d *source) bool { return s.use == anyValues || d.class != keywordClass })
		if donor == nil {
			return illegal("%s has no [field], and no parent has a numeric one to inherit", n.describe())
		}
		own := s.written
		s.field, s.written = donor.field, donor.written
		if s.use == anyValues {
			s.written = s.written.Without("format")
		}
		for _, m := range own {
			s.written = s.written.With(m.Name, m.Raw)
		}
	}
	s.mapping = fields[s.field]
	s.class, s.domain = s.mapping.resolve()
	switch {
	case s.written.Has("script"):
		s.domain = binning.Double
	case s.class == keywordClass && s.use == numbers && n.aggregation != nil && !s.written.Has("value_type"),
		s.mapping.Type == "text" && s.use == numbers:
		return illegal("Field [%s] of type [%s] is not supported for aggregation [%s]", s.field, s.mapping.Type, n.kind)
	case s.class == otherClass:
		n.leaveToCluster("field [" + s.field + "] of type [" + strings.Join(s.mapping.types(), ", ") + "]")
	}
	if n.aggregation == nil {
		return nil
	}
	if err := n.bindFormat(); err != nil {
		return err
	}
	return n.bindMissing()
}

func (n *node) bindMissing() error {
	s := n.source
	written := s.written.Get("missing")
	textual := s.class == keywordClass || s.class == unmappedClass && s.use == anyValues
	if !written.Exists() || textual || s.class == otherClass || s.format == nil {
		return nil
	}
	value, ok := readNumber(written, s.format)
	if !ok {
		return illegal("[missing] of %s is %s, which is no value of field [%s]", n.describe(), options.Excerpt(written.Raw), s.field)
	}
	s.missing = &value
	return nil
}

// readNumber reads a JSON number as it is, and other text through the format.
func readNumber(value gjson.Result, f format) (binning.Number, bool) {
	digits, ok := options.Digits(value)
	if value.Type != gjson.Number {
		if parsed, parses := f.parse(value.String()); parses {
			return binning.FromFloat(parsed), true
		}
	}
	return binning.Literal(digits), ok
}

// values returns the members that name the source's values, without missing and format.
func (s *source) values() rawjson.Object { return s.written.Without("missing", "format") }
