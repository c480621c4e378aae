// Package plot asks an endpoint for one histogram and draws it, as text, SVG, JSON or CSV.
package plot

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// DefaultBins is the most bars that a plot has unless told otherwise. They fit 24 lines.
const DefaultBins = 20

// Options says which histogram to ask for, in the words of the command line.
type Options struct {
	// Interval and Offset are decimal numbers, kept as text so that no digit is lost.
	Interval, Offset string
	// Bins is N, auto[:N], log[:BASE], equal_width[:N] or quantile[:N].
	Bins string
	// Mode is that of an Interval. Empty leaves it to the server.
	Mode string
	// Query is a query in JSON, or else a query string.
	Query string
}

// Query is a checked request for a histogram of any field.
type Query struct {
	histogram rawjson.Object
	filter    string
	// caption says how the bins are made, unless the answer reports an interval.
	caption string
}

// NewQuery checks the options.
func NewQuery(opts Options) (Query, error) {
	var q Query
	var err error
	switch {
	case opts.Interval != "" && opts.Bins != "":
		return q, errors.New("--interval and --bins both say how to bin: choose one")
	case opts.Interval != "":
		err = q.setInterval(opts)
	case opts.Offset != "" || opts.Mode != "":
		return q, errors.New("--offset and --mode need --interval")
	default:
		err = q.setBins(cmp.Or(opts.Bins, "auto"))
	}
	if err != nil {
		return q, err
	}
	q.filter, err = parseFilter(strings.TrimSpace(opts.Query))
	return q, err
}

func (q *Query) setInterval(opts Options) error {
	for _, option := range []rawjson.Member{{Name: "interval", Raw: opts.Interval}, {Name: "offset", Raw: opts.Offset}} {
		if option.Raw == "" {
			continue
		}
		// A shell's user may well write .5, which JSON does not take.
		if sign, fraction, _ := strings.Cut(option.Raw, "."); fraction != "" && (sign == "" || sign == "-") {
			option.Raw = sign + "0." + fraction
		}
		if !gjson.Valid(option.Raw) || option.Value().Type != gjson.Number {
			return fmt.Errorf("--%s %q is not a number", option.Name, option.Raw)
		}
		q.histogram = append(q.histogram, option)
	}
	if q.histogram.Get("interval").Num <= 0 {
		return fmt.Errorf("--interval %s must be above 0", opts.Interval)
	}
	q.caption = "fixed interval"
	if opts.Mode != "" {
		if _, err := agg.ParseMode(opts.Mode); err != nil {
			return fmt.Errorf("--mode: %w", err)
		}
		q.histogram = q.histogram.With("mode", rawjson.Quote(opts.Mode))
		q.caption = opts.Mode + " mode"
	}
	return nil
}

func (q *Query) setBins(bins string) error {
	kind, size, _ := strings.Cut(bins, ":")
	if _, err := strconv.Atoi(bins); err == nil {
		kind, size = "auto", bins
	}
	option, fallback := "count", strconv.Itoa(DefaultBins)
	switch kind {
	case "auto":
	case "log":
		option, fallback, q.caption = "base", "10", "logarithmic bins"
	case "equal_width":
		q.caption = "bins of equal width"
	case "quantile":
		fallback, q.caption = "10", "quantile bins"
	default:
		return fmt.Errorf("unknown --bins %q: expected N, auto:N, log:BASE, equal_width:N or quantile:N", bins)
	}
	n, err := strconv.Atoi(cmp.Or(size, fallback))
	if err != nil {
		return fmt.Errorf("--bins %q: the %s must be a whole number", bins, option)
	}
	q.histogram = q.histogram.With("bins", rawjson.Wrap(kind, rawjson.Wrap(option, strconv.Itoa(n))))
	return nil
}

func parseFilter(query string) (string, error) {
	switch {
	case query == "":
		return `{"match_all":{}}`, nil
	case !strings.HasPrefix(query, "{"):
		return rawjson.Wrap("query_string", rawjson.Wrap("query", rawjson.Quote(query))), nil
	case !gjson.Valid(query):
		return "", errors.New("--query starts with { but is not valid JSON")
	}
	if members := rawjson.Members(query); len(members) == 1 && members.Has("query") {
		return members[0].Raw, nil
	}
	return query, nil
}

func (q Query) body(field string) []byte {
	name := rawjson.Quote(field)
	histogram := q.histogram.With("field", name).With("show", `["to"]`)
	aggs := rawjson.Object{}.
		With("plot", rawjson.Wrap("histogram", histogram.String())).
		With("without", rawjson.Wrap("missing", rawjson.Wrap("field", name)))
	return rawjson.Object{}.With("size", "0").With("track_total_hits", "true").With("query", q.filter).With("aggs", aggs.String()).Append(nil)
}
