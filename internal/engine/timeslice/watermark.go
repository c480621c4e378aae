package timeslice

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// maxIndices is how many indices of a lane may have a watermark. Each adds clauses to a query.
const maxIndices = 100

// positions gives a sequence number for each index of one lane.
type positions map[string]int64

// watermarks holds, for each lane, the sequence numbers up to which documents are settled. In an
// index that has none, all documents are recent. Watermarks are never changed, only replaced.
type watermarks struct {
	byLane []positions
	// settled and recent hold a query for each lane.
	settled, recent []string
}

func newWatermarks(byLane []positions) *watermarks {
	w := &watermarks{byLane: byLane}
	for _, marks := range byLane {
		w.settled = append(w.settled, marks.query(func(index string) rawjson.Object { return limit("lte", marks[index]) }))
		w.recent = append(w.recent, marks.above())
	}
	return w
}

// above returns a query for the documents above the positions, or in an index that has none. A
// must_not of those below would have the backend visit them all.
func (p positions) above() string {
	var names []string
	for _, index := range slices.Sorted(maps.Keys(p)) {
		names = append(names, rawjson.Quote(index))
	}
	if names == nil {
		return dsl.MatchAll
	}
	listed := rawjson.Wrap("terms", rawjson.Wrap("_index", rawjson.Array(names...)))
	higher := p.query(func(index string) rawjson.Object { return limit("gt", p[index]) })
	return dsl.AnyOf(higher, dsl.NoneOf(listed))
}

// upTo returns a query for the documents above the positions, and up to later ones.
func (p positions) upTo(later positions) string {
	return p.query(func(index string) rawjson.Object {
		return slices.Concat(limit("gt", p[index]), limit("lte", later[index]))
	})
}

// query returns one for the documents of p's indices whose sequence numbers are within their index's limits.
func (p positions) query(limits func(index string) rawjson.Object) string {
	var queries []string
	for _, index := range slices.Sorted(maps.Keys(p)) {
		inIndex := dsl.OnField("term", "_index", rawjson.Quote(index))
		queries = append(queries, dsl.AllOf(inIndex, dsl.Range("_seq_no", limits(index))))
	}
	return dsl.AnyOf(queries...)
}

func limit(comparison string, position int64) rawjson.Object {
	return rawjson.Object{{Name: comparison, Raw: strconv.FormatInt(position, 10)}}
}

// byIndex returns an aggregation with a bucket for each index, which holds one metric of its sequence numbers.
func byIndex(metric string) string {
	options := onField("_index").With("size", strconv.Itoa(maxIndices))
	return define("terms", options.String(), rawjson.Wrap("positions", define(metric, `{"field":"_seq_no"}`, "")))
}

// survey is what some recent documents of one shard show: how many they are, and their highest sequence number.
type survey struct{ documents, frontier int64 }

func surveyAggs() string { return rawjson.Wrap("indices", byIndex("stats")) }

// readSurvey returns one for each index that has sequence numbers.
func readSurvey(answer rawjson.Object) map[string]survey {
	surveys := map[string]survey{}
	for _, index := range answer.Get("aggregations").Get(`sterms\#indices.buckets`).Array() {
		stats := index.Get(`stats\#positions`)
		if documents := stats.Get("count").Int(); documents > 0 {
			surveys[strings.Clone(index.Get("key").Str)] = survey{documents, stats.Get("max").Int()}
		}
	}
	return surveys
}

// leastMargin is how far a watermark stays behind its shard's frontier when no write is missing between them.
const leastMargin = 64

// margin is how far it stays behind otherwise. Writes that run side by side can become searchable
// out of order, and a number that is missing may be one of those.
func margin(frontier int64) int64 {
	const least, most, share = 256, 10_000, 16
	return min(max(frontier/share, least), most)
}

// progress is how far the shards of one lane have come.
type progress struct {
	// frontiers are the highest sequence numbers that have been seen.
	marks, frontiers positions
	// lagging says that another survey could soon move a watermark much further.
	lagging bool
}

// after returns the progress that surveys of the recent documents show. A watermark never passes
// the frontier of the survey before, so that the writes in flight then have had time.
func (p progress) after(surveys map[string]survey) progress {
	next := progress{marks: positions{}, frontiers: positions{}}
	maps.Copy(next.marks, p.marks)
	maps.Copy(next.frontiers, p.frontiers)
	for index, s := range surveys {
		next.frontiers[index] = max(p.frontiers[index], s.frontier)
		safe := max(s.frontier-margin(s.frontier), -1)
		old, known := p.marks[index]
		if !known {
			next.marks[index] = safe
			next.lagging = true
			continue
		}

		if s.documents == s.frontier-old {
			safe = s.frontier - leastMargin
		}
		next.marks[index] = max(old, min(safe, p.frontiers[index]-1))
		next.lagging = next.lagging || safe-next.marks[index] > margin(s.frontier)
	}
	return next
}
