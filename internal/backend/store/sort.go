package store

import (
	"cmp"
	"math"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/backend/store/mapping"
	"github.com/histoproxy/histoproxy/internal/backend/store/table"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/elastic/javafmt"
	"github.com/histoproxy/histoproxy/internal/elastic/options"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

const maxSortFields = 32

// sortField is one criterion of a search's order.
type sortField struct {
	name                     string
	descending, missingFirst bool
	// greatest says that a document sorts by its greatest value, and not its least.
	greatest bool
	// unmappedType stands in for the type in an index that lacks the field. Empty makes that an error.
	unmappedType string
}

// parseSort reads the criteria of the body and then of the URL. It returns nil for the default order.
func parseSort(body gjson.Result, param string) ([]sortField, error) {
	var criteria rawjson.Object
	for _, item := range body.Array() {
		if item.IsObject() {
			criteria = append(criteria, rawjson.Members(item.Raw)...)
		} else {
			criteria = append(criteria, rawjson.Member{Name: item.String(), Raw: "{}"})
		}
	}
	for _, item := range commaList(param) {
		name, order, _ := strings.Cut(item, ":")
		criteria = append(criteria, rawjson.Member{Name: name, Raw: rawjson.Quote(order)})
	}
	if len(criteria) > maxSortFields {
		return nil, apierr.NeedsCluster("sorting by more than %d fields", maxSortFields)
	}
	var fields []sortField
	for _, m := range criteria {
		field, err := parseSortField(m.Name, m.Value())
		if err != nil {
			return nil, err
		}
		fields = append(fields, field)
	}
	if len(fields) == 1 && fields[0].name == "_score" && fields[0].descending {
		return nil, nil
	}
	return fields, nil
}

func parseSortField(name string, spec gjson.Result) (sortField, error) {
	if mapping.IsMetadata(name) || slices.Contains([]string{"_script", "_geo_distance", "_shard_doc"}, name) {
		return sortField{}, apierr.NeedsCluster("sorting by [%s]", name)
	}
	if !spec.IsObject() {
		spec = gjson.Parse(rawjson.Wrap("order", spec.Raw))
	}

	given := options.Read(name, spec.Raw)
	order := strings.ToLower(given.Value("order").String())
	mode := given.Value("mode").String()
	missing := given.Value("missing").String()
	unmappedType := given.Value("unmapped_type").String()
	err := apierr.OfOptions("the sort on ["+name+"]", given)
	switch {
	case order != "" && order != "asc" && order != "desc":
		err = apierr.Malformed("the order of the sort on [%s] must be asc or desc, not [%s]", name, order)
	case mode != "" && mode != "min" && mode != "max":
		err = apierr.NeedsCluster("the sort mode [%s]", mode)
	case missing != "" && missing != "_first" && missing != "_last":
		err = apierr.NeedsCluster("[missing: %s] in a sort", missing)
	}

	descending := order == "desc" || order == "" && name == "_score"
	return sortField{
		name: name, descending: descending, missingFirst: missing == "_first",
		greatest: mode == "max" || mode == "" && descending, unmappedType: unmappedType,
	}, err
}

// sortValue is what a document sorts by.
type sortValue struct {
	fieldType string
	key       int64
	term      string
	// missing is 1 or -1 for a document without a keyword, which sorts above or below all others.
	missing int
}

// absent returns the value of a document that lacks the field: the end of its type's range.
func (f sortField) absent(fieldType string) sortValue {
	sign := 1
	if f.descending != f.missingFirst {
		sign = -1
	}
	v := sortValue{fieldType: fieldType, key: math.MaxInt64}
	switch {
	case mapping.KindOf(fieldType) == table.Term:
		return sortValue{fieldType: fieldType, missing: sign}
	case fieldType == mapping.DateNanos && sign < 0:
		return sortValue{fieldType: fieldType}
	case mapping.KindOf(fieldType) == table.Float:
		v.key = table.FloatKey(math.Inf(1))
	case fieldType == mapping.Integer || fieldType == mapping.Short || fieldType == mapping.Byte:
		v.key = math.MaxInt32
	}
	if sign < 0 {
		v.key = ^v.key
	}
	return v
}

// widen returns the number that a key of the given type stands for.
func widen(fieldType string, key int64) float64 {
	switch {
	case mapping.KindOf(fieldType) == table.Float:
		return table.KeyFloat(key)
	case fieldType == mapping.UnsignedLong:
		return float64(unsigned(key))
	}
	return float64(key)
}

func unsigned(key int64) uint64 { return uint64(key) ^ 1<<63 }

// alike reports whether the keys of two types mean the same.
func alike(a, b string) bool {
	isSigned := a != mapping.UnsignedLong && b != mapping.UnsignedLong
	return a == b || isSigned && mapping.KindOf(a) == mapping.KindOf(b)
}

func (v sortValue) compare(w sortValue) int {
	if !alike(v.fieldType, w.fieldType) {
		return cmp.Compare(widen(v.fieldType, v.key), widen(w.fieldType, w.key))
	}
	return cmp.Or(cmp.Compare(v.missing, w.missing), cmp.Compare(v.key, w.key), strings.Compare(v.term, w.term))
}

func (v sortValue) json() string {
	switch number := table.KeyFloat(v.key); {
	case v.missing != 0:
		return "null"
	case v.fieldType == mapping.UnsignedLong:
		return strconv.FormatUint(unsigned(v.key), 10)
	case mapping.KindOf(v.fieldType) == table.Term:
		return rawjson.Quote(v.term)
	case mapping.KindOf(v.fieldType) == table.Int:
		return strconv.FormatInt(v.key, 10)
	case math.IsInf(number, 0):
		return rawjson.Quote(javafmt.Double(number))
	case v.fieldType == mapping.Float || v.fieldType == mapping.HalfFloat:
		shortest, _ := strconv.ParseFloat(strconv.FormatFloat(number, 'g', -1, 32), 64)
		return javafmt.Double(shortest)
	default:
		return javafmt.Double(number)
	}
}

// sorter reads one criterion's values in one index.
type sorter struct {
	sortField
	fieldType, path string
	terms           []string
	// segment and column are those being read.
	segment *table.Segment
	column  agg.Column
}

func (f sortField) in(ix *index) (sorter, error) {
	s := sorter{sortField: f, fieldType: f.unmappedType}
	switch field := ix.mapping.Field(f.name); {
	case f.name == "_score":
		s.fieldType = mapping.Float
	case f.name == "_doc":
		s.fieldType = mapping.Long
	case field != nil && field.Type == mapping.Text:
		return s, textHasNoValues(f.name)
	case field != nil && field.Type != mapping.Object:
		s.fieldType, s.path = field.Type, field.Path
		s.terms = ix.rows.Terms[field.Path]
	case f.unmappedType == "":
		return s, apierr.New(http.StatusBadRequest, "query_shard_exception",
			"No mapping found for [%s] in order to sort on", f.name)
	}
	return s, nil
}

func textHasNoValues(name string) error {
	return apierr.BadRequest("Fielddata is disabled on [%s]: a text field cannot be sorted or aggregated on. "+
		"Use a keyword field, such as [%[1]s.keyword].", name)
}

func (s *sorter) value(row int) sortValue {
	v := sortValue{fieldType: s.fieldType}
	start, end := table.Span(&s.column, row)
	at := start
	if s.greatest {
		at = end - 1
	}
	switch {
	case s.name == "_score":
		v.key = table.FloatKey(1)
	case s.name == "_doc":
		v.key = int64(s.segment.Seqs[row])
	case start == end:
		return s.absent(s.fieldType)
	case s.column.Floats != nil:
		v.key = table.FloatKey(s.column.Floats[at])
	case s.terms == nil:
		v.key = s.column.Ints[at]
	default:
		// A row's terms are in the order of their texts.
		v.term = s.terms[s.column.Ints[at]]
	}
	return v
}
