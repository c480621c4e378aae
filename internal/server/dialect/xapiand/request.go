package xapiand

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/elastic/options"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/search"
	"github.com/histoproxy/histoproxy/internal/server/dialect"
)

const defaultHits = 10

// request is a translated call: the search to run, and how to read its answer.
type request struct {
	search       search.Request
	aggregations aggregations
	offset       int
	selector     selector
}

// translator turns the parts of a call into Elasticsearch's JSON.
type translator struct {
	// draft is set while the mappings are not yet known. No field is then refused.
	draft  bool
	fields dialect.Fields
	// names collects the fields that were asked about.
	names []string
	// spent is the size of the queries so far.
	spent int
}

func (t *translator) kind(field string) dialect.Kind {
	t.names = append(t.names, field)
	return t.fields.Kind(field)
}

func (t *translator) request(call dialect.Call) (request, error) {
	body, err := merge(call)
	if err != nil {
		return request{}, err
	}
	var req request
	limit := body.count("_limit", defaultHits)
	req.offset = body.count("_offset", 0)
	// Every match is always seen, which satisfies any value.
	body.count("_check_at_least", 0)
	selection := body.Text("_selector")
	body.Allow("_query", "_sort", "_aggregations", "_aggs")
	if err := body.mistake(); err != nil {
		return request{}, err
	}

	if req.selector, err = parseSelector(selection); err != nil {
		return request{}, err
	}
	query, err := t.topQuery(body.Value("_query"))
	if err != nil {
		return request{}, err
	}
	sort, err := t.hitOrder(body.Value("_sort"))
	if err != nil {
		return request{}, err
	}
	if req.aggregations, err = t.aggregations(body.Members()); err != nil {
		return request{}, err
	}

	translated := rawjson.Object{}.With("size", strconv.Itoa(limit)).With("track_total_hits", "true").With("query", query)
	if limit > 0 && req.offset > 0 {
		translated = translated.With("from", strconv.Itoa(req.offset))
	}
	if len(sort) > 0 {
		translated = translated.With("sort", rawjson.Array(sort...))
	}
	translated = req.aggregations.addTo(translated)
	req.search = search.Request{Index: call.Index, Header: call.Header, Body: translated.Append(nil)}
	return req, nil
}

// merge returns the body, with the URL's parameters for the members that it lacks.
func merge(call dialect.Call) (object, error) {
	var fromURL rawjson.Object
	var queries []string
	for _, name := range slices.Sorted(maps.Keys(call.Params)) {
		var quoted []string
		for _, value := range call.Params[name] {
			quoted = append(quoted, rawjson.Quote(value))
		}
		switch name {
		case "pretty":
		case "q", "query":
			queries = append(queries, quoted...)
			fromURL = fromURL.With("_query", rawjson.Array(queries...))
		case "sort":
			fromURL = fromURL.With("_sort", rawjson.Array(quoted...))
		case "limit", "offset", "check_at_least":
			n, err := strconv.Atoi(call.Params.Get(name))
			if err != nil {
				return object{}, apierr.BadRequest("the parameter '%s' must be an integer, not '%s'",
					name, call.Params.Get(name))
			}
			fromURL = fromURL.With("_"+name, strconv.Itoa(n))
		default:
			return object{}, apierr.BadRequest("unknown parameter '%s': "+
				"expected q, query, sort, limit, offset, check_at_least or pretty", name)
		}
	}
	// Of two members of one name, an Object finds the first.
	merged := append(rawjson.Members(string(call.Body)), fromURL...)
	return object{options.Of(merged), "the request"}, nil
}

// hitOrder translates "field", "-field", {"field": "desc"}, {"field": {"_order": "desc"}} or an array of them.
func (t *translator) hitOrder(sort gjson.Result) ([]string, error) {
	var keys []string
	for _, item := range sort.Array() {
		members := rawjson.Members(item.Raw)
		switch {
		case item.Type == gjson.String && strings.HasPrefix(item.Str, "-"):
			members = members.With(item.Str[1:], `"desc"`)
		case item.Type == gjson.String:
			// A URL's plus sign arrives as a space.
			members = members.With(strings.TrimLeft(item.Str, "+ "), `"asc"`)
		case !item.IsObject():
			return nil, apierr.BadRequest("'_sort' must hold field names or objects, not %s", item.Raw)
		}
		for _, m := range members {
			direction, err := parseDirection(m)
			if err != nil {
				return nil, err
			}
			if t.kind(m.Name) == dialect.Unmapped && !t.draft && m.Name != "_id" {
				return nil, apierr.BadRequest("cannot sort by '%s', which has not been indexed", m.Name)
			}
			keys = append(keys, rawjson.Wrap(t.fields.Verbatim(m.Name), rawjson.Wrap("order", rawjson.Quote(direction))))
		}
	}
	return keys, nil
}

// parseDirection reads X: "desc" or X: {"_order": "desc"}, and returns "asc" or "desc".
func parseDirection(m rawjson.Member) (string, error) {
	value := m.Value()
	if inner := rawjson.Members(m.Raw); len(inner) == 1 && inner.Has("_order") {
		value = inner.Get("_order")
	}
	if value.Str != "asc" && value.Str != "desc" {
		return "", apierr.BadRequest(`the order of '%s' must be "asc" or "desc", not %s`, m.Name, m.Raw)
	}
	return value.Str, nil
}
