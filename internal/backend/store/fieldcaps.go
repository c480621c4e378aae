package store

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/histoproxy/histoproxy/internal/backend/store/mapping"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

func (s *Store) fieldCaps(c call) (reply, error) {
	given, err := c.members("a _field_caps request", "fields")
	if err != nil {
		return reply{}, err
	}
	patterns := append(mapping.Literals(given.Get("fields")), commaList(c.params.Get("fields"))...)
	if len(patterns) == 0 {
		return reply{}, invalidRequest("no fields specified")
	}
	indices, err := s.catalog().resolve(c.index, c.params)
	// holders has, by field and type, the quoted names of the indices.
	holders := map[string]map[string][]string{}
	names := make([]string, len(indices))
	for i, ix := range indices {
		names[i] = rawjson.Quote(ix.name)
		for name := range withParents(ix.mapping, patterns) {
			if holders[name] == nil {
				holders[name] = map[string][]string{}
			}
			fieldType := ix.mapping.Field(name).Type
			holders[name][fieldType] = append(holders[name][fieldType], names[i])
		}
	}
	var fields rawjson.Object
	for _, name := range slices.Sorted(maps.Keys(holders)) {
		fields = append(fields, rawjson.Member{Name: name, Raw: capabilities(holders[name])})
	}
	return jsonReply(fmt.Sprintf(`{"indices":%s,"fields":%s}`, rawjson.Array(names...), fields)), err
}

// withParents returns the names that fit a pattern, and those of the objects around them.
func withParents(m *mapping.Mapping, patterns []string) map[string]bool {
	names := map[string]bool{}
	for _, name := range m.Names("*") {
		if !matchesAny(patterns, name) {
			continue
		}
		names[name] = true
		for strings.Contains(name, ".") {
			name = name[:strings.LastIndexByte(name, '.')]
			if m.Field(name).Type == mapping.Object {
				names[name] = true
			}
		}
	}
	return names
}

func capabilities(indicesByType map[string][]string) string {
	var types rawjson.Object
	for _, fieldType := range slices.Sorted(maps.Keys(indicesByType)) {
		searchable := fieldType != mapping.Object
		caps := fmt.Sprintf(`{"type":%q,"metadata_field":false,"searchable":%t,"aggregatable":%t`,
			fieldType, searchable, searchable && fieldType != mapping.Text)
		if len(indicesByType) > 1 {
			caps += `,"indices":` + rawjson.Array(indicesByType[fieldType]...)
		}
		types = types.With(fieldType, caps+"}")
	}
	return types.String()
}
