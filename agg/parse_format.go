package agg

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/elastic/javafmt"
	"github.com/histoproxy/histoproxy/internal/engine/binning"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// format turns numbers into the text of "key_as_string" and its like.
type format interface {
	text(v binning.Number) string
	// parse reads text that is not a plain number.
	parse(text string) (float64, bool)
}

// bindFormat leaves the format nil if only a cluster can reproduce it.
func (n *node) bindFormat() error {
	s := n.source
	written := s.written.Get("format")
	var err error
	switch {
	case s.class == dateClass:
		err = n.bindDateFormat()
	case written.Exists() && (s.class == booleanClass || s.class == keywordClass):
		return illegal("Field [%s] of type [%s] does not support custom formats", s.field, s.mapping.Type)
	case s.class == booleanClass:
		s.format = booleanFormat{}
	case s.domain == binning.Unsigned:
		s.format = unsignedFormat{}
	case s.class == unmappedClass && !s.written.Has("script") && s.use == dsl.AnyValues:
		s.format = rawFormat{}
	case written.Exists():
		s.format, err = parseDecimalFormat(written.Str)
	default:
		s.format = rawFormat{}
	}

	if errors.Is(err, javafmt.ErrUnsupported) {
		s.format = nil
		n.leaveToCluster("format [" + cmp.Or(written.Str, s.mapping.Format) + "]")
	} else if err != nil {
		return illegal("[format] of %s: %v", n.describe(), err)
	}
	return nil
}

func (n *node) bindDateFormat() error {
	s := n.source
	written := s.written.Get("format")
	switch {
	case written.Exists() && written.Str == "":
		return errors.New("No date pattern provided") //nolint:staticcheck // These are the servers' words.
	case !written.Exists() && s.mapping.FormatUnknown:
		n.leaveToCluster("the date format of field [" + s.field + "] (give a [format] in its place)")
		return nil
	}

	pattern := cmp.Or(written.Str, s.mapping.Format)
	if pattern == "" && s.mapping.Type == "date_nanos" {
		pattern = javafmt.DefaultNanosFormat
	}
	date, err := javafmt.ParseDateFormat(pattern)
	if err != nil {
		return err
	}
	language, _, _ := strings.Cut(strings.ReplaceAll(strings.ToLower(s.mapping.Locale), "_", "-"), "-")
	if date.HasNames() && !slices.Contains([]string{"", "root", "en"}, language) {
		n.leaveToCluster("the locale [" + s.mapping.Locale + "] of field [" + s.field + "] (give a [format] in digits)")
		return nil
	}
	s.format = dateFormat{date, s.zone.Location()}

	// A server may print these in a way of its own, which is the right one wherever it can be asked.
	unknownLocale := s.mapping.FormatUnknown || s.mapping.Locale != ""
	otherNames := date.HasFullNames() && s.mapping.OpenSearch || date.HasNames() && unknownLocale
	if otherNames || date.OddInZones() && n.body.Has("time_zone") {
		n.preferCluster("format [" + pattern + "]")
	}
	return nil
}

func parseNumberFormat(pattern string) (format, error) {
	if pattern == "" {
		return rawFormat{}, nil
	}
	return parseDecimalFormat(pattern)
}

func parseDecimalFormat(pattern string) (format, error) {
	decimal, err := javafmt.ParseDecimalFormat(pattern)
	return decimalFormat{decimal}, err
}

// rawFormat adds no text to a result.
type rawFormat struct{}

func (rawFormat) text(v binning.Number) string { return v.String() }
func (rawFormat) parse(string) (float64, bool) { return 0, false }

func isRaw(f format) bool { return f == rawFormat{} }

// unsignedFormat repeats the number, as the servers do for unsigned_long.
type unsignedFormat struct{ rawFormat }

type booleanFormat struct{}

func (booleanFormat) text(v binning.Number) string { return strconv.FormatBool(v.Float64() != 0) }

func (booleanFormat) parse(text string) (float64, bool) {
	if text == "true" {
		return 1, true
	}
	return 0, text == "false"
}

type dateFormat struct {
	date *javafmt.DateFormat
	zone *time.Location
}

func (f dateFormat) text(v binning.Number) string { return f.date.FormatIn(v.Int64(), f.zone) }

func (f dateFormat) parse(text string) (float64, bool) {
	millis, err := f.date.Parse(text)
	return float64(millis), err == nil
}

type decimalFormat struct{ decimal *javafmt.DecimalFormat }

func (f decimalFormat) text(v binning.Number) string {
	if math.Abs(v.Float64()) >= 1<<53 {
		if whole, err := strconv.ParseInt(v.String(), 10, 64); err == nil {
			return f.decimal.FormatInt(whole)
		}
	}
	return f.decimal.Format(v.Float64())
}

func (f decimalFormat) parse(text string) (float64, bool) {
	v, err := f.decimal.Parse(text)
	return v, err == nil && finite(v)
}

func finite(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) }

// double returns v as Elasticsearch writes it in JSON.
func double(v float64) string {
	if !finite(v) {
		return rawjson.Quote(javafmt.Double(v))
	}
	return javafmt.Double(v)
}

func integer(n int64) string { return strconv.FormatInt(n, 10) }

// formatted returns the JSON string of a formatted double.
func formatted(f format, v float64) string { return rawjson.Quote(f.text(binning.JavaDouble(v))) }

// formattedLoosely is formatted for the members in which Elasticsearch forgets to turn
// a boolean or an unsigned_long into a string.
func formattedLoosely(f format, v float64) string {
	switch f.(type) {
	case booleanFormat:
		return f.text(binning.JavaDouble(v))
	case unsignedFormat:
		return double(v)
	}
	return formatted(f, v)
}
