package timeslice

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"
)

// maxAttempts is how often a refresh starts again because documents went away under it.
const maxAttempts = 4

// slice is a panel's results for the settled documents of a span.
type slice struct {
	span
	// marks are the watermarks that say which documents are settled.
	marks *watermarks
	// counted is the tick of the baseline that the count started from.
	counted tick
	expires time.Time
	// results is nil if no document matches.
	results *bucket
}

// panel is what is held for one query and its aggregations. It is never changed, only replaced.
type panel struct {
	// slices ascend, and do not overlap.
	slices []slice
	// recent is how many recent documents matched when marks were new. Once there are many more, it is crowded.
	marks   *watermarks
	recent  int64
	crowded bool
}

// joined is the results for a whole window.
type joined struct {
	// Answer lacks the aggregations.
	Answer
	root *bucket
	// baseline confirmed them.
	baseline *baseline
}

// join returns the results of a tree whose results all join.
func (r *refresh) join(ctx context.Context, t tree) (joined, error) {
	t = withChecks(t, r.Window.field)
	key := r.keyOf("panel", t.ask())
	p, _ := r.store.Get(key).(panel)

	var recounted int
	for range maxAttempts {
		c, confirmed, err := r.attempt(ctx, t, p)
		if errors.Is(err, errReplaced) {
			continue
		}
		if err != nil {
			return joined{}, err
		}
		p = p.after(c)
		r.store.Put(key, p, int64(len(r.Aggs))+bytesOf(p.slices))
		recounted += len(c.fresh)

		lost := func(s slice) bool { return !confirmed.unchanged(s.span, s.counted) }
		if slices.ContainsFunc(c.used(), lost) {
			continue
		}
		root, err := t.join(c.parts())
		if err != nil {
			return joined{}, err
		}
		answer := c.answer
		answer.Documents = valuesIn(root)
		answer.Recounted = recounted
		answer.Reused = max(len(c.used())-recounted, 0)
		return joined{answer, root, confirmed}, nil
	}
	return joined{}, unsliceable("documents went away during each of %d attempts", maxAttempts)
}

// attempt counts what the panel lacks, and then has the baseline confirmed.
func (r *refresh) attempt(ctx context.Context, t tree, p panel) (*count, *baseline, error) {
	var crowded *watermarks
	if p.crowded {
		crowded = p.marks
	}
	base, err := r.tracker.cover(ctx, r.Backend, r.ladder, crowded, r.Now)
	if err != nil {
		return nil, nil, err
	}

	c := r.newCount(t, base, p.slices)
	confirmed, err := r.tracker.gate.pass(ctx, r.ladder.inner,
		func() error { return c.run(ctx) },
		func(s span) (*baseline, error) { return r.tracker.confirm(ctx, r.Backend, s) },
	)
	if err != nil {
		return nil, nil, err
	}
	if c.auditFailed() && confirmed.unchanged(c.audit.span, c.audit.counted) {
		return nil, nil, r.tracker.forget(ctx, confirmed)
	}
	return c, confirmed, nil
}

// after returns the panel with a count's slices, and those of its own that may serve another window.
func (p panel) after(c *count) panel {
	held := c.used()
	for _, s := range p.slices {
		if !s.overlaps(c.ladder.inner) && c.Now.Before(s.expires) {
			held = append(held, s)
		}
	}
	slices.SortFunc(held, func(a, b slice) int { return cmp.Compare(a.from, b.from) })

	next := panel{slices: held, marks: c.base.marks, recent: c.recent}
	if next.marks == p.marks {
		const least, share = 500, 1000
		var documents int64
		for _, part := range c.parts() {
			documents += valuesIn(part)
		}
		next.crowded = next.recent-p.recent > max(least, documents/share)
		next.recent = min(next.recent, p.recent)
	}
	return next
}

func bytesOf(held []slice) int64 {
	const perSlice = 64
	total := int64(perSlice * len(held))
	for _, s := range held {
		if s.results != nil {
			total += s.results.bytes()
		}
	}
	return total
}

// withChecks returns the tree with two more metrics. The number of timestamps shows a document
// that has several, and the sum of the sequence numbers tells documents from as many others.
func withChecks(t tree, field string) tree {
	return slices.Concat(t, tree{
		{name: "histoproxy:positions", kind: "sum", options: onField("_seq_no"), rule: totals{}},
		{name: "histoproxy:timestamps", kind: "value_count", options: onField(field), rule: totals{}},
	})
}

// valuesIn returns the number of timestamps in a bucket of a tree with checks. It may be nil.
func valuesIn(b *bucket) int64 {
	if b == nil {
		return 0
	}
	return b.results[len(b.results)-1].count
}

// positionsIn returns the sum of the sequence numbers in a bucket of a tree with checks.
func positionsIn(b *bucket) float64 { return b.results[len(b.results)-2].sum }
