package literal

import (
	"encoding/json"
	"math"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestParseNumber(t *testing.T) {
	for _, c := range []struct{ text, point, comma string }{
		{"12", "12", "12"},
		{"-12.50", "-12.50", ""},
		{"12,5", "", "12.5"},
		{"1,234", "1234", "1.234"},
		{"1.234", "1.234", "1234"},
		{"0.123", "0.123", ""},
		{"0,123", "", "0.123"},
		{"1234,567", "", "1234.567"},
		{"1,234,567.5", "1234567.5", ""},
		{"1.234.567,5", "", "1234567.5"},
		{"12,34,567", "1234567", ""},
		{"1\u202f234,5", "", "1234.5"},
		{"1’234.5", "1234.5", ""},
		{"+.5", "0.5", ""},
		{"5.", "5", ""},
		{"007", "7", "7"},
		{"−3", "-3", "-3"},
		{"3-", "-3", "-3"},
		{"(1,200.5)", "-1200.5", ""},
		{"１２．５", "12.5", ""},
		{"1,5E+03", "", "1.5E+03"},
		{"9007199254740993", "9007199254740993", "9007199254740993"},
	} {
		point, _ := ParseNumber(c.text, Point)
		comma, _ := ParseNumber(c.text, Comma)
		assert.Equal(t, []string{c.point, c.comma}, []string{point.JSON, comma.JSON}, c.text)
	}
	for _, text := range []string{
		"", "-", ".", "1,2,3", "1,234,56", "1,234 567.5", "12 34",
		"1e", "1e999", "0x10", "1_000", "Infinity", "NaN", "--1", "-1-", "2²",
	} {
		assert.False(t, IsValue(text), text)
	}
}

func TestInteger(t *testing.T) {
	for text, want := range map[string]string{
		"12": "12", "12.0": "12", "1.2e3": "1200", "9007199254740993.0": "9007199254740993", "12.5": "", "1e-1": "",
	} {
		n, ok := ParseNumber(text, Point)
		require.True(t, ok, text)
		digits, _ := n.Integer()
		assert.Equal(t, want, digits, text)
	}
}

func TestUnit(t *testing.T) {
	for text, want := range map[string]string{
		"$5": "$", "-$5": "$", "5,50 €": "€", "12%": "%", "(3 kg)": "kg", "20°C": "°C",
		"+ $5": "$", "12ms": "ms", "R$ 5": "R$", "EUR 5": "EUR", "EUR2024": "", "1990s": "",
		"12": "", "12A": "", "5-": "", "12 Main Street": "", "kg": "",
	} {
		assert.Equal(t, want, Unit(text), text)
	}
}

func TestParseDate(t *testing.T) {
	for text, want := range map[string]string{
		"2024-01-31":                          "2024-01-31",
		"2024/1/31":                           "2024-01-31",
		"31 Jan 2024":                         "2024-01-31",
		"31-JAN-24":                           "2024-01-31",
		"January 31, 2024":                    "2024-01-31",
		"Sept. 3, 1999":                       "1999-09-03",
		"Wed, 31 Jan 2024 09:05:00 GMT":       "2024-01-31T09:05:00Z",
		"31/Jan/2024:09:05:00 -0700":          "2024-01-31T09:05:00-07:00",
		"2024-01-31 09:05:07":                 "2024-01-31T09:05:07Z",
		"2024-01-31 09:05:07,250":             "2024-01-31T09:05:07.250Z",
		"2024-01-31 09:05:07+02":              "2024-01-31T09:05:07+02:00",
		"2024-01-31T09:05:07.123456789+05:30": "2024-01-31T09:05:07.123456789+05:30",
		"2024-01-31T9:05":                     "2024-01-31T09:05:00Z",
		"2024-01-31 12:05 AM":                 "2024-01-31T00:05:00Z",
		"2024-01-31 12:05 pm":                 "2024-01-31T12:05:00Z",
		"2023-02-29":                          "",
		"2024-01-31 25:00":                    "",
		"2024-01-31 09:05 EST":                "",
		"1.2.24":                              "",
		"1 2 2024":                            "",
		"Marker 1 Jan 2024":                   "",
		"12 Main 2024":                        "",
	} {
		for _, order := range []Order{DayFirst, MonthFirst} {
			date, _ := ParseDate(text, order)
			assert.Equal(t, want, date.ISO, text)
		}
	}
	dayFirst, _ := ParseDate("1/2/69", DayFirst)
	monthFirst, _ := ParseDate("1/2/68", MonthFirst)
	assert.Equal(t, Date{"1969-02-01", true}, dayFirst)
	assert.Equal(t, Date{"2068-01-02", true}, monthFirst)
}

func FuzzLiteral(f *testing.F) {
	for _, seed := range []string{
		"-1,234.5e3", "(1 234,5)", "$5", "2024-01-31 09:05:07.5+02:00", "Wed, 31 Jan 24 9:05 pm", "1/2/2024",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		assert.Contains(t, text, Unit(text))
		if amount, ok := ParseAmount(text, Comma); ok {
			assert.False(t, math.IsInf(amount.Value, 0))
		}
		for _, mark := range []Mark{Point, Comma} {
			n, ok := ParseNumber(text, mark)
			if !ok {
				continue
			}
			var got float64
			require.NoError(t, json.Unmarshal([]byte(n.JSON), &got))
			if want, err := strconv.ParseFloat(text, 64); err == nil && mark == Point {
				assert.Equal(t, want, got)
			}
		}
		date, ok := ParseDate(text, MonthFirst)
		if !ok {
			date, ok = ParseDateNumber(text)
		}
		if ok {
			assert.Regexp(t, `^\d{4}-\d\d-\d\d(T\d\d:\d\d:\d\d(\.\d{1,9})?(Z|[-+]\d\d:\d\d))?$`, date.ISO)
			_, err := time.Parse(time.DateOnly, date.ISO[:len(time.DateOnly)])
			assert.NoError(t, err)
		}
	})
}
