package xapiand

import (
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/server/dialect"
)

// aggregation is one translated aggregation.
type aggregation struct {
	name string
	// id is the name that the engine knows it by.
	id string
	// request is its JSON for the engine, less its children.
	request  rawjson.Object
	children aggregations
	// numbers lists the members of its result that buckets can be sorted by.
	numbers []string
	// single is set if its result is one bucket, so that a sort path can lead through it.
	single bool
	// read turns the engine's result into Xapiand's.
	read func(result gjson.Result) (string, error)
}

// aggregations are the aggregations that share a parent.
type aggregations []aggregation

// aggregations translates what the parent has under _aggregations or _aggs.
func (t *translator) aggregations(parent rawjson.Object) (aggregations, error) {
	key := "_aggs"
	if parent.Has("_aggregations") {
		key = "_aggregations"
	}
	if parent.Has(key) && !parent.Get(key).IsObject() {
		return nil, apierr.BadRequest("'%s' must be an object", key)
	}
	var all aggregations
	for i, m := range rawjson.Members(parent.Get(key).Raw) {
		a, err := t.aggregation(m)
		if err != nil {
			return nil, err
		}
		a.name = m.Name
		a.id = engineName(m.Name, i)
		all = append(all, a)
	}
	return all, nil
}

// engineName keeps a name, for rules to match, unless Elasticsearch refuses it or uses it in buckets.
func engineName(name string, position int) string {
	reserved := []string{
		"key", "key_as_string", "doc_count", "doc_count_error_upper_bound", "meta",
		"from", "from_as_string", "to", "to_as_string", "percent", "cumulative_percent",
	}
	if strings.ContainsAny(name, "[]>") || slices.Contains(reserved, name) {
		return "_" + strconv.Itoa(position)
	}
	return name
}

func (t *translator) aggregation(m rawjson.Member) (aggregation, error) {
	if m.Name == "" || m.Name[0] == '_' {
		return aggregation{}, apierr.BadRequest("'%s' cannot name an aggregation: "+
			"a name is not empty and does not begin with '_'", m.Name)
	}
	members := rawjson.Members(m.Raw)
	types := members.Without("_aggs", "_aggregations")
	if len(types) != 1 {
		return aggregation{}, apierr.BadRequest("the aggregation '%s' must be an object "+
			"with exactly one type, such as _histogram", m.Name)
	}
	children, err := t.aggregations(members)
	if err != nil {
		return aggregation{}, err
	}
	kind, body := types[0].Name, types[0].Value()
	owner := "'" + kind + "' of '" + m.Name + "'"
	switch kind {
	case "_histogram":
		return t.histogram(owner, body, children)
	case "_range":
		return t.ranges(owner, body, children)
	case "_values", "_value":
		return t.values(owner, body, children, true)
	case "_terms", "_term":
		return t.values(owner, body, children, false)
	case "_filter":
		return t.filter(body, children)
	}
	a, err := t.metric(owner, kind, body)
	if err == nil && len(children) > 0 {
		err = apierr.BadRequest("%s: a metric cannot have sub-aggregations", owner)
	}
	return a, err
}

// field reads an aggregation's _field, and returns the one that the engine is to read instead.
func (t *translator) field(o object) (string, dialect.Kind) {
	o.Require("_field")
	name := o.Text("_field")
	kind := t.kind(name)
	if name == "" || kind == dialect.Unmapped && !t.draft {
		o.Failf("the field '%s' has not been indexed", name)
	}
	return t.fields.Verbatim(name), kind
}

func (t *translator) numericField(o object) (string, dialect.Kind) {
	field, kind := t.field(o)
	isNumeric := kind == dialect.Integer || kind == dialect.Float || kind == dialect.Date
	if !t.draft && !isNumeric {
		name := o.Text("_field")
		o.Failf("the field '%s' is of type %s, not numeric", name, t.fields[name].Type)
	}
	return field, kind
}

// onField returns the request for an aggregation of the given type over a field.
func onField(kind, field string, more rawjson.Object) rawjson.Object {
	return rawjson.Object{}.With(kind, append(rawjson.Object{}.With("field", rawjson.Quote(field)), more...).String())
}

// addTo returns the parent's request with the aggregations in it.
func (all aggregations) addTo(parent rawjson.Object) rawjson.Object {
	if len(all) == 0 {
		return parent
	}
	var requests rawjson.Object
	for _, a := range all {
		requests = append(requests, rawjson.Member{Name: a.id, Raw: a.children.addTo(a.request).String()})
	}
	return parent.With("aggs", requests.String())
}

// read returns Xapiand's form of a bucket: its count, and the result of each aggregation in it.
func (all aggregations) read(docCount string, bucket gjson.Result) (rawjson.Object, error) {
	results := rawjson.Object{}.With("_doc_count", docCount)
	if len(all) == 0 {
		return results, nil
	}
	members := rawjson.Members(bucket.Raw)
	for _, a := range all {
		if !members.Has(a.id) {
			return nil, apierr.New(http.StatusBadGateway, "exception", "the backend's answer lacks the aggregation '%s'", a.name)
		}
		result, err := a.read(members.Get(a.id))
		if err != nil {
			return nil, err
		}
		results = append(results, rawjson.Member{Name: a.name, Raw: result})
	}
	return results, nil
}

// docCount returns the text of a bucket's count.
func docCount(bucket gjson.Result) string {
	return strconv.FormatInt(bucket.Get("doc_count").Int(), 10)
}
