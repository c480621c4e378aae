package es2

import (
	"encoding/hex"
	"maps"
	"net/url"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// The call that continues a scroll names no index for a rule to match, and no mapping type.
// So a 2.x client gets ids of the form es2.TYPE.ID, and any proxy can serve the next page.
const scrollMark = "es2."

func (r Reply) markScroll(id string) string {
	return scrollMark + hex.EncodeToString([]byte(r.docType)) + "." + id
}

func unmarkScroll(marked string) (docType, id string, ok bool) {
	rest, hasMark := strings.CutPrefix(marked, scrollMark)
	encoded, id, hasID := strings.Cut(rest, ".")
	decoded, err := hex.DecodeString(encoded)
	return string(decoded), id, hasMark && hasID && err == nil
}

// Scroll is a modern call that continues or clears a scroll.
type Scroll struct {
	Params url.Values
	Body   string
	Reply  Reply
}

// ParseScroll translates a call of /_search/scroll, if one of its ids came from a Reply.
func ParseScroll(params url.Values, body string) (Scroll, bool) {
	var members rawjson.Object
	list := strings.TrimSpace(body)
	if strings.HasPrefix(list, "{") {
		if !gjson.Valid(list) {
			return Scroll{}, false
		}
		members = rawjson.Members(list)
		var ids []string
		for _, id := range members.Get("scroll_id").Array() {
			ids = append(ids, id.Str)
		}
		list = strings.Join(ids, ",")
	}
	if list == "" {
		list = params.Get("scroll_id")
	}

	scroll := Scroll{Params: url.Values{}}
	ids := strings.Split(list, ",")
	for i, sent := range ids {
		if docType, id, ok := unmarkScroll(sent); ok {
			scroll.Reply.docType = docType
			sent = id
		}
		ids[i] = rawjson.Quote(sent)
	}
	if scroll.Reply.docType == "" {
		return Scroll{}, false
	}
	maps.Copy(scroll.Params, params)
	scroll.Params.Del("scroll_id")
	if len(ids) == 1 {
		scroll.Body = members.With("scroll_id", ids[0]).String()
	} else {
		scroll.Body = members.With("scroll_id", rawjson.Array(ids...)).String()
	}
	return scroll, true
}
