package mapping

import (
	"cmp"
	"net/http"
	"strings"
	"sync"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/elastic/javafmt"
)

const slashedDate = "yyyy/MM/dd HH:mm:ss||yyyy/MM/dd||epoch_millis"

// detectedDates reads the strings that make a new field a date.
var detectedDates = sync.OnceValues(func() (*javafmt.DateFormat, error) {
	return javafmt.ParseDateFormat("strict_date_optional_time||" + slashedDate)
})

// field returns the field that is called name in an object. It maps a new one from its value, or
// returns nil if that is to stay unmapped.
func (d *document) field(object *Field, name string, value gjson.Result) (*Field, error) {
	path := join(object.Path, name)
	if known := d.before.fields[path]; known != nil {
		return known, nil
	}
	switch dynamic := d.mapping.dynamic(object); {
	case dynamic == "strict":
		return nil, apierr.New(http.StatusBadRequest, "strict_dynamic_mapping_exception",
			"mapping set to strict, dynamic introduction of [%s] within [%s] is not allowed", name, cmp.Or(object.Path, "_doc"))
	case dynamic == "false" || value.Type == gjson.Null:
		return nil, nil
	}
	definition := gjson.Parse(d.mapping.infer(value))
	if added := d.mapping.fields[path]; added != nil {
		if inferred := definition.Get("type").Str; inferred != added.Type {
			return nil, typeConflict(added, inferred)
		}
		return added, nil
	}
	if d.mapping == d.before {
		d.mapping = d.before.clone()
	}
	// The mapping outlives the request, and must not keep its body in memory.
	if err := d.mapping.define(object.Path, strings.Clone(name), definition); err != nil {
		return nil, err
	}
	return d.mapping.fields[path], nil
}

// dynamic returns the option of that name, which objects inherit. It is empty if none sets it.
func (m *Mapping) dynamic(object *Field) string {
	for !object.options.Has("dynamic") && object.Path != "" {
		object = m.fields[object.parent]
	}
	return object.options.Get("dynamic").String()
}

// infer returns the definition that Elasticsearch gives a new field with the given value.
func (m *Mapping) infer(value gjson.Result) string {
	switch {
	case value.IsObject():
		return `{"type":"object"}`
	case value.IsBool():
		return `{"type":"boolean"}`
	case value.Type == gjson.Number && strings.ContainsAny(value.Raw, ".eE"):
		return `{"type":"float"}`
	case value.Type == gjson.Number:
		return `{"type":"long"}`
	case m.fields[""].options.Get("date_detection").String() == "false" || !isDate(value.Str):
		return `{"type":"text","fields":{"keyword":{"type":"keyword","ignore_above":256}}}`
	case strings.Contains(value.Str, "/"):
		return `{"type":"date","format":"` + slashedDate + `"}`
	}
	return `{"type":"date"}`
}

func isDate(text string) bool {
	if _, err := ParseFloat(text, 64); err == nil {
		return false
	}
	format, err := detectedDates()
	if err == nil {
		_, err = format.Parse(text)
	}
	return err == nil
}
