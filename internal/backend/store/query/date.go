package query

import (
	"cmp"
	"math/big"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/backend/store/mapping"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/elastic/datemath"
)

// dateReader reads the bounds of a range on a date field.
type dateReader struct {
	datemath.Parser
	// pattern is the Parser's format as it was written.
	pattern string
	inNanos bool
}

func (c *compiler) dateReader(field *mapping.Field, in interval) (dateReader, error) {
	zone, err := datemath.Zone(in.zone)
	if err != nil {
		return dateReader{}, apierr.BadRequest("%v", err)
	}

	hasNumber := in.lower.value.Type == gjson.Number || in.upper.value.Type == gjson.Number
	if in.format == "" && hasNumber {
		in.format = "epoch_millis"
	}
	format := field.Dates
	if in.format != "" {
		format, err = mapping.DateFormat(in.format)
	}
	return dateReader{
		Parser:  datemath.Parser{Format: format, Zone: zone, Now: c.Now},
		pattern: cmp.Or(in.format, field.Format),
		inNanos: field.Type == mapping.DateNanos,
	}, err
}

// edge returns the outermost key that a bound lets in. A date such as 2020-03-04 is a period,
// which a bound includes or excludes whole.
func (r dateReader) edge(b bound, isUpper bool) (*big.Int, error) {
	text := mapping.Literal(b.value)
	roundUp := isUpper != b.exclusive
	millis, err := r.Parse(text, roundUp)

	key := big.NewInt(millis)
	if r.inNanos {
		key.Mul(key, big.NewInt(mapping.NanosPerMilli))
		key.Add(key, big.NewInt(r.nanosOfMilli(text, millis, roundUp)))
	}
	return b.inward(key, isUpper), err
}

// nanosOfMilli returns where a bound lies within its millisecond. Date math works in whole ones.
func (r dateReader) nanosOfMilli(text string, millis int64, roundUp bool) int64 {
	if datemath.UsesNow(text) || strings.Contains(text, "||") {
		return 0
	}
	first, _ := r.Parse(text, false)
	isWholeNumber := strings.Trim(text, "0123456789") == ""
	if roundUp && (first != millis || isWholeNumber) {
		return mapping.NanosPerMilli - 1
	}
	return mapping.NanosOfMilli(text, r.pattern)
}
