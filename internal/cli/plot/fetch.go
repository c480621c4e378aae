package plot

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"unicode"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/cli/client"
	"github.com/histoproxy/histoproxy/internal/cli/printable"
)

// ErrNoProxy says that the server is a bare cluster, which lacks the proxy's histogram options.
var ErrNoProxy = errors.New("the server is not histoproxy")

// Fetch asks the server for the histogram of a field. A name that differs from exactly one
// numeric field's only in letter case or spacing stands for that field.
func Fetch(ctx context.Context, server *client.Client, index, field string, q Query) (*Histogram, error) {
	caps, err := server.Call(ctx, http.MethodGet, index, "/_field_caps?fields=*", nil)
	if err != nil {
		return nil, fmt.Errorf("list the fields: %w", err)
	}
	types := fieldTypes(caps)
	if field, err = resolve(field, types); err != nil {
		return nil, err
	}
	answer, err := server.Call(ctx, http.MethodPost, index, "/_search", q.body(field))
	if client.Status(err) == http.StatusBadRequest && strings.Contains(err.Error(), "[histogram] unknown field") {
		err = fmt.Errorf("%w: %w", ErrNoProxy, err)
	}
	if err != nil {
		return nil, fmt.Errorf("search: %w", err)
	}
	if answer.Get("timed_out").Bool() || answer.Get("_shards.failed").Int() > 0 {
		return nil, errors.New("search: a shard failed or timed out, so the counts would be too low")
	}
	result := answer.Get("aggregations.plot")
	if !result.Get("buckets").Exists() {
		return nil, errors.New("search: the answer holds no histogram")
	}
	h := &Histogram{
		Source:    index,
		Field:     field,
		Dates:     strings.HasPrefix(types[field], "date"),
		Caption:   q.caption,
		Interval:  result.Get("meta.interval").Raw,
		Documents: answer.Get("hits.total.value").Int(),
		Missing:   answer.Get("aggregations.without.doc_count").Int(),
	}
	// A rule may have made the buckets keyed, or the total a bare number.
	if total := answer.Get("hits.total"); total.Type == gjson.Number {
		h.Documents = total.Int()
	}
	result.Get("buckets").ForEach(func(_, bucket gjson.Result) bool {
		h.Buckets = append(h.Buckets, Bucket{number(bucket.Get("key")), number(bucket.Get("to.value")), bucket.Get("doc_count").Int()})
		return true
	})
	return h, nil
}

func number(value gjson.Result) string {
	if value.Type != gjson.Number {
		return ""
	}
	return value.Raw
}

func fieldTypes(caps gjson.Result) map[string]string {
	types := map[string]string{}
	caps.Get("fields").ForEach(func(name, byType gjson.Result) bool {
		byType.ForEach(func(fieldType, traits gjson.Result) bool {
			// OpenSearch does not flag its own fields, and lists _doc_count as a long.
			metadata := traits.Get("metadata_field").Bool() || strings.HasPrefix(fieldType.Str, "_") || name.Str == "_doc_count"
			if !metadata && !plottable(types[name.Str]) {
				types[name.Str] = fieldType.Str
			}
			return true
		})
		return true
	})
	return types
}

func plottable(fieldType string) bool {
	switch fieldType {
	case "long", "integer", "short", "byte", "unsigned_long", "double", "float", "half_float", "scaled_float", "date", "date_nanos", "boolean":
		return true
	}
	return false
}

func resolve(field string, types map[string]string) (string, error) {
	if plottable(types[field]) {
		return field, nil
	}
	var numeric, alike []string
	for _, name := range slices.Sorted(maps.Keys(types)) {
		if plottable(types[name]) {
			numeric = append(numeric, printable.Argument(name))
			if loosely(name) == loosely(field) {
				alike = append(alike, name)
			}
		}
	}
	choice := "the numeric fields are " + strings.Join(numeric, ", ")
	if numeric == nil {
		choice = "no field is numeric"
	}
	switch {
	case types[field] != "":
		return "", fmt.Errorf("field %q is of type %s, and so has no histogram; %s", field, printable.String(types[field]), choice)
	case len(alike) == 1:
		return alike[0], nil
	}
	return "", fmt.Errorf("there is no field %q; %s", field, choice)
}

func loosely(name string) string {
	return strings.Map(func(r rune) rune {
		if r == ' ' || r == '_' || r == '-' {
			return -1
		}
		return unicode.ToLower(r)
	}, name)
}
