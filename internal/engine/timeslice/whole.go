package timeslice

import (
	"context"
	"fmt"
	"hash/maphash"
	"maps"
	"slices"
	"time"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/search"
)

// wholeBucket is a panel's results for all the documents in one bucket of its date_histogram.
//
// Results such as percentiles do not join, so the recent documents cannot be counted apart.
// Instead a digest of each bucket's documents, which does join, is kept current like any other
// panel, and a bucket is counted again when its digest changes.
type wholeBucket struct {
	digest, results *bucket
	// line is when the baseline that confirmed the digest started.
	line    tick
	expires time.Time
}

// wholeBuckets are by their keys. The map is never changed, only replaced.
type wholeBuckets map[int64]wholeBucket

func (r *refresh) holdsWholeBuckets() bool { return r.store.Get(r.keyOf("whole", r.Aggs)) != nil }

func (r *refresh) byWholeBuckets(ctx context.Context) (Answer, error) {
	t, err := compiler{fields: r.Fields, wholeField: r.Window.field}.compile(r.Aggs)
	if err != nil {
		return Answer{}, err
	}
	digests, err := digestTree(t, r.Window.field)
	if err != nil {
		return Answer{}, err
	}
	key := r.keyOf("whole", r.Aggs)
	held, _ := r.store.Get(key).(wholeBuckets)

	var recounted int
	for range maxAttempts {
		current, err := r.join(ctx, digests)
		if err != nil {
			return Answer{}, err
		}
		w := &wholeCount{refresh: r, tree: t, current: current, held: wholeBuckets{}}
		maps.Copy(w.held, held)
		if err := w.run(ctx); err != nil {
			return Answer{}, err
		}
		held = w.held
		r.store.Put(key, held, held.bytes())
		recounted += w.recounted

		if parts := w.parts(); parts != nil {
			root, err := t.join(parts)
			if err != nil {
				return Answer{}, err
			}
			answer := w.current.Answer
			answer.Recounted = recounted
			answer.Reused = max(len(parts)-recounted, 0)
			return r.write(t, root, answer)
		}
	}
	return Answer{}, unsliceable("documents changed during each of %d attempts", maxAttempts)
}

func (held wholeBuckets) bytes() int64 {
	var total int64
	for _, b := range held {
		total += b.digest.bytes() + b.results.bytes()
	}
	return total
}

// digestTree returns the tree's date_histogram on the field, with a digest of each bucket's documents.
func digestTree(t tree, field string) (tree, error) {
	var found *node
	t.walk(func(n *node) {
		if _, joins := n.rule.(histogram); joins && n.kind == dsl.DateHistogram && n.field() == field {
			found = n
		}
	})
	if found == nil {
		return nil, unsliceable("the results do not join, and are in no date_histogram on [%s]", field)
	}
	digest := append(t.witnesses(), &node{name: "histoproxy:signature", rule: signature{}})
	return tree{{
		name: "digests", kind: found.kind, options: found.options.Without("hard_bounds"),
		children: withChecks(digest, field), rule: histogram{},
	}}, nil
}

// wholeCount counts the buckets whose digests have changed.
type wholeCount struct {
	*refresh
	tree    tree
	current joined
	held    wholeBuckets

	recounted int
}

func (w *wholeCount) digests() []*bucket { return w.current.root.results[0].buckets }

func (w *wholeCount) run(ctx context.Context) error {
	if len(w.digests()) == 0 {
		return unsliceable("no document matches")
	}
	line := w.current.baseline.started
	maps.DeleteFunc(w.held, func(_ int64, b wholeBucket) bool { return b.line != line || !w.Now.Before(b.expires) })

	// No document lies between a bucket and the next that has any, so its end need not be known.
	var changed []*bucket
	var spans []span
	for i, digest := range w.digests() {
		if held, ok := w.held[digest.key.number]; ok && held.digest.same(digest) {
			continue
		}
		delete(w.held, digest.key.number)
		s := span{max(digest.key.number, w.Window.reach.from), w.Window.reach.to}
		if i+1 < len(w.digests()) {
			s.to = w.digests()[i+1].key.number
		}
		changed = append(changed, digest)
		spans = append(spans, s)
	}
	if changed == nil {
		return nil
	}

	buckets, err := w.ask(ctx, spans)
	if err != nil {
		return err
	}
	w.recounted = len(changed)
	for i, digest := range changed {
		// Otherwise a write came between the two calls.
		if b := buckets[i]; valuesIn(b) == valuesIn(digest) && positionsIn(b) == positionsIn(digest) {
			w.held[digest.key.number] = wholeBucket{digest, b, line, w.expiry()}
		}
	}
	return nil
}

// ask returns the results of each span, with checks.
func (w *wholeCount) ask(ctx context.Context, spans []span) ([]*bucket, error) {
	const maxClauses = 128
	field, t := w.Window.field, withChecks(w.tree, w.Window.field)
	searched := merged(spans)
	if len(searched) > maxClauses {
		searched = []span{spans[0].hull(spans[len(spans)-1])}
	}
	query := dsl.AllOf(w.Window.rest, w.Window.query, during(field, searched...))
	body := searchBody(query, belowTop(bySpan(field, spans, t.ask())))

	item := search.Item{Preference: w.current.baseline.lanes.copy, Body: body, NoRequestCache: true}
	answers, header, err := w.Backend.MultiSearch(ctx, []search.Item{item})
	if err != nil {
		return nil, fmt.Errorf("counting whole buckets: %w", err)
	}
	w.current.Header = header

	values, err := spansIn(fromBelowTop(answers[0]), len(spans))
	if err != nil {
		return nil, err
	}
	buckets := make([]*bucket, len(values))
	for i, value := range values {
		if buckets[i], _, err = t.read(value, 0); err != nil {
			return nil, err
		}
	}
	return buckets, nil
}

// parts returns the results for each bucket of the window, or nil if one is lacking.
func (w *wholeCount) parts() []*bucket {
	var parts []*bucket
	for _, digest := range w.digests() {
		parts = append(parts, w.held[digest.key.number].results)
	}
	if slices.Contains(parts, nil) {
		return nil
	}
	return parts
}

// signature is the rule for a number that tells sets of documents apart, and is the sum of its
// parts'. A plain sum of sequence numbers would not do: shards use the same ones.
type signature struct{ totals }

var signatureSeed = maphash.MakeSeed()

func (signature) ask(*node) string { return byIndex("sum") }

func (signature) read(_ *node, value gjson.Result, lane int) (result, error) {
	type factor struct {
		index, metric string
		lane          int
	}
	const exactDouble = 1 << 53
	var sum uint64
	for _, b := range value.Get("buckets").Array() {
		index, positions := b.Get("key").Str, b.Get(`sum\#positions.value`).Num
		if positions <= 0 && b.Get("doc_count").Int() > 1 || positions >= exactDouble {
			return result{}, unsliceable("the sequence numbers of [%s] cannot be summed", index)
		}
		sum += uint64(positions) * maphash.Comparable(signatureSeed, factor{index, "sum", lane})
		sum += b.Get("doc_count").Uint() * maphash.Comparable(signatureSeed, factor{index, "count", lane})
	}
	if value.Get("sum_other_doc_count").Int() > 0 {
		return result{}, unsliceable("a bucket has documents in more than %d indices", maxIndices)
	}
	return result{count: int64(sum)}, nil
}
