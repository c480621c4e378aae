package plan

import (
	"context"
	"errors"

	"github.com/histoproxy/histoproxy/internal/search"
)

// errForward means that the backend should answer the whole search as it was written.
var errForward = errors.New("the proxy cannot improve on the backend")

// forward leaves the search to the backend. It costs one call and is right by construction.
type forward struct{}

func (forward) name() search.Plan { return search.Forward }

// suits a search that needs nothing of the proxy's: under auto always, and under the other
// sources if they could only push it down and get the same back.
func (forward) suits(j *job) bool {
	return j.forwardable && (j.req.Source == search.SourceAuto || j.obstacle() != "")
}

func (forward) answer(context.Context, *job) (result, error) { return result{}, errForward }
