package rewrite

import (
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestGlobAgreesWithRegexp(t *testing.T) {
	texts := words("aé/", 4)
	for _, pattern := range words("aé*?", 5) {
		want := regexp.MustCompile("^" + strings.NewReplacer("*", ".*", "?", ".").Replace(pattern) + "$")
		for _, text := range texts {
			if g := newGlob(pattern); g.match(text) != want.MatchString(text) {
				require.Failf(t, "glob and regexp disagree", "pattern %q, text %q", pattern, text)
			}
		}
	}
}

// words returns every word of up to length letters.
func words(letters string, length int) []string {
	all := []string{""}
	if length > 0 {
		for _, rest := range words(letters, length-1) {
			for _, letter := range letters {
				all = append(all, string(letter)+rest)
			}
		}
	}
	return all
}
