package timeslice

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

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
		d.insert(d.document(start + n*lifetime/1000))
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
