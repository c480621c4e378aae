package plot

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/cli/printable"
	"github.com/histoproxy/histoproxy/internal/yamldoc"
)

// idField holds the ids of documents.
const idField = "_id"

// field is a field of an index or a column of a file.
type field struct {
	name string
	// mappingType is empty for a column that has no values, or has not been read.
	mappingType string
	// doubt says what the user has to settle before a column can be read.
	doubt error
}

func (f field) isInDoubt() bool { return f.doubt != nil }

func (f field) isDate() bool { return f.mappingType == "date" || f.mappingType == "date_nanos" }

func (f field) isPlottable() bool {
	switch f.mappingType {
	case "long", "integer", "short", "byte", "unsigned_long", "double", "float", "half_float", "scaled_float", "boolean":
		return true
	}
	return f.isDate()
}

// fields is all that an index or a file has.
type fields []field

func (all fields) names() []string {
	names := make([]string, len(all))
	for i, f := range all {
		names[i] = f.name
	}
	return names
}

func (all fields) where(test func(field) bool) fields {
	return slices.DeleteFunc(slices.Clone(all), func(f field) bool { return !test(f) })
}

// find returns the field of that name, or else the only one whose name differs just in letter case or spacing.
func (all fields) find(name string) (field, bool) {
	found := all.where(func(f field) bool { return f.name == name })
	if len(found) == 0 {
		found = all.where(func(f field) bool { return loosely(f.name) == loosely(name) })
	}
	if len(found) > 1 {
		found = found.where(field.isPlottable)
	}
	if len(found) != 1 {
		return field{}, false
	}
	return found[0], true
}

func loosely(name string) string {
	return strings.Map(func(r rune) rune {
		if r == ' ' || r == '_' || r == '-' {
			return -1
		}
		return unicode.ToLower(r)
	}, name)
}

// toPlot returns the field that the name stands for. The empty name stands for the only one that has a histogram.
func (all fields) toPlot(name string) (field, error) {
	if name == "" {
		plottable := all.where(field.isPlottable)
		if len(plottable) != 1 {
			return field{}, fmt.Errorf("name the field to draw; %s", all.choice())
		}
		return plottable[0], nil
	}

	f, found := all.find(name)
	switch {
	case !found:
		return field{}, fmt.Errorf("there is no field %q; %s", name, all.choice())
	case f.mappingType == "":
		return field{}, fmt.Errorf("field %q has no values; %s", f.name, all.choice())
	case !f.isPlottable():
		return field{}, fmt.Errorf("field %q is of type %s, and so has no histogram; %s",
			f.name, printable.String(f.mappingType), all.choice())
	}
	return f, nil
}

// choice lists the fields that have a histogram.
func (all fields) choice() string {
	plottable := all.where(field.isPlottable)
	if len(plottable) == 0 {
		return "no field is numeric"
	}
	return "the numeric fields are " + plottable.list()
}

func (all fields) list() string {
	names := all.names()
	slices.Sort(names)
	for i, name := range names {
		names[i] = printable.Argument(name)
	}
	return strings.Join(names, ", ")
}

// toGroupBy returns the field that the value of --by stands for. Text has no values to group by, but its keyword has.
func (all fields) toGroupBy(name string) (field, error) {
	f, found := all.find(name)
	if !found {
		return field{}, all.unknown("--by", name)
	}
	if keyword, found := all.find(f.name + ".keyword"); found && f.mappingType == "text" {
		return keyword, nil
	}
	return f, nil
}

// checkFilter fails if a query names a field that does not exist, and so would match nothing without a word.
func (all fields) checkFilter(filter string) error {
	for _, name := range queriedFields(gjson.Parse(filter)) {
		// Patterns need not match, and the server knows its own fields best.
		unchecked := name == "" || strings.Contains(name, "*") || strings.HasPrefix(name, "_")
		if !unchecked && !slices.ContainsFunc(all, func(f field) bool { return f.answersTo(name) }) {
			return all.unknown("--query", name)
		}
	}
	return nil
}

// answersTo reports whether a query on a name or pattern can look at the field.
func (f field) answersTo(name string) bool {
	if start, _, isPattern := strings.Cut(name, "*"); isPattern {
		return strings.HasPrefix(f.name, start)
	}

	hasAnyKey := f.mappingType == "flattened" || f.mappingType == "flat_object" || f.mappingType == "rank_features"
	if hasAnyKey && strings.HasPrefix(name, f.name+".") {
		return true
	}
	return f.name == name || strings.HasPrefix(f.name, name+".")
}

// unknown returns the error for a flag that names no field.
func (all fields) unknown(flag, name string) error {
	const mostListed = 30

	nearest := yamldoc.Nearest(name, all.names())
	if alike, found := all.find(name); found {
		nearest = alike.name
	}

	advice := ""
	switch {
	case nearest != "":
		advice = fmt.Sprintf("; did you mean %q?", nearest)
	case len(all) > 0 && len(all) <= mostListed:
		advice = "; the fields are " + all.list()
	}
	return fmt.Errorf("%s: there is no field %q%s", flag, name, advice)
}
