package binning

// Edge returns the code of the least value of the domain that falls in bucket i or a later one.
// It reports false if there is none.
func Edge(b Binning, d Domain, i int64) (int64, bool) {
	all := d.Codes()
	if i > b.All().Last {
		return 0, false
	}
	if i <= b.All().First {
		return all.First, true
	}
	reached := func(code int64) bool { return b.Index(d.Number(code)) >= i }

	// The key is nearly always within a code or two of the edge, so gallop away from it.
	low := d.Code(b.Key(i).float)
	high, step := low, uint64(1)
	if reached(low) {
		for ok := true; ok; ok, step = reached(low), step*2 {
			high = low
			if high == all.First {
				return high, true
			}
			low -= int64(min(step, uint64(low-all.First)))
			step = min(step, 1<<61)
		}
	} else {
		for ok := false; !ok; ok, step = reached(high), step*2 {
			low = high
			if low == all.Last {
				return 0, false
			}
			high += int64(min(step, uint64(all.Last-high)))
			step = min(step, 1<<61)
		}
	}
	for high-low > 1 {
		if middle := low + (high-low)/2; reached(middle) {
			high = middle
		} else {
			low = middle
		}
	}
	return high, true
}

// Last returns the code of the greatest value of the domain that falls in bucket i or an
// earlier one. There must be such a value.
func Last(b Binning, d Domain, i int64) int64 {
	if i < b.All().Last {
		if next, ok := Edge(b, d, i+1); ok {
			return next - 1
		}
	}
	return d.Codes().Last
}

// Codes returns the codes of the values that fall in the given buckets.
func Codes(b Binning, d Domain, buckets Span) Span {
	first, ok := Edge(b, d, buckets.First)
	if !ok || b.Index(d.Number(first)) > buckets.Last {
		return Nothing()
	}
	return Span{first, Last(b, d, buckets.Last)}
}
