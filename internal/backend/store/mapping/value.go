package mapping

import (
	"errors"
	"fmt"
	"math"
	"math/big"
	"regexp"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"
	"github.com/x448/float16"

	"github.com/histoproxy/histoproxy/internal/backend/store/table"
)

// maxNumberBytes is Elasticsearch's limit on the text of a number.
const maxNumberBytes = 1000

// Literal returns a scalar as it was written, without quotes.
func Literal(scalar gjson.Result) string {
	if scalar.Type == gjson.String {
		return scalar.Str
	}
	return scalar.Raw
}

// Literals returns the Literal of each item of an array, or else of the one value, if there is one.
func Literals(list gjson.Result) []string {
	var texts []string
	for _, item := range list.Array() {
		texts = append(texts, Literal(item))
	}
	return texts
}

// Parse returns what the field stores for a JSON scalar.
func (f *Field) Parse(scalar gjson.Result) (table.Value, error) {
	value := table.Value{Field: f.Path, Kind: f.Kind()}
	text := Literal(scalar)
	var err error
	switch {
	case scalar.Type == gjson.JSON:
		err = errors.New("expected a single value")
	case value.Kind == table.Term:
		value.Term = text
	case f.Type == Boolean:
		value.Key, err = ParseBoolean(text)
	case f.Type == Date:
		value.Key, err = f.Dates.Parse(text)
	case f.Type == DateNanos:
		value.Key, err = f.parseNanos(text)
	case scalar.Type == gjson.String && !f.coerce:
		err = errors.New("a number was given as a string, and [coerce] is false")
	case value.Kind == table.Float:
		value.Key, err = f.parseFloat(text)
	default:
		value.Key, err = f.parseInteger(text)
	}
	return value, err
}

// NanosPerMilli converts between the keys of the two types of date.
const NanosPerMilli = 1_000_000

func (f *Field) parseNanos(text string) (int64, error) {
	millis, err := f.Dates.Parse(text)
	if err != nil {
		return 0, err
	}
	finer := NanosOfMilli(text, f.Format)
	if millis < 0 || millis > (math.MaxInt64-finer)/NanosPerMilli {
		return 0, errors.New("a [date_nanos] must lie between 1970 and 2262-04-11")
	}
	return millis*NanosPerMilli + finer, nil
}

var (
	finerClock   = regexp.MustCompile(`(?:\d\d:\d\d|T\d{6})[.,]\d{3}(\d{1,6})`)
	finerMillis  = regexp.MustCompile(`^\d+\.(\d{1,6})$`)
	finerSeconds = regexp.MustCompile(`^\d+\.\d{3}(\d{1,6})$`)
)

// NanosOfMilli returns what a valid date of the given format has beyond its whole milliseconds.
func NanosOfMilli(text, format string) int64 {
	finerNumber := finerMillis
	if strings.Contains(format, "epoch_second") {
		finerNumber = finerSeconds
	}
	for _, pattern := range []*regexp.Regexp{finerClock, finerNumber} {
		if found := pattern.FindStringSubmatch(text); found != nil {
			nanos, _ := strconv.ParseInt((found[1] + "00000")[:6], 10, 64)
			return nanos
		}
	}
	return 0
}

// ParseBoolean returns what a boolean field stores for a text.
func ParseBoolean(text string) (int64, error) {
	switch text {
	case "true":
		return 1, nil
	case "false", "":
		return 0, nil
	}
	return 0, errors.New("only [true] or [false] are allowed")
}

// ParseFloat reads a number, rounded to 32 or 64 bits. One that is too large is infinite.
func ParseFloat(text string, bits int) (float64, error) {
	text = strings.TrimSpace(text)
	v, err := strconv.ParseFloat(text, bits)
	// Go also reads digits with underscores, hexadecimal numbers, NaN and more names for infinity than Java.
	unusual := strings.ContainsAny(text, "_xXnN") && strings.TrimLeft(text, "+-") != "Infinity"
	if unusual || len(text) > maxNumberBytes || errors.Is(err, strconv.ErrSyntax) {
		return 0, errors.New("not a number")
	}
	return v, nil
}

// Bits returns the precision to which a floating-point field reads a number.
func (f *Field) Bits() int {
	if f.Type == Float || f.Type == HalfFloat {
		return 32
	}
	return 64
}

// Round returns a number of f.Bits bits as the field gives it back.
func (f *Field) Round(v float64) float64 {
	switch f.Type {
	case HalfFloat:
		return float64(float16.Fromfloat32(float32(v)).Float32())
	case ScaledFloat:
		return f.Unscale(v * f.Factor)
	}
	return v
}

// Unscale rounds a scaled number to a long as Java does, half up, and returns the value that it
// stands for. Elasticsearch multiplies by the inverse, which differs from dividing.
func (f *Field) Unscale(scaled float64) float64 {
	whole := math.Floor(scaled)
	if scaled-whole >= 0.5 {
		whole++
	}
	if whole == 0 {
		return 0
	}
	return max(math.MinInt64, min(whole, math.MaxInt64)) * (1 / f.Factor)
}

func (f *Field) parseFloat(text string) (int64, error) {
	v, err := ParseFloat(text, f.Bits())
	if err != nil {
		return 0, err
	}
	stored := f.Round(v)
	if math.IsInf(v, 0) || math.IsInf(stored, 0) || math.IsNaN(stored) {
		return 0, fmt.Errorf("[%s] supports only finite values", f.Type)
	}
	return table.FloatKey(stored), nil
}

// ParseDecimal reads a number exactly, as far as its place among the 64-bit integers goes.
func ParseDecimal(text string) (*big.Rat, error) {
	v, err := ParseFloat(text, 64)
	if err != nil {
		return nil, err
	}
	// An exponent such as that of 1e999999999 must not reach big.Rat.
	const huge = 1e30
	if size := math.Abs(v); size > huge || size < 1/huge {
		return new(big.Rat).SetFloat64(max(-huge, min(v, huge))), nil
	}
	exact, ok := new(big.Rat).SetString(strings.TrimSpace(text))
	if !ok {
		return nil, errors.New("not a number")
	}
	return exact, nil
}

// Key returns what an integer field would store for n, which need not fit in 64 bits.
func (f *Field) Key(n *big.Int) *big.Int {
	if f.Type == UnsignedLong {
		return new(big.Int).Add(n, big.NewInt(math.MinInt64))
	}
	return n
}

func (f *Field) holds(key int64) bool {
	switch f.Type {
	case Byte:
		return key >= math.MinInt8 && key <= math.MaxInt8
	case Short:
		return key >= math.MinInt16 && key <= math.MaxInt16
	case Integer:
		return key >= math.MinInt32 && key <= math.MaxInt32
	}
	return true
}

func (f *Field) parseInteger(text string) (int64, error) {
	if n, err := strconv.ParseInt(text, 10, 64); err == nil && f.Type != UnsignedLong && f.holds(n) {
		return n, nil
	}
	exact, err := ParseDecimal(text)
	if err != nil {
		return 0, err
	}
	if !exact.IsInt() && (!f.coerce || f.Type == UnsignedLong) {
		return 0, errors.New("the value has a decimal part")
	}
	key := f.Key(new(big.Int).Quo(exact.Num(), exact.Denom()))
	if !key.IsInt64() || !f.holds(key.Int64()) {
		return 0, fmt.Errorf("the value is out of range for [%s]", f.Type)
	}
	return key.Int64(), nil
}
