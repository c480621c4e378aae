package cluster

import (
	"context"
	"crypto/sha256"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/search"
)

// Probe is what a search with no hits says of the values that a scan would fetch. The backend
// answers it from its request cache until they change, and only to a caller who may read them.
type Probe struct {
	// Fingerprint changes with the values.
	Fingerprint [sha256.Size]byte
	// Documents is how many match.
	Documents int64
	// Weighted says that some have a _doc_count, which a scan cannot fetch.
	Weighted bool
	// Bytes estimates the memory that the values take as a table.
	Bytes int64
	// Distinct estimates how many different values there are, if Runs can fetch them; otherwise it is zero.
	Distinct int64
	// Envelope is the backend's answer.
	Envelope search.Response

	absent int64
}

// Shape is what a client asks of the part of the answer that is not aggregations.
// A probe asks the same, so that its Envelope can serve as the client's.
type Shape struct {
	// Params and Body hold track_total_hits and rest_total_hits_as_int, if given.
	Params url.Values
	Body   rawjson.Object
}

// probeAggs returns the aggregations whose results are the fingerprint.
//
// Every write gives its document a higher _seq_no and every delete lowers the count, so their
// stats notice changes to one index. An index that is loaded anew repeats its sequence numbers,
// so each column and filter is also tied to them: closely, if no UUID will identify the index.
func probeAggs(needs agg.Needs, fields map[string]agg.Field, identified bool) string {
	const positions = `{"extended_stats":{"field":"_seq_no"}}`
	var columns, sums rawjson.Object
	for i, name := range needs.Fields {
		field, id := rawjson.Wrap("field", rawjson.Quote(name)), strconv.Itoa(i)
		switch encodingOf(fields[name]) {
		case asTerm, asNothing:
			terms := rawjson.Members(field).With("size", "1000").With("order", `{"_key":"asc"}`)
			columns = columns.With("terms"+id, rawjson.Object{}.With("terms", terms.String()).With("aggs", `{"at":{"sum":{"field":"_seq_no"}}}`).String()).
				With("values"+id, rawjson.Wrap("value_count", field))
		default:
			columns = columns.With("values"+id, rawjson.Wrap("extended_stats", field)).
				With("tied"+id, rawjson.Wrap("weighted_avg", rawjson.Object{}.With("value", field).With("weight", `{"field":"_seq_no"}`).String()))
			sums = sums.With("sum"+id, rawjson.Wrap("sum", field))
		}
		columns = columns.With("absent"+id, rawjson.Wrap("missing", field))
	}
	aggs := columns.With("positions", positions).With("all", `{"filter":{"match_all":{}}}`)
	inFilter := sums.With("positions", positions)
	if !identified {
		stretches := rawjson.Object{}.With("range", stretchesOfPositions())
		aggs, inFilter = aggs.With("stretches", stretches.With("aggs", sums.String()).String()), inFilter.With("stretches", stretches.String())
	}
	for i, query := range needs.Filters {
		aggs = append(aggs, rawjson.Member{Name: "filter" + strconv.Itoa(i), Raw: rawjson.Object{}.With("filter", query).With("aggs", inFilter.String()).String()})
	}
	if mayRun(needs, fields) {
		aggs = aggs.With("distinct", rawjson.Wrap("cardinality", rawjson.Wrap("field", rawjson.Quote(needs.Fields[0]))))
	}
	return aggs.String()
}

// stretchesOfPositions returns a range aggregation over _seq_no. Sums match by chance most easily
// in a small index, so the first numbers have a range each, and later ranges grow.
func stretchesOfPositions() string {
	const singles, enough = 32, 1 << 24
	var ranges []string
	for from := 0; from < enough; {
		to := from + 1
		if from >= singles {
			to = from + from/2
		}
		ranges = append(ranges, fmt.Sprintf(`{"key":"","from":%d,"to":%d}`, from, to))
		from = to
	}
	return `{"field":"_seq_no","ranges":` + rawjson.Array(ranges...) + "}"
}

// Probe takes the fingerprint of what a scan for these needs would fetch. Identified says
// that the caller also knows the Identity.
func (s Scope) Probe(ctx context.Context, needs agg.Needs, fields map[string]agg.Field, identified bool, shape Shape) (Probe, error) {
	for name := range shape.Params {
		s = s.withParam(name, shape.Params.Get(name))
	}
	answer, res, err := s.search(ctx, slices.Concat(shape.Body, noHits(probeAggs(needs, fields, identified)).Without("track_total_hits")))
	if err != nil {
		return Probe{}, err
	}
	if !answer.Has("aggregations") {
		return Probe{}, ErrNoShards
	}
	results := answer.Get("aggregations")
	p := Probe{Fingerprint: sha256.Sum256([]byte(results.Raw)), Documents: results.Get("positions.count").Int(), Envelope: res}
	p.Weighted = results.Get("all.doc_count").Int() != p.Documents
	p.Bytes = p.Documents * int64(1+len(needs.Filters))
	for i := range needs.Fields {
		counts := results.Get("values" + strconv.Itoa(i))
		values, absent := counts.Get("count").Int()+counts.Get("value").Int(), results.Get("absent"+strconv.Itoa(i)+".doc_count").Int()
		if p.Bytes += 8 * values; values != p.Documents {
			p.Bytes += 4 * p.Documents
		}
		// A document with several values would count in several runs.
		if i == 0 && values == p.Documents-absent {
			p.Distinct, p.absent = results.Get("distinct.value").Int(), absent
		}
	}
	return p, nil
}

// Identity returns the UUIDs of the indices searched, which tell an index from a namesake.
// It is empty for a caller who may not see them.
func (s Scope) Identity(ctx context.Context) (string, error) {
	res, err := s.cluster.call(ctx, s.header, rawCall{http.MethodGet, s.index, "_settings/index.uuid", only(s.params, targetParams()...), nil})
	if Refused(err, http.StatusBadRequest, http.StatusForbidden, http.StatusNotFound, http.StatusMethodNotAllowed, http.StatusGone) {
		return "", nil
	}
	var ids []string
	gjson.ParseBytes(res.Body).ForEach(func(_, index gjson.Result) bool {
		ids = append(ids, index.Get("settings.index.uuid").Str)
		return true
	})
	slices.Sort(ids)
	return strings.Join(ids, ","), err
}
