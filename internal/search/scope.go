package search

import (
	"crypto/sha256"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// Scope is the part of a search that decides which documents it aggregates, and who asks. Each
// call that the proxy makes on its own account is a scope with further members. Its methods return copies.
type Scope struct {
	Index  string
	Params url.Values
	Header http.Header
	Body   rawjson.Object
	// AllowsPartial lets calls succeed without some shards.
	AllowsPartial bool

	verdict verdict
	// watched names a member that stops or observes the search, or is empty.
	watched  string
	warnings *warnings
}

// NewScope returns the scope of a request whose body has these members, and whose aggregations
// evaluate these queries.
func NewScope(req Request, body rawjson.Object, filters []string) Scope {
	s := Scope{Index: req.Index, Params: url.Values{}, Header: req.Header, warnings: new(warnings)}
	for _, name := range slices.Sorted(maps.Keys(req.Params)) {
		s.note(name, req.Params.Get(name))
	}
	for _, m := range body {
		s.note(m.Name, m.Raw)
	}
	for _, query := range filters {
		s.verdict.addQuery(query)
	}
	if strings.Contains(req.Index, "<") {
		s.verdict.raise(OnOutside, "date math in the target")
	} else if strings.Contains(req.Index, ":") {
		s.watched = "a remote cluster"
	}

	for name, values := range req.Params {
		if s.keeps(name) {
			s.Params[name] = values
		}
	}
	s.Body = slices.DeleteFunc(slices.Clone(body), func(m rawjson.Member) bool { return !s.keeps(m.Name) })
	if req.Params.Get("request_cache") == "false" {
		s.Params.Set("request_cache", "false")
	}
	return s
}

func (s *Scope) note(name, value string) {
	switch role := members[name]; {
	case role == unlisted:
		s.verdict.raise(OnRequest, name)
	case role == watches && value != "0" && value != "false":
		s.watched = "[" + name + "]"
	case name == "query":
		s.verdict.addQuery(value)
	case name == "q":
		s.verdict.addQuery(rawjson.Wrap("query_string", rawjson.Wrap("query", rawjson.Quote(value))))
	case name == "runtime_mappings":
		s.verdict.addOptions(name, gjson.Parse(value))
	}
}

// keeps reports whether a member is repeated in each call. Beside one that is not understood,
// any other may matter.
func (s Scope) keeps(name string) bool {
	if s.Understood() {
		return members[name] == selects
	}
	return name != "aggs" && name != "aggregations" && name != "rest_total_hits_as_int" && members[name] != watches
}

// Understood reports whether a call of the proxy's own, with a size and a sort of its own, sees the
// documents that the client's would.
func (s Scope) Understood() bool { return s.verdict.dependence < OnRequest }

// Obstacle names what keeps a scan from standing in for the search, or is empty.
func (s Scope) Obstacle() string {
	if !s.Understood() {
		return "[" + s.verdict.cause + "]"
	}
	return s.watched
}

// Cacheable reports whether the documents that the scope matches can only change when the indices
// searched do, and the client lets work be reused.
func (s Scope) Cacheable() bool {
	return s.verdict.dependence < OnOutside && !s.Snapshot() && s.Params.Get("request_cache") != "false"
}

// Analyzed reports whether an index's settings can change what the scope's queries match. The
// backend's request cache does not notice that.
func (s Scope) Analyzed() bool { return s.verdict.analyzed }

// Unfiltered reports whether the scope has no query to speak of.
func (s Scope) Unfiltered() bool {
	query := s.Body.Get("query")
	return !s.Params.Has("q") && (!query.Exists() || query.Get("match_all").Exists())
}

// Snapshot reports whether all searches in the scope see the same documents.
func (s Scope) Snapshot() bool { return s.Body.Has("pit") }

// Key identifies the scope's documents and the further parts given, for this caller alone.
func (s Scope) Key(parts ...[]string) string {
	digest := sha256.New()
	fmt.Fprintf(digest, "%x%q%q%q", Caller(s.Header), s.Index, s.Params.Encode(), parts)
	for _, m := range s.Body {
		fmt.Fprintf(digest, "%q", m.Name)
		digest.Write([]byte(rawjson.Compact(m.Raw)))
	}
	return string(digest.Sum(nil))
}

// TargetKey is a Key that leaves the body out, and so is the same for any query on the target.
func (s Scope) TargetKey(parts ...[]string) string {
	s.Body = nil
	return s.Key(parts...)
}

// WithParam returns the scope with a URL parameter set.
func (s Scope) WithParam(name, value string) Scope {
	params := url.Values{}
	maps.Copy(params, s.Params)
	params.Set(name, value)
	s.Params = params
	return s
}

// WithMember returns the scope with a member of the body set to a JSON text.
func (s Scope) WithMember(name, raw string) Scope {
	s.Body = s.Body.With(name, raw)
	return s
}

// OnOneCopy returns the scope with all its searches sent to the same copy of each shard,
// chosen by the key. Replicas refresh on their own, so a probe of one says nothing of another.
func (s Scope) OnOneCopy(key string) Scope {
	if s.Params.Has("preference") || s.Snapshot() {
		return s
	}
	return s.WithParam("preference", fmt.Sprintf("histoproxy-%.4x", key))
}

// Request returns a search of the scope's documents with further members in its body. The scope's
// own members win.
func (s Scope) Request(further rawjson.Object) Request {
	body := slices.Clone(s.Body)
	for _, m := range further {
		if !s.Body.Has(m.Name) {
			body = append(body, m)
		}
	}
	return Request{Index: s.Index, Params: s.Params, Header: s.Header, Body: body.Append(nil)}
}

// NoHits returns the members of a search that only aggregates.
func (s Scope) NoHits(aggs string) rawjson.Object {
	if !s.Understood() {
		return rawjson.Object{{Name: "aggs", Raw: aggs}}
	}
	return rawjson.Object{{Name: "size", Raw: "0"}, {Name: "aggs", Raw: aggs}}
}

// EveryDocument is an aggregation with one bucket of all that a search matches. Unlike a filter of
// match_all on Elasticsearch 8, it respects min_score.
const EveryDocument = `{"missing":{"field":"histoproxy_unmapped"}}`

// warnings gathers the Warning headers of all the calls in a scope and its copies.
type warnings struct {
	mu   sync.Mutex
	list []string
}

// NoteWarnings keeps the backend's warnings about a search in the scope, which holds the client's own text.
func (s Scope) NoteWarnings(header http.Header) {
	if s.warnings == nil || header["Warning"] == nil {
		return
	}
	s.warnings.mu.Lock()
	defer s.warnings.mu.Unlock()
	for _, warning := range header["Warning"] {
		if !slices.Contains(s.warnings.list, warning) {
			s.warnings.list = append(s.warnings.list, warning)
		}
	}
}

// Warnings returns those noted so far, each once.
func (s Scope) Warnings() []string {
	if s.warnings == nil {
		return nil
	}
	s.warnings.mu.Lock()
	defer s.warnings.mu.Unlock()
	return slices.Clone(s.warnings.list)
}
