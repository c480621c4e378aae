package dialecttest

import (
	"context"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/search"
)

// Searcher is a dialect.Searcher that gives a set answer, and keeps what it was asked.
type Searcher struct {
	// Mapping is the answer of Fields.
	Mapping map[string]agg.Field
	// Body and Err are the answer of Search.
	Body string
	Err  error
	// Requests holds the requests of both methods.
	Requests []search.Request
}

// Search returns Body and Err.
func (s *Searcher) Search(_ context.Context, req search.Request) (search.Response, error) {
	s.Requests = append(s.Requests, req)
	return search.Response{Body: []byte(s.Body)}, s.Err
}

// Fields returns Mapping.
func (s *Searcher) Fields(_ context.Context, req search.Request, _ []string) (map[string]agg.Field, error) {
	s.Requests = append(s.Requests, req)
	return s.Mapping, nil
}
