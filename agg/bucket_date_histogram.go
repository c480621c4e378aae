package agg

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"sync"
	"time"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/datemath"
	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/elastic/javafmt"
	"github.com/histoproxy/histoproxy/internal/elastic/options"
	"github.com/histoproxy/histoproxy/internal/engine/binning"
	"github.com/histoproxy/histoproxy/internal/engine/calendar"
)

// isoDates returns the format of a date field that names none.
var isoDates = sync.OnceValue(func() *javafmt.DateFormat {
	format, _ := javafmt.ParseDateFormat(javafmt.DefaultDateFormat)
	return format
})

// calendarFeature names an option of a date_histogram's interval that no cluster has, or is empty.
func calendarFeature(n *dsl.Node) string {
	text := n.Options.Get("calendar_interval").Str
	if length, err := calendar.ParseCalendarLength(text); err == nil && length.IsMultiple() {
		return "[calendar_interval] [" + text + "] in " + describe(n)
	}
	if n.Options.Has("origin") {
		return "[origin] in " + describe(n)
	}
	return ""
}

// refusedAtOnce reports whether a date_histogram is one that a cluster should not be left to refuse:
// it would not name the option, or would first set about making the buckets.
func refusedAtOnce(n *dsl.Node) bool {
	millis, err := calendar.ParseDuration(n.Options.Get("fixed_interval").Str)
	return err == nil && millis < 1 || hopelessBuckets(n) > 0
}

// hopelessBuckets returns how many buckets a date_histogram's extended_bounds call for, if that is
// plain without the mapping and far more than any cluster allows. Otherwise it returns zero.
func hopelessBuckets(n *dsl.Node) int64 {
	const hopeless = 100 * DefaultMaxBuckets
	extended := n.Options.Get("extended_bounds")
	coarsens := n.Options.Has("coarsen") || n.Options.Get("min_doc_count").Int() > 0
	if !extended.Exists() || coarsens || n.Parent.Parent != nil {
		return 0
	}

	read := func(side string) (int64, error) {
		bound := extended.Get(side)
		if _, err := strconv.Atoi(bound.Str); err == nil {
			return 0, errors.New("only the format tells what these digits mean")
		}
		return readDate(datemath.Parser{Format: isoDates(), Now: time.Now()}, bound)
	}
	from, fromErr := read("min")
	to, toErr := read("max")
	length, lengthErr := parseLength(options.Of(n.Options))
	if errors.Join(fromErr, toErr, lengthErr) != nil || length.CountBetween(from, to) < hopeless {
		return 0
	}
	return length.CountBetween(from, to)
}

func parseDateHistogram(n *node, r *options.Reader) aggregation {
	h := newHistogram(n, r, "")
	h.dates = &calendar.Options{Most: r.Int("coarsen", 1, math.MaxInt64), Offset: parseOffset(r)}
	zoneErr := h.parseZone(n, r)
	h.parseOrigin(n, r)
	h.parseDateBinning(r)
	if r.Value("mode").Exists() {
		r.Failf("[mode] does not apply to dates")
	}

	// The dates of the bounds can be read only once the field's format is known.
	unread := func(inner *options.Reader, side string) *binning.Number {
		if inner.Value(side).Type == gjson.Null {
			return nil
		}
		return new(binning.FromInt(0))
	}
	h.extended = readBounds(r, "extended_bounds", unread)
	h.hard = readBounds(r, "hard_bounds", unread)
	h.checkBounds(r)

	// A cluster may know more zones and options than are known here. If not, its refusal says why.
	n.aggregation = h
	if what := unknownToProxy(n, r, zoneErr); what != "" && n.preferCluster(what) {
		*r = *options.Of(nil)
	} else if zoneErr != nil {
		r.Failf("%w", zoneErr)
	}
	return h
}

// unknownToProxy names what a date_histogram has that some servers may take and others not, or is empty.
func unknownToProxy(n *node, r *options.Reader, zoneErr error) string {
	switch {
	case zoneErr != nil:
		return "[time_zone]"
	case r.Has("interval"):
		return "[interval]"
	}
	for _, m := range n.body {
		if !r.WasRead(m.Name) {
			return "[" + m.Name + "]"
		}
	}
	return ""
}

func parseOffset(r *options.Reader) int64 {
	offset := r.Value("offset")
	text := offset.Str
	switch offset.Type {
	case gjson.Null:
		return 0
	case gjson.Number:
		text = integer(offset.Int()) + "ms"
	default:
	}

	millis, err := calendar.ParseDuration(text)
	if err != nil {
		r.Failf("[offset] is %s: %w", options.Excerpt(offset.String()), err)
	}
	return millis
}

func (h *histogram) parseZone(n *node, r *options.Reader) error {
	written := r.Value("time_zone")
	name := written.Str
	if written.Type == gjson.Number {
		name = fmt.Sprintf("%+d", written.Int()) // hours
	}
	if written.Exists() && name == "" {
		return fmt.Errorf("unknown [time_zone] %s", options.Excerpt(written.Raw))
	}

	zone, err := calendar.ParseZone(name)
	h.dates.Zone, n.source.zone = zone, zone
	return err
}

func (h *histogram) parseOrigin(n *node, r *options.Reader) {
	text := r.Text("origin")
	if !r.Has("origin") {
		return
	}
	if date, err := time.Parse(time.DateOnly, text); err == nil {
		h.dates.Origin = &date
		return
	}

	parser := n.dateParser()
	millis, err := parser.Parse(text, false)
	date := time.UnixMilli(millis).In(parser.Zone)
	if startsDay := date.Add(-time.Millisecond).Day() != date.Day(); err != nil || !startsDay || date.Year() > 9999 {
		r.Failf("[origin] must be a date such as 2000-04-01, not %s", options.Excerpt(text))
		return
	}
	h.dates.Origin = &date
}

func (h *histogram) parseDateBinning(r *options.Reader) {
	var given []string
	for _, name := range []string{"calendar_interval", "fixed_interval", "interval", "bins"} {
		if r.Value(name).Exists() {
			given = append(given, name)
		}
	}

	switch {
	case len(given) == 0:
		r.Failf("[calendar_interval] or [fixed_interval] is required, or [bins] in their place")
	case len(given) > 1:
		r.Failf("[%s] and [%s] both say how to cut time: give one or the other", given[0], given[1])
	case r.Has("bins") && r.Has("offset"):
		r.Failf("[bins] takes the place of the interval and [offset]: give one or the other")
	case r.Has("bins"):
		h.spec = h.dates.Bins(r)
	default:
		length, err := parseLength(r)
		if err != nil {
			r.Failf("[%s] is %s: %w", given[0], options.Excerpt(r.Value(given[0]).String()), err)
			return
		}
		h.spec, err = h.dates.Every(length)
		if err != nil {
			r.Failf("%w", err)
		}
	}
}

// parseLength also reads the "interval" of OpenSearch and Elasticsearch 7: one calendar unit, or else a fixed length.
func parseLength(r *options.Reader) (calendar.Length, error) {
	either := r.Value("interval")
	switch {
	case r.Has("calendar_interval"):
		return calendar.ParseCalendarLength(r.Value("calendar_interval").String())
	case r.Has("fixed_interval"):
		return calendar.ParseFixedLength(r.Value("fixed_interval").String())
	case either.Type == gjson.Number:
		return calendar.ParseFixedLength(either.Raw + "ms")
	}
	if length, err := calendar.ParseCalendarLength(either.Str); err == nil && !length.IsMultiple() {
		return length, nil
	}
	return calendar.ParseFixedLength(either.Str)
}

// readDate takes a JSON number as milliseconds, and reads text with the parser.
func readDate(parser datemath.Parser, date gjson.Result) (int64, error) {
	if date.Type == gjson.String {
		return parser.Parse(date.Str, false)
	}
	millis, err := strconv.ParseInt(date.Raw, 10, 64)
	if err != nil {
		return 0, fmt.Errorf("%s is neither a date nor a whole number of milliseconds", options.Excerpt(date.Raw))
	}
	return millis, nil
}
