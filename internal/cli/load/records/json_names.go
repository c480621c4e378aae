package records

import (
	"context"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/cli/load/literal"
)

// namesPaths lead from beside rows that are arrays to the names of their columns.
var namesPaths = strings.Fields(`columns fields header headers column_names columnHeaders keys schema schema.fields
	meta meta.view.columns`)

// findNames looks for the names of rows that are arrays: beside them, or in the first.
func (j *jsonFile) findNames(ctx context.Context, note noter) error {
	width := j.outline.firstItem().size
	for _, path := range namesPaths {
		list := j.parent
		for name := range strings.SplitSeq(path, ".") {
			list = list.child(name)
		}
		if list.kind != '[' || list.size < width || list.name == j.outline.name {
			continue
		}
		names, err := j.lookup(ctx, joinPath(parentPath(j.path), path))
		if err != nil || j.setNames(names.Array(), note) {
			return err
		}
	}

	first, err := j.lookup(ctx, joinPath(j.path, "0"))
	if err != nil {
		return err
	}
	second, err := j.lookup(ctx, joinPath(j.path, "1"))
	isValue := func(cell gjson.Result) bool { return cell.Type != gjson.String || literal.IsValue(cell.Str) }
	isDatum := func(cell gjson.Result) bool { return literal.IsValue(cell.String()) }
	if !slices.ContainsFunc(first.Array(), isValue) && slices.ContainsFunc(second.Array(), isDatum) {
		j.headed = j.setNames(first.Array(), note)
	}
	return err
}

// setNames takes names, or objects that each have one, and reports whether they are that.
func (j *jsonFile) setNames(items []gjson.Result, note noter) bool {
	var header []string
	for _, item := range items {
		for _, key := range []string{"fieldName", "name", "id", "label", "title", "text"} {
			if name := item.Get(key); item.IsObject() && name.Type == gjson.String {
				item = name
			}
		}
		if item.Type == gjson.JSON {
			return false
		}
		header = append(header, item.String())
	}
	if header != nil {
		j.names = columnNames(header, note)
	}
	return header != nil
}
