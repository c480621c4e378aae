package store

import (
	"cmp"
	"math"
	"net/url"
	"slices"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/elastic/options"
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
	hits              hitOptions
	// trackTotal is how far hits are counted.
	trackTotal int
	totalAsInt bool
}

func parseRequest(req search.Request) (*request, error) {
	if err := checkParams(req.Params, searchParams); err != nil {
		return nil, err
	}
	if len(req.Body) > maxJSONBytes {
		return nil, tooLarge("a search", maxJSONBytes)
	}

	given := searchOptions(req)
	given.Allow("query", "aggs", "aggregations", "sort", "_source", "timeout", "stats")
	given.Allow(lackedOptions...)
	given.Allow(lackedHitOptions...)
	body := given.Members()
	r := &request{
		query:      queryOf(body, req.Params),
		postFilter: given.Value("post_filter").Raw,
		aggs:       aggregationsOf(body),
		from:       given.Int32("from", 0, 0),
		size:       given.Int32("size", 0, defaultSize),
		hits:       readHitOptions(given),
		totalAsInt: req.Flag("rest_total_hits_as_int"),
	}
	r.trackTotal = readTrackTotal(given, r.totalAsInt)
	if err := cmp.Or(apierr.OfOptions("a search", given), r.checkLacked(body)); err != nil {
		return nil, err
	}

	var err error
	r.sort, err = parseSort(body.Get("sort"), req.Params.Get("sort"))
	if err != nil {
		return nil, err
	}
	return r, r.hits.chooseSource(body.Get("_source"), req.Params)
}

// searchOptions starts on the body's members, overridden by the URL parameters of the same names.
func searchOptions(req search.Request) *options.Reader {
	given := bodyOptions(string(req.Body))
	if len(req.Body) > 0 && !gjson.ParseBytes(req.Body).IsObject() {
		return given
	}

	body := given.Members()
	for _, name := range []string{"from", "size", "version", "seq_no_primary_term", "track_scores"} {
		if value := req.Params.Get(name); value != "" {
			body = body.With(name, rawjson.Quote(value))
		}
	}
	if req.Params.Has("track_total_hits") {
		body = body.With("track_total_hits", rawjson.Quote(cmp.Or(req.Params.Get("track_total_hits"), "true")))
	}
	if req.Params.Has("stored_fields") {
		var names []string
		for _, name := range commaList(req.Params.Get("stored_fields")) {
			names = append(names, rawjson.Quote(name))
		}
		body = body.With("stored_fields", rawjson.Array(names...))
	}
	return options.Of(body)
}

// What the store lacks. Clients spell these out even when they ask for nothing, and those that
// concern only hits ask for nothing in a search of size 0.
var (
	lackedOptions    = []string{"profile", "runtime_mappings"}
	lackedHitOptions = []string{"explain", "script_fields", "docvalue_fields", "fields", "highlight"}
)

func (r *request) checkLacked(body rawjson.Object) error {
	for _, m := range body {
		isLacked := slices.Contains(lackedOptions, m.Name) || r.size > 0 && slices.Contains(lackedHitOptions, m.Name)
		if isLacked && !slices.Contains([]string{"false", "{}", "[]"}, rawjson.Compact(m.Raw)) {
			return apierr.NeedsCluster("[%s] in a search", m.Name)
		}
	}
	return nil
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

func readTrackTotal(given *options.Reader, asInt bool) int {
	const name = "track_total_hits"
	switch value := given.Value(name); {
	case value.String() == "false" || value.String() == "-1":
		return trackNone
	case value.String() == "true" || asInt && !value.Exists():
		return trackAll
	}

	limit := given.Int32(name, 0, defaultTrackTotal)
	if asInt && limit != trackAll {
		given.Failf("[rest_total_hits_as_int] cannot be used if the tracking of total hits is not accurate, got %d", limit)
	}
	return limit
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
