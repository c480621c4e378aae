package timeslice

import (
	"cmp"
	"context"
	"fmt"
	"hash/crc32"
	"slices"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/search"
)

// count is the first call of a refresh: it asks for all that the held slices do not have.
type count struct {
	*refresh
	tree tree
	base *baseline

	// reused are held slices. Those with older watermarks get the documents that have settled since.
	reused []slice
	// fresh fill the gaps between them.
	fresh []slice
	// audit is one of the reused, as it was held.
	audit slice

	// live is the results for the documents in no slice, of which so many are recent and not at the ends.
	live   *bucket
	recent int64
	// audited is the audit's results as they are now.
	audited *bucket
	answer  Answer
}

func (r *refresh) newCount(t tree, base *baseline, held []slice) *count {
	c := &count{refresh: r, tree: t, base: base}
	inner := r.ladder.inner
	for _, s := range held {
		if inner.contains(s.span) && r.Now.Before(s.expires) && base.unchanged(s.span, s.counted) {
			c.reused = append(c.reused, s)
		}
	}
	// Without an audit, nothing would show that the query has come to match more.
	if c.audit = auditOf(c.reused); c.audit.results == nil {
		c.reused = nil
	}

	var taken []span
	for _, s := range c.reused {
		taken = append(taken, s.span)
	}
	for _, gap := range inner.gaps(taken) {
		for _, s := range r.ladder.cut(gap) {
			c.fresh = append(c.fresh, slice{span: s, counted: base.taken, expires: r.expiry()})
		}
	}
	return c
}

// auditOf returns the smallest slice that has enough documents to tell, or else the largest.
func auditOf(held []slice) slice {
	const enough = 32
	var best slice
	for _, s := range held {
		have, documents := valuesIn(best.results), valuesIn(s.results)
		if have < enough && documents > have || documents >= enough && documents < have {
			best = s
		}
	}
	return best
}

// used returns the slices that fill the inner window.
func (c *count) used() []slice { return slices.Concat(c.reused, c.fresh) }

// parts returns the buckets that together have the window's documents.
func (c *count) parts() []*bucket {
	parts := []*bucket{c.live}
	for _, s := range c.used() {
		if s.results != nil {
			parts = append(parts, s.results)
		}
	}
	return parts
}

// question is a search for each lane, and what takes each one's answer.
type question struct {
	body func(lane int) string
	read func(lane int, answer rawjson.Object) error
	// repeats says that a shard that is not written to will often be asked the same again.
	repeats bool
}

// repeatable returns a search that the backend's request cache may answer. That cache does not
// notice settings that change what a query matches, so the search names those that it is for.
func (c *count) repeatable(query, aggs string) string {
	identity := crc32.ChecksumIEEE([]byte(c.base.identity))
	all := rawjson.Members(define("filter", dsl.MatchAll, aggs)).With("meta", fmt.Sprintf(`{"identity":%d}`, identity))
	return searchBody(query, rawjson.Wrap(belowTopName, all.String()))
}

func (c *count) run(ctx context.Context) error {
	aggs := c.tree.ask()
	questions := []question{c.liveQuestion(aggs)}
	if lacking := c.lacking(); lacking != nil {
		questions = append(questions, c.settledQuestion(aggs, lacking))
	}
	if c.audit.results != nil {
		questions = append(questions, c.auditQuestion(aggs))
	}

	var items []search.Item
	for _, q := range questions {
		for _, item := range c.base.lanes.each(q.body) {
			item.NoRequestCache = !q.repeats || c.base.identity == ""
			items = append(items, item)
		}
	}
	answers, header, err := c.Backend.MultiSearch(ctx, items)
	if err != nil {
		return fmt.Errorf("counting slices: %w", err)
	}

	c.answer.Header = header
	lanes := len(c.base.lanes.numbers)
	for i, answer := range answers {
		if err := questions[i/lanes].read(i%lanes, answer); err != nil {
			return err
		}
	}
	return nil
}

// liveQuestion asks for what no slice can hold: the recent documents, and the ends of the window.
func (c *count) liveQuestion(aggs string) question {
	w, inner, marks := c.Window, c.ladder.inner, c.base.marks
	ends := during(w.field, span{w.reach.from, inner.from}, span{inner.to, w.reach.to})
	return question{
		repeats: true,
		body: func(lane int) string {
			query := dsl.AllOf(w.rest, w.query, dsl.AnyOf(marks.recent[lane], ends))
			return c.repeatable(query, rawjson.Members(aggs).With(endsName, define("filter", ends, "")).String())
		},
		read: func(lane int, answer rawjson.Object) error {
			all := fromBelowTop(answer)
			c.answer.Shards += shardsOf(answer)
			c.answer.Skipped += answer.Get("_shards").Get("skipped").Int()
			c.recent += totalOf(answer) - all.Get(`filter\#`+endsName+".doc_count").Int()

			timestamps, err := c.add(&c.live, all, lane)
			return cmp.Or(err, c.checkDocuments(timestamps, answer))
		},
	}
}

const endsName = "histoproxy:ends"

// lacking returns the slices that lack settled documents, in ascending order.
func (c *count) lacking() []*slice {
	var lacking []*slice
	for _, list := range [][]slice{c.reused, c.fresh} {
		for i := range list {
			if list[i].marks != c.base.marks {
				lacking = append(lacking, &list[i])
			}
		}
	}
	slices.SortFunc(lacking, func(a, b *slice) int { return cmp.Compare(a.from, b.from) })
	return lacking
}

// settledQuestion asks for the fresh slices, and for the documents that have settled since the others were counted.
func (c *count) settledQuestion(aggs string, lacking []*slice) question {
	field, marks := c.Window.field, c.base.marks
	spans := make([]span, len(lacking))
	byMarks := map[*watermarks][]span{}
	for i, s := range lacking {
		spans[i] = s.span
		byMarks[s.marks] = append(byMarks[s.marks], s.span)
	}

	body := func(lane int) string {
		var wanted []string
		for older, spans := range byMarks {
			if older == nil {
				wanted = append(wanted, during(field, spans...))
			} else {
				wanted = append(wanted, dsl.AllOf(during(field, spans...), older.recent[lane]))
			}
		}
		query := dsl.AllOf(c.Window.rest, marks.settled[lane], dsl.AnyOf(wanted...))
		return searchBody(query, belowTop(bySpan(field, spans, aggs)))
	}
	read := func(lane int, answer rawjson.Object) error {
		buckets, err := spansIn(fromBelowTop(answer), len(lacking))
		var timestamps int64
		for i := 0; err == nil && i < len(buckets); i++ {
			lacking[i].marks = marks
			if buckets[i].Get("doc_count").Int() > 0 {
				var more int64
				more, err = c.add(&lacking[i].results, buckets[i], lane)
				timestamps += more
			}
		}
		return cmp.Or(err, c.checkDocuments(timestamps, answer))
	}
	return question{body: body, read: read}
}

// auditQuestion asks for the documents of the audit once more.
func (c *count) auditQuestion(aggs string) question {
	return question{
		repeats: true,
		body: func(lane int) string {
			query := dsl.AllOf(c.Window.rest, during(c.Window.field, c.audit.span), c.audit.marks.settled[lane])
			return c.repeatable(query, aggs)
		},
		read: func(lane int, answer rawjson.Object) error {
			_, err := c.add(&c.audited, fromBelowTop(answer), lane)
			return err
		},
	}
}

func (c *count) auditFailed() bool { return c.audited != nil && !c.audited.same(c.audit.results) }

// add joins a bucket of an answer to a sum, which may be nil, and returns its number of timestamps.
func (c *count) add(sum **bucket, value gjson.Result, lane int) (int64, error) {
	b, _, err := c.tree.read(value, lane)
	if err != nil {
		return 0, err
	}
	if *sum == nil {
		*sum = b
	} else {
		*sum, err = c.tree.join([]*bucket{*sum, b})
	}
	return valuesIn(b), err
}

// checkDocuments fails unless each of an answer's counts once. One with two timestamps would lie
// in two slices, and a baseline cannot count one with a _doc_count.
func (c *count) checkDocuments(timestamps int64, answer rawjson.Object) error {
	if fromBelowTop(answer).Get("doc_count").Int() != totalOf(answer) {
		return unsliceable("a document has a _doc_count")
	}
	if timestamps != totalOf(answer) {
		return unsliceable("a document has several values in [%s]", c.Window.field)
	}
	return nil
}
