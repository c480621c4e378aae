package wildcard_test

import (
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/rawjson/wildcard"
)

func TestMatchAgreesWithRegexp(t *testing.T) {
	agree(t, wildcard.Match, strings.NewReplacer("*", ".*", "?", `\?`), words("aé?", 5))
}

func TestGlobAgreesWithRegexp(t *testing.T) {
	agree(t, wildcard.Glob, strings.NewReplacer("*", ".*", "?", "."), words("aé/", 4))
}

func agree(t *testing.T, match func(pattern, text string) bool, toRegexp *strings.Replacer, texts []string) {
	t.Helper()
	for _, pattern := range words("aé*?", 5) {
		want := regexp.MustCompile("^" + toRegexp.Replace(pattern) + "$")
		for _, text := range texts {
			if match(pattern, text) != want.MatchString(text) {
				require.Failf(t, "the regexp disagrees", "pattern %q, text %q", pattern, text)
			}
		}
	}
}

// words returns every word of up to length letters.
func words(letters string, length int) []string {
	all := []string{""}
	if length == 0 {
		return all
	}
	for _, rest := range words(letters, length-1) {
		for _, letter := range letters {
			all = append(all, string(letter)+rest)
		}
	}
	return all
}
