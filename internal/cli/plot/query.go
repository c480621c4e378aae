package plot

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/histoproxy/histoproxy/internal/elastic/datemath"
)

const (
	// DefaultBins is the most bars that a plot has unless told otherwise. They fit 24 lines.
	DefaultBins = 20
	// DefaultGroups is the most values of Options.By that get a histogram unless told otherwise.
	DefaultGroups = 20

	// maxGroups keeps a request well within a server's limit on clauses.
	maxGroups = 500
)

// Options says what to draw, in the words of the command line.
type Options struct {
	// Field is empty for a file's only column, or else for an overview of all fields.
	Field string
	// Interval and Offset are decimal numbers, kept as text so that no digit is lost, or spans of time such as 1d.
	Interval, Offset string
	// Bins is N, auto[:N], log[:BASE], equal_width[:N], quantile[:N], edges:A,B,… or a cycle such as hour_of_day.
	Bins string
	// Mode is that of a numeric Interval. Empty leaves it to the server.
	Mode string
	// TimeZone is that of a date field's bins and labels. Empty means UTC.
	TimeZone string
	// Query is a query in JSON, or else a query string.
	Query string
	// By names a field whose values get a histogram each, and Groups is the most that do. Zero means DefaultGroups.
	By     string
	Groups int
	// Summary asks for the count, minimum, median, mean and maximum too.
	Summary bool
}

// Query is checked options.
type Query struct {
	opts Options
	bins bins
	zone *time.Location
	// filter is the JSON query that picks the documents.
	filter string
}

// NewQuery checks the options, as far as that can be done without the field's type.
func NewQuery(opts Options) (Query, error) {
	switch {
	case opts.Groups != 0 && opts.By == "":
		return Query{}, errors.New("--groups needs --by")
	case opts.Groups < 0 || opts.Groups > maxGroups:
		return Query{}, fmt.Errorf("--groups goes from 1 to %d", maxGroups)
	}
	opts.Groups = cmp.Or(opts.Groups, DefaultGroups)

	zone, err := datemath.Zone(opts.TimeZone)
	if err != nil {
		return Query{}, fmt.Errorf("unknown --time-zone %q: expected a name such as Europe/Paris, or +05:30", opts.TimeZone)
	}

	bins, err := parseBins(opts)
	if err != nil {
		return Query{}, err
	}

	filter, err := parseFilter(opts.Query)
	if err != nil {
		return Query{}, err
	}
	return Query{opts: opts, bins: bins, zone: zone, filter: filter}, nil
}

// wantsOverview reports whether the options name no field, and say nothing of how to draw one.
func (q Query) wantsOverview() bool {
	return q.opts.Field+q.opts.Bins+q.opts.Interval+q.opts.By == ""
}
