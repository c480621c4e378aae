// Package xapiand answers Xapiand's /{index}/:search. Where Xapiand's manual and its code differ,
// it follows the manual.
package xapiand

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/search"
	"github.com/histoproxy/histoproxy/internal/server/dialect"
)

// Answer runs the search in the call's body and URL parameters.
func Answer(ctx context.Context, s dialect.Searcher, call dialect.Call) dialect.Reply {
	reply, err := answer(ctx, s, call)
	if err != nil {
		reply = Refuse(err)
	}
	var indented bytes.Buffer
	if (search.Request{Params: call.Params}).Flag("pretty") && json.Indent(&indented, reply.Body, "", "    ") == nil {
		reply.Body = append(indented.Bytes(), '\n')
	}
	return reply
}

// Refuse returns err in Xapiand's shape, under the HTTP status that it has.
func Refuse(err error) dialect.Reply {
	failure := apierr.From(err)
	var lines []string
	for line := range strings.SplitSeq(failure.Reason, "\n") {
		lines = append(lines, rawjson.Quote(line))
	}
	body := rawjson.Object{}.With("#status", strconv.Itoa(failure.Status)).With("#message", rawjson.Array(lines...))
	return dialect.NewReply(failure.Status, failure.Header, body.Append(nil))
}

func answer(ctx context.Context, s dialect.Searcher, call dialect.Call) (dialect.Reply, error) {
	start := time.Now()
	req, res, err := execute(ctx, s, call)
	if err != nil && !dialect.IsMissingIndex(err) {
		return dialect.Reply{}, err
	}
	found := rawjson.Members(string(res.Body))
	total := found.Get("hits").Get("total")
	matches := cmp.Or(total.Get("value").Raw, total.Raw, "0")

	var envelope rawjson.Object
	if err == nil && len(call.Body) > 0 {
		aggregations, err := req.aggregations.read(matches, found.Get("aggregations"))
		if err != nil {
			return dialect.Reply{}, err
		}
		envelope = envelope.With("#aggregations", aggregations.String())
	}
	hits := req.hits(found.Get("hits"))
	returned := strconv.Itoa(len(hits))
	envelope = envelope.With("#query", rawjson.Object{}.With("#total_count", returned).
		With("#matches_estimated", matches).With("#hits", rawjson.Array(hits...)).String())
	envelope = envelope.With("#took", floatJSON(float64(time.Since(start).Microseconds())/1000))

	reply := dialect.NewReply(http.StatusOK, res.Header, envelope.Append(nil))
	reply.Header.Set("Total-Count", returned)
	reply.Header.Set("Matches-Estimated", matches)
	reply.Plans = res.Plans
	return reply, nil
}

// execute translates the call twice: first to learn which fields it names, then with their mappings.
func execute(ctx context.Context, s dialect.Searcher, call dialect.Call) (request, search.Response, error) {
	if len(call.Body) > 0 && !gjson.ParseBytes(call.Body).IsObject() {
		return request{}, search.Response{}, apierr.BadRequest("the request body must be an object")
	}
	drafter := &translator{draft: true}
	draft, err := drafter.request(call)
	if err != nil {
		return request{}, search.Response{}, err
	}
	fields, err := dialect.Describe(ctx, s, draft.search, drafter.names)
	if err != nil {
		return request{}, search.Response{}, err
	}
	req, err := (&translator{fields: fields}).request(call)
	if err != nil {
		return request{}, search.Response{}, err
	}
	res, err := dialect.Search(ctx, s, req.search)
	return req, res, err
}
