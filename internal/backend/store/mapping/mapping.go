// Package mapping holds an index's field types, and turns documents into the values that
// Elasticsearch would store for them. It knows the table's kinds of value, but no query and no disk.
package mapping

import (
	"cmp"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/elastic/options"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/rawjson/wildcard"
)

// Elasticsearch's default limits on a mapping.
const (
	maxFields = 1000
	maxDepth  = 20
)

// maxPathBytes bounds a field's dotted name, which is stored with each document.
const maxPathBytes = 1024

// DocCount names the field that says how many documents a document stands for.
const DocCount = "_doc_count"

// Mapping is the fields of an index. It never changes: Merge and Parse return a new one.
type Mapping struct {
	// fields is keyed by path. The root object's is empty.
	fields map[string]*Field
}

// New returns a mapping without fields.
func New() *Mapping {
	return &Mapping{fields: map[string]*Field{"": {Type: Object, enabled: true}}}
}

func invalid(format string, args ...any) error {
	return apierr.New(http.StatusBadRequest, "mapper_parsing_exception", format, args...)
}

// IsMetadata reports whether Elasticsearch keeps a field name for itself.
func IsMetadata(name string) bool {
	switch name {
	case "_id", "_index", "_source", "_routing", "_version", "_seq_no", "_primary_term",
		"_ignored", "_field_names", "_tier", DocCount:
		return true
	}
	return false
}

// Field returns the field or object of that name, or the one that it is an alias of. It returns
// nil for an unmapped name.
func (m *Mapping) Field(name string) *Field {
	if name == "" {
		return nil
	}
	field := m.fields[name]
	if field != nil && field.Type == alias {
		return m.fields[field.options.Get("path").String()]
	}
	return field
}

// Names returns the sorted names, of objects and aliases too, that match a pattern.
func (m *Mapping) Names(pattern string) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(m.fields)), func(name string) bool {
		return name == "" || !wildcard.Match(pattern, name)
	})
}

// Merge returns the mapping with the fields and options of a JSON definition added.
func (m *Mapping) Merge(definition gjson.Result) (*Mapping, error) {
	given := options.Read("mappings", definition.Raw)
	given.Allow("properties", "dynamic", "_meta")
	given.Bool("date_detection", true)
	if err := apierr.OfOptions("a mapping", given); err != nil {
		return nil, err
	}

	merged := m.clone()
	if err := merged.put(&Field{Type: Object}, given.Members()); err != nil {
		return nil, err
	}

	for _, field := range merged.fields {
		if field.Type != alias {
			continue
		}
		path := field.options.Get("path").String()
		if target := merged.fields[path]; target == nil || target.Type == alias || target.Type == Object {
			return nil, invalid("Invalid [path] value [%s] for field alias [%s]: "+
				"an alias must refer to an existing field in the mappings.", path, field.Path)
		}
	}
	return merged, nil
}

func (m *Mapping) clone() *Mapping { return &Mapping{fields: maps.Clone(m.fields)} }

func join(parent, name string) string {
	if parent == "" {
		return name
	}
	return parent + "." + name
}

// define adds or updates the field that is called name within the field at the path parent.
func (m *Mapping) define(parent, name string, definition gjson.Result) error {
	path := join(parent, name)
	isMulti := m.fields[parent].Type != Object
	first, rest, dotted := strings.Cut(name, ".")
	switch {
	case strings.TrimSpace(first) == "":
		return invalid("field name cannot be empty or contain only whitespace: [%s]", path)
	case IsMetadata(path):
		return invalid("Field [%s] is a metadata field and cannot be defined in a mapping", path)
	case len(path) > maxPathBytes:
		return apierr.NeedsCluster("a field name of more than %d bytes", maxPathBytes)
	case dotted && isMulti:
		return invalid("Field name [%s] which is a multi field of [%s] cannot contain '.'", name, parent)
	case dotted:
		if err := m.define(parent, first, gjson.Parse("{}")); err != nil {
			return err
		}
		return m.define(join(parent, first), rest, definition)
	}

	fieldType := cmp.Or(rawjson.Members(definition.Raw).Get("type").String(), Object)
	known := knownKeys(fieldType)
	switch {
	case known == nil:
		return apierr.NeedsCluster("the type [%s] of field [%s]", fieldType, path)
	case isMulti && (fieldType == Object || fieldType == alias):
		return invalid("Type [%s] cannot be used in multi field [%s]", fieldType, path)
	case strings.Count(path, ".") >= maxDepth:
		return apierr.BadRequest("Limit of mapping depth [%d] has been exceeded due to field [%s]", maxDepth, path)
	}

	given := options.Read(path, definition.Raw)
	given.Allow(known...)
	if err := apierr.OfOptions("the mapping of ["+path+"]", given); err != nil {
		return err
	}
	return m.put(&Field{Path: path, Type: fieldType, parent: parent, isMulti: isMulti}, given.Members())
}

// put stores a field, and then those within its definition.
func (m *Mapping) put(field *Field, definition rawjson.Object) error {
	field.options = definition.Without("type", "properties", "fields")
	old := m.fields[field.Path]
	if old != nil {
		if err := field.succeed(old); err != nil {
			return err
		}
	} else if len(m.fields) > maxFields {
		return apierr.BadRequest("Limit of total fields [%d] has been exceeded", maxFields)
	}
	if err := field.configure(); err != nil {
		return err
	}

	m.fields[field.Path] = field
	if old == nil && field.isMulti {
		parent := *m.fields[field.parent]
		parent.multiFields = append(slices.Clip(parent.multiFields), field.Path)
		m.fields[field.parent] = &parent
	}

	within := definition.Get(field.childrenKey())
	if within.Exists() && !within.IsObject() {
		return invalid("[%s] of [%s] must be an object", field.childrenKey(), field.Path)
	}
	for _, child := range rawjson.Members(within.Raw) {
		if err := m.define(field.Path, child.Name, child.Value()); err != nil {
			return err
		}
	}
	return nil
}

// succeed carries over what an update keeps of the old definition, and refuses a change that
// would give the stored values another meaning.
func (f *Field) succeed(old *Field) error {
	if f.Type != old.Type {
		return typeConflict(old, f.Type)
	}
	f.multiFields = old.multiFields
	if f.Type == Object {
		given := f.options
		f.options = old.options
		for _, m := range given {
			f.options = f.options.With(m.Name, m.Raw)
		}
	}
	for _, name := range []string{"format", "scaling_factor", "null_value", "enabled"} {
		if from, to := old.options.Get(name).String(), f.options.Get(name).String(); from != to {
			return apierr.BadRequest("Mapper for [%s] conflicts with existing mapper: "+
				"Cannot update parameter [%s] from [%s] to [%s]", f.Path, name, from, to)
		}
	}
	return nil
}

func typeConflict(old *Field, newType string) error {
	return apierr.BadRequest("mapper [%s] cannot be changed from type [%s] to [%s]", old.Path, old.Type, newType)
}

func (f *Field) childrenKey() string {
	if f.Type == Object {
		return "properties"
	}
	return "fields"
}

// JSON returns the definition, as _mapping shows it and Merge reads it.
func (m *Mapping) JSON() string {
	children := map[string][]*Field{}
	for _, name := range m.Names("*") {
		field := m.fields[name]
		children[field.parent] = append(children[field.parent], field)
	}
	return m.fields[""].json(children)
}

func (f *Field) json(children map[string][]*Field) string {
	var definition, within rawjson.Object
	for _, child := range children[f.Path] {
		name := child.Path[strings.LastIndexByte(child.Path, '.')+1:]
		within = append(within, rawjson.Member{Name: name, Raw: child.json(children)})
	}
	if f.Type != Object || within == nil && f.Path != "" {
		definition = definition.With("type", rawjson.Quote(f.Type))
	}
	definition = append(definition, f.options...)
	if within != nil {
		definition = definition.With(f.childrenKey(), within.String())
	}
	return definition.String()
}
