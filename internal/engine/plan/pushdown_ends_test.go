package plan

import (
	"context"
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/engine/binning"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/search"
)

// timeline plays a cluster in which a query matches documents at these times.
type timeline struct {
	search.Cluster
	times         []int64
	refusesRanges bool
	// visited holds the number of documents that each call looked at.
	visited []int
}

func (c *timeline) Ask(_ context.Context, scope search.Scope, _ rawjson.Object) (rawjson.Object, error) {
	matches := slices.Clone(c.times)
	if limits := scope.Body.Get("query").Get("bool.filter.1.bool.should.#.range.at"); limits.Exists() {
		if c.refusesRanges {
			return nil, search.ErrPartial
		}
		matches = slices.DeleteFunc(matches, func(t int64) bool {
			return t >= limits.Get("0.lt").Int() && t < limits.Get("1.gte").Int()
		})
	}
	c.visited = append(c.visited, len(matches))

	first, last := "null", "null"
	if len(matches) > 0 {
		first, last = fmt.Sprint(slices.Min(matches)), fmt.Sprint(slices.Max(matches))
	}
	const layout = `{"aggregations":{"first":{"value":%s},"last":{"value":%s}}}`
	return rawjson.Members(fmt.Sprintf(layout, first, last)), nil
}

func TestTheEndsOfTimeAreSoughtWhereTheyAreExpected(t *testing.T) {
	cluster := new(timeline)
	finder := newEnds(cluster)
	scope := search.NewScope(search.Request{Index: "logs"}, rawjson.Members(`{"query":{"term":{"a":1}}}`), nil)

	none := binning.Nothing()
	span := func(first, last int64) binning.Span { return binning.Span{First: first, Last: last} }
	for _, step := range []struct {
		name            string
		matches, window binning.Span
		refusesRanges   bool
		visited         []int
	}{
		{"nothing is known", span(1000, 7399), none, false, []int{6400}},
		{"another filter", span(1010, 7390), none, false, []int{31}},
		{"new documents", span(1000, 7500), none, false, []int{151}},
		{"a window", span(2000, 2639), span(2000, 2639), false, []int{6}},
		{"a window wider than the data", span(1000, 7500), span(1, 90_000), false, []int{52}},
		{"a match that starts later", span(4000, 7500), none, false, []int{26, 3501}},
		{"and again", span(4000, 7500), none, false, []int{28}},
		{"a match that ends earlier", span(4000, 4999), none, false, []int{14, 1000}},
		{"a window elsewhere", span(9000, 9639), span(9000, 9639), false, []int{6}},
		{"a field without an index", span(4000, 9639), none, true, []int{5640}},
		{"before 1970", span(-50, 9639), none, false, []int{4096}},
		{"where ranges may be refused", span(-50, 9639), none, false, []int{9690}},
	} {
		*cluster = timeline{refusesRanges: step.refusesRanges}
		for at := step.matches.First; at <= step.matches.Last; at++ {
			cluster.times = append(cluster.times, at)
		}

		first, last, err := finder.find(t.Context(), scope, "at", step.window)
		require.NoError(t, err, step.name)
		assert.Equal(t, step.matches, span(int64(first), int64(last)), step.name)
		assert.Equal(t, step.visited, cluster.visited, step.name)
	}

	*cluster = timeline{}
	first, last, err := finder.find(t.Context(), scope, "at", span(1000, 2000))
	require.NoError(t, err)
	assert.Equal(t, []float64{math.Inf(1), math.Inf(-1)}, []float64{first, last})
}
