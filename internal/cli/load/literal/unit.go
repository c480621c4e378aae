package literal

import (
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

var (
	// touchingUnits are known well enough to be units even with no space before them. B, A and K are
	// not among them, as seat 12B and a 4K screen are no amounts.
	touchingUnits = strings.Fields(`ns us µs μs ms s sec secs min mins h hr hrs mg g kg lb lbs oz nm µm μm mm cm m km ft
		mi m² m³ km² ml mL l L kB KB kb MB mb GB gb TB tb KiB MiB GiB TiB Ki Mi Gi kbps Mbps Gbps Hz kHz MHz GHz W kW MW
		Wh kWh MWh V mV mA mAh Pa hPa kPa dB dBm px pt mph km/h m/s rpm bpm fps kcal ppm`)
	// unitWords stand in a row of units.
	unitWords = strings.Fields(`unit units count number pcs each percent pct year years yr month months mo day days dy
		hour hours minute minutes second seconds metres meters tonnes tons t ha deg degc degf degt c f k ppb bar mbar psi
		in inches thousands millions knots kt utc gmt usd eur gbp chf jpy`)
	// currencyBefore matches a currency that is written with letters before its amount.
	currencyBefore = regexp.MustCompile(`^(?:[A-Z]{1,2}\$|USD|EUR|GBP|CHF|JPY|CNY|CAD|AUD|INR|SEK|NOK|DKK|PLN|BRL)`)
)

// Unit returns the currency before, or the short unit after, the number in s, if any.
// Letters that touch the number, as in seat 12A, are no unit unless they are a well-known one.
func Unit(s string) string {
	unsigned := strings.TrimLeft(s, "-−+( ")
	first, _ := utf8.DecodeRuneInString(unsigned)
	if unicode.Is(unicode.Sc, first) {
		return string(first)
	}
	if len(unsigned) > 2 && (unsigned[1] == '$' || 'A' <= unsigned[1] && unsigned[1] <= 'Z') {
		// INR2024 is rather a code.
		currency := currencyBefore.FindString(unsigned)
		if strings.HasSuffix(currency, "$") || currency != "" && strings.HasPrefix(unsigned, currency+" ") {
			return currency
		}
	}
	return unitAfter(s)
}

func unitAfter(s string) string {
	const longest = 6
	end := strings.LastIndexFunc(s, isDigit) + 1
	tail := strings.TrimSuffix(s[end:], ")")
	unit := strings.TrimSpace(tail)
	if end == 0 || unit == "" || utf8.RuneCountInString(unit) > longest || strings.Contains(unit, " ") {
		return ""
	}

	first, _ := utf8.DecodeRuneInString(unit)
	isSymbol := first == '%' || unicode.In(first, unicode.Sc, unicode.So)
	isDecade := len(s) == len("1990s") && strings.HasSuffix(s, "0s") && (s[:2] == "19" || s[:2] == "20")
	if isSymbol || unicode.IsLetter(first) && unit != tail || slices.Contains(touchingUnits, unit) && !isDecade {
		return unit
	}
	return ""
}

// WithoutUnit takes the unit off s, if s has that one. A dash beside a currency is the accountants' zero.
func WithoutUnit(s, unit string) string {
	if unit == "" || Unit(s) != unit {
		return s
	}
	amount := strings.TrimSpace(strings.Replace(s, unit, "", 1))
	if amount == "-" {
		return "0"
	}
	return amount
}

// IsUnit reports whether s is nothing but a unit, such as "kg", "sq km", "°C" or "mg/l".
func IsUnit(s string) bool {
	const mostWords = 3
	words := strings.FieldsFunc(s, func(r rune) bool { return strings.ContainsRune(" /^*_-.0123456789", r) })
	isOther := func(word string) bool { return len(word) > len("sq") && word != "per" && !isUnitWord(word) }
	return len(words) <= mostWords && slices.ContainsFunc(words, isUnitWord) && !slices.ContainsFunc(words, isOther)
}

func isUnitWord(word string) bool {
	first, _ := utf8.DecodeRuneInString(word)
	isSymbol := first == '%' || first == '°' || unicode.Is(unicode.Sc, first)
	return isSymbol || slices.Contains(touchingUnits, word) || slices.Contains(unitWords, strings.ToLower(word))
}

// Amount is a number, whatever its unit.
type Amount struct {
	Value float64
	// Step is what its last digit counts: 0.01 for 12.50.
	Step float64
}

// ParseAmount reads s as a number with the given decimal mark, and any unit or none.
func ParseAmount(s string, mark Mark) (Amount, bool) {
	if plain, ok := ParsePlain(s); ok && (mark == Point || plain.Decimals == 0) {
		return Amount{Value: plain.Float(s), Step: math.Pow10(-plain.Decimals)}, true
	}
	n, ok := ParseNumber(WithoutUnit(s, Unit(s)), mark)
	if !ok {
		return Amount{}, false
	}
	value, _ := strconv.ParseFloat(n.JSON, 64) // A Number is within range.
	_, fraction, _ := strings.Cut(n.JSON, ".")
	decimals, _ := cutDigits(fraction)
	return Amount{Value: value, Step: math.Pow10(-len(decimals))}, true
}
