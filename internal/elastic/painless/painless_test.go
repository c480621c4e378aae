package painless_test

import (
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/elastic/painless"
)

// The integration tests compare random scripts with a server. These pin what is easy to get wrong.

var (
	environment = painless.Environment{
		Variables: []string{"a", "absent", "nan"},
		Constants: map[string]string{"seven": "7", "half": "-0.5", "large": "5000000000", "on": "true", "text": `"7"`},
		Window:    true,
	}
	input = painless.Input{
		Variables: []painless.Value{{Number: 3}, {Null: true}, {Number: math.NaN()}},
		Window:    []float64{1, 4, 2, 9},
	}
)

func TestFormulas(t *testing.T) {
	for source, want := range map[string]float64{
		"params.a / 2":                    1.5,
		"params.seven / 2":                3,
		"-7 % 2":                          -1,
		"2147483647 + 1":                  math.MinInt32,
		"return 1 + 2 * 3 - 4 - 1;":       2,
		"params['a'] * params.half":       -1.5,
		"params.large / 2.0":              2.5e9,
		"params.a / 0":                    math.Inf(1),
		"params.a-1e-1-1":                 1.9,
		"params.on ? 1 : 1 / 0":           1,
		"Math.round(-2.5)":                -2,
		"Math.round(0.49999999999999994)": 0,
		"Math.round(params.nan)":          0,
		"values.length / 3":               1,

		"if (params.a > 3) { 1 } else if (params.a > 2) { return 2; } else { 3 }": 2,
		"if (values.length > 4) { MovingFunctions.max(values) }":                  0,

		"MovingFunctions.max(values) - MovingFunctions.min(values)": 8,
		"MovingFunctions.sum(values)":                               16,
		"MovingFunctions.unweightedAvg(values)":                     4,
		"MovingFunctions.linearWeightedAvg(values)":                 51.0 / 11,
		"MovingFunctions.stdDev(values, 4)":                         math.Sqrt(9.5),
		"MovingFunctions.ewma(values, 0.5)":                         5.625,
		"MovingFunctions.holt(values, 0.5, 0.5)":                    6.03125,
	} {
		formula, err := painless.CompileFormula(source, environment)
		require.NoError(t, err, source)
		got, err := formula.Run(input)
		require.NoError(t, err, source)
		assert.Equal(t, painless.Value{Number: want}, got, source)
	}
}

func TestConditions(t *testing.T) {
	for source, want := range map[string]bool{
		"params.a >= 3 && params.a <= 3":               true,
		"params.a > 3 || params.a < 3":                 false,
		"params.a == 3":                                true,
		"true || false && false":                       true,
		"params.nan == params.nan":                     false,
		"!(params.nan > 0) && !(params.nan <= 0)":      true,
		"Double.isNaN(params.nan)":                     true,
		"params.absent != null && params.absent > 0":   false,
		"params.absent == null || params.absent > 0":   true,
		"params.absent == 0":                           false,
		"Double.isNaN(Math.max(params.nan, params.a))": true,
	} {
		condition, err := painless.CompileCondition(source, environment)
		require.NoError(t, err, source)
		got, err := condition.Run(input)
		require.NoError(t, err, source)
		assert.Equal(t, want, got, source)
	}
}

func TestExceptionsAreErrors(t *testing.T) {
	for source, cause := range map[string]string{
		"params.absent + 1":       "null",
		"Math.abs(params.absent)": "null",
		"1 / (params.seven - 7)":  "by zero",
		"MovingFunctions.holtWinters(values, 0.3, 0.1, 0.1, 3, false)": "two periods",
	} {
		formula, err := painless.CompileFormula(source, environment)
		require.NoError(t, err, source)
		_, err = formula.Run(input)
		assert.ErrorContains(t, err, cause, source)
	}
}

func TestWhatIsNotKnownToBeExactDoesNotCompile(t *testing.T) {
	for _, source := range []string{
		"", "1 +", "(1", "1 1", "null", "true", "0.1f", "010", "0x10", "2147483648", "1.", "1e999",
		"params.a--1", "params.other", "params.text", "params.a.intValue()", "params[a]", "(int) params.a",
		"Math.pow(2, 0.5)", "Math.abs(true)", "Math.max(1)", "values[0]", "doc['a'].value", "1 // one",
		"params.large / 2", "(params.on ? 1 : 2.0) / 2", "params.on ? 1 : null", "params.a ? 1 : 2", "def x = 1; x",
		"MovingFunctions.holtWinters(values, 0.3, 0.1, 0.1, 1.5, false)", strings.Repeat("1+", 2000) + "1",
	} {
		_, err := painless.CompileFormula(source, environment)
		require.Error(t, err, source)
	}
	for _, source := range []string{"1", "1 == null", "true == 1", "1 && true", "if (params.a > 1) { true }"} {
		_, err := painless.CompileCondition(source, environment)
		require.Error(t, err, source)
	}
	_, err := painless.CompileFormula("values.length", painless.Environment{})
	assert.ErrorContains(t, err, "[values]")
}

func FuzzScript(f *testing.F) {
	f.Add("if (params.a > 1 && !params.on) { return -params['a'] % 2 } else { Math.round(1e3) / 2.0 }")
	f.Add("params.absent != null ? params.absent : MovingFunctions.holtWinters(values, 0.3, 0.1, 0.1, 2, true)")
	f.Fuzz(func(t *testing.T, source string) {
		formula, err := painless.CompileFormula(source, environment)
		condition, other := painless.CompileCondition(source, environment)
		require.False(t, err == nil && other == nil, "a script has one type")
		if err == nil {
			v, failure := formula.Run(input)
			require.False(t, failure == nil && v.Null && v.Number != 0, "null has no number")
		}
		if other == nil {
			_, _ = condition.Run(input) // it must not panic
		}
	})
}
