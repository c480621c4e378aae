package xapiand

import (
	"math"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// hits returns each hit as its stored document, followed by Xapiand's members.
func (r request) hits(found gjson.Result) []string {
	var hits []string
	best := found.Get("max_score").Num
	for i, hit := range found.Get("hits").Array() {
		// Xapian numbers its documents from 1, so 0 says that this one has no number.
		docID, err := strconv.ParseUint(hit.Get("_id").Str, 10, 32)
		if err != nil {
			docID = 0
		}
		weight, percent := hit.Get("_score").Num, 100.0
		if best > 0 {
			percent = math.Round(100 * weight / best)
		}
		document := rawjson.Members(hit.Get("_source").Raw).With("_id", rawjson.Quote(hit.Get("_id").Str)).
			With("#docid", strconv.FormatUint(docID, 10)).With("#rank", strconv.Itoa(r.offset+i)).
			With("#weight", floatJSON(weight)).With("#percent", strconv.Itoa(int(percent)))
		hits = append(hits, r.selector.apply(document.String()))
	}
	return hits
}

// selector projects a hit: "a.b" drills down to a value, and "{a,b{c}}" keeps some members.
// The zero selector keeps everything.
type selector struct {
	drill []string
	keep  []selector
}

func parseSelector(text string) (selector, error) {
	s, rest, ok := scanSelector(text, 0)
	if !ok || rest != "" {
		return selector{}, apierr.BadRequest("'_selector' must look like a.b or {a,b{c}}, not '%s'", text)
	}
	return s, nil
}

func scanSelector(text string, depth int) (s selector, rest string, ok bool) {
	end := strings.IndexAny(text, "{},")
	if end < 0 {
		end = len(text)
	}
	s.drill = strings.FieldsFunc(strings.TrimSpace(text[:end]), func(r rune) bool { return r == '.' })
	rest = text[end:]
	if !strings.HasPrefix(rest, "{") {
		return s, rest, true
	}
	for more := true; more && depth < maxNesting; more = strings.HasPrefix(rest, ",") {
		var member selector
		member, rest, ok = scanSelector(rest[1:], depth+1)
		if !ok || len(member.drill) == 0 {
			return s, rest, false
		}
		s.keep = append(s.keep, member)
	}
	rest, ok = strings.CutPrefix(rest, "}")
	return s, strings.TrimSpace(rest), ok
}

func (s selector) apply(raw string) string {
	if len(s.drill) == 0 && len(s.keep) == 0 {
		return raw
	}
	if value := gjson.Parse(raw); value.IsArray() {
		var items []string
		for _, item := range value.Array() {
			items = append(items, s.apply(item.Raw))
		}
		return rawjson.Array(items...)
	}
	members := rawjson.Members(raw)
	if len(s.drill) > 0 {
		if !members.Has(s.drill[0]) {
			return "null"
		}
		return selector{s.drill[1:], s.keep}.apply(members.Get(s.drill[0]).Raw)
	}
	var kept rawjson.Object
	for _, member := range s.keep {
		if members.Has(member.drill[0]) {
			kept = kept.With(member.drill[0], member.apply(raw))
		}
	}
	return kept.String()
}
