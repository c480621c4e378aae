package timeslice

import (
	"cmp"
	"slices"
	"strconv"
	"time"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/elastic/datemath"
	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/elastic/javafmt"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// Range is a range query that every document of a search must match.
type Range struct {
	// Field is the field that it limits.
	Field string
	// Rest is the search's query with match_all in the range's place.
	Rest string

	options rawjson.Object
}

// FindRange returns the range in a query that looks most like a window of time: one on a
// preferred field, or else the first. Only the mapping can tell whether its field holds dates.
func FindRange(query string, preferred []string) (Range, bool) {
	found := slices.DeleteFunc(requiredRanges(query), func(r Range) bool { return !r.looksLikeTime() })
	if len(found) == 0 {
		return Range{}, false
	}
	at := slices.IndexFunc(found, func(r Range) bool { return slices.Contains(preferred, r.Field) })
	return found[max(at, 0)], true
}

// maxRanges bounds the work on a query with very many, since each has a copy of the rest.
const maxRanges = 8

func requiredRanges(query string) []Range {
	clause := rawjson.Members(query)
	if len(clause) != 1 {
		return nil
	}
	kind, body := clause[0].Name, rawjson.Members(clause[0].Raw)
	if kind == "range" && len(body) == 1 {
		return []Range{{Field: body[0].Name, Rest: dsl.MatchAll, options: rawjson.Members(body[0].Raw)}}
	}
	if kind != "bool" && kind != "constant_score" {
		return nil
	}

	var found []Range
	for _, m := range body {
		if m.Name != "filter" && m.Name != "must" {
			continue
		}
		for _, r := range rangesAmong(m.Value()) {
			r.Rest = rawjson.Wrap(kind, body.With(m.Name, r.Rest).String())
			found = append(found, r)
		}
	}
	return found[:min(len(found), maxRanges)]
}

// rangesAmong returns the required ranges of one query, or of an array of them.
func rangesAmong(value gjson.Result) []Range {
	if !value.IsArray() {
		return requiredRanges(value.Raw)
	}
	var queries []string
	for _, query := range value.Array() {
		queries = append(queries, query.Raw)
	}

	var found []Range
	for i := 0; i < len(queries) && len(found) < maxRanges; i++ {
		for _, r := range requiredRanges(queries[i]) {
			others := slices.Clone(queries)
			others[i] = r.Rest
			r.Rest = rawjson.Array(others...)
			found = append(found, r)
		}
	}
	return found
}

// looksLikeTime reports whether the range starts at something other than an everyday number.
func (r Range) looksLikeTime() bool {
	const epochSecondsOf2001 = 1e9
	lower, _, err := r.bounds()
	if err != nil || lower.open() {
		return false
	}
	number, err := strconv.ParseFloat(lower.text(), 64)
	return err != nil || number >= epochSecondsOf2001 || r.options.Has("format")
}

// bound is one end of a range.
type bound struct {
	// name is that of the option that gave it.
	name     string
	value    gjson.Result
	included bool
}

func (b bound) open() bool   { return b.value.Type == gjson.Null }
func (b bound) text() string { return cmp.Or(b.value.Str, b.value.Raw) }

// bounds reads the options in order, as the servers do.
func (r Range) bounds() (lower, upper bound, err error) {
	lower.included = true
	upper.included = true
	for _, m := range r.options {
		end := &upper
		if slices.Contains([]string{"gt", "gte", "from", "include_lower"}, m.Name) {
			end = &lower
		}

		switch m.Name {
		case "gt", "gte", "from", "lt", "lte", "to":
			if end.name != "" {
				return lower, upper, unsliceable("the range has both [%s] and [%s]", end.name, m.Name)
			}
			end.name = m.Name
			end.value = m.Value()
			if m.Name != "from" && m.Name != "to" {
				end.included = m.Name == "gte" || m.Name == "lte"
			}
		case "include_lower", "include_upper":
			end.included = m.Value().Bool()
		case "format", "time_zone", "boost", "_name":
		default:
			return lower, upper, unsliceable("the range has [%s]", m.Name)
		}
	}
	return lower, upper, nil
}

// Window is a Range whose bounds are known.
type Window struct {
	field, rest string
	openSearch  bool
	// query matches the window's documents. Bounds without now are in the client's own words, so
	// that the backend decides on fractions of a millisecond, and warns of what it would warn of.
	query string
	// sure lies within the window, and reach holds all of it.
	sure, reach span
}

// Times returns the window's first and last time, to within a millisecond. The last is
// math.MaxInt64 if there is none.
func (w Window) Times() (first, last int64) {
	if w.reach.to == endless {
		return w.sure.from - 1, endless
	}
	return w.sure.from - 1, w.sure.to
}

const (
	// slack is how far a window's reach goes past its bounds, in milliseconds.
	slack = 1000
	// lastMillis is in 2261, which a date_nanos can still hold.
	lastMillis = 9_200_000_000_000
)

// Resolve reads the bounds, given the mapping of the range's field.
func (r Range) Resolve(field agg.Field, now time.Time) (Window, error) {
	lower, upper, err := r.bounds()
	if err != nil {
		return Window{}, err
	}
	if err := r.check(field, lower, upper); err != nil {
		return Window{}, err
	}
	parser, err := r.parser(field.Format, now)
	if err != nil {
		return Window{}, err
	}

	from, err := parser.Parse(lower.text(), !lower.included)
	if err != nil {
		return Window{}, unsliceable("reading the start of the range: %w", err)
	}
	to := now.UnixMilli()
	if !upper.open() {
		if to, err = parser.Parse(upper.text(), upper.included); err != nil {
			return Window{}, unsliceable("reading the end of the range: %w", err)
		}
	}
	if from < slack || to > lastMillis || to-from < finestPerWindow {
		return Window{}, unsliceable("the window from %d to %d is too short, or too far from today", from, to)
	}

	w := Window{
		field: r.Field, rest: r.Rest, openSearch: field.OpenSearch,
		sure: span{from + 1, to}, reach: span{from - slack, to + slack},
	}
	if upper.open() {
		w.reach.to = endless
	}
	w.query = r.fixed(lower, from, upper, to)
	return w, nil
}

// check fails unless the field holds dates, and it is known how the backend reads the bounds.
func (r Range) check(field agg.Field, bounds ...bound) error {
	for _, fieldType := range append([]string{field.Type}, field.Also...) {
		if fieldType != "date" && fieldType != "date_nanos" {
			return unsliceable("[%s] has the type [%s]", r.Field, fieldType)
		}
	}

	usualFormat := slices.Contains([]string{"", "epoch_millis", javafmt.DefaultDateFormat}, field.Format)
	for _, b := range bounds {
		if r.options.Has("format") || b.open() || datemath.UsesNow(b.value.Str) {
			continue
		}
		// Servers differ on whether the field's format applies to a bare number.
		if field.FormatUnknown || b.value.Type == gjson.Number && !usualFormat {
			return unsliceable("the range names no format, and that of [%s] is not the usual one", r.Field)
		}
	}
	return nil
}

func (r Range) parser(format string, now time.Time) (datemath.Parser, error) {
	dates, err := javafmt.ParseDateFormat(cmp.Or(r.options.Get("format").Str, format, javafmt.DefaultDateFormat))
	if err != nil {
		return datemath.Parser{}, unsliceable("reading the range's format: %w", err)
	}
	zone, err := datemath.Zone(r.options.Get("time_zone").Str)
	if err != nil {
		return datemath.Parser{}, unsliceable("reading the range's zone: %w", err)
	}
	return datemath.Parser{Format: dates, Zone: zone, Now: now}, nil
}

// fixed returns the range as a query in which now stands still.
func (r Range) fixed(lower bound, from int64, upper bound, to int64) string {
	written := r.options
	var resolved rawjson.Object
	fix := func(b bound, comparison string, millis int64) {
		if !datemath.UsesNow(b.value.Str) {
			return
		}
		if b.included {
			comparison += "e"
		}
		// With fewer digits, a server would round the bound up within its millisecond.
		instant := time.UnixMilli(millis).UTC().Format("2006-01-02T15:04:05.000000000Z")
		resolved = resolved.With(comparison, rawjson.Quote(instant))
		written = written.With(b.name, "null")
	}
	fix(lower, "gt", from)
	fix(upper, "lt", to)

	if resolved == nil {
		return dsl.Range(r.Field, written)
	}
	resolved = resolved.With("format", `"strict_date_optional_time_nanos"`)
	return dsl.AllOf(dsl.Range(r.Field, written), dsl.Range(r.Field, resolved))
}
