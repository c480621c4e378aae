package plot

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// bins is what --bins, --interval, --offset and --mode ask for. Which aggregation that takes
// depends on the field, so it holds the options of both. At least one of the two is set.
type bins struct {
	// histogram is nil if the bins are only for dates.
	histogram rawjson.Object
	// dateHistogram is nil if a date is binned as its milliseconds.
	dateHistogram rawjson.Object

	// kind is that of --bins, or empty for an interval.
	kind string
	// caption says how the bins are made, unless the answer reports an interval.
	caption string
}

// Cycles returns the kinds of bins that count dates by the local clock or calendar.
func Cycles() []string {
	return []string{"minute_of_hour", "hour_of_day", "day_of_week", "day_of_month", "month_of_year"}
}

var (
	timeInterval = regexp.MustCompile(`^(\d+)(ms|[smhdwMqy])$`)
	timeOffset   = regexp.MustCompile(`^[+-]?\d+(ms|[smhd])$`)
	wholeNumber  = regexp.MustCompile(`^-?\d+$`)
)

func parseBins(opts Options) (bins, error) {
	switch {
	case opts.Interval != "" && opts.Bins != "":
		return bins{}, errors.New("--interval and --bins both say how to bin: choose one")
	case opts.Interval == "" && (opts.Offset != "" || opts.Mode != ""):
		return bins{}, errors.New("--offset and --mode need --interval")
	case opts.Interval == "":
		return namedBins(cmp.Or(opts.Bins, "auto"))
	}

	// Only date_histogram knows zones and units, so with either a bare interval gets its unit.
	needsUnit := opts.TimeZone != "" || timeOffset.MatchString(opts.Offset)
	if needsUnit && wholeNumber.MatchString(opts.Interval) {
		opts.Interval += "ms"
	}
	if span := timeInterval.FindStringSubmatch(opts.Interval); span != nil {
		return timeBins(span[1], span[2], opts)
	}
	return intervalBins(opts)
}

func intervalBins(opts Options) (bins, error) {
	interval, ok := jsonNumber(opts.Interval)
	switch {
	case !ok:
		return bins{}, fmt.Errorf("--interval %q is not a number, nor a span of time such as 30s, 5m, 1h, 1d, 2w, 3M or 1y",
			opts.Interval)
	case gjson.Parse(interval).Num <= 0:
		return bins{}, fmt.Errorf("--interval %s must be above 0", opts.Interval)
	case opts.TimeZone != "":
		return bins{}, fmt.Errorf("--interval %s must be whole milliseconds with --time-zone", opts.Interval)
	}
	b := bins{histogram: rawjson.Object{}.With("interval", interval), caption: "fixed interval"}

	if opts.Offset != "" {
		offset, ok := jsonNumber(opts.Offset)
		if !ok {
			return bins{}, fmt.Errorf("--offset %q is not a number", opts.Offset)
		}
		b.histogram = b.histogram.With("offset", offset)
	}

	if opts.Mode != "" {
		if _, err := agg.ParseMode(opts.Mode); err != nil {
			return bins{}, fmt.Errorf("--mode: %w", err)
		}
		b.histogram = b.histogram.With("mode", rawjson.Quote(opts.Mode))
		b.caption = opts.Mode + " mode"
	}
	return b, nil
}

// timeBins counts days and longer units by the calendar, so that they start at local midnight.
func timeBins(multiple, unit string, opts Options) (bins, error) {
	multiple = strings.TrimLeft(multiple, "0")
	switch {
	case multiple == "":
		return bins{}, fmt.Errorf("--interval %s must be above 0", opts.Interval)
	case opts.Mode != "":
		return bins{}, errors.New("--mode is for an --interval that is a bare number, without --time-zone")
	}

	option := "fixed_interval"
	if strings.ContainsAny(unit, "dwMqy") {
		option = "calendar_interval"
	}
	b := bins{
		dateHistogram: rawjson.Object{}.With(option, rawjson.Quote(multiple+unit)),
		caption:       "interval " + spanInWords(multiple+unit),
	}

	switch {
	case timeOffset.MatchString(opts.Offset):
		b.dateHistogram = b.dateHistogram.With("offset", rawjson.Quote(opts.Offset))
	case wholeNumber.MatchString(opts.Offset):
		b.dateHistogram = b.dateHistogram.With("offset", rawjson.Quote(opts.Offset+"ms"))
	case opts.Offset != "":
		return bins{}, fmt.Errorf("--offset %q is not a span of time such as 6h or -1d", opts.Offset)
	}
	return b, nil
}

// namedBins reads the value of --bins.
func namedBins(text string) (bins, error) {
	kind, argument, _ := strings.Cut(text, ":")
	if wholeNumber.MatchString(text) {
		kind, argument = "auto", text
	}

	b := bins{kind: kind}
	option := "count"
	fallback := strconv.Itoa(DefaultBins)
	switch {
	case slices.Contains(Cycles(), text):
		b.dateHistogram = binsOption("cycle", "unit", rawjson.Quote(text))
		b.caption = "by " + strings.ReplaceAll(text, "_", " ")
		return b, nil
	case kind == "edges":
		return edgeBins(argument)
	case kind == "log":
		option, fallback = "base", "10"
		b.caption = "logarithmic bins"
	case kind == "equal_width":
		b.caption = "bins of equal width"
	case kind == "quantile":
		fallback = "10"
		b.caption = "quantile bins"
	case kind != "auto":
		return bins{}, fmt.Errorf("unknown --bins %q: expected N, log:BASE, equal_width:N, quantile:N, edges:A,B,… or %s",
			text, strings.Join(Cycles(), ", "))
	}

	n, err := strconv.Atoi(cmp.Or(argument, fallback))
	if err != nil {
		return bins{}, fmt.Errorf("--bins %q: the %s must be a whole number", text, option)
	}
	b.histogram = binsOption(kind, option, strconv.Itoa(n))
	if kind == "auto" {
		b.dateHistogram = b.histogram
	}
	return b, nil
}

// edgeBins reads a list of numbers or dates. On a date field, 2024 is a year.
func edgeBins(list string) (bins, error) {
	edges := strings.Split(list, ",")

	var numbers, dates []string
	for _, edge := range edges {
		edge = strings.TrimSpace(edge)
		if edge == "" {
			return bins{}, errors.New("--bins edges takes ascending numbers or dates, as in edges:0,10,50")
		}
		dates = append(dates, rawjson.Quote(edge))
		if number, ok := jsonNumber(edge); ok {
			numbers = append(numbers, number)
		}
	}

	// The tails count what lies below the first edge, which would else vanish without a word.
	b := bins{kind: "edges", caption: "given edges"}
	b.dateHistogram = binsOption("edges", "at", rawjson.Array(dates...)).With("tails", "true")
	if len(numbers) == len(edges) {
		b.histogram = binsOption("edges", "at", rawjson.Array(numbers...)).With("tails", "true")
	}
	return b, nil
}

func binsOption(kind, option, value string) rawjson.Object {
	return rawjson.Object{}.With("bins", rawjson.Wrap(kind, rawjson.Wrap(option, value)))
}

// jsonNumber returns text as a JSON number, if it is one. A shell's user may well write .5, which JSON does not take.
func jsonNumber(text string) (number string, ok bool) {
	sign, fraction, _ := strings.Cut(text, ".")
	if fraction != "" && (sign == "" || sign == "-") {
		text = sign + "0." + fraction
	}
	return text, gjson.Valid(text) && gjson.Parse(text).Type == gjson.Number
}

// byCalendar reports whether a date_histogram bins the field.
func (b bins) byCalendar(f field) bool { return f.isDate() && b.dateHistogram != nil }

// flagForDates returns a flag that only a date field can have, or "".
func (b bins) flagForDates(opts Options) string {
	switch {
	case opts.TimeZone != "":
		return "--time-zone"
	case b.histogram != nil:
		return ""
	case opts.Bins != "":
		return "--bins " + opts.Bins
	case wholeNumber.MatchString(opts.Interval):
		return "--offset " + opts.Offset
	}
	return "--interval " + opts.Interval
}

// aggregation returns the type and options of the aggregation that bins the field.
func (b bins) aggregation(f field, opts Options) (rawjson.Object, error) {
	if flag := b.flagForDates(opts); flag != "" && !f.isDate() {
		return nil, fmt.Errorf("%s is for dates, and field %q is of type %s", flag, f.name, f.mappingType)
	}

	kind, options := "histogram", b.histogram
	if b.byCalendar(f) {
		kind, options = "date_histogram", b.dateHistogram
	}

	// A bare cluster names the first option that it does not know, which ErrNoProxy is told by.
	options = slices.Concat(rawjson.Object{}.With("show", `["to"]`), options).With("field", rawjson.Quote(f.name))

	if b.byCalendar(f) && opts.TimeZone != "" {
		options = options.With("time_zone", rawjson.Quote(opts.TimeZone))
	}
	if b.byCalendar(f) && b.kind == "edges" {
		// Without it, edges would be read in the field's own format.
		options = options.With("format", `"strict_date_optional_time||epoch_millis"`)
	}
	return rawjson.Object{}.With(kind, options.String()), nil
}
