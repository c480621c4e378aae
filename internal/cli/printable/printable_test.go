package printable

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestTextStaysText(t *testing.T) {
	assert.Equal(t, `é 价\x1b[2J\n\u009b\u202e`, String("é 价\x1b[2J\n\u009b\u202e"))
	assert.Equal(t, "größe=long", Argument("größe=long"))
	assert.Equal(t, `'it'\''s $(a)'`, Argument("it's $(a)"))
	assert.Equal(t, "''", Argument(""))
}

func TestNumbers(t *testing.T) {
	assert.Equal(t, []string{"999", "-100", "-1,000", "1,234,567"},
		[]string{Number(999), Number(-100), Number(-1000), Number(1234567)})
	assert.Equal(t, []string{"0 rows", "1 row"}, []string{Count(0, "row"), Count(1, "row")})
}
