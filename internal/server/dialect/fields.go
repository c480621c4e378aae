package dialect

import (
	"context"
	"slices"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/search"
)

// RewrittenFields implements Searcher.Fields, given the draft search and what the rules made of it.
func RewrittenFields(
	ctx context.Context, backend search.Backend, draft, rewritten search.Request, names []string,
) (map[string]agg.Field, error) {
	renames := map[string]string{}
	findRenames(gjson.GetBytes(draft.Body, "aggs"), gjson.GetBytes(rewritten.Body, "aggs"), renames)
	actual := slices.Clone(names)
	for i, name := range names {
		if renamed, ok := renames[name]; ok {
			actual[i] = renamed
		}
	}
	found, err := backend.Fields(ctx, rewritten, slices.Compact(slices.Sorted(slices.Values(actual))))
	if err != nil {
		return nil, err
	}
	fields := map[string]agg.Field{}
	for i, name := range names {
		if field, ok := found[actual[i]]; ok {
			fields[name] = field
		}
	}
	return fields, nil
}

func findRenames(before, after gjson.Result, renames map[string]string) {
	rewritten := rawjson.Members(after.Raw)
	for _, member := range rawjson.Members(before.Raw) {
		was, is := member.Value(), rewritten.Get(member.Name)
		namesField := member.Name == "field" && was.Type == gjson.String && is.Type == gjson.String
		if namesField && was.Str != is.Str {
			renames[was.Str] = is.Str
		}
		findRenames(was, is, renames)
	}
}

// Kind is a family of mapping types that the dialects treat alike.
type Kind int

// The kinds.
const (
	Unmapped Kind = iota
	Integer
	Float
	Date
	Boolean
	Keyword
	Text
	Other
)

// Fields holds mappings by field name, as Searcher.Fields gives them.
type Fields map[string]agg.Field

// Kind returns the named field's kind. Integers in one index and floats in another are floats.
func (f Fields) Kind(name string) Kind {
	kind := kindOf(f[name].Type)
	if kind == Integer && slices.ContainsFunc(f[name].Also, func(also string) bool { return kindOf(also) == Float }) {
		return Float
	}
	return kind
}

func kindOf(mappingType string) Kind {
	switch mappingType {
	case "":
		return Unmapped
	case "long", "integer", "short", "byte", "unsigned_long":
		return Integer
	case "double", "float", "half_float", "scaled_float":
		return Float
	case "date", "date_nanos":
		return Date
	case "boolean":
		return Boolean
	case "keyword", "constant_keyword", "wildcard":
		return Keyword
	case "text", "match_only_text":
		return Text
	}
	return Other
}

// Verbatim returns the field that holds the named one's values whole: the keyword beside a text
// field, as dynamic mapping makes it, or else the field itself.
func (f Fields) Verbatim(name string) string {
	if f.Kind(name) == Text && f.Kind(name+keywordSuffix) == Keyword {
		return name + keywordSuffix
	}
	return name
}

const keywordSuffix = ".keyword"

// Describe asks how the named fields, and the keywords beside them, are mapped.
func Describe(ctx context.Context, s Searcher, draft search.Request, names []string) (Fields, error) {
	if len(names) == 0 {
		return Fields{}, nil
	}
	all := slices.Clone(names)
	for _, name := range names {
		all = append(all, name+keywordSuffix)
	}
	slices.Sort(all)
	return s.Fields(ctx, draft, slices.Compact(all))
}
