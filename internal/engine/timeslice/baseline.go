package timeslice

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/panics"
)

// maxCells bounds the stretches of time that a baseline counts apart.
const maxCells = 256

// errReplaced means that the documents are not those that a baseline was taken of, less some.
var errReplaced = errors.New("the indices, or the caller's view of them, have changed")

// tick orders events within the process: a later one has a higher tick.
type tick int64

// cell is a stretch of time, and the number of its settled documents, whatever query they match.
type cell struct {
	span
	documents int64
	// since is when that number was counted after the cell last lost a document.
	since tick
}

// subject is what a line of baselines is about, besides a caller and a target.
type subject struct {
	field string
	// copyName is the preference that picks a copy of each shard.
	copyName   string
	openSearch bool
}

// baseline is what is known of a target's settled documents. It is never changed, only replaced.
type baseline struct {
	subject
	identity string
	lanes    lanes
	// started is the tick of the first baseline in this line, and taken is this one's.
	started, taken tick

	marks     *watermarks
	frontiers []positions
	// advanced is when the frontiers were read, and lagging says that the watermarks could soon move much further.
	advanced time.Time
	lagging  bool

	// cells ascend, and do not overlap.
	cells []cell
}

// newBaseline returns one with no cells and no watermarks.
func newBaseline(ctx context.Context, backend Backend, of subject, now tick) (*baseline, error) {
	identity, err := backend.Identity(ctx, "")
	if err != nil {
		return nil, fmt.Errorf("identifying the indices: %w", err)
	}
	lanes, err := findLanes(ctx, backend, of.copyName)
	if err != nil {
		return nil, err
	}
	none := make([]positions, len(lanes.numbers))
	return &baseline{
		subject: of, identity: identity, lanes: lanes, started: now, taken: now,
		marks: newWatermarks(none), frontiers: none,
	}, nil
}

// within returns the cells that overlap a span.
func (b *baseline) within(s span) []cell {
	first, _ := slices.BinarySearchFunc(b.cells, s.from, func(c cell, from int64) int { return cmp.Compare(c.to-1, from) })
	end, _ := slices.BinarySearchFunc(b.cells, s.to, func(c cell, to int64) int { return cmp.Compare(c.from, to) })
	return b.cells[first:max(first, end)]
}

func spansOf(cells []cell) []span {
	spans := make([]span, len(cells))
	for i, c := range cells {
		spans[i] = c.span
	}
	return spans
}

// unchanged reports whether no settled document in the span is known to have gone since a tick.
func (b *baseline) unchanged(s span, since tick) bool {
	for _, c := range b.within(s) {
		if c.from > s.from || c.since > since {
			return false
		}
		s.from = c.to
	}
	return s.empty()
}

// advance returns the baseline with its watermarks moved up to the documents of a span.
func (b *baseline) advance(ctx context.Context, backend Backend, s span, now time.Time) (*baseline, error) {
	answers, _, err := backend.MultiSearch(ctx, b.lanes.each(func(lane int) string {
		return searchBody(dsl.AllOf(during(b.field, s), b.marks.recent[lane]), surveyAggs())
	}))
	if err != nil {
		return nil, fmt.Errorf("reading the highest sequence numbers: %w", err)
	}

	next := *b
	next.advanced = now
	next.lagging = false
	next.frontiers = make([]positions, len(answers))
	marks := make([]positions, len(answers))
	for lane, answer := range answers {
		old := progress{marks: b.marks.byLane[lane], frontiers: b.frontiers[lane]}
		moved := old.after(readSurvey(answer))
		if len(moved.marks) > maxIndices {
			return nil, unsliceable("the window has documents in more than %d indices", maxIndices)
		}
		marks[lane] = moved.marks
		next.frontiers[lane] = moved.frontiers
		next.lagging = next.lagging || moved.lagging
	}
	if !slices.EqualFunc(marks, b.marks.byLane, maps.Equal) {
		next.marks = newWatermarks(marks)
	}
	if next.marks == b.marks || len(b.cells) == 0 {
		return &next, nil
	}

	// Only the newly settled are counted, so that a loss among the others still shows.
	between := make([]string, len(marks))
	for lane := range between {
		between[lane] = dsl.AllOf(b.marks.recent[lane], next.marks.settled[lane])
	}
	counts, err := b.count(ctx, backend, spansOf(b.cells), between)
	if err != nil {
		return nil, err
	}
	next.cells = slices.Clone(b.cells)
	for i, count := range counts {
		next.cells[i].documents += count
	}
	return &next, nil
}

// missing returns the cells that a window needs and the baseline lacks.
func (b *baseline) missing(l ladder) []span {
	var spans []span
	for _, gap := range l.outer().gaps(spansOf(b.within(l.outer()))) {
		spans = append(spans, l.cutWidest(gap)...)
	}
	return spans
}

// extend returns the baseline with cells for all of a window.
func (b *baseline) extend(ctx context.Context, backend Backend, l ladder, clock func() tick) (*baseline, error) {
	next := *b
	if len(next.cells) > maxCells {
		next.cells = next.within(l.outer())
	}
	if len(next.cells) > maxCells {
		next.cells = nil
	}
	spans := next.missing(l)
	counts, err := b.count(ctx, backend, spans, b.marks.settled)
	if err != nil {
		return nil, err
	}

	next.taken = clock()
	next.cells = slices.Clone(next.cells)
	for i, s := range spans {
		next.cells = append(next.cells, cell{s, counts[i], next.taken})
	}
	slices.SortFunc(next.cells, func(a, b cell) int { return cmp.Compare(a.from, b.from) })
	return &next, nil
}

// count returns how many documents of each of the ascending spans match their lane's query.
func (b *baseline) count(ctx context.Context, backend Backend, spans []span, queries []string) ([]int64, error) {
	// Elasticsearch is right about ranges at the top level, and far quicker there.
	aggs := bySpan(b.field, spans, "")
	if b.openSearch {
		aggs = belowTop(aggs)
	}
	answers, _, err := backend.MultiSearch(ctx, b.lanes.each(func(lane int) string {
		return searchBody(dsl.AllOf(during(b.field, spans...), queries[lane]), aggs)
	}))
	if err != nil {
		return nil, fmt.Errorf("counting the settled documents by time: %w", err)
	}

	counts := make([]int64, len(spans))
	for _, answer := range answers {
		results := answer.Get("aggregations")
		if b.openSearch {
			results = fromBelowTop(answer)
		}
		buckets, err := spansIn(results, len(spans))
		if err != nil {
			return nil, err
		}

		rest := totalOf(answer)
		for i, cell := range buckets {
			count := cell.Get("doc_count").Int()
			counts[i] += count
			rest -= count
		}
		if rest != 0 {
			return nil, unsliceable("a document has a _doc_count, or several values in [%s]", b.field)
		}
	}
	return counts, nil
}

// holds reports whether the cells of a span still have all their documents. It may fail with errReplaced.
func (b *baseline) holds(ctx context.Context, backend Backend, s span) (bool, error) {
	var group errgroup.Group
	group.Go(panics.Contain(func() error { return b.checkIdentity(ctx, backend) }))

	cells := b.within(s)
	items := b.lanes.each(func(lane int) string {
		return searchBody(dsl.AllOf(during(b.field, spansOf(cells)...), b.marks.settled[lane]), "")
	})
	answers, _, err := backend.MultiSearch(ctx, append(items, b.lanes.strays()))
	identityErr := group.Wait()
	switch {
	case identityErr != nil:
		return false, identityErr
	case err != nil:
		return false, fmt.Errorf("counting the settled documents: %w", err)
	case shardsOf(answers[len(items)]) > 0:
		return false, errReplaced
	}

	var lost int64
	for _, c := range cells {
		lost += c.documents
	}
	for _, answer := range answers {
		lost -= totalOf(answer)
	}
	return lost == 0, nil
}

// checkIdentity fails with errReplaced if the indices are others. A caller who was refused is not asked again.
func (b *baseline) checkIdentity(ctx context.Context, backend Backend) error {
	if b.identity == "" {
		return nil
	}
	identity, err := backend.Identity(ctx, b.identity)
	if err != nil {
		return fmt.Errorf("identifying the indices: %w", err)
	}
	if identity != b.identity {
		return errReplaced
	}
	return nil
}

// recount returns the baseline with the cells of a span counted again. It may fail with errReplaced.
func (b *baseline) recount(ctx context.Context, backend Backend, s span, clock func() tick) (*baseline, error) {
	if len(b.within(s)) == 0 {
		return b, nil
	}
	var group errgroup.Group
	group.Go(panics.Contain(func() error { return b.checkFrontiers(ctx, backend) }))
	counts, err := b.count(ctx, backend, spansOf(b.within(s)), b.marks.settled)
	if err := cmp.Or(group.Wait(), err); err != nil {
		return nil, err
	}

	next := *b
	next.taken = clock()
	next.cells = slices.Clone(b.cells)
	cells := next.within(s)
	for i, count := range counts {
		if count > cells[i].documents {
			return nil, errReplaced
		}
		if count < cells[i].documents {
			cells[i] = cell{cells[i].span, count, next.taken}
		}
	}
	return &next, nil
}

// checkFrontiers fails with errReplaced if a shard has no document just above its watermark any
// more. An index that was loaded again with fewer would take its next writes below the watermark.
func (b *baseline) checkFrontiers(ctx context.Context, backend Backend) error {
	if b.identity != "" {
		return nil
	}
	answers, _, err := backend.MultiSearch(ctx, b.lanes.each(func(lane int) string {
		return searchBody(b.marks.byLane[lane].upTo(b.frontiers[lane]), surveyAggs())
	}))
	if err != nil {
		return fmt.Errorf("reading the highest sequence numbers: %w", err)
	}
	for lane, answer := range answers {
		if len(readSurvey(answer)) != len(b.marks.byLane[lane]) {
			return errReplaced
		}
	}
	return nil
}
