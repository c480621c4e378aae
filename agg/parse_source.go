package agg

import (
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/datemath"
	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/elastic/options"
	"github.com/histoproxy/histoproxy/internal/engine/binning"
	"github.com/histoproxy/histoproxy/internal/engine/calendar"
	"github.com/histoproxy/histoproxy/internal/rawjson"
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
		case !known || other.class != first.class, other.domain == binning.Unsigned || first.domain == binning.Unsigned:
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
	rounds := func(name string) bool { return strings.HasSuffix(name, "float") }
	return len(f.Also) > 0 && slices.ContainsFunc(f.types(), rounds)
}

// source is where an aggregation's values come from.
type source struct {
	use dsl.Values
	// written holds the members that name the values, as the client or an ancestor wrote them.
	written  rawjson.Object
	field    string
	inherits bool
	// zone is that of a date_histogram, in which its dates are read and written.
	zone calendar.Zone

	mapping Field
	class   class
	domain  binning.Domain
	format  format
	// missing stands in for the value of a document that has none, in a numeric source.
	missing *binning.Number
}

func parseSource(n *node, use dsl.Values, r *options.Reader) *source {
	s := &source{use: use, field: r.Text("field")}
	r.Text("format")
	if s.field == "" && r.Has("field") {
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
	s.inherits = n.written.Inherits()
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

func (n *node) bindSource(fields map[string]Field) error {
	s := n.source
	if s.inherits {
		if err := n.inherit(); err != nil {
			return err
		}
	}
	s.mapping = fields[s.field]
	s.class, s.domain = s.mapping.resolve()

	// An aggregation that is unknown here, or a value_type, may well make numbers of keywords.
	lacksNumbers := s.class == keywordClass && n.aggregation != nil && !s.written.Has("value_type")
	switch {
	case s.written.Has("script"):
		s.domain = binning.Double
	case s.use == dsl.Numbers && (lacksNumbers || s.mapping.Type == "text"):
		return illegal("Field [%s] of type [%s] is not supported for aggregation [%s]", s.field, s.mapping.Type, n.kind)
	case s.class == otherClass:
		n.leaveToCluster("field [" + s.field + "] of type [" + strings.Join(s.mapping.types(), ", ") + "]")
	case s.class == unmappedClass && n.kind == dsl.DateHistogram:
		s.class, s.domain = dateClass, binning.Long
	}
	if n.aggregation == nil {
		return nil
	}

	if err := n.bindFormat(); err != nil {
		return err
	}
	return n.bindMissing()
}

// inherit takes the source's values from an ancestor.
func (n *node) inherit() error {
	s, from := n.source, n.inheritedSource()
	if from == nil || s.use == dsl.Numbers && from.class == keywordClass {
		return illegal("%s has no [field], and no parent has a numeric one to inherit", n.describe())
	}

	own := s.written
	s.field, s.written = from.field, from.written
	if s.use == dsl.AnyValues {
		s.written = s.written.Without("format")
	}
	for _, m := range own {
		s.written = s.written.With(m.Name, m.Raw)
	}
	return nil
}

func (n *node) bindMissing() error {
	s := n.source
	written := s.written.Get("missing")
	textual := s.class == keywordClass || s.class == unmappedClass && s.use == dsl.AnyValues
	if !written.Exists() || textual || s.class == otherClass || s.format == nil {
		return nil
	}

	value, ok := readNumber(written, s.format)
	if s.class == dateClass {
		value, ok = n.readMissingDate(written)
	}
	switch {
	case ok:
		s.missing = &value
	case s.class != dateClass || !n.preferCluster("[missing]"):
		return illegal("[missing] of %s is %s, which is no value of field [%s]",
			n.describe(), options.Excerpt(written.Raw), s.field)
	}
	return nil
}

// readMissingDate takes a JSON number as milliseconds, as Elasticsearch 8 does, or reads it through
// the format, as OpenSearch does.
func (n *node) readMissingDate(written gjson.Result) (binning.Number, bool) {
	s := n.source
	if written.Type == gjson.Number && !s.mapping.OpenSearch {
		if s.mapping.Type == "" {
			n.preferCluster("[missing]") // No mapping says which kind of server this is.
		}
		digits, ok := options.Digits(written)
		return binning.FromInt(binning.Literal(digits).Int64()), ok
	}

	text := written.Str
	if written.Type != gjson.String {
		text = written.Raw
	}
	millis, err := n.dateParser().Parse(text, false)
	return binning.FromInt(millis), err == nil
}

// dateParser reads dates with math, in the source's zone, and in its format if that is one of dates.
func (n *node) dateParser() datemath.Parser {
	parser := datemath.Parser{Format: isoDates(), Zone: n.source.zone.Location(), Now: n.options.Now}
	if f, ok := n.source.format.(dateFormat); ok {
		parser.Format = f.date
	}
	return parser
}

// preferCluster leaves the node to the cluster, whose answer may differ in what it names. It reports
// false, having done nothing, if there is no cluster or the node has an option that none has.
func (n *node) preferCluster(what string) bool {
	h, isHistogram := n.aggregation.(*histogram)
	if n.options.Standalone || isHistogram && h.feature != "" {
		return false
	}
	if isHistogram {
		h.leftToCluster = true
	}
	n.leaveToCluster(what)
	return true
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

// values returns the members that name the source's values, without missing. Dates get a format
// that every server can write and read back, which the field's own may not be.
func (s *source) values() rawjson.Object {
	values := s.written.Without("missing", "format")
	if s.class == dateClass && !s.written.Has("script") {
		return values.With("format", `"epoch_millis"`)
	}
	return values
}
