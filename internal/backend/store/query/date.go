package query

import (
	"math/big"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/backend/store/mapping"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/elastic/datemath"
)

// dateEdge returns the outermost millisecond that a bound lets in. A date such as 2020-03-04 is a
// period, which a bound includes or excludes whole.
func dateEdge(dates datemath.Parser, b bound, isUpper bool) (*big.Int, error) {
	millis, err := dates.Parse(mapping.Literal(b.value), isUpper != b.exclusive)
	return b.inward(big.NewInt(millis), isUpper), err
}

// dateParser returns what reads the dates of a range.
func (c *compiler) dateParser(field *mapping.Field, in interval) (datemath.Parser, error) {
	zone, err := datemath.Zone(in.zone)
	if err != nil {
		return datemath.Parser{}, apierr.BadRequest("%v", err)
	}

	hasNumber := in.lower.value.Type == gjson.Number || in.upper.value.Type == gjson.Number
	if in.format == "" && hasNumber {
		in.format = "epoch_millis"
	}
	format := field.Dates
	if in.format != "" {
		format, err = mapping.DateFormat(in.format)
	}
	return datemath.Parser{Format: format, Zone: zone, Now: c.Now}, err
}
