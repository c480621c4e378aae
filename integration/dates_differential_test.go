//go:build integration

package integration

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/testkit/cases"
	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
)

// plainSearch draws a search that any server can answer.
func (g datesDraw) plainSearch() diffSearch {
	node := g.plainHistogram(true)
	switch g.IntN(8) {
	case 0:
		node = datesNode("terms", `{"field":"n","size":20,"order":{"_key":"asc"}}`, `"d":`+node)
	case 1:
		node = datesNode("filter", `{"range":{"n":{"lt":6}}}`, `"d":`+node)
	case 2:
		node = datesNode("histogram", `{"field":"n","interval":4}`, `"d":`+node)
	}

	search := g.search(node)
	if g.oneIn(5) {
		search.params = "typed_keys=true"
	}
	return search
}

func (g datesDraw) plainHistogram(outer bool) string {
	options := g.options()
	switch {
	case !outer:
		options = options.With("calendar_interval", g.quoted("1h 1d")).With("min_doc_count", "1")
	case g.all:
		options = options.With("calendar_interval", g.quoted("1q quarter 1y year"))
	case g.oneIn(2):
		options = options.With("calendar_interval", g.quoted("1h hour 1h 1d day 1d 1w 1M month 1q 1y"))
	case g.oneIn(5):
		options = options.With("calendar_interval", g.quoted("1m second")).With("min_doc_count", "1")
	default:
		options = options.With("fixed_interval", g.quoted("30m 45m 1h 90m 2h 7h 12h 1d 36h 7d 30d 400d 2700001ms"))
	}

	optional := func(oneIn int, name, value string) {
		if g.oneIn(oneIn) {
			options = options.With(name, value)
		}
	}
	optional(3, "offset", g.word(`"+6h" "-6h" "30m" "-90m" "1d" "+20d" 1 -3600000`))
	optional(5, "min_doc_count", g.word("1 2"))
	optional(6, "keyed", "true")
	optional(6, "order", rawjson.Wrap(g.word("_key _count"), g.quoted("asc desc")))
	optional(5, "missing", g.pick(g.dateMath(), g.date()))
	optional(4, g.word("extended_bounds hard_bounds"), g.bounds())
	optional(5, g.word("extended_bounds hard_bounds"), rawjson.Wrap(g.word("min max"), g.dateMath()))
	optional(4, "format", g.plainFormat(options))

	var children []string
	if outer && g.oneIn(2) {
		children = append(children, `"c":`+g.pick(g.plainHistogram(false), `{"stats":{"field":"n"}}`,
			`{"max":{"field":"at"}}`, `{"histogram":{"field":"n","interval":3}}`, `{"cardinality":{"field":"n"}}`))
	}
	if outer && !options.Has("min_doc_count") && !options.Has("order") && g.oneIn(5) {
		children = append(children, `"sum":{"cumulative_sum":{"buckets_path":"_count"}}`)
	}
	return datesNode("date_histogram", options.String(), children...)
}

// date returns a date in ISO 8601 or, after 1970, in milliseconds. Elasticsearch 7.10 takes a negative
// number for a year, and never finishes filling the gaps since then.
func (g datesDraw) date() string {
	t := g.near()
	if t.Year() > 1970 && g.oneIn(2) {
		return fmt.Sprintf(`"%d"`, t.UnixMilli())
	}
	return strconv.Quote(t.Format(time.RFC3339))
}

func (g datesDraw) dateMath() string {
	date := g.near().Format(g.word("2006-01-02 2006-01-02T15:04:05 2006-01-02T15:04:05Z07:00"))
	return strconv.Quote(date + g.word("|| ||/d ||/h ||+1d ||-1d/d ||+90m/h ||/w ||-1M+30d"))
}

var quotedMillis = regexp.MustCompile(`"\d+"`)

// plainFormat prints in some way, and reads the dates that the searches give. Each way tells apart
// the keys of a keyed histogram.
func (g datesDraw) plainFormat(options rawjson.Object) string {
	printed := g.pick("epoch_millis", "epoch_second", "basic_date_time", "strict_date_time_no_millis", "date_time",
		"EEE, d MMM yyyy hh:mm:ss a Z", "uuuu-DDD HH:mm:ss x", "yyyy QQQ MM/dd HH:mm:ss XXXXX")
	// Read as seconds, milliseconds lie 50,000 years ahead, and OpenSearch fills its heap with the gap.
	if printed == "epoch_second" && quotedMillis.MatchString(options.String()) {
		printed = "epoch_millis"
	}
	return fmt.Sprintf(`"%s||strict_date_optional_time"`, printed)
}

func TestDateHistogramAgreesWithTheServers(t *testing.T) {
	d := newDice(t)
	targets, index := datesTargets(t, newDatesDocs(d))

	reference := func(search diffSearch, backend testnode.Kind) (diffAnswer, bool) {
		if !strings.Contains(search.body, `"query"`) {
			return diffAnswer{}, false // Without it, a search that is being shrunk has decades of gaps to fill.
		}
		if backend == cases.Embedded {
			backend = modernKinds(t)[0]
		}
		return diffAsk(t, backend, index, search)
	}
	draw := func() diffSearch { return newDatesDraw(d).plainSearch() }
	diffRun{targets, index, draw, reference, cases.Compare}.run(t, 3**diffRounds)
}
