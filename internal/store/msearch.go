package store

import (
	"fmt"
	"maps"
	"net/http"
	"strings"
	"time"

	"github.com/histoproxy/histoproxy/internal/search"
	"github.com/histoproxy/histoproxy/internal/store/option"
)

const maxSearches = 1000

// msearch runs its searches one after the other. One that fails leaves the others whole.
func (s *Store) msearch(c call) (reply, error) {
	start := time.Now()
	requests, err := parseMsearch(c)
	if err != nil {
		return reply{}, err
	}
	var answers []byte
	for i, req := range requests {
		if i > 0 {
			answers = append(answers, ',')
		}
		if answer, err := s.Search(c.ctx, req); err != nil {
			answers = append(answers, failure(err).body...)
		} else {
			answers = fmt.Appendf(answers, `%s,"status":%d}`, answer.Body[:len(answer.Body)-1], http.StatusOK)
		}
		if len(answers) > maxAnswerBytes {
			return reply{}, tooManyHits()
		}
	}
	return reply{body: fmt.Appendf(nil, `{"took":%d,"responses":[%s]}`, time.Since(start).Milliseconds(), answers)}, nil
}

func parseMsearch(c call) ([]search.Request, error) {
	in, err := newLines(c.body, "msearch")
	if err != nil {
		return nil, err
	}
	c.params.Del("max_concurrent_searches")
	var requests []search.Request
	for in.more() {
		header := call{body: in.next()}
		if !in.more() && len(header.body) == 0 {
			break
		}
		if !in.more() {
			return nil, option.Malformed("no search follows the header on line [%d]", in.number)
		}
		given, err := header.options("the header of a search", strings.Fields(targetParams+
			"index search_type preference request_cache allow_partial_search_results ccs_minimize_roundtrips")...)
		if err != nil {
			return nil, err
		}
		body, err := call{body: in.next()}.json()
		if err != nil {
			return nil, err
		}
		req := search.Request{Index: c.index, Params: maps.Clone(c.params), Body: []byte(body)}
		for _, m := range given {
			if list := strings.Join(option.Strings(m.Value()), ","); m.Name == "index" {
				req.Index = list
			} else {
				req.Params.Set(m.Name, list)
			}
		}
		if requests = append(requests, req); len(requests) > maxSearches {
			return nil, option.Unsupported("more than %d searches in one request", maxSearches)
		}
	}
	return requests, nil
}
