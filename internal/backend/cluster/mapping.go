package cluster

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/backend/api"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/rawjson/wildcard"
	"github.com/histoproxy/histoproxy/internal/search"
)

// Fields gives the types of the fields in the request's target that have these names, in which * is wild.
func (c *Cluster) Fields(ctx context.Context, req search.Request, names []string) (map[string]agg.Field, error) {
	scope := search.NewScope(req, rawjson.Members(string(req.Body)), nil)
	scope.AllowsPartial = true // the search to come says so itself
	scope, err := c.named(ctx, scope)
	if err != nil {
		return nil, err
	}
	_, types, err := c.capabilities(ctx, scope, names)
	fields := map[string]agg.Field{}
	for name, own := range types {
		if len(own) > 0 {
			fields[name] = c.field(own)
		}
	}
	return fields, err
}

func (c *Cluster) field(types []string) agg.Field {
	elastic, _ := c.client.Elastic()
	return agg.Field{Type: types[0], Also: types[1:], OpenSearch: !elastic}
}

// Mapping asks for the types of fields, in a way that needs no more than the right to read them.
func (c *Cluster) Mapping(ctx context.Context, scope search.Scope, names []string) (search.Mapping, error) {
	scope, err := c.named(ctx, scope)
	if err != nil {
		return search.Mapping{}, err
	}
	indices, types, err := c.capabilities(ctx, scope, names)
	if err != nil {
		return search.Mapping{}, err
	}

	mapping := search.Mapping{Fields: map[string]agg.Field{}, Indices: strings.Join(indices, ",")}
	for _, name := range names {
		own := types[name]
		if slices.Contains(own, "derived") || definedInRequest(scope, "derived", name).Exists() {
			mapping.Derived = append(mapping.Derived, name)
			if own, err = c.derivedTypes(ctx, scope, name); err != nil {
				return search.Mapping{}, err
			}
		}
		if len(own) == 0 {
			continue
		}

		field := c.field(own)
		if field.Type == "date" || field.Type == "date_nanos" {
			if field, err = c.withDateFormat(ctx, scope, name, field); err != nil {
				return search.Mapping{}, err
			}
		}
		mapping.Fields[name] = field
	}
	return mapping, nil
}

// named returns a scope that names the indices. One at a point in time does not.
func (c *Cluster) named(ctx context.Context, scope search.Scope) (search.Scope, error) {
	if !scope.Snapshot() {
		return scope, nil
	}
	everything := search.NewScope(search.Request{Header: scope.Header}, nil, nil).
		WithMember("pit", scope.Body.Get("pit").Raw)
	results, err := c.aggregate(ctx, everything, `{"indices":{"terms":{"field":"_index","size":10000}}}`)
	if err != nil {
		return scope, err
	}

	var names []string
	for _, name := range results.Get("indices.buckets.#.key").Array() {
		names = append(names, name.Str)
	}
	// With no document at all, no index's mapping matters.
	scope.Index = cmp.Or(strings.Join(names, ","), "histoproxy-nothing*")
	scope.Body = scope.Body.Without("pit")
	scope.Params = nil
	return scope.WithParam("ignore_unavailable", "true"), nil
}

// askEach sends a call for the scope's target, or one for each part of a list that is too long for a URL.
func (c *Cluster) askEach(ctx context.Context, scope search.Scope, endpoint string, call api.Call) ([]string, error) {
	var answers []string
	for _, target := range splitTarget(scope.Index, longestTarget-len(endpoint)-len(call.Target())) {
		call.Path = api.Path(target, endpoint)
		res, err := c.client.Do(ctx, scope.Header, call)
		if err != nil {
			return nil, err
		}
		answers = append(answers, string(res.Body))
	}
	return answers, nil
}

// splitTarget cuts a list of indices into lists of about that many bytes. One that excludes
// something only means the same as a whole.
func splitTarget(target string, room int) []string {
	if len(api.Escape(target)) < room || strings.Contains(target, ",-") {
		return []string{target}
	}
	var parts []string
	used := room
	for name := range strings.SplitSeq(target, ",") {
		size := len(api.Escape(name)) + 1
		if used+size < room {
			parts[len(parts)-1] += "," + name
			used += size
		} else {
			parts = append(parts, name)
			used = size
		}
	}
	return parts
}

// capabilities returns the sorted names of the scope's indices, and each field's sorted types.
func (c *Cluster) capabilities(
	ctx context.Context, scope search.Scope, names []string,
) (indices []string, types map[string][]string, err error) {
	call := api.Call{Method: http.MethodPost, Params: targetParams(scope.Params)}
	// With a field that every index has, the answer names them all.
	call.Params.Set("fields", strings.Join(append([]string{"_index"}, names...), ","))
	if len(call.Target()) > longestTarget/2 {
		call.Params.Set("fields", "*")
	}
	if runtime := scope.Body.Get("runtime_mappings"); len(rawjson.Members(runtime.Raw)) > 0 {
		call.Body = []byte(rawjson.Wrap("runtime_mappings", runtime.Raw))
	}
	answers, err := c.askEach(ctx, scope, "_field_caps", call)
	if err != nil {
		return nil, nil, err
	}

	types = map[string][]string{}
	for _, text := range answers {
		answer := rawjson.Members(text)
		if err := checkCapabilities(answer, scope.AllowsPartial); err != nil {
			return nil, nil, err
		}
		for _, index := range answer.Get("indices").Array() {
			indices = append(indices, index.Str)
		}
		for _, m := range rawjson.Members(answer.Get("fields").Raw) {
			if slices.ContainsFunc(names, func(pattern string) bool { return wildcard.Match(pattern, m.Name) }) {
				types[m.Name] = sortedSet(append(types[m.Name], readTypes(m.Raw)...))
			}
		}
	}
	return sortedSet(indices), types, nil
}

func checkCapabilities(answer rawjson.Object, allowsPartial bool) error {
	if !answer.Has("fields") {
		return apierr.BadGateway("the backend's answer to _field_caps lists no fields")
	}
	failed := answer.Get("failures").Get("0.indices")
	remote := strings.Contains(failed.Raw, ":")
	if !failed.Exists() || remote {
		return nil
	}
	// An index that failed here may yet answer the search, with a type that nobody allowed for.
	// One without a shard to ask cannot.
	if allowsPartial && strings.Contains(answer.Get("failures").Raw, "no_shard_available") {
		return nil
	}
	return search.Partial(apierr.BadGateway("the backend could not give the mapping of %s", failed.Raw))
}

func readTypes(byType string) []string {
	var types []string
	for _, m := range rawjson.Members(byType) {
		switch {
		case m.Name == "object" || m.Name == "nested" || m.Name == "unmapped":
		case m.Value().Get("aggregatable").Bool() || m.Name == "text":
			types = append(types, m.Name)
		default:
			types = append(types, m.Name+" without doc values")
		}
	}
	return types
}

func sortedSet(names []string) []string {
	slices.Sort(names)
	return slices.Compact(names)
}

func definedInRequest(scope search.Scope, member, name string) gjson.Result {
	return rawjson.Members(scope.Body.Get(member).Raw).Get(name)
}

// definitions returns a field's definition in each index, or in the request. There is none for an
// alias, or for a caller who may only read.
func (c *Cluster) definitions(ctx context.Context, scope search.Scope, name string) ([]gjson.Result, error) {
	for _, member := range []string{"runtime_mappings", "derived"} {
		if own := definedInRequest(scope, member, name); own.Exists() {
			return []gjson.Result{own}, nil
		}
	}
	call := api.Call{Method: http.MethodGet, Params: targetParams(scope.Params)}
	answers, err := c.askEach(ctx, scope, "_mapping/field/"+api.Escape(name), call)
	if err != nil && !unavailable(err) {
		return nil, err
	}

	var found []gjson.Result
	for _, answer := range answers {
		for _, index := range rawjson.Members(answer) {
			field := rawjson.Members(index.Value().Get("mappings").Raw).Get(name)
			for _, m := range rawjson.Members(field.Get("mapping").Raw) {
				if m.Value().Get("type").Str == "alias" {
					return nil, nil
				}
				found = append(found, m.Value())
			}
		}
	}
	return found, nil
}

// unavailable reports whether err says that this backend, or this caller, has no such call.
func unavailable(err error) bool {
	return apierr.Refused(err,
		http.StatusBadRequest, http.StatusForbidden, http.StatusNotFound, http.StatusMethodNotAllowed, http.StatusGone)
}

func (c *Cluster) derivedTypes(ctx context.Context, scope search.Scope, name string) ([]string, error) {
	definitions, err := c.definitions(ctx, scope, name)
	if len(definitions) == 0 {
		return []string{"derived"}, err
	}
	var types []string
	for _, definition := range definitions {
		types = append(types, definition.Get("type").Str)
	}
	return sortedSet(types), nil
}

// withDateFormat returns a date field with its format and its locale, or marked as having an unknown one.
func (c *Cluster) withDateFormat(
	ctx context.Context, scope search.Scope, name string, field agg.Field,
) (agg.Field, error) {
	definitions, err := c.definitions(ctx, scope, name)
	if err != nil {
		return field, err
	}
	definitions = slices.CompactFunc(definitions, func(a, b gjson.Result) bool {
		return a.Get("format").Str == b.Get("format").Str && a.Get("locale").Str == b.Get("locale").Str
	})
	if len(definitions) == 1 {
		field.Format = definitions[0].Get("format").Str
		field.Locale = definitions[0].Get("locale").Str
		return field, nil
	}

	// The indices disagree, or the caller may only read. It still shows whether a date prints as usual.
	const millis, usual = 981173106789, "2001-02-03T04:05:06.789Z"
	const layout = `{"sample":{"histogram":{"field":%s,"interval":1,"extended_bounds":{"min":%d,"max":%[2]d}}}}`
	nothing := scope.WithMember("query", dsl.MatchNone)
	nothing.Params = targetParams(scope.Params)
	results, err := c.aggregate(ctx, nothing, fmt.Sprintf(layout, rawjson.Quote(name), millis))
	if errors.Is(err, search.ErrNoShards) {
		err = nil
	}
	field.FormatUnknown = results.Get("sample.buckets.0.key_as_string").Str != usual
	return field, err
}

// Identity returns a digest of the settings of the scope's indices, which hold their UUIDs; and of
// their mappings too if those name analyzers that matter. It is empty for a caller who may not see them.
func (c *Cluster) Identity(ctx context.Context, scope search.Scope) (string, error) {
	endpoints := []string{"_settings"}
	if scope.Analyzed() {
		endpoints = append(endpoints, "_mapping")
	}
	digest := sha256.New()
	for _, endpoint := range endpoints {
		answers, err := c.askEach(ctx, scope, endpoint, api.Call{Method: http.MethodGet, Params: targetParams(scope.Params)})
		if unavailable(err) {
			return "", nil
		}
		if err != nil {
			return "", err
		}

		var indices []string
		for _, answer := range answers {
			for _, index := range rawjson.Members(answer) {
				indices = append(indices, index.Name+index.Raw)
			}
		}
		fmt.Fprintf(digest, "%x", sha256.Sum256([]byte(strings.Join(sortedSet(indices), "\n"))))
	}
	return fmt.Sprintf("%.16x", digest.Sum(nil)), nil
}
