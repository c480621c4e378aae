//go:build integration

package integration

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/testkit/cases"
	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
)

// datesOracle answers the searches of beyondSearch, a document at a time.
type datesOracle struct{ matching []datesDoc }

func datesOracleAnswer(docs []datesDoc, body string) string {
	query := gjson.Get(body, "query")
	o := datesOracle{slices.DeleteFunc(slices.Clone(docs), func(doc datesDoc) bool { return !doc.matches(query) })}
	return o.aggregate(gjson.Get(body, "aggs"), o.matching, o.matching).String()
}

// matches evaluates a term on the day, a range of time, or match_all.
func (doc datesDoc) matches(query gjson.Result) bool {
	for field, limits := range query.Get("range").ForEach {
		return slices.ContainsFunc(doc.times[field.Str], func(t time.Time) bool {
			return t.UnixMilli() >= limits.Get("gte").Int() && t.UnixMilli() < limits.Get("lt").Int()
		})
	}
	day := query.Get("term.day")
	return !day.Exists() || int64(doc.day) == day.Int()
}

// aggregate is also given the documents that pass the filters above.
func (o datesOracle) aggregate(aggs gjson.Result, docs, filtered []datesDoc) (results rawjson.Object) {
	for name, node := range aggs.ForEach {
		var result string
		switch children := node.Get("aggs"); {
		case node.Get("date_histogram").Exists():
			result = o.histogram(node.Get("date_histogram"), children, docs, filtered)
		case node.Get("filter").Exists():
			fails := func(doc datesDoc) bool { return int64(doc.n) >= node.Get("filter.range.n.lt").Int() }
			passing := slices.DeleteFunc(slices.Clone(docs), fails)
			result = o.aggregate(children, passing, slices.DeleteFunc(slices.Clone(filtered), fails)).
				With("doc_count", strconv.Itoa(len(passing))).String()
		case node.Get("cumulative_sum").Exists():
			continue
		default:
			result = rawjson.Wrap("value", datesOracleMetric(node.Get("@keys.0").Str, docs))
		}
		results = results.With(name.Str, result)
	}
	return results
}

// datesOracleMetric returns a metric of the field "n".
func datesOracleMetric(kind string, docs []datesDoc) string {
	var values []int
	var sum int
	for _, doc := range docs {
		values = append(values, doc.n)
		sum += doc.n
	}
	slices.Sort(values)

	switch {
	case kind == "cardinality":
		return strconv.Itoa(len(slices.Compact(values)))
	case kind == "value_count":
		return strconv.Itoa(len(values))
	case len(values) == 0:
		return "null"
	case kind == "min":
		return strconv.Itoa(values[0])
	}
	return fmt.Sprint(float64(sum) / float64(len(values)))
}

func datesOracleTimes(options gjson.Result, docs ...datesDoc) (times []time.Time) {
	for _, doc := range docs {
		own := doc.times[options.Get("field").Str]
		if missing, err := time.Parse(time.RFC3339, options.Get("missing").Str); err == nil && len(own) == 0 {
			own = []time.Time{missing}
		}
		times = append(times, own...)
	}
	return times
}

// calendar also returns the interval, if it was chosen.
func (o datesOracle) calendar(options gjson.Result, filtered []datesDoc) (c oracleCalendar, chosen string) {
	zone, origin := oracleZone(options.Get("time_zone").Str), options.Get("origin").Str
	interval, bins := options.Get("calendar_interval").Str, options.Get("bins")
	scope := o.matching
	if bins.Get("auto.scope").Str == "parent" {
		scope = filtered
	}

	switch times := datesOracleTimes(options, scope...); {
	case bins.Get("cycle").Exists():
		return oracleCycle(bins.Get("cycle.unit").Str, zone), ""
	case bins.Get("edges").Exists():
		return oracleDateEdges(bins.Get("edges.at")), ""
	case bins.Get("auto").Exists():
		chosen = oracleLadder("1s", times, bins.Get("auto.count").Int(), origin, zone)
	case options.Get("coarsen").Exists():
		chosen = oracleLadder(interval, times, options.Get("coarsen").Int(), origin, zone)
	}
	return oracleEvery(cmp.Or(chosen, interval), origin, zone), chosen
}

// datesTally is the documents of each key, and the counts of those that were cut off.
type datesTally struct {
	docs         map[int64][]datesDoc
	counts       map[int64]int
	below, above int
}

func datesOracleTally(options gjson.Result, c oracleCalendar, docs []datesDoc) datesTally {
	least, end := int64(math.MinInt64), int64(math.MaxInt64)
	if c.all != nil {
		least = c.all[0]
	}
	if bound := options.Get("hard_bounds.min"); bound.Exists() {
		least = c.key(time.UnixMilli(bound.Int()))
	}
	if bound := options.Get("hard_bounds.max"); bound.Exists() {
		end = c.key(time.UnixMilli(bound.Int()))
	}

	tally := datesTally{docs: map[int64][]datesDoc{}, counts: map[int64]int{}}
	for _, doc := range docs {
		values := map[int64]int{}
		var below, above int
		for _, t := range datesOracleTimes(options, doc) {
			switch key := c.key(t); {
			case key < least:
				below = 1
			case key >= end:
				above = 1
			default:
				values[key]++
			}
		}
		tally.below += below
		tally.above += above

		for key, n := range values {
			if !options.Get("count_values").Bool() {
				n = 1
			}
			tally.docs[key] = append(tally.docs[key], doc)
			tally.counts[key] += n
		}
	}
	return tally
}

func (tally datesTally) keys(c oracleCalendar, fillsGaps bool) []int64 {
	filled := slices.Sorted(maps.Keys(tally.counts))
	switch {
	case fillsGaps && c.all != nil:
		return c.all
	case !fillsGaps || len(filled) == 0:
		return filled
	}
	var keys []int64
	for key := filled[0]; key <= filled[len(filled)-1]; key, _ = c.next(key) {
		keys = append(keys, key)
	}
	return keys
}

func (o datesOracle) histogram(options, children gjson.Result, docs, filtered []datesDoc) string {
	c, chosen := o.calendar(options, filtered)
	tally := datesOracleTally(options, c, docs)
	least := int(options.Get("min_doc_count").Int())
	var total, running int
	for _, count := range tally.counts {
		total += count
	}

	var buckets []string
	for _, key := range tally.keys(c, least == 0) {
		count := tally.counts[key]
		running += count
		b := o.aggregate(children, tally.docs[key], filtered).
			With("key", fmt.Sprint(key)).With("doc_count", strconv.Itoa(count))
		if !options.Get("bins.cycle").Exists() {
			local := time.UnixMilli(key).In(oracleZone(options.Get("time_zone").Str))
			b = b.With("key_as_string", local.Format(`"2006-01-02T15:04:05.000Z07:00"`))
		}
		if children.Get("sum").Exists() {
			b = b.With("sum", rawjson.Wrap("value", strconv.Itoa(running)))
		}
		if options.Get("show").Exists() {
			b = append(b, datesOracleShown(c, key, running, total)...)
		}
		if count >= least {
			buckets = append(buckets, b.String())
		}
	}
	if size := options.Get("size"); size.Exists() {
		buckets = buckets[:min(len(buckets), int(size.Int()))]
	}

	var meta rawjson.Object
	if chosen != "" {
		meta = meta.With("interval", strconv.Quote(chosen))
	}
	if options.Get("tails").Bool() {
		meta = meta.With("below", strconv.Itoa(tally.below)).With("above", strconv.Itoa(tally.above))
	}
	result := rawjson.Object{}.With("buckets", rawjson.Array(buckets...))
	if meta != nil {
		result = result.With("meta", meta.String())
	}
	return result.String()
}

func datesOracleShown(c oracleCalendar, key int64, running, total int) rawjson.Object {
	to, percent := "null", "null"
	if next, ok := c.next(key); ok {
		to = fmt.Sprint(next)
	}
	if total > 0 {
		percent = fmt.Sprint(100 * float64(running) / float64(total))
	}
	return rawjson.Object{}.With("to", rawjson.Wrap("value", to)).
		With("cumulative_percent", rawjson.Wrap("value", percent))
}

// beyondSearch draws a search with buckets that no server has.
func (g datesDraw) beyondSearch() diffSearch {
	node := g.beyondHistogram(true)
	if g.oneIn(3) {
		node = datesNode("filter", `{"range":{"n":{"lt":3}}}`, `"d":`+node)
	}
	search := g.search(node)

	// A window of time takes the place of the day.
	if from, to := g.span(); from > 0 && g.oneIn(2) {
		const layout = `{"range":{%s:{"gte":%d,"lt":%d,"format":"epoch_millis"}}}`
		field := cmp.Or(gjson.Get(node, "date_histogram.field").Raw, `"at"`)
		search.body = rawjson.Members(search.body).With("query", fmt.Sprintf(layout, field, from, to)).String()
	}
	return search
}

func (g datesDraw) beyondBinning(options rawjson.Object) rawjson.Object {
	origin := g.quoted("2000-04-01 2021-02-01 1950-03-15 2017-01-01 2011-12-28")
	switch g.IntN(7) {
	case 0:
		bins := fmt.Sprintf(`{"auto":{"count":%s,"scope":%s}}`, g.word("2 3 9 40"), g.quoted("query parent"))
		return options.With("bins", bins)
	case 1:
		return options.With("calendar_interval", g.quoted("1m 1h 1d")).With("coarsen", g.word("2 5 30"))
	case 2, 3:
		unit := g.quoted("minute_of_hour hour_of_day hour_of_day day_of_week day_of_month month_of_year")
		return options.With("bins", `{"cycle":{"unit":`+unit+`}}`)
	case 4:
		from, to := g.span()
		last := time.UnixMilli(to + 2000).UTC().Format(time.RFC3339)
		return options.With("bins", fmt.Sprintf(`{"edges":{"at":[%d,%d,%q]}}`, from-1, to, last))
	}

	if g.all {
		return options.With("calendar_interval", g.quoted("1y 2y 10y 7q")).With("origin", origin)
	}
	options = options.With("calendar_interval", g.quoted("2h 5h 90m 2d 3d 2w 5M 6M 2q 10y"))
	if g.oneIn(2) {
		return options.With("calendar_interval", g.quoted("1d 2d 1w 2w 1M 6M 1y")).With("origin", origin)
	}
	return options
}

func (g datesDraw) beyondHistogram(outer bool) string {
	options := g.beyondBinning(g.options())
	optional := func(oneIn int, name, value string) {
		if g.oneIn(oneIn) {
			options = options.With(name, value)
		}
	}
	optional(5, "missing", strconv.Quote(g.near().Format(time.RFC3339)))
	optional(4, "show", `["to","cumulative_percent"]`)
	optional(5, "min_doc_count", g.word("1 2"))
	optional(8, "size", "3")
	if !options.Has("bins") && !options.Has("coarsen") {
		optional(3, "hard_bounds", g.bounds())
	}
	if options.Has("hard_bounds") || options.Get("bins").Get("edges").Exists() {
		optional(2, "tails", "true")
	}
	if !outer {
		return datesNode("date_histogram", options.With("min_doc_count", g.word("1 2")).String())
	}

	var children []string
	switch g.IntN(5) {
	case 0:
		children = append(children, `"c":`+datesNode(g.word("avg min value_count"), `{"field":"n"}`))
	case 1:
		children = append(children, `"c":`+datesNode("filter", `{"range":{"n":{"lt":7}}}`, `"a":{"avg":{"field":"n"}}`))
	case 2:
		children = append(children, `"c":`+g.beyondHistogram(false))
	case 3:
		// Over all the years, a cycle has too many runs of time to ask for by ranges.
		if !g.all || !strings.Contains(options.String(), "cycle") {
			children = append(children, `"c":{"cardinality":{"field":"n"}}`)
		}
	default:
		optional(3, "count_values", "true")
	}
	if !options.Has("min_doc_count") && g.oneIn(5) {
		children = append(children, `"sum":{"cumulative_sum":{"buckets_path":"_count"}}`)
	}
	return datesNode("date_histogram", options.String(), children...)
}

func TestCalendarsAgreeWithTheOracle(t *testing.T) {
	d := newDice(t)
	docs := newDatesDocs(d)
	targets, index := datesTargets(t, docs)

	// The oracle knows only the searches that are drawn, and not those that are shrunk from them.
	var drawn diffSearch
	var answer diffAnswer
	draw := func() diffSearch {
		drawn = newDatesDraw(d).beyondSearch()
		answer.aggregations = datesOracleAnswer(docs, drawn.body)
		return drawn
	}
	reference := func(search diffSearch, backend testnode.Kind) (diffAnswer, bool) {
		// Elasticsearch 7.17's own date_histogram loses the times that lie outside the query's range.
		faulty := backend == testnode.ES717 && gjson.Get(search.body, "query.range.many").Exists()
		return answer, search == drawn && !faulty
	}
	diffRun{targets, index, draw, reference, cases.CompareValues}.run(t, 3**diffRounds)
}
