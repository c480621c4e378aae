package calendar

import (
	"fmt"
	"iter"

	"github.com/histoproxy/histoproxy/internal/elastic/options"
	"github.com/histoproxy/histoproxy/internal/engine/binning"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// ladder yields the lengths that are chosen from, ascending.
func ladder() iter.Seq[Length] {
	return func(yield func(Length) bool) {
		for _, length := range []Length{
			{1, seconds}, {5, seconds}, {10, seconds}, {30, seconds},
			{1, minutes}, {5, minutes}, {10, minutes}, {30, minutes},
			{1, hours}, {3, hours}, {12, hours},
			{1, days}, {1, weeks}, {1, months}, {3, months}, {6, months},
		} {
			if !yield(length) {
				return
			}
		}
		for power := int64(1); 5*power <= longest/years.millis; power *= 10 {
			for _, digit := range []int64{1, 2, 5} {
				if !yield(Length{digit * power, years}) {
					return
				}
			}
		}
	}
}

func parseAuto(r *options.Reader, o Options) binning.Spec {
	count := binning.ReadCount(r, 2, o.Most)
	if err := o.checkOrigin(Length{1, months}); err != nil {
		r.Failf("%w", err)
	}
	return o.atMost(count, Length{1, seconds})
}

// atMost returns the shortest length that gives at most count buckets: least, or a longer one of the ladder.
func (o Options) atMost(count int64, least Length) binning.Spec {
	return binning.Spec{Extent: true, Build: func(d binning.Data) (binning.Binning, error) {
		if b := o.interval(least); !d.Any || b.fits(d, count) {
			return chosen{b}, nil
		}
		for length := range ladder() {
			if b := o.interval(length); length.millis() > least.millis() && b.fits(d, count) {
				return chosen{b}, nil
			}
		}
		return nil, fmt.Errorf("[coarsen] finds no interval that puts the times from %s to %s in %d buckets",
			d.Min, d.Max, count)
	}}
}

// fits reports whether the data's extent takes at most count buckets.
func (b Interval) fits(d binning.Data, count int64) bool {
	// Far more buckets than an answer may list are not worth counting one by one.
	const worthCounting = 1 << 18
	starts := binning.Span{First: b.Index(d.Min), Last: b.Index(d.Max)}
	if least := b.Count(starts); least > count || least > worthCounting {
		return least <= count
	}

	var n int64
	for start := starts.First; start <= starts.Last && n <= count; start = b.Next(start) {
		n++
	}
	return n <= count
}

// chosen is an Interval whose length was chosen from the data, and is reported.
type chosen struct{ Interval }

func (c chosen) Describe(func(int64) int64) rawjson.Member {
	return rawjson.Member{Name: "interval", Raw: rawjson.Quote(c.length.String())}
}
