package timeslice

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/search"
)

const (
	start  = 1_700_000_000_000
	minute = 60_000
	// The documents last for 100 minutes, and a window for 80.
	lifetime, windowWidth = 100 * minute, 80 * minute
	maxAge                = 10 * time.Minute

	overTime   = `"date_histogram":{"field":"t","fixed_interval":"300000ms","min_doc_count":1}`
	values     = `{"h":{"histogram":{"field":"v","interval":25,"min_doc_count":1},"aggs":{"s":{"stats":{"field":"v"}}}}}`
	averages   = `{"d":{` + overTime + `,"aggs":{"a":{"avg":{"field":"v"}},"m":{"max":{"field":"v"}}}}}`
	medians    = `{"d":{` + overTime + `,"aggs":{"p":{"percentiles":{"field":"v"}}}}}`
	byService  = `{"s":{"terms":{"field":"s","size":3},"aggs":` + averages + `}}`
	twoMedians = `{"f":{"filters":{"filters":[{"term":{"s":"a"}},{"term":{"s":"b"}}]},"aggs":` + medians + `}}`
)

// dashboard is a slicer in front of a stand-in, and a window that moves.
type dashboard struct {
	*standIn
	t      *testing.T
	slicer *Slicer
	random *rand.Rand
	now    int64
	// width and lag say which window is asked for, and filter is the rest of the query.
	width, lag int64
	filter     string
}

func newDashboard(t *testing.T, seed uint64) *dashboard {
	d := &dashboard{
		standIn: newStandIn("logs-1", 2), t: t, slicer: New(new(mapStore), maxAge),
		random: rand.New(rand.NewPCG(seed, 0)), now: start + lifetime, width: windowWidth, filter: dsl.MatchAll,
	}
	const documents = 2400
	for n := range int64(documents) {
		d.insert(d.document(start + n*lifetime/documents))
	}
	return d
}

// document returns one for a random shard, or more often for the first.
func (d *dashboard) document(timestamp int64) document {
	return document{
		shard:   d.shards[max(d.random.IntN(len(d.shards)+1)-1, 0)],
		times:   []int64{timestamp},
		value:   d.random.Int64N(100),
		service: string(rune('a' + d.random.IntN(4))),
	}
}

// wait lets five seconds pass, in which documents are written.
func (d *dashboard) wait(documents int) {
	d.now += 5000
	for range documents {
		d.insert(d.document(d.now - d.random.Int64N(5000)))
	}
}

func (d *dashboard) query() string {
	to := d.now - d.lag
	return dsl.AllOf(fmt.Sprintf(`{"range":{"t":{"gte":%d,"lte":%d}}}`, to-d.width, to), d.filter)
}

func (d *dashboard) ask(aggs string) (Answer, error) {
	now := time.UnixMilli(d.now)
	found, ok := FindRange(d.query(), nil)
	require.True(d.t, ok)
	window, err := found.Resolve(dateField, now)
	require.NoError(d.t, err)
	return d.slicer.Answer(d.t.Context(), Request{
		Backend: d.standIn, Window: window, Aggs: aggs, TypedKeys: true, Now: now,
		Fields: map[string]agg.Field{"s": {Type: "keyword"}},
	})
}

// outcome is what an answer says, in a form that can be compared.
type outcome struct {
	documents    int64
	aggregations any
}

func (d *dashboard) outcome(documents int64, aggregations string) outcome {
	o := outcome{documents: documents}
	require.NoError(d.t, json.Unmarshal([]byte(aggregations), &o.aggregations))
	return o
}

func (d *dashboard) direct(aggs string) outcome {
	answer := d.search(search.Item{Body: searchBody(d.query(), aggs)})
	return d.outcome(totalOf(answer), answer.Get("aggregations").Raw)
}

// refresh asks, and requires the direct answer.
func (d *dashboard) refresh(aggs string) Answer {
	d.t.Helper()
	d.calls = nil
	d.aggregated = 0
	answer, err := d.ask(aggs)
	require.NoError(d.t, err)
	require.Equal(d.t, d.direct(aggs), d.outcome(answer.Documents, answer.Aggregations))
	return answer
}

// rewrite replaces the document at that place, in its own shard.
func (d *dashboard) rewrite(at int, edit func(*document)) {
	changed := d.remove(at)
	edit(&changed)
	d.insert(changed)
}

// reload puts the same number of documents in their old places, with other values.
func (d *dashboard) reload() {
	for i := range d.documents {
		d.documents[i].value = d.random.Int64N(100)
	}
}

func (d *dashboard) anyDocument() int { return d.random.IntN(len(d.documents)) }
func (d *dashboard) anyTime() int64   { return start + d.random.Int64N(d.now-start) }

// writes are the changes to single documents.
func (d *dashboard) writes() []func() {
	return []func(){
		func() { d.insert(d.document(d.anyTime())) },
		func() { d.remove(d.anyDocument()) },
		func() { d.rewrite(d.anyDocument(), func(doc *document) { doc.value++ }) },
		func() { d.rewrite(d.anyDocument(), func(doc *document) { doc.service = "d" }) },
		func() { d.rewrite(d.anyDocument(), func(doc *document) { doc.times = []int64{d.anyTime()} }) },
		func() { d.insert(d.document(d.remove(d.anyDocument()).times[0])) },
	}
}
