package timeslice

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/agg"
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
		random: rand.New(rand.NewPCG(seed, 0)), now: start + lifetime, width: windowWidth, filter: matchAll,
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
	return allOf(fmt.Sprintf(`{"range":{"t":{"gte":%d,"lte":%d}}}`, to-d.width, to), d.filter)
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

func TestEveryChangeShowsInTheNextAnswer(t *testing.T) {
	for seed, aggs := range []string{values, averages, medians, byService, twoMedians} {
		d := newDashboard(t, uint64(seed))
		d.filter = `{"terms":{"s":["a","b","c"]}}`
		indices := 1
		changes := append(slices.Repeat(d.writes(), 3),
			func() { d.wait(700) },
			func() { d.width = windowWidth/4 + d.random.Int64N(windowWidth) },
			func() { d.lag = d.random.Int64N(10 * minute) },
			d.reload,
			func() {
				indices++
				d.addIndex(fmt.Sprint("logs-", indices), 1+d.random.IntN(3))
			},
			func() { d.removeIndex(fmt.Sprint("logs-", max(indices, 2))) },
			func() {
				hidden := d.random.Int64N(100)
				d.visible = func(doc document) bool { return doc.value != hidden }
			},
		)

		var reused int
		for range 2 {
			for _, i := range d.random.Perm(len(changes)) {
				changes[i]()
				d.wait(5)
				reused += min(d.refresh(aggs).Reused, 1)
			}
		}
		assert.Greater(t, reused, len(changes), aggs)
	}
}

func TestAnAnswerIsThatOfOneMomentWhileWritesComeBetweenItsCalls(t *testing.T) {
	for seed, aggs := range []string{averages, medians} {
		d := newDashboard(t, uint64(seed))
		d.refresh(aggs)
		writes := d.writes()
		var answered int
		for range 40 {
			d.wait(5)
			moments := []outcome{d.direct(aggs)}
			d.between = func() {
				if d.random.IntN(4) == 0 {
					writes[d.random.IntN(len(writes))]()
					moments = append(moments, d.direct(aggs))
				}
			}

			answer, err := d.ask(aggs)
			if errors.Is(err, ErrUnsliceable) {
				continue
			}
			require.NoError(t, err)
			got := d.outcome(answer.Documents, answer.Aggregations)
			require.True(t, slices.ContainsFunc(moments, func(o outcome) bool { return reflect.DeepEqual(o, got) }))
			answered++
		}
		assert.Greater(t, answered, 30)
	}
}

func TestARefreshTakesTwoCallsOverFewDocuments(t *testing.T) {
	d := newDashboard(t, 1)
	first := d.refresh(averages)
	assert.Zero(t, first.Reused)
	d.wait(5)
	d.refresh(averages) // It moves the watermarks up.

	d.wait(5)
	d.insert(d.document(start + lifetime/2))
	next := d.refresh(averages)
	assert.Len(t, d.calls, 2)
	assert.Greater(t, next.Reused, 10*next.Recounted)
	assert.Less(t, d.aggregated, 2*leastMargin+100, "the documents behind two watermarks, the audit and the ends")
}

func TestADeleteCostsOnlyTheSlicesAroundIt(t *testing.T) {
	d := newDashboard(t, 1)
	d.refresh(values)
	d.remove(len(d.documents) / 2)
	assert.Equal(t, 1, d.refresh(values).Recounted)
}

func TestOnlyChangedBucketsAreCountedWhole(t *testing.T) {
	d := newDashboard(t, 1)
	d.refresh(medians)
	assert.Zero(t, d.refresh(medians).Recounted)
	d.insert(d.document(start + lifetime/2))
	assert.Equal(t, 1, d.refresh(medians).Recounted)
}

func TestADocumentIsToldFromOneWithItsNumberInAnotherShard(t *testing.T) {
	d := newDashboard(t, 1)
	d.next[d.shards[0]] = 5000
	d.next[d.shards[1]] = 5000
	// Each is the median of a bucket of its own. The sums of their values are the same.
	for i, value := range []int64{10, 20, 60} {
		d.insert(document{shard: d.shards[0], times: []int64{d.now + 10*minute + int64(i)}, value: value})
	}
	d.now += 11 * minute
	d.refresh(medians)

	for _, value := range []int64{10, 30, 50} {
		old := d.remove(len(d.documents) - 3)
		d.insert(document{shard: d.shards[1], times: old.times, value: value})
	}
	d.refresh(medians)
}

func TestAnotherWindowReusesWhatItStillCovers(t *testing.T) {
	d := newDashboard(t, 1)
	d.refresh(values)
	for _, window := range [][2]int64{{windowWidth / 2, 0}, {windowWidth, 0}, {windowWidth, 9 * minute}, {lifetime, 0}} {
		d.width = window[0]
		d.lag = window[1]
		answer := d.refresh(values)
		assert.Greater(t, answer.Reused, answer.Recounted, window)
	}
}

func TestTheWatermarksFollowTheWrites(t *testing.T) {
	d := newDashboard(t, 1)
	for range 30 {
		d.wait(200)
		d.refresh(values)
	}
	assert.Less(t, d.aggregated, 3500, "of the 6,000 that were written")
}

func TestAFilterThatLetsAsManyThroughIsNoticed(t *testing.T) {
	for _, aggs := range []string{values, medians} {
		d := newDashboard(t, 1)
		d.removeIndex("logs-1")
		d.addIndex("logs-1", 1)
		for n := range int64(4000) {
			d.insert(d.document(start + n/2*3000))
		}
		d.visible = func(doc document) bool { return doc.position%2 == 0 }
		d.refresh(aggs)
		d.visible = func(doc document) bool { return doc.position%2 == 1 }
		d.refresh(aggs)
	}
}

func TestAnotherIdentityDropsEverySlice(t *testing.T) {
	d := newDashboard(t, 1)
	d.identity = "first"
	d.refresh(values)
	d.documents[len(d.documents)/2].value++
	d.identity = "loaded again"
	assert.Zero(t, d.refresh(values).Reused)
}

func TestAnIndexLoadedAgainWithFewerDocumentsGetsNewWatermarks(t *testing.T) {
	d := newDashboard(t, 1)
	d.refresh(values)
	d.removeIndex("logs-1")
	d.addIndex("logs-1", 2)
	for n := range int64(600) {
		d.insert(d.document(start + n*lifetime/600))
	}
	d.refresh(values)
	d.rewrite(len(d.documents)*3/4, func(doc *document) { doc.value += 25 })
	d.refresh(values)
}

func TestAWriteThatBecomesSearchableAfterLaterOnesShows(t *testing.T) {
	d := newDashboard(t, 1)
	at := len(d.documents) / 2
	update := d.documents[at]
	update.value += 25
	update.position = d.next[update.shard]
	d.next[update.shard]++
	for range 3 {
		d.wait(70)
		d.refresh(values)
	}

	d.documents[at] = update
	d.refresh(values)
}

func TestAWatermarkStaysBehindWritesThatMayBeInFlight(t *testing.T) {
	moved := func(p progress, documents, frontier int64) progress {
		return p.after(map[string]survey{"a": {documents, frontier}})
	}
	first := moved(progress{}, 1_000_001, 1_000_000)
	assert.Equal(t, int64(990_000), first.marks["a"])
	assert.Equal(t, int64(990_000), moved(first, 9999, 1_000_000).marks["a"], "a number is missing")
	assert.Equal(t, int64(1_000_000-leastMargin), moved(first, 10_000, 1_000_000).marks["a"], "none is")

	leap := moved(first, 510_000, 1_500_000)
	assert.Equal(t, int64(999_999), leap.marks["a"], "the others were not seen before")
	assert.True(t, leap.lagging)
}

func TestSlicesAreCountedAgainOneByOneWithinTheirAge(t *testing.T) {
	d := newDashboard(t, 1)
	held := d.refresh(values).Recounted
	d.documents[len(d.documents)/2].value++ // no check can see this

	for range 19 {
		d.now += 30_000
		d.lag += 30_000
		answer, err := d.ask(values)
		require.NoError(t, err)
		assert.Less(t, answer.Recounted, held/3)
	}
	d.now += 30_000
	d.lag += 30_000
	d.refresh(values)
}

func TestADocumentWithTwoTimestampsIsNotSliced(t *testing.T) {
	for _, apart := range []int64{1, 10 * minute, lifetime} {
		for _, recent := range []bool{false, true} {
			d := newDashboard(t, 1)
			twice := func(doc *document) { doc.times = append(doc.times, doc.times[0]+apart) }
			if recent {
				d.refresh(values)
				d.rewrite(len(d.documents)/2, twice)
			} else {
				twice(&d.documents[len(d.documents)/2])
			}
			_, err := d.ask(values)
			require.ErrorIs(t, err, ErrUnsliceable)
			assert.ErrorContains(t, err, "several values in [t]")
		}
	}
}

func TestWhatDoesNotJoinIsRefusedWithoutACall(t *testing.T) {
	under := func(child string) string { return `{"d":{` + overTime + `,"aggs":{"c":` + child + `}}}` }
	for _, aggs := range []string{
		`{"p":{"percentiles":{"field":"v"}}}`,
		`{"h":{"histogram":{"field":"v","interval":5,"min_doc_count":1},"aggs":{"p":{"cardinality":{"field":"v"}}}}}`,
		`{"h":{"histogram":{"field":"v","interval":5}}}`,
		`{"g":{"global":{},"aggs":` + averages + `}}`,
		`{"s":{"terms":{"field":"s","min_doc_count":0},"aggs":` + averages + `}}`,
		`{"d":{"date_histogram":{"field":"t","fixed_interval":"1m","min_doc_count":1,"hard_bounds":{"min":"now"}}}}`,
		under(`{"significant_terms":{"field":"s"}}`),
		under(`{"top_hits":{}}`),
		under(`{"avg":{"script":"Math.random()"}}`),
		under(`{"derivative":{"buckets_path":"_count"}}`),
		under(`{"date_range":{"field":"t","ranges":[{"from":"now-1h"}]}}`),
	} {
		d := newDashboard(t, 1)
		_, err := d.ask(aggs)
		require.ErrorIs(t, err, ErrUnsliceable, aggs)
		assert.Empty(t, d.calls, aggs)
	}
}

func TestTermsThatAShardWouldCutOffAreNotJoined(t *testing.T) {
	d := newDashboard(t, 1)
	_, err := d.ask(`{"s":{"terms":{"field":"s","size":2,"shard_size":4},"aggs":` + values + `}}`)
	require.ErrorIs(t, err, ErrUnsliceable)

	d.refresh(`{"s":{"terms":{"field":"s","size":2,"shard_size":4,"order":{"_key":"asc"}},"aggs":` + values + `}}`)
	d.refresh(`{"d":{` + overTime + `,"aggs":{"s":{"terms":{"field":"s","size":2,"shard_size":2}}}}}`)
}

func TestAnEndedContextEndsARefresh(t *testing.T) {
	d := newDashboard(t, 1)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	found, _ := FindRange(d.query(), nil)
	window, err := found.Resolve(dateField, time.Now())
	require.NoError(t, err)
	_, err = d.slicer.Answer(ctx, Request{Backend: d.standIn, Window: window, Aggs: values})
	require.ErrorIs(t, err, context.Canceled)
}
