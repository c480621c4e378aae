package schema

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"
	"pgregory.net/rapid"

	"github.com/histoproxy/histoproxy/internal/testkit/seeded"
)

// checkQuickWays checks that what addPlain and plain take, they take as add and scalar do.
func checkQuickWays(t require.TestingT, text string) {
	values := []gjson.Result{{Type: gjson.String, Str: text}}
	if parsed := gjson.Parse(text); gjson.Valid(text) && parsed.Type != gjson.JSON {
		values = append(values, parsed)
	}
	for _, value := range values {
		var quick, plain column
		if quick.addPlain(&value, textOf(&value), 1) {
			plain.add(&value, textOf(&value), 1)
			// Only a column of numbers has a unit.
			if plain.numbers.count == 0 {
				plain.unit = ""
			}
			assert.Equal(t, plain, quick, text)
		}

		for _, fieldType := range []string{"double", "long", "date"} {
			f := &field{column: &column{}, Mapped: Mapped{Type: fieldType}, kind: kindOf(Mapped{Type: fieldType})}
			r := &Reader{Type: fieldType, field: f}
			if got, ok := r.plain(&value); ok {
				want, err := r.scalar(value)
				require.NoError(t, err, text)
				assert.Equal(t, want, got, text)
			}
		}
	}
}

func TestTheQuickWaysAgreeWithThePlainOnes(t *testing.T) {
	texts := rapid.OneOf(
		rapid.StringMatching(`-?[0-9]{1,4}(\.[0-9]{1,4})?`),
		rapid.StringMatching(`-?[1-9][0-9]{0,17}(\.[0-9]{0,20})?`),
		rapid.StringMatching(`[0-9]{4}-[01][0-9]-[0-3][0-9]([T ][0-2][0-9]:[0-6][0-9]:[0-6][0-9](\.[0-9]{0,10})?Z?)?`),
	)
	seeded.Check(t, func(t *rapid.T) {
		for _, text := range rapid.SliceOfN(texts, 20, 20).Draw(t, "texts") {
			checkQuickWays(t, text)
		}
	})
}

func FuzzQuickWays(f *testing.F) {
	for _, seed := range []string{"-0", "-0.0", "1.234", "0.123", "8388608.5", "-999", "2024-02-29 23:59:59.1234Z"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) { checkQuickWays(t, text) })
}
