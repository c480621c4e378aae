// Package msearch reads and writes the bodies of _msearch: pairs of lines in, an array out.
// It does not look into the searches.
package msearch

import (
	"bytes"
	"cmp"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// Item is one search as the client wrote it: two lines, without their ends.
type Item struct{ Header, Body []byte }

// Split cuts a body into its items. The separator is a newline, or 0xFF in SMILE.
func Split(body []byte, separator byte) ([]Item, error) {
	if len(body) > 0 && body[len(body)-1] != separator {
		return nil, apierr.BadRequest(`The msearch request must be terminated by a newline [\n]`)
	}
	body = bytes.TrimRight(body, " \t\r\n")
	body = bytes.TrimSuffix(body, []byte{separator})
	count := bytes.Count(body, []byte{separator}) + 1
	if count > 2*maxItems+1 {
		return nil, apierr.BadRequest("the msearch request has %d searches; the limit is %d", count/2, maxItems)
	}
	lines := bytes.Split(body, []byte{separator})
	// An empty first line is an empty header, unless that leaves a line over: old clients begin with one.
	if count%2 == 1 && isBlank(lines[0]) {
		lines = lines[1:]
	}
	if len(lines) == 0 {
		return nil, apierr.BadRequest("the msearch request has no searches")
	}
	if len(lines)%2 == 1 {
		return nil, apierr.BadRequest(
			"the msearch request has %d lines: each search needs a header and a body", len(lines))
	}
	items := make([]Item, len(lines)/2)
	for i := range items {
		items[i] = Item{Header: lines[2*i], Body: lines[2*i+1]}
	}
	return items, nil
}

// maxItems bounds the searches of one request, each of which costs far more memory than its text.
const maxItems = 65536

func isBlank(line []byte) bool { return len(bytes.TrimSpace(line)) == 0 }

// Join returns the body that holds the items.
func Join(items []Item) []byte {
	var body []byte
	for _, item := range items {
		header := item.Header
		if isBlank(header) {
			header = []byte("{}")
		}
		body = append(append(body, header...), '\n')
		body = append(append(body, item.Body...), '\n')
	}
	return body
}

// Target is where and how one search runs.
type Target struct {
	// Index and Type are comma-separated lists. Only Elasticsearch 2.x clients give a Type.
	Index, Type string
	// Params holds what _search takes as URL parameters.
	Params url.Values
}

// With returns the target of an item that has this header, which is a JSON object or empty, in a
// request whose URL gives t. An unknown option is an error, beside a target that has the rest.
func (t Target) With(header []byte) (_ Target, err error) {
	params := url.Values{}
	maps.Copy(params, t.Params)
	params.Del("max_concurrent_searches")
	t.Params = params
	for _, m := range rawjson.Members(string(header)) {
		value := commaList(m.Value())
		name := snakeCase(m.Name)
		switch {
		case m.Raw == "null":
		case name == "index" || name == "indices":
			t.Index = value
		case name == "type" || name == "types":
			t.Type = value
		case isOption(name):
			params.Set(name, value)
		default:
			err = apierr.BadRequest("key [%s] is not supported in the metadata section", m.Name)
		}
	}
	return t, err
}

// Header is the reverse of With: it returns the header of an item, and the parameters that go in the
// URL. It reports false if there is one that _msearch does not take.
func (t Target) Header() (header []byte, params url.Values, ok bool) {
	members := rawjson.Object{{Name: "index", Raw: rawjson.Quote(t.Index)}}
	params = url.Values{}
	for name := range t.Params {
		switch {
		case isOption(name):
			members = members.With(name, rawjson.Quote(t.Params.Get(name)))
		case name == "filter_path": // It only saves bytes.
		case slices.Contains(urlOptions, name):
			params[name] = t.Params[name]
		default:
			return nil, nil, false
		}
	}
	return members.Append(nil), params, true
}

// urlOptions are those that _msearch takes for all its items, and only in its URL.
var urlOptions = []string{
	"error_trace", "human", "include_named_queries_score", "max_concurrent_shard_requests", "pre_filter_shard_size",
	"rest_total_hits_as_int", "typed_keys",
}

func isOption(name string) bool {
	return slices.Contains([]string{
		"allow_no_indices", "allow_partial_search_results", "cancel_after_time_interval", "ccs_minimize_roundtrips",
		"expand_wildcards", "ignore_throttled", "ignore_unavailable", "phase_took", "preference", "request_cache",
		"routing", "search_pipeline", "search_type",
	}, name)
}

// snakeCase undoes the spelling "searchType", which the servers still take.
func snakeCase(name string) string {
	var out strings.Builder
	for _, c := range name {
		if 'A' <= c && c <= 'Z' {
			out.WriteByte('_')
			c += 'a' - 'A'
		}
		out.WriteRune(c)
	}
	return out.String()
}

func commaList(value gjson.Result) string {
	var parts []string
	for _, part := range value.Array() {
		parts = append(parts, part.String())
	}
	return strings.Join(parts, ",")
}

// Success returns the element of "responses" for a search's own response.
func Success(body []byte) string {
	return rawjson.Members(string(body)).With("status", strconv.Itoa(http.StatusOK)).String()
}

// Refusal is the reverse of Failure, for an element of an answer with these headers. It is nil for a success.
func Refusal(element string, header http.Header) error {
	members := rawjson.Members(element)
	if !members.Has("error") {
		return nil
	}
	status := cmp.Or(int(members.Get("status").Int()), http.StatusInternalServerError)
	return apierr.FromBackend(status, header, []byte(element))
}

// Failure returns the element of "responses" for a search that failed.
func Failure(failure *apierr.Error) string {
	body := failure.JSON()
	if !gjson.ValidBytes(body) || !gjson.GetBytes(body, "error").IsObject() {
		body = apierr.New(failure.Status, failure.Type, "%s", failure.Reason).JSON()
	}
	return rawjson.Members(string(body)).With("status", strconv.Itoa(failure.Status)).String()
}

// Response returns the whole response, given the elements of "responses".
func Response(took time.Duration, elements []string) []byte {
	return rawjson.Object{
		{Name: "took", Raw: strconv.FormatInt(took.Milliseconds(), 10)},
		{Name: "responses", Raw: rawjson.Array(elements...)},
	}.Append(nil)
}

// Elements returns the elements of "responses" in the backend's answer to count searches.
func Elements(body []byte, count int) ([]string, error) {
	responses := gjson.GetBytes(body, "responses").Array()
	if len(responses) != count || !gjson.ValidBytes(body) {
		return nil, apierr.New(http.StatusBadGateway, "illegal_state_exception",
			"the backend did not give a whole answer to each of %d searches", count)
	}
	elements := make([]string, count)
	for i, response := range responses {
		elements[i] = response.Raw
	}
	return elements, nil
}
