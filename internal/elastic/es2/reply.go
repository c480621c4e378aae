package es2

import (
	"net/url"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// Reply turns the answer to one search into the shape that 2.x gave it.
type Reply struct {
	// docType is the _type of every hit.
	docType string
	aggs    []*dsl.Node
	// hitless marks a search of size 0.
	hitless bool
	// restorers is what Adapt left to do for each aggregation.
	restorers map[*dsl.Node]restorer
}

// NewReply returns the Reply to a translated search of the given mapping types.
func NewReply(types string, root *dsl.Node, params url.Values) Reply {
	if types == "" || types == "_all" || strings.ContainsAny(types, ",*") {
		types = "_doc"
	}
	size := root.Options.Get("size").String()
	if params.Has("size") {
		size = params.Get("size")
	}
	return Reply{docType: types, aggs: root.Children, hitless: size == "0"}
}

// Translate returns the 2.x form of a search's or a scroll's answer.
func (r Reply) Translate(answer string) string {
	return dsl.EditMembers(answer, func(m *rawjson.Member) {
		switch m.Name {
		case "_scroll_id":
			m.Raw = rawjson.Quote(r.markScroll(m.Value().Str))
		case "hits":
			m.Raw = r.maxScore(r.hits(m.Raw))
		case "aggregations":
			m.Raw = r.aggregations(m.Raw, r.aggs)
		}
	})
}

func (r Reply) hits(hits string) string {
	return dsl.EditMembers(hits, func(m *rawjson.Member) {
		switch m.Name {
		case "total":
			if value := m.Value().Get("value"); value.Exists() {
				m.Raw = value.Raw
			}
		case "hits":
			m.Raw = dsl.EditEach(m.Raw, r.hit)
		}
	})
}

// maxScore gives the score of no hits as 2.x did: zero if none were asked for, else null.
func (r Reply) maxScore(hits string) string {
	if gjson.Get(hits, "total").Raw != "0" && !r.hitless {
		return hits
	}
	return dsl.EditMember(hits, "max_score", func(string) string {
		if r.hitless {
			return "0.0"
		}
		return "null"
	})
}

func (r Reply) hit(hit string) string {
	members := rawjson.Members(hit).Without("_type")
	afterIndex := 1 + slices.IndexFunc(members, func(m rawjson.Member) bool { return m.Name == "_index" })
	members = slices.Insert(members, afterIndex, rawjson.Member{Name: "_type", Raw: rawjson.Quote(r.docType)})
	return edited(members, "inner_hits", func(named string) string {
		return dsl.EditValues(named, func(inner string) string { return dsl.EditMember(inner, "hits", r.hits) })
	}).String()
}

// aggregations translates the results that an object holds. The request says which member is
// what, since a name or a document can look like anything.
func (r Reply) aggregations(holder string, nodes []*dsl.Node) string {
	if len(nodes) == 0 {
		return holder
	}
	return dsl.EditMembers(holder, func(m *rawjson.Member) {
		_, untyped, typed := strings.Cut(m.Name, "#")
		i := slices.IndexFunc(nodes, func(n *dsl.Node) bool { return n.Name == m.Name || typed && n.Name == untyped })
		if i >= 0 {
			m.Raw = r.aggregation(m.Raw, nodes[i])
		}
	})
}

func (r Reply) aggregation(result string, node *dsl.Node) string {
	result = withoutEmptyMeta(node, result)
	switch {
	case node.Kind == "top_hits":
		return dsl.EditMember(result, "hits", r.hits)
	case len(node.Children) == 0 && !gjson.Get(result, "buckets").Exists():
		return Metric(node.Kind, r.restore(node, rawjson.Members(result))).String()
	case gjson.Get(result, "doc_count").Type == gjson.Number:
		return r.aggregations(result, node.Children)
	}
	return dsl.EditMember(result, "buckets", func(buckets string) string {
		if gjson.Parse(buckets).IsArray() {
			return dsl.EditEach(buckets, func(bucket string) string {
				return r.bucket(node, rawjson.Members(bucket)).String()
			})
		}
		return dsl.EditMembers(buckets, func(m *rawjson.Member) { *m = r.keyedBucket(node, *m) })
	})
}

// withoutEmptyMeta removes the meta that OpenSearch 3 and Elasticsearch 7.17 give some filters unasked.
func withoutEmptyMeta(node *dsl.Node, result string) string {
	if node.Meta() != "" || gjson.Get(result, "meta").Raw != "{}" {
		return result
	}
	return rawjson.Members(result).Without("meta").String()
}

func (r Reply) restore(node *dsl.Node, result rawjson.Object) rawjson.Object {
	if restore := r.restorers[node]; restore != nil {
		return restore(result)
	}
	return result
}

func (r Reply) bucket(node *dsl.Node, bucket rawjson.Object) rawjson.Object {
	bucket = r.restore(node, bucket)
	if node.Kind == "range" || node.Kind == "geo_distance" {
		bucket = withEndsAsText(bucket)
	}
	if len(node.Children) == 0 {
		return bucket
	}
	return rawjson.Members(r.aggregations(bucket.String(), node.Children))
}

// keyedBucket translates a bucket together with its name, which is its key as text.
func (r Reply) keyedBucket(node *dsl.Node, named rawjson.Member) rawjson.Member {
	bucket := rawjson.Members(named.Raw)
	if bucket.Has("key") {
		bucket = r.bucket(node, bucket)
		return rawjson.Member{Name: orElse(bucket.Get("key_as_string").Str, named.Name), Raw: bucket.String()}
	}
	bucket = r.bucket(node, bucket.With("key", rawjson.Quote(named.Name)))
	name := orElse(bucket.Get("key_as_string").Str, bucket.Get("key").String())
	return rawjson.Member{Name: name, Raw: bucket.Without("key", "key_as_string").String()}
}

// withEndsAsText adds the ends of a range as text, which 2.x gave even without a format.
func withEndsAsText(bucket rawjson.Object) rawjson.Object {
	for _, end := range []string{"from", "to"} {
		if value := bucket.Get(end); value.Type == gjson.Number && !bucket.Has(end+"_as_string") {
			bucket = bucket.With(end+"_as_string", rawjson.Quote(value.Raw))
		}
	}
	return bucket
}
