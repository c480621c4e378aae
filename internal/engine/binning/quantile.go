package binning

import (
	"slices"
	"sort"

	"github.com/histoproxy/histoproxy/internal/elastic/options"
)

// cuts is a binning given by its keys. The first and last buckets are open-ended.
// The zero cuts has no bucket.
type cuts struct {
	fixed
	keys []Number
}

func parseQuantile(r *options.Reader, most int64) Spec {
	count := ReadCount(r, 1, most)
	return Spec{Extent: true, Ranks: count, Count: count, Fixed: true, Build: func(d Data) (Binning, error) {
		keys := slices.CompactFunc(slices.Clone(d.Quantiles), func(a, b Number) bool { return a.Compare(b) == 0 })
		for i, key := range keys {
			keys[i] = fromDecimal(key.decimal())
		}
		return cuts{fixed(len(keys)), keys}, nil
	}}
}

func (c cuts) Index(v Number) int64 {
	return int64(sort.Search(max(len(c.keys)-1, 0), func(i int) bool { return c.keys[i+1].Compare(v) > 0 }))
}

func (c cuts) Key(i int64) Number { return c.keys[i] }

func (c cuts) Upper(i, _ int64) (Number, bool) {
	if i == c.All().Last {
		return Number{}, false
	}
	return c.keys[i+1], true
}
