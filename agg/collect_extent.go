package agg

import (
	"cmp"
	"math/bits"
	"slices"

	"github.com/histoproxy/histoproxy/internal/engine/binning"
)

// extent is what a look at one histogram's values found, wherever they are.
type extent struct {
	// codes spans the stored values.
	codes binning.Span
	// values counts them, and absent the documents that have none. They are only known
	// when quantiles or a missing value need them.
	values, absent int64
}

// data returns what the histogram's binning is built from. For quantiles it calls ranked,
// which returns the codes of the stored values at ascending ranks.
func (c extent) data(n *node, h *histogram, ranked func(ranks []int64) ([]int64, error)) (binning.Data, error) {
	s := n.source
	var data binning.Data
	if !c.codes.Empty() {
		data = binning.Data{Any: true, Min: s.domain.Number(c.codes.First), Max: s.domain.Number(c.codes.Last)}
	}
	var standIns int64
	if s.missing != nil && c.absent > 0 {
		data.Include(*s.missing)
		standIns = c.absent
	}
	if h.spec.Ranks == 0 || !data.Any {
		return data, nil
	}

	// The missing value sits somewhere among the stored ones, and moves those above it up by its count.
	var wanted, ranks []int64
	for i := range h.spec.Ranks {
		high, low := bits.Mul64(uint64(i), uint64(c.values+standIns))
		rank, _ := bits.Div64(high, low, uint64(h.spec.Ranks))
		wanted = append(wanted, int64(rank))
		ranks = append(ranks, int64(rank), int64(rank)-standIns)
	}
	ranks = slices.DeleteFunc(ranks, func(rank int64) bool { return rank < 0 || rank >= c.values })
	slices.Sort(ranks)
	ranks = slices.Compact(ranks)
	codes, err := ranked(ranks)
	if err != nil {
		return data, err
	}
	stored := func(rank int64) *binning.Number {
		if i, found := slices.BinarySearch(ranks, rank); found {
			return new(s.domain.Number(codes[i]))
		}
		return nil
	}
	for _, rank := range wanted {
		value := s.missing
		if v := stored(rank); standIns == 0 || below(v, s.missing) {
			value = v
		} else if v := stored(rank - standIns); below(s.missing, v) {
			value = v
		}
		data.Quantiles = append(data.Quantiles, *value)
	}
	return data, nil
}

// extentCollector finds the extent of one histogram's values from blocks.
type extentCollector struct {
	extent
	node      *node
	histogram *histogram
	column    int
	// mask holds the filters that a document must pass to count.
	mask mask
	// keep says to hold the values, for quantiles. checksum tells whether two collectors saw the same.
	keep     bool
	kept     []weightedCode
	checksum uint64
}

type weightedCode struct{ code, weight int64 }

// extentCollectors has a collector for each histogram of a request.
type extentCollectors []*extentCollector

func (r *Request) newExtentCollectors(keep bool) extentCollectors {
	var all extentCollectors
	needs := r.Needs()
	for n := range r.root.all() {
		if h, ok := n.aggregation.(*histogram); ok {
			all = append(all, newExtentCollector(n, h, needs, keep))
		}
	}
	return all
}

func newExtentCollector(n *node, h *histogram, needs Needs, keep bool) *extentCollector {
	s := &extentCollector{
		extent: extent{codes: binning.Nothing()}, node: n, histogram: h,
		column: slices.Index(needs.Fields, n.source.field), keep: keep && h.spec.Ranks > 0,
	}
	for a := range n.ancestors() {
		if f, ok := a.aggregation.(*filters); ok && h.spec.Parent && a.shape == oneBucket {
			s.mask = append(s.mask, slices.Index(needs.Filters, f.queries[0]))
		}
	}
	return s
}

func (all extentCollectors) needed() bool {
	return slices.ContainsFunc(all, func(s *extentCollector) bool { return s.histogram.spec.Extent })
}

func (all extentCollectors) add(block *Block) error {
	for _, s := range all {
		if err := s.add(block); err != nil {
			return err
		}
	}
	return nil
}

func (s *extentCollector) add(block *Block) error {
	if !s.histogram.spec.Extent {
		return nil
	}
	column, domain := &block.Columns[s.column], s.node.source.domain
	for row := range block.Rows {
		if !s.mask.passes(block, row) {
			continue
		}
		from, to := column.offset(row), column.offset(row+1)
		weight := block.documents(row)
		if from == to {
			s.absent += weight
		}
		for at := from; at < to; at++ {
			code := column.code(domain, at)
			if s.values == 0 {
				s.codes = binning.Span{First: code, Last: code}
			}
			s.codes = binning.Span{First: min(s.codes.First, code), Last: max(s.codes.Last, code)}
			s.values += weight
			s.checksum += uint64(weight) * bits.RotateLeft64(uint64(code)*0x9e3779b97f4a7c15, 29) * (uint64(code) | 1)
			if s.keep {
				s.kept = append(s.kept, weightedCode{code, weight})
			}
		}
	}
	const mostKept = 1 << 24
	if len(s.kept) > mostKept {
		return illegal("[quantile] bins in %s would sort more than %d values in the proxy",
			s.node.describe(), mostKept).unless(ErrNeedsCluster)
	}
	return nil
}

func (all extentCollectors) settle() error {
	for _, s := range all {
		if err := s.settle(s.ranked); err != nil {
			return err
		}
	}
	return nil
}

func (s *extentCollector) settle(ranked func([]int64) ([]int64, error)) error {
	data, err := s.data(s.node, s.histogram, ranked)
	if err != nil {
		return err
	}
	return s.histogram.settle(s.node, data)
}

func (s *extentCollector) ranked(ranks []int64) ([]int64, error) {
	slices.SortFunc(s.kept, func(a, b weightedCode) int { return cmp.Compare(a.code, b.code) })
	codes := make([]int64, 0, len(ranks))
	var passed int64
	for _, v := range s.kept {
		passed += v.weight
		for len(codes) < len(ranks) && ranks[len(codes)] < passed {
			codes = append(codes, v.code)
		}
	}
	s.kept = nil
	return codes, nil
}

// agree reports whether the other collectors would have chosen the same binnings.
func (all extentCollectors) agree(other extentCollectors) bool {
	return slices.EqualFunc(all, other, func(a, b *extentCollector) bool {
		if a.histogram.spec.Ranks > 0 {
			return a.extent == b.extent && a.checksum == b.checksum
		}
		return a.codes == b.codes && (a.absent > 0) == (b.absent > 0)
	})
}
