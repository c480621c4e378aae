package binning

import (
	"fmt"
	"math"
	"math/big"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/histoproxy/histoproxy/internal/elastic/options"
	"github.com/histoproxy/histoproxy/internal/testkit/seeded"
)

// sample is a binning, built for some values.
type sample struct {
	Binning
	name   string
	domain Domain
	codes  []int64 // ascending
}

func drawCodes(t *rapid.T, d Domain) []int64 {
	all := d.Codes()
	code := rapid.OneOf(
		rapid.Map(rapid.IntRange(-3000, 3000), func(n int) int64 { return d.Code(float64(n) / 10) }),
		rapid.Map(rapid.IntRange(-20, 25), func(p int) int64 { return d.Code(math.Pow10(p)) }),
		rapid.Int64Range(all.First, all.Last),
		rapid.SampledFrom([]int64{all.First, all.Last, d.Code(0), d.Code(1 << 53), d.Code(1e16)}),
	)
	var codes []int64
	for _, c := range rapid.SliceOfN(code, 1, 12).Draw(t, "codes") {
		codes = append(codes, c)
		if c < all.Last {
			codes = append(codes, c+1)
		}
	}
	slices.Sort(codes)
	return codes
}

func bins(text string) (Spec, error) {
	r := options.Read("histogram", `{"bins":`+text+`}`)
	spec := ParseBins(r, math.MaxInt64)
	return spec, r.Err()
}

func dataOf(spec Spec, d Domain, codes []int64) Data {
	data := Data{Domain: d}
	for _, code := range codes {
		data.Include(d.Number(code))
	}
	for i := range min(spec.Ranks, 1000) {
		if len(codes) > 0 {
			data.Quantiles = append(data.Quantiles, d.Number(codes[i*int64(len(codes))/spec.Ranks]))
		}
	}
	return data
}

func drawSample(t *rapid.T, name string) sample {
	d := Domain(rapid.IntRange(int(Double), int(Boolean)).Draw(t, "domain"))
	codes, count := drawCodes(t, d), rapid.IntRange(2, 40).Draw(t, "count")
	intervals := []string{"1", "2", "7", "1000", "1e15"}
	if name != "legacy" {
		intervals = append(intervals, "0.1", "0.003", "2.5", "1e-9")
	}
	interval := Literal(rapid.SampledFrom(intervals).Draw(t, "interval"))
	offset := Literal(rapid.SampledFrom([]string{"0", "0.05", "-3", "27"}).Draw(t, "offset"))

	spec := Interval(name, interval, offset)
	var err error
	switch name {
	case "coarsen":
		spec = Coarsen("exact", interval, offset, int64(count))
	case "auto", "equal_width", "quantile":
		spec, err = bins(fmt.Sprintf(`{%q:{"count":%d}}`, name, count))
	case "edges":
		spec, err = bins(fmt.Sprintf(`{"edges":{"at":[-7.5,0,0.3,%d,1e16]}}`, count))
	case "log":
		spec, err = bins(fmt.Sprintf(`{"log":{"base":%d}}`, count))
	case "LIN", "LOG":
		spec, err = bins(fmt.Sprintf(`{"descriptor":{"scale":%q}}`, name))
	}
	require.NoError(t, err)
	b, err := spec.Build(dataOf(spec, d, codes))
	s := sample{b, name, d, codes}
	// A double cannot hold every width, and Anfisa needs two buckets.
	tooWide := err != nil && (name == "equal_width" || s.isHuge())
	if tooWide || (name == "LIN" || name == "LOG") && b.All().Empty() {
		t.Skip("these values have no buckets")
	}
	require.NoError(t, err)
	require.False(t, b.All().Empty())
	return s
}

// isHuge reports whether a value is so near the end of the doubles that a key or a width may pass it.
func (s sample) isHuge() bool {
	return max(-s.domain.Float64(s.codes[0]), s.domain.Float64(s.codes[len(s.codes)-1])) > 1e290
}

func forEachBinning(t *testing.T, property func(*rapid.T, sample)) {
	for name := range strings.FieldsSeq("modern legacy exact coarsen auto log equal_width quantile edges LIN LOG") {
		t.Run(name, func(t *testing.T) {
			seeded.Check(t, func(t *rapid.T) { property(t, drawSample(t, name)) })
		})
	}
}

func (s sample) index(code int64) int64 { return s.Index(s.domain.Number(code)) }

func TestIndexIsMonotone(t *testing.T) {
	forEachBinning(t, func(t *rapid.T, s sample) {
		for i, code := range s.codes[1:] {
			require.LessOrEqual(t, s.index(s.codes[i]), s.index(code))
		}
	})
}

func TestEdgesAgreeWithIndex(t *testing.T) {
	forEachBinning(t, func(t *rapid.T, s sample) {
		for _, code := range s.codes {
			i, all := s.index(code), s.domain.Codes()
			codes := Codes(s.Binning, s.domain, Span{i, i})
			require.True(t, codes.Holds(code))
			require.Equal(t, []int64{i, i}, []int64{s.index(codes.First), s.index(codes.Last)})
			require.True(t, codes.First == all.First || s.index(codes.First-1) < i)
			require.True(t, codes.Last == all.Last || s.index(codes.Last+1) > i)
		}
	})
}

func TestNoValueIsLost(t *testing.T) {
	forEachBinning(t, func(t *rapid.T, s sample) {
		for _, code := range s.codes {
			require.True(t, s.All().Holds(s.index(code)))
			require.False(t, math.IsNaN(s.Key(s.index(code)).Float64()))
		}
	})
}

func TestKeysBoundTheirValues(t *testing.T) {
	forEachBinning(t, func(t *rapid.T, s sample) {
		for _, code := range s.codes {
			v, i := s.domain.Number(code), s.index(code)
			slack := s.slack(v, i)
			if math.IsInf(slack, 0) {
				continue
			}
			key := s.Key(i)
			if s.name == "edges" && i < 0 {
				require.Negative(t, v.Compare(s.Key(0)))
				continue
			}

			require.True(t, key.Finite(), "%s has no key", v)
			require.True(t, key.Compare(v) <= 0 || slack > 0 && key.float-v.float <= slack, "%s is below %s", v, key)
			if upper, closed := s.Upper(i, i); closed {
				require.True(t, v.Compare(upper) < 0 || slack > 0 && v.float-upper.float <= slack, "%s reaches %s", v, upper)
			}
		}
	})
}

// slack returns how far a value may lie outside its bucket i, by the binning's own definition.
func (s sample) slack(v Number, i int64) float64 {
	const rounding = 1e-6 // of a float, read as a decimal by one side and as a double by the other
	switch {
	case s.name == "log" && v.float <= 0, s.name == "LOG" && i == 0:
		return math.Inf(1) // The first bucket takes all below it.
	case (s.isHuge() || i == math.MaxInt64 || i == math.MinInt64) && !s.Key(i).Finite():
		return math.Inf(1) // Such a bucket cannot be named, and a request that lists it is refused.
	case s.name == "legacy" && math.Abs(v.float) >= 1<<62:
		return math.Inf(1) // The cast saturates.
	case s.name == "legacy":
		return 1 + rounding*math.Abs(v.float)
	case s.name == "modern":
		return 1e-3*math.Abs(v.float) + 1e-12
	case s.name == "equal_width" || s.name == "LIN":
		return 1e-3*math.Abs(v.float) + 1e-12*math.Abs(s.Key(0).float) + math.SmallestNonzeroFloat64
	}
	return 0
}

func TestBucketsOfKnownValues(t *testing.T) {
	values := []int64{-5, 0, 3, 10, 10, 47, 99, 100}
	for text, want := range map[string]string{
		`{"auto":{"count":7}}`:           "-20 0 0 0 0 40 80 100",
		`{"auto":{"count":6}}`:           "-50 0 0 0 0 0 50 100",
		`{"log":{"base":10}}`:            "0 0 1 10 10 10 10 100",
		`{"equal_width":{"count":3}}`:    "-5 -5 -5 -5 -5 30 65 65",
		`{"quantile":{"count":4}}`:       "-5 -5 3 10 10 10 99 99",
		`{"edges":{"at":[-5,10,99.5]}}`:  "-5 -5 -5 10 10 10 10 99.5",
		`{"descriptor":{"scale":"LIN"}}`: "-5 -5 -5 6 6 37 90 90",
		`{"descriptor":{"scale":"LOG"}}`: "0.1 0.1 1 10 10 10 10 100",
	} {
		spec, err := bins(text)
		require.NoError(t, err)
		b, err := spec.Build(dataOf(spec, Long, values))
		require.NoError(t, err)

		var keys []string
		for _, v := range values {
			keys = append(keys, b.Key(b.Index(FromInt(v))).String())
		}
		assert.Equal(t, want, strings.Join(keys, " "), text)
	}
}

func TestAutoKeepsWholeIntervalsForIntegers(t *testing.T) {
	spec, err := bins(`{"auto":{"count":100}}`)
	require.NoError(t, err)
	b, err := spec.Build(dataOf(spec, Long, []int64{1, 3}))
	require.NoError(t, err)
	assert.Equal(t, "1", b.(Describer).Describe(nil).Raw)
}

func TestMistakesInBins(t *testing.T) {
	for text, want := range map[string]string{
		`{"edges":{"at":[5,1]}}`:                "[at] must ascend",
		`{"edges":{"at":[1,1.0]}}`:              "[at] must ascend",
		`{"edges":{"at":[]}}`:                   "one or more edges",
		`{"edges":{"at":[0,"many"]}}`:           "finite numbers",
		`{"auto":{"count":5,"scope":"global"}}`: "[scope] must be query or parent",
	} {
		_, err := bins(text)
		assert.ErrorContains(t, err, want)
	}
}

func TestLocatorAgreesWithIndex(t *testing.T) {
	forEachBinning(t, func(t *rapid.T, s sample) {
		locator := NewLocator(s.Binning, s.domain)
		// One value at a time too, since one extreme value turns a whole block off the fast path.
		singly := slices.Collect(slices.Chunk(s.codes, 1))
		for _, codes := range append(singly, rapid.Permutation(s.codes).Draw(t, "order")) {
			got, want, floats := make([]int64, len(codes)), make([]int64, len(codes)), make([]float64, len(codes))
			for i, code := range codes {
				want[i], floats[i] = s.index(code), s.domain.Float64(code)
			}
			if s.domain.Whole() {
				locator.Ints(got, codes)
			} else {
				locator.Floats(got, floats)
			}
			require.Equal(t, want, got)
		}
	})
}

func TestModernFindsTheBucketOfAKey(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		s := drawSample(t, "modern")
		m, _ := s.Binning.(Modern)
		for _, code := range s.codes {
			if key := m.Key(s.index(code)); key.Finite() {
				require.Equal(t, s.index(code), m.IndexOfKey(key.Float64()))
			}
		}
	})
}

func TestCoarsenFindsTheSmallestFactor(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		low, count := rapid.Int64Range(-5000, 5000).Draw(t, "low"), rapid.Int64Range(2, 30).Draw(t, "count")
		high := low + rapid.Int64Range(0, 3000).Draw(t, "width")
		floor := func(a, b int64) int64 { return new(big.Int).Div(big.NewInt(a), big.NewInt(b)).Int64() }
		want := int64(3)
		for floor(high-1, want)-floor(low-1, want) >= count {
			want += 3
		}
		for _, mode := range []string{"modern", "legacy", "exact"} {
			spec := Coarsen(mode, Literal("3"), Literal("1"), count)
			b, err := spec.Build(dataOf(spec, Long, []int64{low, high}))
			require.NoError(t, err)
			require.Equal(t, strconv.FormatInt(want, 10), b.(Describer).Describe(nil).Raw, mode)
		}
	})
}

func TestStoredValuesReadAsTheirShortestDecimal(t *testing.T) {
	for _, c := range []struct {
		domain Domain
		value  float64
		want   string
	}{
		{Double, 0.3, "0.3"}, {Float, 0.9, "0.9"},
		{Half, 0.1, "0.1"}, {Half, 65504, "65500"}, {Half, -2.7, "-2.7"},
		{Scaled, 0.7000000000000001, "0.7"},
		{Long, -1 << 63, "-9223372036854775808"}, {Unsigned, 1 << 64, "18446744073709551615"},
	} {
		assert.Equal(t, c.want, c.domain.Number(c.domain.Code(c.value)).String())
	}
}

func TestADoubleIsCastWithAllItsDigits(t *testing.T) {
	assert.EqualValues(t, 47432109876543392, JavaDouble(47432109876543392).Int64())
	assert.EqualValues(t, 47432109876543390, Literal("4.743210987654339E16").Int64())
}

func TestExactNamesBucketsFarFromZero(t *testing.T) {
	b := newExact(Literal("7"), Literal("0"), Double)
	for value, want := range map[float64]string{1e20: "99999999999999999998", -1e20: "-100000000000000000005"} {
		assert.Equal(t, want, b.Key(b.Index(Double.Number(Double.Code(value)))).String())
	}
}

func FuzzParseBins(f *testing.F) {
	for _, text := range []string{
		`{"auto":{"count":9}}`, `{"log":{"base":3}}`, `{"equal_width":{"count":3,"min":-1e308}}`,
		`{"quantile":{"count":4,"scope":"parent"}}`, `{"descriptor":{"scale":"LIN"}}`, `{"edges":{"at":[0,"1e3"]}}`,
	} {
		f.Add(text, 1e16, 1e16+2, uint8(0))
	}
	f.Fuzz(func(t *testing.T, text string, a, b float64, domain uint8) {
		spec, err := bins(text)
		if err != nil || math.IsNaN(a+b) {
			return
		}
		d := Domain(domain % uint8(Boolean+1))
		low, high := min(d.Code(a), d.Code(b)), max(d.Code(a), d.Code(b))
		if built, err := spec.Build(dataOf(spec, d, []int64{low, high})); err == nil && !built.All().Empty() {
			first, last := built.Index(d.Number(low)), built.Index(d.Number(high))
			require.LessOrEqual(t, first, last)
			require.True(t, Codes(built, d, Span{last, last}).Holds(high))
			require.False(t, math.IsNaN(built.Key(first).Float64()))
		}
	})
}
