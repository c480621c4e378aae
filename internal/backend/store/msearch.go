package store

import (
	"time"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/elastic/msearch"
	"github.com/histoproxy/histoproxy/internal/search"
)

// msearch runs its searches one after the other. One that fails leaves the others whole.
func (s *Store) msearch(c call) (reply, error) {
	start := time.Now()
	requests, err := parseMsearch(c)
	if err != nil {
		return reply{}, err
	}

	answers := make([]string, len(requests))
	size := 0
	for i, req := range requests {
		if answer, err := s.Search(c.ctx, req); err != nil {
			answers[i] = msearch.Failure(apierr.From(err))
		} else {
			answers[i] = msearch.Success(answer.Body)
		}
		size += len(answers[i])
		if size > maxAnswerBytes {
			return reply{}, tooManyHits()
		}
	}
	return reply{body: msearch.Response(time.Since(start), answers)}, nil
}

func parseMsearch(c call) ([]search.Request, error) {
	items, err := msearch.Split(c.body, '\n')
	if err != nil {
		return nil, err
	}
	requests := make([]search.Request, len(items))
	for i, item := range items {
		header, err := call{body: item.Header}.json()
		if err != nil {
			return nil, err
		}
		target, err := msearch.Target{Index: c.index, Params: c.params}.With([]byte(header))
		if err != nil {
			return nil, err
		}
		if target.Type != "" {
			return nil, apierr.BadRequest("key [type] is not supported in the metadata section")
		}
		body, err := call{body: item.Body}.json()
		if err != nil {
			return nil, err
		}
		requests[i] = search.Request{Index: target.Index, Params: target.Params, Body: []byte(body)}
	}
	return requests, nil
}
