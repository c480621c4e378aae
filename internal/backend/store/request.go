package store

import (
	"math"
	"net/url"
	"slices"
	"strings"

	"github.com/histoproxy/histoproxy/internal/backend/store/option"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/search"
)

const (
	defaultSize       = 10
	defaultTrackTotal = 10_000
	// The values of trackTotal that stand for true and false.
	trackAll  = math.MaxInt32
	trackNone = -1
)

// request is a parsed search.
type request struct {
	// query and postFilter are JSON, or empty.
	query, postFilter string
	aggs              rawjson.Object
	from, size        int
	sort              []sortField
	source            sourceFilter
	// trackTotal is how far hits are counted.
	trackTotal int
	totalAsInt bool
}

func parseRequest(req search.Request) (*request, error) {
	if err := checkParams(req.Params, searchParams); err != nil {
		return nil, err
	}
	body, err := searchOptions(req)
	if err != nil {
		return nil, err
	}
	r := &request{
		query:      queryOf(body, req.Params),
		postFilter: body.Get("post_filter").Raw,
		aggs:       aggregationsOf(body),
		totalAsInt: req.Flag("rest_total_hits_as_int"),
	}
	if r.from, err = option.Count(body, "from", 0); err != nil {
		return nil, err
	}
	if r.size, err = option.Count(body, "size", defaultSize); err != nil {
		return nil, err
	}
	if r.sort, err = parseSort(body.Get("sort"), req.Params.Get("sort")); err != nil {
		return nil, err
	}
	if r.source, err = parseSourceFilter(body.Get("_source")); err != nil {
		return nil, err
	}
	r.source = r.source.withParams(req.Params)
	r.trackTotal, err = parseTrackTotal(body, r.totalAsInt)
	return r, err
}

// searchOptions returns the body's members, overridden by the URL parameters of the same names.
func searchOptions(req search.Request) (rawjson.Object, error) {
	if len(req.Body) > maxJSONBytes {
		return nil, tooLarge("a search", maxJSONBytes)
	}
	// Clients spell these out even when they ask for nothing.
	optional := []string{"explain", "profile", "version", "seq_no_primary_term", "track_scores", "script_fields", "runtime_mappings", "docvalue_fields", "fields"}
	body, err := bodyOptions(string(req.Body), "a search",
		append(optional, "query", "post_filter", "aggs", "aggregations", "from", "size", "sort", "_source", "track_total_hits", "timeout")...)
	for _, m := range body {
		if value := strings.Join(strings.Fields(m.Raw), ""); slices.Contains(optional, m.Name) && value != "false" && value != "{}" && value != "[]" {
			return nil, option.Unsupported("[%s] in a search", m.Name)
		}
	}
	for _, name := range []string{"from", "size", "track_total_hits"} {
		if req.Params.Has(name) {
			body = body.With(name, rawjson.Quote(req.Params.Get(name)))
		}
	}
	return body, err
}

// queryOf returns the body's query, unless the parameter q replaces it.
func queryOf(body rawjson.Object, params url.Values) string {
	if !params.Has("q") {
		return body.Get("query").Raw
	}
	return rawjson.Wrap("query_string", rawjson.Object{}.
		With("query", rawjson.Quote(params.Get("q"))).
		With("default_field", rawjson.Quote(params.Get("df"))).
		With("default_operator", rawjson.Quote(params.Get("default_operator"))).String())
}

func parseTrackTotal(body rawjson.Object, asInt bool) (int, error) {
	const name = "track_total_hits"
	switch value := body.Get(name); {
	case value.String() == "false" || value.String() == "-1":
		return trackNone, nil
	case value.String() == "true" || value.Raw == `""` || asInt && !value.Exists():
		return trackAll, nil
	}
	limit, err := option.Count(body, name, defaultTrackTotal)
	if err == nil && asInt && limit != trackAll {
		err = apierr.BadRequest("[rest_total_hits_as_int] cannot be used if the tracking of total hits is not accurate, got %d", limit)
	}
	return limit, err
}

func aggregationsOf(parent rawjson.Object) rawjson.Object {
	return append(rawjson.Members(parent.Get("aggs").Raw), rawjson.Members(parent.Get("aggregations").Raw)...)
}

// aggregationTypes appends the types of the aggregations at every depth.
func aggregationTypes(types []string, aggs rawjson.Object) []string {
	for _, named := range aggs {
		definition := rawjson.Members(named.Raw)
		for _, m := range definition.Without("aggs", "aggregations", "meta") {
			types = append(types, m.Name)
		}
		types = aggregationTypes(types, aggregationsOf(definition))
	}
	return types
}
