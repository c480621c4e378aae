package rewrite

import (
	"net/url"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/elastic/es2"
)

func (res *Result) translate(root *dsl.Node) error {
	translate := es2.Search
	if res.Count {
		translate = es2.Count
	}
	params, err := translate(root, res.Params)
	if err != nil {
		return refusal(err.Error())
	}
	res.reply = es2.NewReply(res.Type, root, params)
	res.Type, res.Params = "", params
	res.Changed, res.ES2, res.Mode = true, true, agg.Legacy
	return nil
}

// Response turns the JSON of a successful answer to the result's request into what the client
// expects. It returns body itself unless ES2 is set.
func (res Result) Response(body []byte) []byte {
	if !res.ES2 || res.Count {
		return body
	}
	return []byte(res.reply.Translate(string(body)))
}

// Scroll translates a call that continues or clears a scroll, if the scroll's id is one that
// Response gave out. The id may be the scroll_id parameter, a member of the body, or the whole
// body, as in Elasticsearch 2.x. The result's Params and Body are for /_search/scroll.
func Scroll(params url.Values, body []byte) (Result, bool) {
	scroll, ok := es2.ParseScroll(params, string(body))
	if !ok {
		return Result{}, false
	}
	req := Request{Params: scroll.Params, Body: []byte(scroll.Body)}
	return Result{Request: req, Changed: true, ES2: true, reply: scroll.Reply}, true
}
