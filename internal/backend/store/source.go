package store

import (
	"cmp"
	"net/url"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/backend/store/mapping"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/elastic/options"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/rawjson/wildcard"
)

// sourceFilter says what to show of a document. The zero value shows all of it.
type sourceFilter struct {
	hidden             bool
	includes, excludes []string
}

func parseSourceFilter(value gjson.Result) (sourceFilter, error) {
	if value.IsBool() {
		return sourceFilter{hidden: !value.Bool()}, nil
	}
	if !value.IsObject() {
		return sourceFilter{includes: mapping.Literals(value)}, nil
	}

	given := options.Read("_source", value.Raw)
	filter := sourceFilter{
		includes: mapping.Literals(given.Value("includes")),
		excludes: mapping.Literals(given.Value("excludes")),
	}
	return filter, apierr.OfOptions("[_source]", given)
}

// withParams returns the filter that the URL gives, or else f.
func (f sourceFilter) withParams(params url.Values) sourceFilter {
	includes := params.Get("_source_includes")
	excludes := params.Get("_source_excludes")
	switch source := params.Get("_source"); source {
	case "false":
		return sourceFilter{hidden: true}
	case "true":
	default:
		includes = cmp.Or(includes, source)
		if includes == "" && excludes == "" {
			return f
		}
	}
	return sourceFilter{includes: commaList(includes), excludes: commaList(excludes)}
}

func commaList(text string) []string {
	return strings.FieldsFunc(text, func(r rune) bool { return r == ',' })
}

func matchesAny(patterns []string, name string) bool {
	return slices.ContainsFunc(patterns, func(pattern string) bool { return wildcard.Match(pattern, name) })
}

// covers reports whether a pattern fits a path or one of the objects that lead to it.
func covers(patterns []string, path string) bool {
	for !matchesAny(patterns, path) {
		dot := strings.LastIndexByte(path, '.')
		if dot < 0 {
			return false
		}
		path = path[:dot]
	}
	return true
}

// appendMember continues an object with the member _source, unless that is hidden.
func (f sourceFilter) appendMember(dst []byte, source string) []byte {
	if f.hidden {
		return dst
	}
	if f.includes != nil || f.excludes != nil {
		source = f.members("", source).String()
	}
	return append(append(dst, `,"_source":`...), source...)
}

func (f sourceFilter) members(prefix, object string) rawjson.Object {
	var kept rawjson.Object
	for _, m := range rawjson.Members(object) {
		m.Raw = f.value(prefix+m.Name, m.Value())
		if m.Raw != "" {
			kept = append(kept, m)
		}
	}
	return kept
}

// value returns what is left of the value at a path, which is empty if nothing is.
func (f sourceFilter) value(path string, value gjson.Result) string {
	if covers(f.excludes, path) {
		return ""
	}
	included := f.includes == nil || covers(f.includes, path)
	switch {
	case value.IsObject():
		if kept := f.members(path+".", value.Raw); included || kept != nil {
			return kept.String()
		}
	case value.IsArray():
		var kept []string
		for _, item := range value.Array() {
			if text := f.value(path, item); text != "" {
				kept = append(kept, text)
			}
		}
		if included || kept != nil {
			return rawjson.Array(kept...)
		}
	case included:
		return value.Raw
	}
	return ""
}
