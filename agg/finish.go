package agg

import "context"

// finisher completes results: it fills and orders histograms, runs pipelines, and keeps
// the whole answer within the limit on buckets.
type finisher struct {
	limit, used int64
	memory      *memory
	ctx         context.Context //nolint:containedctx // It lives for one call.
}

// answer finishes the top-level results and returns them as an "aggregations" object.
func (r *Request) answer(results []*result) (string, error) {
	top := &result{node: r.root, only: &bucket{children: results}}
	f := finisher{limit: int64(r.options.MaxBuckets), memory: &r.memory, ctx: r.ctx}
	if err := f.finish(top); err != nil {
		return "", err
	}

	size := top.leastSize(r.options.MaxResponseBytes+r.root.nameSize()) - r.root.nameSize()
	if err := r.options.checkSize(size); err != nil {
		return "", err
	}
	return render(top.only, size, &r.memory)
}

// afford fails if n more buckets would pass the limit.
func (f *finisher) afford(n int64) error {
	if n > f.limit-f.used {
		return tooManyBuckets(f.limit, max(n, n+f.used))
	}
	return nil
}

// count adds n buckets to those of the answer.
func (f *finisher) count(n int64) error {
	err := f.afford(n)
	f.used += n
	return err
}

// finish completes a result. One that several buckets share is finished once, and counted each time.
func (f *finisher) finish(r *result) error {
	if r.finished {
		return f.count(r.bucketCount)
	}
	before := f.used

	if h, ok := r.node.aggregation.(*histogram); ok {
		if err := h.finish(r, f); err != nil {
			return err
		}
	}
	if err := f.count(int64(len(r.buckets))); err != nil {
		return err
	}
	if err := f.memory.take(r.finishingBytes()); err != nil {
		return err
	}

	for _, b := range r.allBuckets() {
		for _, child := range b.children {
			if err := f.finish(child); err != nil {
				return err
			}
		}
	}
	r.finished = true
	r.bucketCount = f.used - before
	return runPipelines(f.ctx, r)
}

// finishingBytes returns the memory that the result's buckets take, with what pipelines will add to them.
func (r *result) finishingBytes() int64 {
	buckets := r.allBuckets()
	if len(buckets) == 0 {
		return 0
	}
	each := bucketBytes
	for _, c := range r.node.children {
		if c.isPipeline() {
			each += resultBytes + headBytes
		}
	}
	// A bucket that is added to no longer shares its list of sub-aggregations.
	if each > bucketBytes || r.node.body.Has("show") {
		each += 2 * pointerBytes * int64(len(r.node.children))
	}
	return each * int64(len(buckets))
}

func (r *result) allBuckets() []*bucket {
	if r.only != nil {
		return []*bucket{r.only}
	}
	return r.buckets
}
