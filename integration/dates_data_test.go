//go:build integration

package integration

import (
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/testkit/cases"
	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
)

// hardDay is a moment at which a zone's clocks do something that calendars get wrong.
type hardDay struct{ zone, moment string }

func hardDays() []hardDay {
	return []hardDay{
		{"Europe/Berlin", "2021-03-28T01:00:00Z"},       // a skipped hour
		{"America/New_York", "2020-11-01T06:00:00Z"},    // a repeated hour
		{"America/Sao_Paulo", "2018-11-04T03:00:00Z"},   // a skipped midnight
		{"America/Sao_Paulo", "2019-02-17T02:00:00Z"},   // a repeated hour before midnight
		{"America/Havana", "2020-11-01T05:00:00Z"},      // a repeated midnight, on the first of a month
		{"America/St_Johns", "2009-11-01T02:31:00Z"},    // back from 00:01 into the month before
		{"Australia/Lord_Howe", "2020-10-03T15:30:00Z"}, // half an hour forward
		{"Australia/Lord_Howe", "2021-04-03T15:00:00Z"}, // half an hour back
		{"Pacific/Apia", "2011-12-30T10:00:00Z"},        // a skipped day
		{"Pacific/Chatham", "2021-04-03T14:00:00Z"},     // back from 03:45, in a 45-minute zone
		{"Asia/Kathmandu", "1985-12-31T18:30:00Z"},      // a quarter of an hour forward, at New Year
		{"America/New_York", "1967-10-29T06:00:00Z"},    // a repeated hour before 1970
		{"+05:45", "1970-01-01T00:00:00Z"},              // times on both sides of zero
		{"Europe/London", "2040-12-31T00:00:00Z"},       // the end of a leap year, past the listed changes
	}
}

func (h hardDay) time() time.Time {
	moment, _ := time.Parse(time.RFC3339, h.moment)
	return moment
}

// near returns a time within some hours or days of the moment, often a round one or just before.
func (h hardDay) near(d dice) time.Time {
	const quarter = 15 * time.Minute
	reach := []int{6, 16, 300}[d.IntN(3)]
	round := h.time().Add(time.Duration(d.between(-reach, reach)) * quarter)
	return round.Add([]time.Duration{0, -time.Millisecond, time.Duration(d.IntN(900_000)) * time.Millisecond}[d.IntN(3)])
}

// datesDoc is a document of one hard day.
type datesDoc struct {
	day, n int
	// times holds the values of the fields "at", "nano" and "many".
	times map[string][]time.Time
}

func newDatesDocs(d dice) (docs []datesDoc) {
	const perDay = 24
	for i, day := range hardDays() {
		for range perDay {
			doc := datesDoc{day: i, n: d.IntN(10), times: map[string][]time.Time{}}
			if !d.oneIn(8) {
				doc.times["at"] = []time.Time{day.near(d)}
			}
			if t := day.near(d); t.Unix() > 0 {
				doc.times["nano"] = []time.Time{t.Add(time.Duration(d.IntN(1e6)))}
			}
			for range d.IntN(4) {
				doc.times["many"] = append(doc.times["many"], day.near(d))
			}
			docs = append(docs, doc)
		}
	}
	return docs
}

// datesTargets returns a proxy for each source and backend, and the name of their index of the documents.
func datesTargets(t *testing.T, docs []datesDoc) (targets []diffTarget, name string) {
	name = uniqueName()
	targets = diffTargets(t, agg.Modern, append([]testnode.Kind{cases.Embedded}, modernKinds(t)...)...)
	diffLoad(t, targets, name, datesIndex(docs))
	return targets, name
}

func datesIndex(docs []datesDoc) testnode.Index {
	index := testnode.Index{
		Fields: map[string]string{"at": "date", "nano": "date_nanos", "many": "date", "day": "integer", "n": "integer"},
		Shards: 2,
	}
	for _, doc := range docs {
		source := rawjson.Object{}.With("day", strconv.Itoa(doc.day)).With("n", strconv.Itoa(doc.n))
		for field, times := range doc.times {
			text, _ := json.Marshal(times)
			source = source.With(field, string(text))
		}
		index.Docs = append(index.Docs, source.String())
	}
	return index
}

// datesDraw is the choices that all parts of one random search share.
type datesDraw struct {
	dice
	// day is a position in hardDays. Unless all is set, the search is of that day's documents only.
	day int
	all bool
}

func newDatesDraw(d dice) datesDraw { return datesDraw{d, d.IntN(len(hardDays())), d.oneIn(6)} }

func (g datesDraw) near() time.Time { return hardDays()[g.day].near(g.dice) }

func (g datesDraw) quoted(words string) string { return strconv.Quote(g.word(words)) }

// options returns a field and, mostly, the hard day's zone.
func (g datesDraw) options() rawjson.Object {
	options := rawjson.Object{}.With("field", g.quoted("at at at nano many"))
	switch g.IntN(8) {
	case 0:
		return options
	case 1:
		return options.With("time_zone", g.quoted("-03:30 UTC Asia/Kolkata"))
	}
	return options.With("time_zone", strconv.Quote(hardDays()[g.day].zone))
}

// span returns two times, ascending, in milliseconds.
func (g datesDraw) span() (from, to int64) {
	a, b := g.near().UnixMilli(), g.near().UnixMilli()
	return min(a, b), max(a, b)
}

func (g datesDraw) bounds() string {
	from, to := g.span()
	both := fmt.Sprintf(`{"min":%d,"max":%d}`, from, to)
	return g.pick(both, both, fmt.Sprintf(`{"min":%d}`, from), fmt.Sprintf(`{"max":%d}`, to))
}

func (g datesDraw) search(aggregation string) diffSearch {
	body := rawjson.Object{}.With("size", "0").With("aggs", rawjson.Wrap("h", aggregation))
	query := fmt.Sprintf(`{"term":{"day":%d}}`, g.day)
	if g.all {
		query = `{"match_all":{}}`
	}
	return diffSearch{body: body.With("query", query).String()}
}

// datesNode returns an aggregation's JSON. Each child is a name and a definition, as in "a":{}.
func datesNode(kind, options string, children ...string) string {
	node := rawjson.Object{}.With(kind, options)
	if len(children) > 0 {
		node = node.With("aggs", "{"+strings.Join(children, ",")+"}")
	}
	return node.String()
}
