package rewrite

import (
	"errors"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"

	"github.com/histoproxy/histoproxy/internal/yamldoc"
)

// globs holds patterns of which one must match. Nil matches everything.
type globs []glob

func (g *globs) read(node *yaml.Node) error {
	patterns, err := yamldoc.Texts(node)
	if err == nil && len(patterns) == 0 {
		return errors.New("an empty list matches nothing")
	}
	for _, pattern := range patterns {
		*g = append(*g, newGlob(pattern))
	}
	return err
}

func (g globs) match(text string) bool {
	for i := range g {
		if g[i].match(text) {
			return true
		}
	}
	return g == nil
}

// glob is a pattern in which * is any text and ? any one character. Only its middle has those,
// so most texts are settled by its ends.
type glob struct{ prefix, middle, suffix string }

func newGlob(pattern string) glob {
	first, last := strings.IndexAny(pattern, "*?"), strings.LastIndexAny(pattern, "*?")
	if first < 0 {
		return glob{prefix: pattern}
	}
	return glob{pattern[:first], pattern[first : last+1], pattern[last+1:]}
}

func (g *glob) match(text string) bool {
	end := len(text) - len(g.suffix)
	return end >= len(g.prefix) && text[end:] == g.suffix && strings.HasPrefix(text, g.prefix) &&
		matchWildcards(g.middle, text[len(g.prefix):end])
}

// matchWildcards only ever retries the last star, so that a client's text cannot make it slow.
func matchWildcards(pattern, text string) bool {
	var afterStar, retry string
	starred := false
	for text != "" {
		switch {
		case pattern == "*":
			return true
		case strings.HasPrefix(pattern, "*"):
			pattern = pattern[1:]
			afterStar, retry, starred = pattern, text, true
		case strings.HasPrefix(pattern, "?"):
			pattern, text = pattern[1:], dropCharacter(text)
		case pattern != "" && pattern[0] == text[0]:
			pattern, text = pattern[1:], text[1:]
		case starred:
			retry = dropCharacter(retry)
			pattern, text = afterStar, retry
		default:
			return false
		}
	}
	return strings.TrimLeft(pattern, "*") == ""
}

func dropCharacter(text string) string {
	_, size := utf8.DecodeRuneInString(text)
	return text[size:]
}
