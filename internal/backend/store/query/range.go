package query

import (
	"cmp"
	"math"
	"math/big"
	"slices"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/backend/store/mapping"
	"github.com/histoproxy/histoproxy/internal/backend/store/table"
	"github.com/histoproxy/histoproxy/internal/elastic/options"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// bound is one end of a range. A null value leaves it open.
type bound struct {
	value     gjson.Result
	exclusive bool
}

func (b bound) isOpen() bool { return b.value.Type == gjson.Null }

// admits reports whether the bound lets in a value that lies inside it (1), on it (0) or outside (-1).
func (b bound) admits(side int) bool { return b.isOpen() || side > 0 || side == 0 && !b.exclusive }

// interval is a range as a client gives it.
type interval struct {
	lower, upper bound
	// format and zone concern dates, and may be empty.
	format, zone string
}

// span is the keys from first to last, both included. It is empty if first is greater.
type span struct{ first, last int64 }

func (c *compiler) rangeQuery(body gjson.Result) (Matcher, error) {
	name, value, err := onlyField("range", rawjson.Members(body.Raw))
	if err != nil {
		return nil, err
	}
	given := readOptions("range", value)
	in := readInterval(given)
	if err := checkOptions("range", given); err != nil {
		return nil, err
	}
	return c.between(name, in)
}

// readInterval reads a range's options. Of two that concern the same end, the later wins.
func readInterval(given *options.Reader) interval {
	in := interval{format: given.Value("format").String(), zone: given.Value("time_zone").String()}
	for _, m := range given.Members() {
		end := &in.upper
		switch m.Name {
		case "gt", "gte", "from", "include_lower":
			end = &in.lower
		}

		switch m.Name {
		case "gt", "gte", "lt", "lte":
			*end = bound{given.Value(m.Name), m.Name == "gt" || m.Name == "lt"}
		case "from", "to":
			end.value = given.Value(m.Name)
		case "include_lower", "include_upper":
			end.exclusive = !given.Bool(m.Name, true)
		}
		if end.value.Type == gjson.JSON {
			given.Failf("[%s] must be a single value", m.Name)
		}
	}
	return in
}

func (c *compiler) between(name string, in interval) (Matcher, error) {
	if in.lower.isOpen() && in.upper.isOpen() {
		return c.exists(name)
	}
	return c.onField(name, func(field *mapping.Field) (Matcher, error) {
		if field.Kind() != table.Term {
			keys, err := c.spanOf(field, in)
			return within(field, keys), err
		}
		lower, upper := termText(in.lower.value), termText(in.upper.value)
		return c.anyTerm(field, func(term string) bool {
			return in.lower.admits(strings.Compare(term, lower)) && in.upper.admits(strings.Compare(upper, term))
		}), nil
	})
}

// within matches the rows with a key in one of the spans.
func within(field *mapping.Field, spans ...span) Matcher {
	if len(spans) == 1 {
		first, last := spans[0].first, spans[0].last
		return anyKey(field, func(key int64) bool { return key >= first && key <= last })
	}
	slices.SortFunc(spans, func(a, b span) int { return cmp.Compare(a.first, b.first) })
	// Once each span reaches as far as any before it, the first that reaches a key decides.
	for i := 1; i < len(spans); i++ {
		spans[i].last = max(spans[i].last, spans[i-1].last)
	}
	return anyKey(field, func(key int64) bool {
		i, _ := slices.BinarySearchFunc(spans, key, func(s span, key int64) int { return cmp.Compare(s.last, key) })
		return i < len(spans) && spans[i].first <= key
	})
}

// spanOfValue returns the keys that a term query for the value matches.
func (c *compiler) spanOfValue(field *mapping.Field, value gjson.Result) (span, error) {
	if field.Kind() != table.Float {
		return c.spanOf(field, interval{lower: bound{value: value}, upper: bound{value: value}})
	}
	v, err := floatOf(field, value)
	if err != nil {
		return span{}, badValue(field, value, err)
	}
	stored := field.Round(v)
	if field.Type == mapping.ScaledFloat {
		stored = field.Unscale(scale(field, v))
	}
	return span{table.FloatKey(stored), table.FloatKey(stored)}, nil
}

func (c *compiler) spanOf(field *mapping.Field, in interval) (span, error) {
	edge := func(b bound, isUpper bool) (*big.Int, error) { return numberEdge(field, b, isUpper) }
	if field.IsDate() {
		dates, err := c.dateReader(field, in)
		if err != nil {
			return span{}, err
		}
		edge = dates.edge
	}
	ends := [2]*big.Int{big.NewInt(math.MinInt64), big.NewInt(math.MaxInt64)}
	for i, b := range [2]bound{in.lower, in.upper} {
		if b.isOpen() {
			continue
		}
		key, err := edge(b, i == 1)
		if err != nil {
			return span{}, badValue(field, b.value, err)
		}
		if inward := [2]int{1, -1}[i]; key.Cmp(ends[i]) == inward {
			ends[i] = key
		}
	}
	if ends[0].Cmp(ends[1]) > 0 {
		return span{1, 0}, nil
	}
	return span{ends[0].Int64(), ends[1].Int64()}, nil
}

// inward returns the key that is nearest to a bound's own key and within the range.
func (b bound) inward(key *big.Int, isUpper bool) *big.Int {
	switch {
	case !b.exclusive:
		return key
	case isUpper:
		return key.Sub(key, big.NewInt(1))
	}
	return key.Add(key, big.NewInt(1))
}

// numberEdge returns the outermost key that a bound lets in.
func numberEdge(field *mapping.Field, b bound, isUpper bool) (*big.Int, error) {
	if field.Type == mapping.Boolean {
		key, err := mapping.ParseBoolean(mapping.Literal(b.value))
		return b.inward(big.NewInt(key), isUpper), err
	}
	if field.Kind() == table.Int {
		exact, err := mapping.ParseDecimal(mapping.Literal(b.value))
		if err != nil {
			return nil, err
		}
		return field.Key(b.wholeEdge(exact, isUpper)), nil
	}
	v, err := floatOf(field, b.value)
	if err != nil {
		return nil, err
	}
	if field.Type == mapping.ScaledFloat && !math.IsInf(scale(field, v), 0) {
		whole, _ := b.wholeEdge(new(big.Rat).SetFloat64(scale(field, v)), isUpper).Float64()
		return big.NewInt(table.FloatKey(field.Unscale(whole))), nil
	}
	return b.inward(big.NewInt(table.FloatKey(v)), isUpper), nil
}

// wholeEdge returns the outermost integer that a bound with the given value lets in.
func (b bound) wholeEdge(value *big.Rat, isUpper bool) *big.Int {
	floor := new(big.Int).Div(value.Num(), value.Denom())
	if !value.IsInt() {
		b.exclusive = !isUpper
	}
	return b.inward(floor, isUpper)
}

// floatOf reads a query's number. One without quotes passes through a double on its way to a float.
func floatOf(field *mapping.Field, value gjson.Result) (float64, error) {
	if value.Type == gjson.Number && field.Bits() == 32 {
		return float64(float32(value.Num)), nil
	}
	return mapping.ParseFloat(mapping.Literal(value), field.Bits())
}

// scale multiplies in decimal arithmetic, as Elasticsearch's queries on a scaled_float do.
func scale(field *mapping.Field, v float64) float64 {
	value, finite := new(big.Rat).SetString(strconv.FormatFloat(v, 'g', -1, 64))
	if !finite {
		return v
	}
	factor, _ := new(big.Rat).SetString(strconv.FormatFloat(field.Factor, 'g', -1, 64))
	scaled, _ := value.Mul(value, factor).Float64()
	return scaled
}
