package agg

import (
	"slices"

	"github.com/histoproxy/histoproxy/internal/engine/binning"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// stretch is some codes, with the ranks of the values among them.
type stretch struct{ codes, ranks binning.Span }

// ranked returns the codes of the values at ascending ranks without fetching them. Each round
// cuts the stretches that hold a wanted rank into ranges, and has the cluster count those.
func (p *pushdown) ranked(ranks []int64) ([]int64, error) {
	if p.fetched != nil {
		return p.fetched.ranked(ranks)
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
			return codes, nil
		}
		var err error
		if open, err = p.narrow(open); err != nil {
			return nil, err
		}
	}
}

func (p *pushdown) narrow(open []stretch) ([]stretch, error) {
	budget := int64(4096)
	if p.beyondDoubles(p.extent.codes) || p.domain() == binning.Unsigned {
		budget = 256 // these are counted by a query each
	}
	pieces := max(4, budget/int64(len(open)))
	var parts []rangePart
	for i, s := range open {
		width := uint64(s.codes.Last-s.codes.First)/uint64(pieces) + 1
		for first := s.codes.First; ; first += int64(width) {
			last := first + int64(min(width-1, uint64(s.codes.Last-first)))
			if parts = append(parts, rangePart{codes: binning.Span{First: first, Last: last}, index: int64(i)}); last == s.codes.Last {
				break
			}
		}
	}
	buckets, err := p.countParts(false, parts, p.extremes())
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
	if slices.ContainsFunc(open, func(s stretch) bool { return s.ranks.First != s.ranks.Last+1 }) ||
		slices.ContainsFunc(next, func(s stretch) bool { return s.codes.Empty() }) {
		return nil, illegal("the backend's counts for the quantiles of %s do not add up", p.node.describe()).unless(ErrNeedsValues)
	}
	return next, nil
}
