package timeslice

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// maxIndices is how many indices of a lane may have a watermark. Each adds clauses to a query.
const maxIndices = 100

// positions gives a sequence number for each index of one lane.
type positions map[string]int64

// watermarks holds, for each lane, the sequence numbers up to which documents are settled. In an
// index that has none, all documents are recent. Watermarks are never changed, only replaced.
type watermarks struct{ byLane []positions }

// settled returns a query for the documents of a lane that are at or below their watermark.
func (w *watermarks) settled(lane int) string {
	return w.byIndex(lane, func(_ string, mark int64) rawjson.Object { return limit("lte", mark) })
}

// recent returns a query for all other documents. A must_not would have the backend visit the settled ones.
func (w *watermarks) recent(lane int) string {
	var names []string
	for _, index := range slices.Sorted(maps.Keys(w.byLane[lane])) {
		names = append(names, rawjson.Quote(index))
	}
	if names == nil {
		return matchAll
	}
	marked := rawjson.Wrap("terms", rawjson.Wrap("_index", rawjson.Array(names...)))
	above := w.byIndex(lane, func(_ string, mark int64) rawjson.Object { return limit("gt", mark) })
	return anyOf(above, rawjson.Wrap("bool", rawjson.Wrap("must_not", marked)))
}

// upTo returns a query for the recent documents, up to a frontier, of the indices that have a watermark.
func (w *watermarks) upTo(lane int, frontier positions) string {
	return w.byIndex(lane, func(index string, mark int64) rawjson.Object {
		return slices.Concat(limit("gt", mark), limit("lte", frontier[index]))
	})
}

func (w *watermarks) byIndex(lane int, limits func(index string, mark int64) rawjson.Object) string {
	var queries []string
	for _, index := range slices.Sorted(maps.Keys(w.byLane[lane])) {
		inIndex := rawjson.Wrap("term", rawjson.Wrap("_index", rawjson.Quote(index)))
		queries = append(queries, allOf(inIndex, rangeQuery("_seq_no", limits(index, w.byLane[lane][index]))))
	}
	return anyOf(queries...)
}

func limit(comparison string, position int64) rawjson.Object {
	return rawjson.Object{{Name: comparison, Raw: strconv.FormatInt(position, 10)}}
}

// margin returns how far a watermark stays behind its shard's frontier, the highest sequence number
// that is searchable. Writes that run side by side can become searchable out of order.
func margin(frontier int64) int64 {
	const least, most, share = 256, 10_000, 16
	return min(max(frontier/share, least), most)
}

// advanced returns the watermarks for new frontiers, or w itself if none moves. A watermark
// also never passes the frontier of the look before, so that writes in flight then have had time.
// It is lagging if that held one far back.
func (w *watermarks) advanced(before, now []positions) (next *watermarks, lagging bool) {
	next = &watermarks{byLane: make([]positions, len(now))}
	for lane, frontiers := range now {
		next.byLane[lane] = positions{}
		for index, frontier := range frontiers {
			mark := max(frontier-margin(frontier), -1)
			if old, known := w.byLane[lane][index]; known {
				lagging = lagging || mark-before[lane][index] > margin(frontier)
				mark = max(old, min(mark, before[lane][index]))
			}
			next.byLane[lane][index] = mark
		}
	}
	if slices.EqualFunc(w.byLane, next.byLane, maps.Equal) {
		return w, lagging
	}
	return next, lagging
}

// byIndex returns an aggregation with a bucket for each index, which holds one metric of its sequence numbers.
func byIndex(metric string) string {
	options := onField("_index").With("size", strconv.Itoa(maxIndices))
	return define("terms", options.String(), rawjson.Wrap("positions", define(metric, `{"field":"_seq_no"}`, "")))
}

func frontierAggs() rawjson.Object { return rawjson.Object{{Name: "indices", Raw: byIndex("max")}} }

// readFrontiers returns the highest sequence number of each index that has any.
func readFrontiers(answer rawjson.Object) positions {
	frontiers := positions{}
	for _, index := range answer.Get("aggregations").Get(`sterms\#indices.buckets`).Array() {
		if highest := index.Get(`max\#positions.value`); highest.Type == gjson.Number {
			frontiers[strings.Clone(index.Get("key").Str)] = int64(highest.Num)
		}
	}
	return frontiers
}
