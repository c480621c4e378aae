package plot

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/cli/client"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// ErrNoProxy says that the server is a bare cluster, which lacks the proxy's histogram options.
var ErrNoProxy = errors.New("the server is not histoproxy")

// FromIndex asks a server for what the query draws of an index.
func FromIndex(ctx context.Context, server *client.Client, index string, q Query) (Picture, error) {
	caps, err := server.Call(ctx, http.MethodGet, index, "/_field_caps?fields=*", nil)
	if err != nil {
		return nil, fmt.Errorf("list the fields: %w", err)
	}

	all := readFieldCaps(caps)
	if err := all.checkFilter(q.filter); err != nil {
		return nil, err
	}

	data := dataset{name: index, fields: all, source: indexSource{server: server, index: index, filter: q.filter}}
	return data.picture(ctx, q)
}

// readFieldCaps returns the fields by name. Of several types, it takes one that has a histogram.
func readFieldCaps(caps gjson.Result) fields {
	var all fields
	for name, byType := range caps.Get("fields").ForEach {
		f := field{name: name.Str}
		for mappingType, traits := range byType.ForEach {
			// OpenSearch does not flag its own fields, and lists _doc_count as a long.
			isMetadata := traits.Get("metadata_field").Bool() || strings.HasPrefix(mappingType.Str, "_")
			if !isMetadata && !f.isPlottable() {
				f.mappingType = mappingType.Str
			}
		}
		if f.mappingType != "" && f.name != "_doc_count" {
			all = append(all, f)
		}
	}

	slices.SortFunc(all, func(a, b field) int { return strings.Compare(a.name, b.name) })
	return all
}

// indexSource is the documents of an index that match a filter.
type indexSource struct {
	server        *client.Client
	index, filter string
}

func (s indexSource) aggregate(ctx context.Context, aggs rawjson.Object) (int64, gjson.Result, error) {
	body := rawjson.Object{}.
		With("size", "0").
		With("track_total_hits", "true").
		With("query", s.filter).
		With("aggs", aggs.String())

	answer, err := s.server.Call(ctx, http.MethodPost, s.index, "/_search", body.Append(nil))
	if client.Status(err) == http.StatusBadRequest && strings.Contains(err.Error(), "histogram] unknown field") {
		err = fmt.Errorf("%w: %w", ErrNoProxy, err)
	}
	if err != nil {
		return 0, gjson.Result{}, fmt.Errorf("search: %w", err)
	}
	if answer.Get("timed_out").Bool() || answer.Get("_shards.failed").Int() > 0 {
		return 0, gjson.Result{}, errors.New("search: a shard failed or timed out, so the counts would be too low")
	}

	// A rule may have made the total a bare number.
	total := answer.Get("hits.total")
	if total.IsObject() {
		total = total.Get("value")
	}
	return total.Int(), answer.Get("aggregations"), nil
}

// medians are exact on the embedded store, and a cluster's estimates elsewhere.
func (s indexSource) medians(ctx context.Context, name string, filters []string) ([]string, error) {
	percentiles := rawjson.Object{}.With("field", rawjson.Quote(name)).With("percents", "[50]").With("keyed", "false")
	median := rawjson.Wrap("median", rawjson.Wrap("percentiles", percentiles.String()))

	_, answer, err := s.aggregate(ctx, rawjson.Object{}.With("each", forEach(filters).With("aggs", median).String()))
	if err != nil {
		return nil, err
	}

	medians := make([]string, len(filters))
	for i := range medians {
		medians[i] = number(answer.Get(fmt.Sprintf("each.buckets.%d.median.values.0.value", i)))
	}
	return medians, nil
}
