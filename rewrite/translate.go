package rewrite

import (
	"errors"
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
	res.root = root
	res.Type, res.Params = "", params
	res.Changed, res.ES2 = true, true
	res.Mode = agg.Legacy
	return nil
}

// Adapt finishes the translation of an Elasticsearch 2.x search with what depends on the mapping:
// query strings, dates, and values on boolean and integer fields. It does nothing unless ES2 is set.
//
// It calls fields at most once, for how the named fields are mapped in the result's Index. There
// a * in a name stands for any text, and unmapped fields are absent. The error wraps that of fields,
// or is an *agg.Error for what cannot be translated.
func (res *Result) Adapt(fields func(names []string) (map[string]agg.Field, error)) error {
	root := res.root
	if root == nil {
		return nil
	}
	res.root = nil

	params, err := es2.Adapt(root, res.Params, &res.reply, func(names []string) (es2.Mapping, error) {
		found, err := fields(names)
		mapping := es2.Mapping{}
		for name, field := range found {
			mapping[name] = append([]string{field.Type}, field.Also...)
		}
		return mapping, err
	})
	if untranslatable, ok := errors.AsType[*es2.UntranslatableError](err); ok {
		return refusal(untranslatable.Error())
	}
	if err != nil {
		return err
	}
	res.Params, res.Body = params, root.Append(nil)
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
