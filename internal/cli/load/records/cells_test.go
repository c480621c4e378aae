package records

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// FuzzPlainRows checks the quick way to cut lines without quotes against the plain one.
func FuzzPlainRows(f *testing.F) {
	f.Add("a,b\n1, 2\n,,\n\n x ,\xac,é\nlonger than a word,-\n", byte(','))
	f.Add("a\t\tb\n\x00\t\x89\x8a\x08\x0b", byte('\t'))
	f.Fuzz(func(t *testing.T, text string, delimiter byte) {
		if strings.ContainsAny(text, "\"`") || delimiter == 0 || delimiter == '\n' {
			return
		}
		var got, want [][]string
		require.NoError(t, eachDelimitedRow(strings.NewReader(text), delimiter, func(r *row) error {
			got = append(got, slices.Clone(r.cells))
			assert.Len(t, got, r.line)
			return nil
		}))

		for line := range strings.Lines(text) {
			cells := strings.Split(strings.TrimSuffix(line, "\n"), string([]byte{delimiter}))
			for i, cell := range cells {
				cells[i] = strings.TrimFunc(cell, isPadding)
			}
			want = append(want, cells)
		}
		assert.Equal(t, want, got)
	})
}
