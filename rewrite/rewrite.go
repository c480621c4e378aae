// Package rewrite changes Elasticsearch searches by an operator's rules. It does no I/O.
//
// A rule has a match and one or more actions. Every rule is matched against the request as the
// client sent it, and those that match apply in order.
package rewrite

import (
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/elastic/es2"
)

// Rules is a list of rules, safe for concurrent use. A nil *Rules has none.
type Rules struct {
	list []*rule
}

// Request is one search: a call of _search, or an item of _msearch.
type Request struct {
	// Index is the target as the client wrote it, with percent-escapes decoded. Empty means all.
	Index string
	// Type holds the mapping types that an Elasticsearch 2.x client named, separated by commas.
	Type string
	// Params holds the URL parameters, or the options in an _msearch header.
	Params url.Values
	// Header holds the HTTP headers. Rules only read it.
	Header http.Header
	// Body is a valid JSON object without comments or duplicate names, or empty.
	Body []byte
	// Count marks a call of _count, to which rules apply only if one of them translates it.
	Count bool
}

// Result is what the rules make of a Request.
type Result struct {
	// Request is the request to run.
	Request
	// Applied names the rules that applied, in order.
	Applied []string
	// Changed reports whether Request differs from the client's. If so, its Type is empty.
	Changed bool
	// Pass asks that the client's request be relayed untouched.
	Pass bool
	// Source is "auto", "local" or "backend", or empty if no rule chose one.
	Source string
	// Mode, unless empty, is the mode of the histograms that name none.
	Mode agg.Mode
	// ES2 reports that the client speaks Elasticsearch 2.x, so that the answer must go through Response.
	ES2 bool

	reply es2.Reply
	// root is the tree of a translated search that Adapt has yet to finish.
	root *dsl.Node
}

// roomToGrow is what rules add to a usual body, in bytes.
const roomToGrow = 256

// Len returns the number of rules.
func (r *Rules) Len() int {
	if r == nil {
		return 0
	}
	return len(r.list)
}

// MayApply reports whether some rule could apply to a request with that target and those
// headers, whatever its body.
func (r *Rules) MayApply(index string, header http.Header) bool {
	if r.Len() == 0 {
		return false
	}
	indices := strings.Split(index, ",")
	return slices.ContainsFunc(r.list, func(rule *rule) bool { return rule.match.request(indices, header) })
}

// Apply runs the rules on a request, which it does not modify. If a rule rejects the request or
// cannot translate it, the error is an *agg.Error, and the result's Applied is still filled.
func (r *Rules) Apply(req Request) (Result, error) {
	if !r.MayApply(req.Index, req.Header) {
		return Result{Request: req}, nil
	}
	return r.ApplyTree(req, dsl.Parse(string(req.Body)), nil)
}

// ApplyTree is Apply for the proxy, which has parsed the request's body into root. It edits root in
// place, to match the result's Body. The mapping may be nil; it is asked only about the field of a
// terms or missing aggregation that stands between one with no field and another that has one.
func (r *Rules) ApplyTree(req Request, root *dsl.Node, mapping dsl.Mapping) (Result, error) {
	res := Result{Request: req}
	if !r.MayApply(req.Index, req.Header) {
		return res, nil
	}
	matches := r.matches(req, root, mapping)
	translated := slices.ContainsFunc(matches, func(m matched) bool { return m.translate })
	if len(matches) == 0 || req.Count && !translated {
		return res, nil
	}

	for _, m := range matches {
		switch {
		case m.pass:
			return Result{Request: req, Applied: []string{m.name}, Pass: true}, nil
		case m.reject != "":
			return Result{Request: req, Applied: []string{m.name}}, refusal(m.reject)
		}
		res.Applied = append(res.Applied, m.name)
	}

	// Translating comes first, so that the other actions need to know only the modern language.
	if translated {
		if err := res.translate(root); err != nil {
			return res, err
		}
	}
	for _, m := range matches {
		m.apply(&res, mapping)
	}
	if root.Changed() {
		res.Body = root.Append(make([]byte, 0, len(req.Body)+roomToGrow))
		res.Changed = true
	}
	res.Changed = res.Changed || res.Index != req.Index
	if res.Changed && res.Type != "" {
		return res, refusal("a rule changes this search, but its mapping type [" + res.Type + "] " +
			"needs a rule with [translate: es2]")
	}
	return res, nil
}

// matched is a rule with the aggregations that it matches in one request.
type matched struct {
	*rule
	aggs []*dsl.Node
}

func (r *Rules) matches(req Request, root *dsl.Node, mapping dsl.Mapping) []matched {
	aggs := root.Descendants()
	fields := make([]string, len(aggs))
	for i, node := range aggs {
		fields[i] = mapping.Field(node)
	}

	var matches []matched
	indices := strings.Split(req.Index, ",")
	for _, rule := range r.list {
		if !rule.match.request(indices, req.Header) {
			continue
		}
		m := matched{rule: rule}
		for i, node := range aggs {
			if rule.match.aggregation(node, fields[i]) {
				m.aggs = append(m.aggs, node)
			}
		}
		if m.applies() {
			matches = append(matches, m)
		}
	}
	return matches
}

// applies reports whether the rule's match holds and one of its actions has something to act on.
func (m matched) applies() bool {
	switch {
	case m.actsOnRequest():
		return len(m.aggs) > 0 || !m.match.namesAggregations()
	case len(m.fields) > 0:
		return len(m.aggs) > 0
	}
	return slices.ContainsFunc(m.aggs, m.options.actOn)
}

func (m matched) apply(res *Result, mapping dsl.Mapping) {
	if m.source != "" {
		res.Source = string(m.source)
	}
	res.Index = m.indices.inTarget(res.Index)
	m.fields.inAggregations(m.aggs, mapping)
	for _, node := range m.aggs {
		if m.options.actOn(node) {
			node.Options = m.options.apply(node.Options)
		}
	}
}

func refusal(reason string) error {
	return &agg.Error{Type: "illegal_argument_exception", Reason: reason}
}
