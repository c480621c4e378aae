package es2

import (
	"maps"
	"slices"
	"strings"

	"github.com/histoproxy/histoproxy/internal/rawjson/wildcard"
)

// Mapping gives each mapped field's types: one, unless the indices searched disagree.
type Mapping map[string][]string

// Lookup returns the mapping of the named fields. In a name, * stands for any text.
type Lookup func(names []string) (Mapping, error)

// family is a set of mapping types on which 2.x read a query's value in the same way.
type family int

const (
	// other holds the unmapped fields, and the types on which nothing has changed.
	other family = iota
	analyzed
	keyword
	boolean
	integer
	floating
	date
	address
)

// field is a field as one index maps it.
type field struct {
	name, mappingType string
	// boost is empty, or the weight that a list of fields gives this one, such as "^2".
	boost string
}

func (f field) family() family {
	// A type can be followed by a remark, such as that it has no doc values.
	mappingType, _, _ := strings.Cut(f.mappingType, " ")
	switch mappingType {
	case "text", "match_only_text":
		return analyzed
	case "keyword", "constant_keyword", "wildcard":
		return keyword
	case "boolean":
		return boolean
	case "long", "integer", "short", "byte":
		return integer
	case "double", "float":
		return floating
	case "date", "date_nanos":
		return date
	case "ip":
		return address
	}
	return other
}

func (f field) is(families ...family) bool { return slices.Contains(families, f.family()) }

// note records that the translation depends on how a field is mapped.
func (a *adapter) note(name string) {
	if name != "" {
		a.needed[name] = true
	}
}

// field returns a field as the first index maps it.
func (a *adapter) field(name string) field {
	a.note(name)
	if types := a.mapping[name]; len(types) > 0 {
		return field{name: name, mappingType: types[0]}
	}
	return field{name: name}
}

// forField translates something for each type that a field has. There can be only one translation.
func (a *adapter) forField(f field, translate func(field) string) string {
	translated := translate(f)
	for _, mappingType := range a.mapping[f.name] {
		if mappingType != f.mappingType && translate(field{f.name, mappingType, f.boost}) != translated {
			a.refuse("this use of the field [%s]", "the indices map it differently; search them apart", f.name)
		}
	}
	return translated
}

// maxExpansions bounds the work on one search, in which each word may stand for many fields.
const maxExpansions = 100_000

// expand returns the fields that a list of names or patterns stands for. Each may end in a boost.
func (a *adapter) expand(patterns []string) []field {
	var fields []field
	for _, boosted := range patterns {
		if a.expansions > maxExpansions {
			a.refuse("a search of more than %d pairs of a word and a field", "name fewer", maxExpansions)
			return nil
		}

		pattern, _, _ := strings.Cut(boosted, "^")
		for _, name := range a.names(pattern) {
			f := a.field(name)
			f.boost = boosted[len(pattern):]
			fields = append(fields, f)
		}
	}
	return fields
}

func (a *adapter) names(pattern string) []string {
	if !strings.Contains(pattern, "*") {
		a.expansions++
		return []string{pattern}
	}

	a.note(pattern)
	a.expansions += len(a.mapping)
	return slices.DeleteFunc(slices.Sorted(maps.Keys(a.mapping)), func(name string) bool {
		return !wildcard.Match(pattern, name) || strings.HasPrefix(name, "_") && a.field(name).is(other, keyword)
	})
}
