package cluster

import (
	"context"
	"crypto/sha256"
	"fmt"
	"strconv"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/search"
)

// Probe takes the fingerprint of what a scan would fetch.
func (c *Cluster) Probe(ctx context.Context, values search.Values, identity string) (search.Probe, error) {
	scope := values.Scope
	if scope.Analyzed() && identity == "" {
		// Nothing else would show this caller a change of the settings.
		scope = scope.WithParam("request_cache", "false")
	}
	answer, res, err := c.ask(ctx, scope, scope.NoHits(probeAggs(values, identity)))
	if err != nil {
		return search.Probe{}, err
	}
	if !answer.Has("aggregations") {
		return search.Probe{}, search.ErrNoShards
	}

	p := readProbe(values, answer.Get("aggregations"))
	p.Envelope = res
	return p, nil
}

// probeAggs returns the aggregations whose results are the fingerprint.
//
// Every write gives its document a higher _seq_no and every delete lowers the count, so their
// stats notice changes to one index. An index that is loaded anew repeats its sequence numbers,
// so each column and filter is also tied to them: closely, if no UUID will identify the index.
func probeAggs(values search.Values, identity string) string {
	const positions = `{"extended_stats":{"field":"_seq_no"}}`
	aggs, sums := probeColumns(values)
	aggs = aggs.With("positions", positions)
	// The identity keeps the request cache from answering as it did under other settings.
	all := rawjson.Members(search.EveryDocument).With("meta", rawjson.Wrap("identity", rawjson.Quote(identity)))
	aggs = aggs.With("all", all.String())

	inFilter := sums.With("positions", positions)
	if identity == "" {
		stretches := stretchesOfPositions()
		aggs = aggs.With("stretches", fmt.Sprintf(`{"range":%s,"aggs":%s}`, stretches, sums))
		inFilter = inFilter.With("stretches", rawjson.Wrap("range", stretches))
	}
	for i, query := range values.Needs.Filters {
		filter := fmt.Sprintf(`{"filter":%s,"aggs":%s}`, query, inFilter)
		aggs = append(aggs, rawjson.Member{Name: "filter" + strconv.Itoa(i), Raw: filter})
	}
	if mayRun(values) {
		field := rawjson.Wrap("field", rawjson.Quote(values.Needs.Fields[0]))
		aggs = aggs.With("distinct", rawjson.Wrap("cardinality", field))
	}
	return aggs.String()
}

// probeColumns returns the aggregations that describe each column, and the sums of those that hold numbers.
func probeColumns(values search.Values) (aggs, sums rawjson.Object) {
	for i, name := range values.Needs.Fields {
		add := func(prefix, layout string, argument string) {
			aggs = append(aggs, rawjson.Member{Name: prefix + strconv.Itoa(i), Raw: fmt.Sprintf(layout, argument)})
		}
		field := rawjson.Quote(name)
		add("absent", `{"missing":{"field":%s}}`, field)

		e := encodingOf(values.Mapping.Fields[name])
		if e == asTerm || e == asNothing {
			add("values", `{"value_count":{"field":%s}}`, field)
			add("terms", `{"terms":{"field":%s,"size":1000,"order":{"_key":"asc"}},`+
				`"aggs":{"at":{"sum":{"field":"_seq_no"}}}}`, field)
			continue
		}
		add("values", `{"extended_stats":%s}`, e.source(name))
		add("tied", `{"weighted_avg":{"value":{"field":%s},"weight":{"field":"_seq_no"}}}`, field)
		sums = append(sums, rawjson.Member{Name: "sum" + strconv.Itoa(i), Raw: rawjson.Wrap("sum", e.source(name))})
	}
	return aggs, sums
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

func readProbe(values search.Values, results gjson.Result) search.Probe {
	const valueBytes, offsetBytes = 8, 4
	fingerprint := sha256.Sum256([]byte(results.Raw))
	p := search.Probe{Fingerprint: string(fingerprint[:]), Documents: results.Get("positions.count").Int()}
	p.Weighted = results.Get("all.doc_count").Int() != p.Documents
	p.Bytes = p.Documents * int64(1+len(values.Needs.Filters))

	for i := range values.Needs.Fields {
		counts := results.Get("values" + strconv.Itoa(i))
		count := counts.Get("count").Int() + counts.Get("value").Int()
		p.Bytes += valueBytes * count
		if count != p.Documents {
			p.Bytes += offsetBytes * p.Documents
		}

		// A document with several values would count in several runs.
		absent := results.Get("absent" + strconv.Itoa(i) + ".doc_count").Int()
		if i == 0 && count == p.Documents-absent {
			p.Distinct = results.Get("distinct.value").Int()
			p.Absent = absent
		}
	}

	p.Partitions = partitions(p)
	if p.Partitions > 0 {
		const runBytes = 16
		p.Bytes = p.Distinct * runBytes
	}
	return p
}
