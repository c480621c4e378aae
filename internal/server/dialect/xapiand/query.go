package xapiand

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/server/dialect"
)

// maxQueryBytes bounds a call's translated queries, which can be far larger than the call:
// each value repeats its field's path, and an _xor doubles with each level of nesting.
const maxQueryBytes = 4 << 20

// spend counts bytes against maxQueryBytes.
func (t *translator) spend(bytes int) error {
	t.spent += bytes
	if t.spent > maxQueryBytes {
		return apierr.BadRequest("the query is too large: its translation passes %d bytes", maxQueryBytes)
	}
	return nil
}

func (t *translator) topQuery(query gjson.Result) (string, error) {
	if !query.Exists() {
		return dsl.MatchAll, nil
	}
	return t.operator("_and", "", query)
}

// operator joins everything under value, through any depth of objects and arrays, with op.
func (t *translator) operator(op, field string, value gjson.Result) (string, error) {
	operands, err := t.operands(field, value)
	if err != nil {
		return "", err
	}
	return t.join(op, operands...)
}

func (t *translator) operands(field string, value gjson.Result) ([]string, error) {
	if err := t.spend(len(field)); err != nil {
		return nil, err
	}
	if !value.IsObject() && !value.IsArray() {
		query, err := t.leaf(field, value)
		return []string{query}, cmp.Or(err, t.spend(len(query)))
	}
	var all []string
	var err error
	value.ForEach(func(key, value gjson.Result) bool {
		more := make([]string, 1)
		switch name := key.Str; {
		case key.Type != gjson.String, name == "_value":
			more, err = t.operands(field, value)
		case slices.Contains([]string{"_and", "_or", "_xor", "_and_maybe", "_not", "_and_not"}, name):
			more[0], err = t.operator(name, field, value)
		case name == "_in":
			more[0], err = t.within(field, value)
		case name == "" || name[0] == '_' && name != "_id":
			err = apierr.BadRequest("'%s' is not supported in a query: "+
				"expected a field, _value, _in, _and, _or, _xor, _and_maybe, _not or _and_not", name)
		default:
			more, err = t.operands(strings.TrimPrefix(field+"."+name, "."), value)
		}
		all = append(all, more...)
		return err == nil
	})
	return all, err
}

func (t *translator) join(op string, operands ...string) (string, error) {
	switch {
	case len(operands) == 0 && (op == "_or" || op == "_xor"):
		return dsl.MatchNone, nil
	case len(operands) == 0:
		return dsl.MatchAll, nil
	case op == "_not" || op == "_and_not":
		return dsl.NoneOf(operands...), nil
	case len(operands) == 1:
		return operands[0], nil
	case op == "_or":
		return dsl.AnyOf(operands...), nil
	case op == "_xor":
		return t.xor(operands)
	case op == "_and_maybe":
		return boolWith(operands[0], "should", operands[1:]...), nil
	}
	return dsl.Bool("must", operands...), nil
}

// xor matches the documents that match an odd number of the operands.
func (t *translator) xor(operands []string) (string, error) {
	if len(operands) == 1 {
		return operands[0], nil
	}
	a, err := t.xor(operands[:len(operands)/2])
	if err != nil {
		return "", err
	}
	b, err := t.xor(operands[len(operands)/2:])
	if err != nil {
		return "", err
	}
	return dsl.AnyOf(boolWith(a, "must_not", b), boolWith(b, "must_not", a)), t.spend(len(a) + len(b))
}

func boolWith(must, occur string, clauses ...string) string {
	body := rawjson.Object{}.With("must", rawjson.Array(must)).With(occur, rawjson.Array(clauses...))
	return rawjson.Wrap("bool", body.String())
}

func (t *translator) leaf(field string, value gjson.Result) (string, error) {
	switch {
	case value.Type == gjson.Null:
		return "", apierr.BadRequest("a query cannot hold null")
	case field != "":
		return t.equal(field, value), nil
	case value.Type == gjson.String:
		return t.queryString(value.Str)
	}
	return "", apierr.BadRequest("the value %s in a query needs a field", value.Raw)
}

func (t *translator) equal(field string, value gjson.Result) string {
	if field == "_id" {
		return dsl.OnField("ids", "values", rawjson.Array(rawjson.Quote(value.String())))
	}
	kind := t.kind(field)
	prefix, starred := strings.CutSuffix(value.Str, "*")
	caseless := func(text string) string {
		return rawjson.Object{}.With("value", rawjson.Quote(text)).With("case_insensitive", "true").String()
	}
	switch {
	case value.Str == "*":
		return dsl.Exists(field)
	case starred && (kind == dialect.Keyword || kind == dialect.Text):
		return dsl.OnField("prefix", field, caseless(prefix))
	case kind == dialect.Keyword:
		return dsl.OnField("term", field, caseless(value.String()))
	case kind == dialect.Text:
		return dsl.OnField("match", field, value.Raw)
	case kind == dialect.Date:
		return t.between(field, value, value)
	}
	return dsl.OnField("term", field, value.Raw)
}

// within translates an _in, which holds a _range or the text "from..to".
func (t *translator) within(field string, value gjson.Result) (string, error) {
	if field == "" {
		return "", apierr.BadRequest("'_in' needs a field")
	}
	if from, to, ok := strings.Cut(value.Str, ".."); ok {
		return t.between(field, word(from), word(to)), nil
	}

	in := readObject("'_in' of '"+field+"'", value)
	in.Require("_range")
	bounds := readObject("'_range' of '"+field+"'", in.Value("_range"))
	from, to := bounds.Value("_from"), bounds.Value("_to")
	for _, bound := range bounds.Members() {
		if kind := bound.Value().Type; kind != gjson.Number && kind != gjson.String {
			bounds.Failf("'%s' must be a number or a string, not %s", bound.Name, bound.Raw)
		}
	}
	return t.between(field, from, to), cmp.Or(in.mistake(), bounds.mistake())
}

// between matches the values from one bound to the other, both included. An absent one is open.
func (t *translator) between(field string, from, to gjson.Result) string {
	kind := t.kind(field)
	var bounds rawjson.Object
	add := func(name string, bound gjson.Result) {
		at, isTime := dialect.ParseTime(bound.Str)
		switch {
		case kind == dialect.Date && isTime:
			bounds = bounds.With(name, strconv.FormatInt(at.UnixMilli(), 10)).With("format", `"epoch_millis"`)
		case kind == dialect.Date && bound.Type == gjson.Number:
			bounds = bounds.With(name, backendNumber(bound, kind)).With("format", `"epoch_millis"`)
		case bound.Exists():
			bounds = bounds.With(name, bound.Raw)
		}
	}
	add("gte", from)
	add("lte", to)
	if bounds == nil {
		return dsl.Exists(field)
	}
	return dsl.Range(t.fields.Verbatim(field), bounds)
}
