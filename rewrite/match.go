package rewrite

import (
	"errors"
	"net/http"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/yamldoc"
)

// match is a rule's condition. All its parts must hold; an empty part always does.
type match struct {
	index, field, name globs
	headers            []headerMatch
	// kind is nil unless the rule names a type.
	kind *kind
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
		"type":        yamldoc.Scalar(m.readType),
		"header":      m.readHeaders,
	}.Read(node)
}

func (m *match) readType(name string) (err error) {
	m.kind, err = parseKind(name)
	return err
}

func (m *match) readIndex(node *yaml.Node) error {
	if err := m.index.read(node); err != nil {
		return err
	}
	if slices.ContainsFunc(m.index, func(g glob) bool { return strings.Contains(g.prefix+g.middle+g.suffix, ",") }) {
		return errors.New("a pattern with a comma matches no index: write several as a list, [a, b]")
	}
	return nil
}

func (m *match) readHeaders(node *yaml.Node) error {
	return yamldoc.Entries(node, func(name, value *yaml.Node) error {
		header := headerMatch{name: http.CanonicalHeaderKey(name.Value)}
		switch header.name {
		case "Accept", "Accept-Encoding", "Connection", "Content-Encoding", "Content-Length",
			"Content-Type", "Host", "Transfer-Encoding":
			return errors.New("rules do not see the headers that describe the connection or the body")
		}
		err := header.values.read(value)
		m.headers = append(m.headers, header)
		return err
	})
}

// request tests the parts that need no body.
func (m *match) request(indices []string, header http.Header) bool {
	for _, h := range m.headers {
		if !slices.ContainsFunc(header[h.name], h.values.match) {
			return false
		}
	}
	return slices.ContainsFunc(indices, m.index.match)
}

func (m *match) namesAggregations() bool { return m.field != nil || m.name != nil || m.kind != nil }

// aggregation tests an aggregation with its field, which is empty if it reads none.
func (m *match) aggregation(node *dsl.Node, field string) bool {
	hasKind := m.kind == nil || node.Kind == m.kind.name
	hasField := m.field == nil || field != "" && m.field.match(field)
	return hasKind && hasField && m.name.match(node.Name)
}
