package binning

import (
	"cmp"
	"slices"
)

// assigner is a binning with a loop of its own, which must agree with its Index.
type assigner interface {
	// assign reports false if some value needs Index after all.
	assign(indexes []int64, values []float64) bool
}

// Locator finds the buckets of many values. It asks the binning for a bucket's edges once,
// when it meets the first value in it, and from then on only compares machine numbers.
type Locator struct {
	binning Binning
	domain  Domain
	known   []knownBucket // ascending
	codes   []int64
	floats  []float64
}

type knownBucket struct {
	codes Span
	index int64
}

// NewLocator returns a locator for values of the domain.
func NewLocator(b Binning, d Domain) *Locator { return &Locator{binning: b, domain: d} }

// Floats sets indexes[i] to the bucket of values[i], which a floating-point domain stores.
func (l *Locator) Floats(indexes []int64, values []float64) {
	if fast, ok := l.binning.(assigner); ok && fast.assign(indexes, values) {
		return
	}
	l.codes = l.codes[:0]
	for _, v := range values {
		l.codes = append(l.codes, l.domain.Code(v))
	}
	l.lookUp(indexes, l.codes)
}

// Ints sets indexes[i] to the bucket of codes[i], in a domain of integers.
func (l *Locator) Ints(indexes, codes []int64) {
	if fast, ok := l.binning.(assigner); ok && l.domain != Unsigned {
		l.floats = slices.Grow(l.floats[:0], len(codes))[:len(codes)]
		for i, code := range codes {
			l.floats[i] = float64(code)
		}
		if fast.assign(indexes, l.floats) {
			return
		}
	}
	l.lookUp(indexes, codes)
}

func (l *Locator) lookUp(indexes, codes []int64) {
	var unknown []int64
	for i, code := range codes {
		if bucket := l.find(code); bucket != nil {
			indexes[i] = bucket.index
		} else {
			unknown = append(unknown, code)
		}
	}
	if unknown == nil {
		return
	}
	// Past this many, forgetting the buckets is cheaper than keeping them in order.
	const mostKnown = 1 << 17
	if len(l.known) > mostKnown {
		l.known = l.known[:0]
		unknown = slices.Clone(codes)
	}
	l.learn(unknown)
	for i, code := range codes {
		indexes[i] = l.find(code).index
	}
}

func (l *Locator) find(code int64) *knownBucket {
	if len(l.known) == 0 {
		return nil
	}
	at := 0
	for n := len(l.known); n > 1; n -= n / 2 {
		// Written without a branch: values come in no order, so one would often be mispredicted.
		var take int
		if l.known[at+n/2].codes.First <= code {
			take = 1
		}
		at += take * (n / 2)
	}
	if !l.known[at].codes.Holds(code) {
		return nil
	}
	return &l.known[at]
}

func (l *Locator) learn(codes []int64) {
	slices.Sort(codes)
	last := Nothing()
	for _, code := range codes {
		if !last.Holds(code) {
			i := l.binning.Index(l.domain.Number(code))
			last = Codes(l.binning, l.domain, Span{i, i})
			if !l.binning.All().Holds(i) {
				last = l.domain.Codes()
			}
			l.known = append(l.known, knownBucket{last, i})
		}
	}
	slices.SortFunc(l.known, func(a, b knownBucket) int { return cmp.Compare(a.codes.First, b.codes.First) })
}
