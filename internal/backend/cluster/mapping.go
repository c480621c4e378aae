package cluster

import (
	"cmp"
	"context"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/search"
)

// Mapping is how some fields are mapped in the indices of a scope.
type Mapping struct {
	// Fields lacks those that are unmapped.
	Fields map[string]agg.Field
	// Indices is the JSON array of the indices' names.
	Indices string
}

// Equal reports whether two mappings say the same.
func (m Mapping) Equal(other Mapping) bool {
	return m.Indices == other.Indices && maps.EqualFunc(m.Fields, other.Fields, func(a, b agg.Field) bool {
		return a.Type == b.Type && slices.Equal(a.Also, b.Also)
	})
}

// Fields says how the named fields are mapped in the request's target.
func (c *Cluster) Fields(ctx context.Context, req search.Request, names []string) (map[string]agg.Field, error) {
	mapping, err := c.Scope(req).Mapping(ctx, names)
	return mapping.Fields, err
}

// Mapping asks for the types of fields, in a way that needs no more than the right to read them.
func (s Scope) Mapping(ctx context.Context, names []string) (Mapping, error) {
	target, err := s.target(ctx)
	if err != nil {
		return Mapping{}, err
	}
	params := only(target.params, targetParams()...)
	// With a field that every index has, the answer names them all.
	params.Set("fields", strings.Join(append([]string{"_index"}, names...), ","))
	var body []byte
	if runtime := s.body.Get("runtime_mappings"); len(rawjson.Members(runtime.Raw)) > 0 {
		body = []byte(rawjson.Wrap("runtime_mappings", runtime.Raw))
	}
	res, err := s.cluster.call(ctx, s.header, rawCall{http.MethodPost, target.index, "_field_caps", params, body})
	if err != nil {
		return Mapping{}, err
	}
	answer := rawjson.Members(string(res.Body))
	if !answer.Has("fields") {
		return Mapping{}, badGateway("the backend's answer to _field_caps lists no fields")
	}
	// An index that failed here may yet answer the search, with a type that nobody allowed for.
	if failure := answer.Get("failures").Get("0"); failure.Exists() && !strings.Contains(failure.Get("indices").Raw, ":") {
		return Mapping{}, badGateway("the backend could not give the mapping of %s", failure.Get("indices").Raw)
	}
	mapping := Mapping{Fields: map[string]agg.Field{}, Indices: answer.Get("indices").Raw}
	capabilities := rawjson.Members(answer.Get("fields").Raw)
	for _, name := range names {
		field := readCapabilities(rawjson.Members(capabilities.Get(name).Raw))
		if field.Type == "" {
			continue
		}
		field.OpenSearch = res.Header.Get("X-Elastic-Product") == ""
		if strings.HasPrefix(field.Type, "date") {
			if field.Format, field.FormatUnknown, err = target.dateFormat(ctx, name); err != nil {
				return Mapping{}, err
			}
		}
		mapping.Fields[name] = field
	}
	return mapping, nil
}

func readCapabilities(byType rawjson.Object) agg.Field {
	var types []string
	for _, m := range byType {
		switch {
		case m.Name == "object" || m.Name == "nested" || m.Name == "unmapped":
		case m.Value().Get("aggregatable").Bool() || m.Name == "text":
			types = append(types, m.Name)
		default:
			types = append(types, m.Name+" without doc values")
		}
	}
	if slices.Sort(types); len(types) == 0 {
		return agg.Field{}
	}
	return agg.Field{Type: types[0], Also: types[1:]}
}

// target returns a scope that names the indices. One at a point in time does not.
func (s Scope) target(ctx context.Context) (Scope, error) {
	if !s.Snapshot() {
		return s, nil
	}
	everything := Scope{cluster: s.cluster, header: s.header, body: rawjson.Object{}.With("pit", s.body.Get("pit").Raw)}
	answer, err := everything.Aggregate(ctx, `{"indices":{"terms":{"field":"_index","size":10000}}}`, false)
	var names []string
	for _, name := range gjson.Get(answer, "indices.buckets.#.key").Array() {
		names = append(names, name.Str)
	}
	// With no document at all, no index's mapping matters.
	target := Scope{cluster: s.cluster, header: s.header, index: cmp.Or(strings.Join(names, ","), "histoproxy-nothing*"), params: only(nil), body: s.body.Without("pit")}
	return target.withParam("ignore_unavailable", "true"), err
}

// dateFormat returns the format of a date field, or reports that it is unknown.
func (s Scope) dateFormat(ctx context.Context, name string) (format string, unknown bool, err error) {
	if runtime := rawjson.Members(s.body.Get("runtime_mappings").Raw).Get(name); runtime.Exists() {
		return runtime.Get("format").Str, false, nil
	}
	res, err := s.cluster.call(ctx, s.header, rawCall{http.MethodGet, s.index, "_mapping/field/" + escape(name), only(s.params, targetParams()...), nil})
	if err != nil && !Refused(err, http.StatusBadRequest, http.StatusForbidden, http.StatusNotFound) {
		return "", false, err
	}
	var formats []string
	for _, index := range rawjson.Members(string(res.Body)) {
		for _, m := range rawjson.Members(rawjson.Members(index.Value().Get("mappings").Raw).Get(name).Get("mapping").Raw) {
			if m.Value().Get("type").Str != "alias" {
				formats = append(formats, m.Value().Get("format").Str)
			}
		}
	}
	if len(slices.Compact(formats)) == 1 {
		return formats[0], false, nil
	}

	// A caller who may only read cannot see the mapping, but can see whether a date prints as usual.
	const millis, usual = "981173106789", "2001-02-03T04:05:06.789Z"
	s.body = s.body.With("query", `{"match_none":{}}`)
	sample := rawjson.Object{}.With("field", rawjson.Quote(name)).With("interval", "1").With("extended_bounds", `{"min":`+millis+`,"max":`+millis+`}`)
	answer, err := s.Aggregate(ctx, rawjson.Wrap("sample", rawjson.Wrap("histogram", sample.String())), false)
	return "", gjson.Get(answer, "sample.buckets.0.key_as_string").Str != usual, err
}
