package agg

import (
	"slices"

	"github.com/histoproxy/histoproxy/internal/engine/binning"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// stretch is some codes, with the ranks of the values among them.
type stretch struct{ codes, ranks binning.Span }

// rankedCode is the stored value at a rank.
type rankedCode struct{ rank, code int64 }

// ranked returns the codes of the values at ascending ranks without fetching them. Each round
// cuts the stretches that hold a wanted rank into ranges, and has the cluster count those.
func (p *pushdown) ranked(ranks []int64) ([]int64, error) {
	if p.fetched != nil {
		return p.fetched.ranked(ranks)
	}
	if len(ranks) > denseBuckets && !p.cluster.Snapshot {
		return nil, ErrNeedsSnapshot // The last call has no room to check so many.
	}

	codes := make([]int64, len(ranks))
	open := []stretch{{p.extent.codes, binning.Span{Last: p.extent.values - 1}}}
	for {
		open = slices.DeleteFunc(open, func(s stretch) bool {
			from, _ := slices.BinarySearch(ranks, s.ranks.First)
			to, _ := slices.BinarySearch(ranks, s.ranks.Last+1)
			for i := from; i < to; i++ {
				codes[i] = s.codes.First
			}
			return from == to || s.codes.Len() == 1
		})
		if len(open) == 0 {
			break
		}

		var err error
		open, err = p.narrow(open)
		if err != nil {
			return nil, err
		}
	}

	for i, rank := range ranks {
		p.quantiles = append(p.quantiles, rankedCode{rank, codes[i]})
	}
	return codes, nil
}

func (p *pushdown) narrow(open []stretch) ([]stretch, error) {
	budget := int64(4096)
	if p.beyondDoubles(p.extent.codes) || p.domain() == binning.Unsigned {
		budget = 256 // these are counted by a query each
	}
	var parts []rangePart
	for i, s := range open {
		for _, codes := range cutSpan(s.codes, max(4, budget/int64(len(open)))) {
			parts = append(parts, rangePart{codes: codes, index: int64(i)})
		}
	}
	buckets, err := p.countParts(p.filtersExtent(), parts, p.extremes())
	if err != nil {
		return nil, err
	}

	var next []stretch
	for i, b := range buckets {
		rest, count := &open[parts[i].index].ranks, b.Get("doc_count").Int()
		if count > 0 {
			codes := parts[i].codes.Intersect(p.readExtremes(rawjson.Members(b.Raw)))
			next = append(next, stretch{codes, binning.Span{First: rest.First, Last: rest.First + count - 1}})
			rest.First += count
		}
	}

	miscounted := slices.ContainsFunc(open, func(s stretch) bool { return s.ranks.First != s.ranks.Last+1 })
	switch {
	case !miscounted && !slices.ContainsFunc(next, func(s stretch) bool { return s.codes.Empty() }):
		return next, nil
	case !p.cluster.Snapshot:
		return nil, ErrNeedsSnapshot
	}
	return nil, illegal("the backend's counts for the quantiles of %s do not add up",
		p.node.describe()).unless(ErrNeedsValues)
}

// cutSpan cuts a span that is not empty into that many pieces at most, of about the same size.
func cutSpan(whole binning.Span, pieces int64) []binning.Span {
	width := uint64(whole.Last-whole.First)/uint64(pieces) + 1
	var all []binning.Span
	for first := whole.First; ; first += int64(width) {
		last := first + int64(min(width-1, uint64(whole.Last-first)))
		all = append(all, binning.Span{First: first, Last: last})
		if last == whole.Last {
			return all
		}
	}
}

// rankParts cuts the extent so that each of the quantiles has a part to itself.
func (p *pushdown) rankParts() []rangePart {
	parts := make([]rangePart, len(p.quantiles))
	for i, q := range p.quantiles {
		parts[i].codes = binning.Span{First: q.code, Last: q.code}
	}
	return withGuards(slices.Compact(parts), p.extent.codes)
}

// ranksRequest returns the aggregation by which the last call shows each quantile still to be at its rank.
func (p *pushdown) ranksRequest() rawjson.Object {
	if len(p.quantiles) == 0 {
		return nil
	}
	return rawjson.Object{{Name: p.name + ":ranks", Raw: p.defineParts(p.rankParts(), nil, nil)}}
}

// ranksHold reads the answer to ranksRequest.
func (p *pushdown) ranksHold(answer rawjson.Object) bool {
	if len(p.quantiles) == 0 {
		return true
	}
	parts := p.rankParts()
	buckets := p.member(answer, p.name+":ranks").Get("buckets").Array()
	if len(buckets) != len(parts) {
		return false
	}

	ranksOf := map[int64]binning.Span{}
	var passed int64
	for i, part := range parts {
		count := buckets[i].Get("doc_count").Int()
		ranksOf[part.codes.First] = binning.Span{First: passed, Last: passed + count - 1}
		passed += count
	}
	return !slices.ContainsFunc(p.quantiles, func(q rankedCode) bool { return !ranksOf[q.code].Holds(q.rank) })
}
