package rewrite

import (
	"errors"
	"net/http"
	"slices"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"

	"github.com/histoproxy/histoproxy/internal/yamldoc"
)

// match is a rule's condition. All its parts must hold; an empty part always does.
type match struct {
	index, field, name globs
	headers            []headerMatch
}

type headerMatch struct {
	name   string
	values globs
}

func (m *match) read(node *yaml.Node) error {
	return yamldoc.Keys{
		"index":       m.readIndex,
		"field":       m.field.read,
		"aggregation": m.name.read,
		"header":      m.readHeaders,
	}.Read(node)
}

func (m *match) readIndex(node *yaml.Node) error {
	if err := m.index.read(node); err != nil {
		return err
	}
	if slices.ContainsFunc(m.index, func(pattern string) bool { return strings.Contains(pattern, ",") }) {
		return errors.New("a pattern with a comma matches no index: write several as a list, [a, b]")
	}
	return nil
}

func (m *match) readHeaders(node *yaml.Node) error {
	return yamldoc.Entries(node, func(name, value *yaml.Node) error {
		header := headerMatch{name: http.CanonicalHeaderKey(name.Value)}
		switch header.name {
		case "Accept", "Accept-Encoding", "Connection", "Content-Encoding", "Content-Length", "Content-Type", "Host", "Transfer-Encoding":
			return errors.New("rules do not see the headers that describe the connection or the body")
		}
		err := header.values.read(value)
		m.headers = append(m.headers, header)
		return err
	})
}

// request tests the parts that need no body.
func (m *match) request(target string, header http.Header) bool {
	for _, h := range m.headers {
		if !slices.ContainsFunc(header[h.name], h.values.match) {
			return false
		}
	}
	for index := range strings.SplitSeq(target, ",") {
		if m.index.match(index) {
			return true
		}
	}
	return false
}

func (m *match) namesAggregations() bool { return m.field != nil || m.name != nil }

// aggregation tests an aggregation by its name and its field, which is empty if it reads none.
func (m *match) aggregation(name, field string) bool {
	return m.name.match(name) && (m.field == nil || field != "" && m.field.match(field))
}

// globs holds patterns of which one must match. Nil matches everything.
type globs []string

func (g *globs) read(node *yaml.Node) (err error) {
	if *g, err = yamldoc.Texts(node); err == nil && len(*g) == 0 {
		return errors.New("an empty list matches nothing")
	}
	return err
}

func (g globs) match(text string) bool {
	return g == nil || slices.ContainsFunc(g, func(pattern string) bool { return glob(pattern, text) })
}

// glob reports whether text matches a pattern in which * is any text and ? any one character.
// Only the last star is ever retried, so that a client's text cannot make it slow.
func glob(pattern, text string) bool {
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
