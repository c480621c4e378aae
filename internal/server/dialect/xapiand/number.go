package xapiand

import (
	"math"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/server/dialect"
)

// floatText spells a finite double as Xapiand does: 1000.0, 0.25, 1e21, 1.5e-7.
func floatText(v float64) string {
	if size := math.Abs(v); size >= 1e21 || size < 1e-6 && size > 0 {
		digits, exponent, _ := strings.Cut(strconv.FormatFloat(v, 'e', -1, 64), "e")
		return digits + "e" + strings.Replace(strings.TrimPrefix(exponent, "+"), "-0", "-", 1)
	}
	if v == 0 {
		return "0.0"
	}
	text := strconv.FormatFloat(v, 'f', -1, 64)
	if !strings.Contains(text, ".") {
		text += ".0"
	}
	return text
}

// floatJSON is floatText, with null for what JSON cannot hold.
func floatJSON(v float64) string {
	if math.IsNaN(v) || math.IsInf(v, 0) {
		return "null"
	}
	return floatText(v)
}

func isWhole(number gjson.Result) bool { return number.Num == math.Trunc(number.Num) }

// numberText spells a number in Xapiand's units as a value of the given kind. Integers keep every digit.
func numberText(number gjson.Result, kind dialect.Kind) string {
	switch {
	case kind != dialect.Integer || !isWhole(number):
		return floatText(number.Num)
	case strings.ContainsAny(number.Raw, ".eE"):
		return strconv.FormatFloat(number.Num, 'f', 0, 64)
	}
	return number.Raw
}

// keyText spells the key of one of the engine's buckets.
func keyText(key gjson.Result, kind dialect.Kind) string {
	key.Num /= unit(kind)
	return numberText(key, kind)
}

// unit is how many of the backend's units make one of Xapiand's, whose dates are in seconds.
func unit(kind dialect.Kind) float64 {
	if kind == dialect.Date {
		return 1000
	}
	return 1
}

// backendNumber returns a client's number in the backend's units. It moves the decimal point,
// because multiplying would make 1100.0000000000002 of 1.1 seconds.
func backendNumber(number gjson.Result, kind dialect.Kind) string {
	if kind != dialect.Date {
		return number.Raw
	}
	millis, err := strconv.ParseFloat(strconv.FormatFloat(number.Num, 'f', -1, 64)+"e3", 64)
	if err != nil {
		millis = math.Copysign(math.MaxFloat64, number.Num)
	}
	return strconv.FormatFloat(millis, 'f', -1, 64)
}
