package es2

import (
	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

func (t *translator) sortCriterion(criterion string) string {
	t.checkField(gjson.Parse(criterion).Str)
	return dsl.EditMembers(criterion, func(m *rawjson.Member) {
		t.checkField(m.Name)
		t.script(rawjson.Members(m.Raw))
		// The options of a distance stand beside the name of its field.
		if m.Value().IsObject() && m.Name != "_geo_distance" {
			m.Raw = t.sortOptions(m.Name, t.withSnakeCase(rawjson.Members(m.Raw))).String()
		}
	})
}

func (t *translator) sortOptions(name string, options rawjson.Object) rawjson.Object {
	if options.Has("ignore_unmapped") && truth(options.Get("ignore_unmapped")) && !options.Has("unmapped_type") {
		options = options.With("unmapped_type", `"long"`)
	}
	if options.Get("unmapped_type").Str == "string" {
		options = options.With("unmapped_type", `"keyword"`)
	}

	if options.Has("reverse") && !options.Has("order") {
		order := `"asc"`
		// Scores descend unless they are reversed.
		if truth(options.Get("reverse")) != (name == "_score") {
			order = `"desc"`
		}
		options = options.Without("reverse").With("order", order)
	}

	if options.Has("nested_path") {
		nested := rawjson.Object{}.With("path", options.Get("nested_path").Raw)
		if options.Has("nested_filter") {
			nested = nested.With("filter", t.wholeFilter(options.Get("nested_filter").Raw))
		}
		options = options.Without("nested_path", "nested_filter").With("nested", nested.String())
	}
	return renamed(options.Without("ignore_unmapped"), "sort_mode", "mode")
}
