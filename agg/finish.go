package agg

// finisher completes results: it fills and orders histograms, runs pipelines, and keeps
// the whole answer within the limit on buckets.
type finisher struct {
	limit, used int64
}

// answer finishes the top-level results and returns them as an "aggregations" object.
func (r *Request) answer(results []*result) (string, error) {
	top := &bucket{children: results}
	f := finisher{limit: int64(r.options.MaxBuckets)}
	if err := f.finish(&result{node: r.root, only: top}); err != nil {
		return "", err
	}
	w := renderer{typedKeys: r.options.TypedKeys}
	w.bucket(top)
	return string(w.out), nil
}

// afford fails if n more buckets would pass the limit.
func (f *finisher) afford(n int64) error {
	if n > f.limit-f.used {
		return tooManyBuckets(f.limit, max(n, n+f.used))
	}
	return nil
}

func (f *finisher) finish(r *result) error {
	if h, ok := r.node.aggregation.(*histogram); ok {
		if err := h.finish(r, f); err != nil {
			return err
		}
	}
	if err := f.afford(int64(len(r.buckets))); err != nil {
		return err
	}
	f.used += int64(len(r.buckets))
	for _, b := range r.allBuckets() {
		if b.filler {
			// Made only now, so that the limit stops nested buckets before they are all allocated.
			own := r.empty()
			b.children = append(own, b.children[len(own):]...)
		}
		for _, child := range b.children {
			if err := f.finish(child); err != nil {
				return err
			}
		}
	}
	r.reshapeIfLegacy()
	return runPipelines(r)
}

func (r *result) allBuckets() []*bucket {
	if r.only != nil {
		return []*bucket{r.only}
	}
	return r.buckets
}
