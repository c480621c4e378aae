package plot

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// The names of the groups that stand for no single value.
const (
	otherValues = "(other values)"
	noValue     = "(no value)"
)

// chooseGroups gives the histogram a group for each of the most frequent values of --by, in their
// order, and for the documents that those leave out. It returns the JSON query of each.
//
// The groups are counted by these queries and not by terms, whose counts a cluster approximates.
func (d dataset) chooseGroups(ctx context.Context, h *Histogram, q Query) ([]string, error) {
	by, err := d.fields.toGroupBy(q.opts.By)
	if err != nil {
		return nil, err
	}
	h.By = by.name

	ofField := rawjson.Object{}.With("field", rawjson.Quote(by.name))
	_, answer, err := d.source.aggregate(ctx, rawjson.Object{}.
		With("frequent", rawjson.Wrap("terms", ofField.With("size", strconv.Itoa(q.opts.Groups)).String())).
		With("without", rawjson.Wrap("missing", ofField.String())))
	if err != nil {
		return nil, fmt.Errorf("--by: %w", err)
	}

	terms := answer.Get("frequent.buckets").Array()
	slices.SortFunc(terms, func(a, b gjson.Result) int {
		return cmp.Or(cmp.Compare(a.Get("key").Num, b.Get("key").Num), strings.Compare(a.Get("key").Str, b.Get("key").Str))
	})

	var filters []string
	for _, term := range terms {
		value := cmp.Or(term.Get("key_as_string").Raw, term.Get("key").Raw)
		h.Groups = append(h.Groups, Group{Name: groupName(term, by), Key: value})
		filters = append(filters, dsl.OnField("term", by.name, value))
	}

	exists := dsl.Exists(by.name)
	if answer.Get("frequent.sum_other_doc_count").Int() > 0 {
		h.Groups = append(h.Groups, Group{Name: otherValues})
		filters = append(filters, dsl.AllOf(exists, dsl.NoneOf(filters...)))
	}
	if answer.Get("without.doc_count").Int() > 0 {
		h.Groups = append(h.Groups, Group{Name: noValue})
		filters = append(filters, dsl.NoneOf(exists))
	}
	return filters, nil
}

func groupName(term gjson.Result, by field) string {
	key := term.Get("key")
	switch {
	case by.isDate():
		return strings.TrimSuffix(term.Get("key_as_string").Str, "T00:00:00.000Z")
	case term.Get("key_as_string").Exists():
		return term.Get("key_as_string").Str
	case key.Type == gjson.Number:
		return shorten(key.Raw, allDigits)
	}
	return key.Str
}
