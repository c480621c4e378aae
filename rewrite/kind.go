package rewrite

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// kind is what rules know of a type of aggregation whose options they can change.
type kind struct {
	name string
	// own lists the options that a rule may give it, beside the common ones.
	own []string
	// intervals lists the options that say how wide buckets are. An aggregation has one of them, or bins.
	intervals []string
	// usual holds the options that a rule's are tried out with, and lowest is a lower bound that suits any.
	usual  rawjson.Object
	lowest string
}

var commonOptions = []string{
	"bins", "count_values", "extended_bounds", "field", "format", "hard_bounds", "keyed",
	"min_doc_count", "missing", "offset", "order", "script", "show", "size", "tails", "value_type",
}

// kinds has the default first.
var kinds = []*kind{
	{
		name:      dsl.Histogram,
		own:       []string{"interval", "mode"},
		intervals: []string{"interval"},
		usual:     rawjson.Members(`{"field":"field","interval":1}`),
		lowest:    "-1e300",
	},
	{
		name:      dsl.DateHistogram,
		own:       []string{"calendar_interval", "fixed_interval", "origin", "time_zone"},
		intervals: []string{"calendar_interval", "fixed_interval", "interval"},
		usual:     rawjson.Members(`{"field":"field","calendar_interval":"1d"}`),
		lowest:    "0",
	},
}

func parseKind(name string) (*kind, error) {
	if at := slices.IndexFunc(kinds, func(k *kind) bool { return k.name == name }); at >= 0 {
		return kinds[at], nil
	}
	return nil, fmt.Errorf("unknown type %q: expected %s", name, strings.Join(dsl.Intercepted(), " or "))
}

func (k *kind) options() []string {
	return slices.Sorted(slices.Values(slices.Concat(commonOptions, k.own)))
}

// rivals returns the options that cannot stand beside the named one.
func (k *kind) rivals(option string) []string {
	switch {
	case option == "bins":
		return append(slices.Clone(k.intervals), "offset")
	case option == "offset":
		return []string{"bins"}
	case slices.Contains(k.intervals, option):
		others := slices.DeleteFunc(slices.Clone(k.intervals), func(name string) bool { return name == option })
		return append(others, "bins")
	}
	return nil
}

// isBinning reports whether the option is one of those of which an aggregation needs exactly one.
func (k *kind) isBinning(option string) bool {
	return option == "bins" || slices.Contains(k.intervals, option)
}

// fits reports whether the option goes with the aggregation's way of binning.
func (k *kind) fits(aggregation rawjson.Object, option rawjson.Member) bool {
	if option.Name != "origin" {
		return !slices.ContainsFunc(k.rivals(option.Name), aggregation.Has)
	}
	// Only the engine knows which intervals can start on that day.
	binning := slices.DeleteFunc(slices.Clone(aggregation), func(m rawjson.Member) bool {
		return !k.isBinning(m.Name) && m.Name != "time_zone"
	})
	return k.tryOut(append(binning, option), agg.Modern) == nil
}

// tryOut has the engine read the options, with stand-ins for what a client would add to them.
func (k *kind) tryOut(given rawjson.Object, mode agg.Mode) error {
	client := options{kind: k, defaults: k.usual}
	if given.Has("tails") {
		client.defaults = client.defaults.With("hard_bounds", rawjson.Wrap("min", k.lowest))
	}
	// An order can name sub-aggregations, which only a request has.
	body := dsl.EditMember(client.apply(given).String(), "order", func(order string) string {
		return dsl.EditEach(order, func(criterion string) string {
			return dsl.EditMembers(criterion, func(m *rawjson.Member) { m.Name = "_count" })
		})
	})

	// With no cluster to leave a doubtful option to, the engine says what is wrong with it.
	_, err := agg.Parse(rawjson.Wrap("h", rawjson.Wrap(k.name, body)), agg.Options{Mode: mode, Standalone: true})
	if err != nil {
		return errors.New(strings.TrimPrefix(err.Error(), "["+k.name+"] aggregation [h]: "))
	}
	return nil
}
