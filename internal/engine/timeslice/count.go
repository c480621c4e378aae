package timeslice

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// count is the first call of a refresh: it asks for all that the held slices do not have.
type count struct {
	*refresh
	tree tree
	base *baseline

	// reused are held slices. Those with older watermarks get the documents that have settled since.
	reused []slice
	// fresh fill the gaps between them, and ends are what the slices leave of the window.
	fresh, ends []slice
	// audit is one of the reused, as it was held.
	audit slice

	recent      *bucket
	auditFailed bool
	answer      Answer
}

func (r *refresh) newCount(t tree, base *baseline, held []slice) *count {
	c := &count{refresh: r, tree: t, base: base}
	inner, reach := r.ladder.inner, r.Window.reach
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
	c.ends = []slice{{span: span{reach.from, inner.from}}, {span: span{inner.to, reach.to}}}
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
	parts := []*bucket{c.recent}
	for _, s := range slices.Concat(c.ends, c.reused, c.fresh) {
		if s.results != nil {
			parts = append(parts, s.results)
		}
	}
	return parts
}

// lacking returns the slices that lack settled documents, in ascending order.
func (c *count) lacking() []*slice {
	var lacking []*slice
	for _, list := range [][]slice{c.ends, c.reused, c.fresh} {
		for i := range list {
			if list[i].marks != c.base.marks {
				lacking = append(lacking, &list[i])
			}
		}
	}
	slices.SortFunc(lacking, func(a, b *slice) int { return cmp.Compare(a.from, b.from) })
	return lacking
}

func (c *count) run(ctx context.Context) error {
	lacking, aggs := c.lacking(), c.tree.ask()
	items := c.base.lanes.each(func(lane int) string { return c.body(lane, lacking, aggs) })
	lanes := len(items)
	if c.audit.results != nil {
		items = append(items, c.base.lanes.each(func(lane int) string { return c.auditBody(lane, aggs) })...)
	}
	for i := range items {
		items[i].NoRequestCache = true
	}
	answers, header, err := c.Backend.MultiSearch(ctx, items)
	if err != nil {
		return fmt.Errorf("counting slices: %w", err)
	}

	c.answer.Header = header
	for lane, answer := range answers[:lanes] {
		c.answer.Shards += shardsOf(answer)
		c.answer.Skipped += answer.Get("_shards").Get("skipped").Int()
		if err := c.read(lane, answer, lacking); err != nil {
			return err
		}
	}
	for _, s := range lacking {
		s.marks = c.base.marks
	}
	return c.readAudit(answers[lanes:])
}

// body returns a lane's search for the recent documents, and the settled ones that slices lack.
func (c *count) body(lane int, lacking []*slice, aggs string) string {
	field, marks := c.Window.field, c.base.marks
	spans := make([]span, len(lacking))
	var generations []*watermarks
	byMarks := map[*watermarks][]span{}
	for i, s := range lacking {
		spans[i] = s.span
		if byMarks[s.marks] == nil {
			generations = append(generations, s.marks)
		}
		byMarks[s.marks] = append(byMarks[s.marks], s.span)
	}

	wanted := []string{marks.recent(lane)}
	for _, older := range generations {
		query := during(field, byMarks[older]...)
		if older != nil {
			query = allOf(query, older.recent(lane))
		}
		wanted = append(wanted, query)
	}
	return searchBody(allOf(c.Window.rest, c.Window.query, anyOf(wanted...)), rawjson.Object{
		{Name: "recent", Raw: define("filter", marks.recent(lane), aggs)},
		{Name: "settled", Raw: define("filter", marks.settled(lane), rawjson.Wrap("slices", bySpan(field, spans, aggs)))},
	})
}

// read adds a lane's results to those of the recent documents and of the slices.
func (c *count) read(lane int, answer rawjson.Object, lacking []*slice) error {
	aggregations := answer.Get("aggregations")
	buckets := aggregations.Get(`filter\#settled.date_range\#slices.buckets`).Array()
	if len(buckets) != len(lacking) {
		return errUnread
	}

	timestamps, err := c.add(&c.recent, aggregations.Get(`filter\#recent`), lane)
	if err != nil {
		return err
	}
	for i, s := range lacking {
		if buckets[i].Get("doc_count").Int() == 0 {
			continue
		}
		more, err := c.add(&s.results, buckets[i], lane)
		if err != nil {
			return err
		}
		timestamps += more
	}
	if timestamps != totalOf(answer) {
		return unsliceable("a document has several values in [%s]", c.Window.field)
	}
	return nil
}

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

// auditBody returns a lane's search for the documents of the audit. Its filter also keeps a
// date_histogram from the top level, where OpenSearch 3.5 fails on it.
func (c *count) auditBody(lane int, aggs string) string {
	query := allOf(c.Window.rest, during(c.Window.field, c.audit.span), c.audit.marks.settled(lane))
	return searchBody(query, rawjson.Object{{Name: "audit", Raw: define("filter", matchAll, aggs)}})
}

func (c *count) readAudit(answers []rawjson.Object) error {
	var again *bucket
	for lane, answer := range answers {
		if _, err := c.add(&again, answer.Get("aggregations").Get(`filter\#audit`), lane); err != nil {
			return err
		}
	}
	c.auditFailed = again != nil && !again.same(c.audit.results)
	return nil
}
