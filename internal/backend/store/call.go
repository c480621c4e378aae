package store

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/gorilla/mux"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/elastic/options"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/search"
)

// Limits on what a client sends.
const (
	maxBulkBytes = 100 << 20
	// maxJSONBytes bounds one document, search or mapping.
	maxJSONBytes = 16 << 20
	maxJSONDepth = 200
)

// call is a request whose parameters are all known to its route.
type call struct {
	ctx       context.Context
	index, id string
	params    url.Values
	body      []byte
}

type handler func(call) (reply, error)

// reply is an answer. A zero status is 200, and an empty mediaType is JSON.
type reply struct {
	status    int
	mediaType string
	body      []byte
	// stream, if set, writes the body in place of body.
	stream func(io.Writer)
}

func jsonReply(text string) reply { return reply{body: []byte(text)} }

func failure(err error) reply {
	cause := apierr.From(err)
	return reply{status: cause.Status, body: cause.JSON()}
}

// listReply streams an object that begins with head and ends with an array of n items.
func listReply(head []byte, n int, appendItem func(dst []byte, i int) []byte) reply {
	const flushBytes = 64 << 10
	return reply{stream: func(w io.Writer) {
		text := head
		for i := range n {
			if i > 0 {
				text = append(text, ',')
			}
			text = appendItem(text, i)
			if len(text) >= flushBytes {
				if _, err := w.Write(text); err != nil {
					return
				}
				text = text[:0]
			}
		}
		_, _ = w.Write(append(text, "]}"...))
	}}
}

func (r reply) send(w http.ResponseWriter) {
	w.Header().Set("Content-Type", cmp.Or(r.mediaType, "application/json"))
	if r.stream != nil {
		r.stream(w)
		return
	}
	w.Header().Set("Content-Length", strconv.Itoa(len(r.body)))
	w.WriteHeader(cmp.Or(r.status, http.StatusOK))
	_, _ = w.Write(r.body)
}

// ServeHTTP checks a request against the route, and sends the handler's answer.
func (rt route) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var answer reply
	c, err := rt.read(r)
	if err == nil {
		answer, err = rt.handle(c)
	}
	if err != nil {
		answer = failure(err)
	}
	answer.send(w)
}

func (rt route) read(r *http.Request) (c call, err error) {
	c = call{ctx: r.Context()}
	var errs [3]error
	c.index, errs[0] = url.PathUnescape(mux.Vars(r)["index"])
	c.id, errs[1] = url.PathUnescape(mux.Vars(r)["id"])
	c.params, errs[2] = url.ParseQuery(r.URL.RawQuery)
	if err := cmp.Or(errs[:]...); err != nil {
		return c, apierr.BadRequest("malformed URL: %v", err)
	}
	if !utf8.ValidString(c.index + c.id) {
		return c, apierr.BadRequest("malformed URL: the path is not UTF-8")
	}
	if c.body, err = rt.readBody(r); err != nil {
		return c, err
	}
	if len(c.body) == 0 && rt.maxBody > 0 && c.params.Has("source") {
		c.body = []byte(c.params.Get("source"))
		c.params.Del("source")
		c.params.Del("source_content_type")
	}
	return c, checkParams(c.params, rt.params)
}

func (rt route) readBody(r *http.Request) ([]byte, error) {
	if r.Body == nil {
		return nil, nil
	}
	var body bytes.Buffer
	if r.ContentLength <= int64(rt.maxBody) {
		if _, err := body.ReadFrom(io.LimitReader(r.Body, int64(rt.maxBody)+1)); err != nil {
			if known, ok := errors.AsType[*apierr.Error](err); ok {
				return nil, known
			}
			return nil, apierr.BadRequest("reading the request body: %v", err)
		}
		if body.Len() <= rt.maxBody {
			return body.Bytes(), nil
		}
	}
	if rt.maxBody == 0 {
		return nil, apierr.BadRequest("request [%s %s] does not support having a body", r.Method, r.URL.EscapedPath())
	}
	return nil, tooLarge("this request's body", rt.maxBody)
}

func tooLarge(what string, limit int) error {
	return apierr.New(http.StatusRequestEntityTooLarge, "illegal_argument_exception",
		"the embedded store takes at most %d MiB for %s; send less, or use --backend", limit>>20, what)
}

// checkParams refuses a parameter that is not in a list, or whose value is not one of its choices.
func checkParams(params url.Values, known string) error {
	for _, name := range slices.Sorted(maps.Keys(params)) {
		value := params.Get(name)
		if !slices.Contains(strings.Fields(commonParams+known), name) {
			return apierr.NeedsCluster("the parameter [%s] on this call", name)
		}
		choices := paramChoices(name)
		isNoChoice := choices != nil && value != "" && !slices.Contains(choices, value)
		picksShards := name == "preference" && strings.HasPrefix(value, "_shards")
		if isNoChoice || picksShards {
			return apierr.NeedsCluster("the value [%s] of the parameter [%s]", value, name)
		}
	}
	return nil
}

// paramChoices returns the values that a parameter can have, or nil if they are not few.
func paramChoices(name string) []string {
	switch name {
	case "ignore_unavailable", "allow_no_indices", "rest_total_hits_as_int", "v":
		return []string{"true", "false"}
	case "refresh":
		return []string{"true", "false", "wait_for"}
	case "search_type":
		return []string{"query_then_fetch", "dfs_query_then_fetch"}
	case "format":
		return []string{"json", "text", "txt"}
	case "bytes":
		return []string{"b"}
	}
	return nil
}

func isOn(params url.Values, name string) bool {
	return search.Request{Params: params}.Flag(name)
}

// cleanJSON returns a body as standard JSON, or else an error of the given type.
func cleanJSON(body []byte, errorType string) (string, error) {
	if len(body) > maxJSONBytes {
		return "", tooLarge("one JSON text", maxJSONBytes)
	}
	text, err := rawjson.Clean(body, maxJSONDepth)
	if err != nil {
		return "", apierr.New(http.StatusBadRequest, errorType, "failed to parse: %.300v", err)
	}
	return string(text), nil
}

// bodyOptions starts on the members of a body, which is standard JSON or empty.
func bodyOptions(body string) *options.Reader { return options.Read("body", cmp.Or(body, "{}")) }

func (c call) json() (string, error) { return cleanJSON(c.body, "x_content_parse_exception") }

// members returns those of the call's body, which can have no others than the known ones.
func (c call) members(what string, known ...string) (rawjson.Object, error) {
	body, err := c.json()
	if err != nil {
		return nil, err
	}
	given := bodyOptions(body)
	given.Allow(known...)
	return given.Members(), apierr.OfOptions(what, given)
}
