//go:build integration

package integration

import (
	"fmt"
	"math"
	"math/big"
	"slices"
	"strconv"

	"github.com/tidwall/gjson"
	"github.com/x448/float16"
)

// The oracle computes mode exact and the kinds of bins from their definitions, in rationals and
// with no thought for speed. It shares no code with the engine.

// oracleValue is a stored value, read both ways.
type oracleValue struct {
	decimal *big.Rat
	double  float64
}

// oracleRead reads a document's value. The random data has so few digits that a value's text is
// the shortest decimal for it in its type.
func oracleRead(text, kind string) oracleValue {
	switch text {
	case "true":
		text = "1"
	case "false":
		text = "0"
	}
	double, _ := strconv.ParseFloat(text, 64)
	switch kind {
	case "float":
		double = float64(float32(double))
	case "half_float":
		double = float64(float16.Fromfloat32(float32(double)).Float32())
	}
	return oracleValue{oracleNumber(text), double}
}

func oracleNumber(text string) *big.Rat {
	number, ok := new(big.Rat).SetString(text)
	if !ok {
		panic("not a number: " + text)
	}
	return number
}

func oracleShortest(v float64) *big.Rat { return oracleNumber(strconv.FormatFloat(v, 'g', -1, 64)) }

func oracleText(number *big.Rat) string {
	digits, _ := number.FloatPrec()
	return number.FloatString(digits)
}

func oraclePower(base, exponent int64) *big.Rat {
	power := new(big.Rat).SetInt(new(big.Int).Exp(big.NewInt(base), big.NewInt(max(exponent, -exponent)), nil))
	if exponent < 0 {
		power.Inv(power)
	}
	return power
}

// oracleLog returns the greatest p for which base^p is at most the positive v.
func oracleLog(base int64, v *big.Rat) (p int64) {
	for oraclePower(base, p).Cmp(v) > 0 {
		p--
	}
	for oraclePower(base, p+1).Cmp(v) <= 0 {
		p++
	}
	return p
}

// oracleBins numbers buckets in key order.
type oracleBins struct {
	of  func(oracleValue) int64
	key func(int64) *big.Rat
	// fixed is the number of buckets, counted from 0, of a kind that always shows them all.
	fixed int64
	// closed says that the last of those has an upper edge.
	closed bool
	// least, unless nil, is the value below which the kind leaves values out.
	least *big.Rat
	// meta is the member that the kind adds to meta, given the buckets' counts.
	meta func(counts string) (name, raw string)
}

// oracleNotPositive is the first bucket of log bins.
const oracleNotPositive = math.MinInt64

func oracleExact(interval, offset *big.Rat) oracleBins {
	return oracleBins{
		of: func(v oracleValue) int64 {
			steps := new(big.Rat).Sub(v.decimal, offset)
			steps.Quo(steps, interval)
			return new(big.Int).Div(steps.Num(), steps.Denom()).Int64()
		},
		key: func(n int64) *big.Rat {
			key := new(big.Rat).SetInt64(n)
			return key.Add(key.Mul(key, interval), offset)
		},
	}
}

// oracleKind returns the bins for ascending values, of which there is at least one.
func oracleKind(kind string, options gjson.Result, values []oracleValue, integer bool) oracleBins {
	low, high, count := values[0], values[len(values)-1], options.Get("count").Int()
	switch kind {
	case "auto":
		return oracleAuto(low, high, count, integer)
	case "log":
		return oracleLogBins(options)
	case "equal_width":
		return oracleEqualWidth(options, low.double, high.double)
	case "quantile":
		var edges []*big.Rat
		for i := range count {
			edges = append(edges, values[i*int64(len(values))/count].decimal)
		}
		return oracleEdges(slices.CompactFunc(edges, func(a, b *big.Rat) bool { return a.Cmp(b) == 0 }))
	}
	null := oracleBins{meta: func(string) (string, string) { return "descriptor", "null" }}
	switch {
	case len(values) < 2:
		return null
	case options.Get("scale").Str == "LOG":
		return oracleDescriptorLog(low, high, integer, null)
	}
	return oracleDescriptorLin(low.double, high.double, integer, null)
}

func oracleAuto(low, high oracleValue, count int64, integer bool) oracleBins {
	exponent := int64(-7)
	if integer || low.decimal.Cmp(high.decimal) == 0 {
		exponent = 0
	}
	for ; ; exponent++ {
		for _, step := range []int64{1, 2, 5} {
			interval := oraclePower(10, exponent)
			bins := oracleExact(interval.Mul(interval, big.NewRat(step, 1)), new(big.Rat))
			if span := bins.of(high) - bins.of(low); span >= 0 && span < count {
				bins.meta = func(string) (string, string) { return "interval", oracleText(interval) }
				return bins
			}
		}
	}
}

func oracleLogBins(options gjson.Result) oracleBins {
	base := int64(10)
	if options.Get("base").Exists() {
		base = options.Get("base").Int()
	}
	return oracleBins{
		of: func(v oracleValue) int64 {
			if v.decimal.Sign() <= 0 {
				return oracleNotPositive
			}
			return oracleLog(base, v.decimal)
		},
		key: func(p int64) *big.Rat {
			if p == oracleNotPositive {
				return new(big.Rat)
			}
			return oraclePower(base, p)
		},
	}
}

func oracleEqualWidth(options gjson.Result, low, high float64) oracleBins {
	if options.Get("min").Exists() && options.Get("max").Exists() {
		low, high = options.Get("min").Num, options.Get("max").Num
	}
	if low == high {
		return oracleEdges([]*big.Rat{oracleShortest(low)})
	}
	count := options.Get("count").Num
	gap := (high - low) / count
	return oracleBins{
		of:    func(v oracleValue) int64 { return int64(max(0, min(count-1, math.Floor((v.double-low)/gap)))) },
		key:   func(i int64) *big.Rat { return oracleShortest(low + float64(float64(i)*gap)) },
		fixed: int64(count),
	}
}

func oracleGivenEdges(at gjson.Result) oracleBins {
	var edges []*big.Rat
	for _, edge := range at.Array() {
		edges = append(edges, oracleNumber(edge.Raw))
	}
	bins := oracleEdges(edges)
	bins.least = edges[0]
	return bins
}

// oracleEdges returns bins with these lower edges. The first also takes what lies below it.
func oracleEdges(edges []*big.Rat) oracleBins {
	return oracleBins{
		of: func(v oracleValue) (n int64) {
			for _, edge := range edges[1:] {
				if edge.Cmp(v.decimal) <= 0 {
					n++
				}
			}
			return n
		},
		key:   func(n int64) *big.Rat { return edges[n] },
		fixed: int64(len(edges)),
	}
}

func oracleDescriptorLog(low, high oracleValue, integer bool, null oracleBins) oracleBins {
	least := int64(-16)
	if integer {
		least = -1
	}
	power := func(v oracleValue) int64 {
		if v.decimal.Cmp(oraclePower(10, least+1)) < 0 {
			return least
		}
		return oracleLog(10, v.decimal)
	}
	if power(low) == power(high) {
		return null
	}
	var edges []*big.Rat
	for p := power(low); p <= power(high); p++ {
		edges = append(edges, oraclePower(10, p))
	}
	bins := oracleEdges(edges)
	bins.closed, bins.key = true, func(n int64) *big.Rat { return oraclePower(10, power(low)+n) }
	bins.meta = func(counts string) (string, string) {
		return "descriptor", fmt.Sprintf(`["LOG",%d,%d,%s]`, power(low), power(high), counts)
	}
	return bins
}

func oracleDescriptorLin(low, high float64, integer bool, null oracleBins) oracleBins {
	step := max(1e-5, (high-low)/10)
	cut := low + step
	if integer && high-low <= 10 {
		step, cut = 1, low+0.5
	}
	var cuts []float64
	keys := []*big.Rat{oracleShortest(low)}
	for ; cut < high-step/3; cut += step {
		key := cut
		if integer {
			key = math.Ceil(cut)
		}
		cuts, keys = append(cuts, cut), append(keys, oracleShortest(key))
	}
	if len(cuts) == 0 {
		return null
	}
	bins := oracleEdges(keys)
	bins.of = func(v oracleValue) int64 {
		return int64(len(slices.DeleteFunc(slices.Clone(cuts), func(cut float64) bool { return cut > v.double })))
	}
	bins.meta = func(counts string) (string, string) {
		return "descriptor", fmt.Sprintf(`["LIN",%v,%v,%s]`, low, high, counts)
	}
	return bins
}
