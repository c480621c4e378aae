package rewrite

import (
	"errors"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/histoproxy/histoproxy/internal/rawjson/wildcard"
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
	endsMatch := end >= len(g.prefix) && text[end:] == g.suffix && strings.HasPrefix(text, g.prefix)
	return endsMatch && wildcard.Glob(g.middle, text[len(g.prefix):end])
}
