package plan

import (
	"context"
	"errors"
	"sync"

	"github.com/histoproxy/histoproxy/internal/panics"
	"github.com/histoproxy/histoproxy/internal/search"
)

// errRemapped means that a search ran under a remembered mapping that no longer holds.
var errRemapped = errors.New("the mapping has changed")

// mappings remembers how fields were mapped, so that a job can start at once and ask meanwhile.
type mappings struct {
	cluster search.Cluster
	known   *recent[search.Mapping]
}

func newMappings(cluster search.Cluster) *mappings {
	return &mappings{cluster: cluster, known: newRecent[search.Mapping]()}
}

// binding is the mapping that a job runs under.
type binding struct {
	mapping search.Mapping
	// err says why there is none, or why the request does not fit it.
	err error
	// confirm waits for the mapping as the backend has just given it. It fails with errRemapped if
	// that has other fields.
	confirm func() (search.Mapping, error)
}

func (m *mappings) bind(ctx context.Context, j *job) *binding {
	// The query has no say in the mapping.
	target := j.scope
	target.Body = target.Body.Without("query")
	key := target.Key(j.needs.Fields)

	b := new(binding)
	if remembered, ok := m.known.GetIfPresent(key); ok && !j.req.remapped {
		b.mapping = remembered
		b.confirm = m.askMeanwhile(ctx, j, key, remembered)
	} else {
		mapping, err := m.ask(ctx, j, key)
		b.mapping, b.err = mapping, err
		b.confirm = func() (search.Mapping, error) { return mapping, err }
	}
	if b.err == nil {
		b.err = j.request.Bind(b.mapping.Fields)
	}
	return b
}

func (m *mappings) ask(ctx context.Context, j *job, key string) (search.Mapping, error) {
	mapping, err := m.cluster.Mapping(ctx, j.scope, j.needs.Fields)
	if err == nil {
		m.known.Set(key, mapping)
	}
	return mapping, err
}

func (m *mappings) askMeanwhile(
	ctx context.Context, j *job, key string, remembered search.Mapping,
) func() (search.Mapping, error) {
	var current search.Mapping
	asked := make(chan error, 1)
	go func() {
		asked <- panics.Contain(func() (err error) {
			current, err = m.ask(ctx, j, key)
			return err
		})()
	}()
	return sync.OnceValues(func() (search.Mapping, error) {
		err := <-asked
		if err == nil && !current.SameFields(remembered) {
			err = errRemapped
		}
		return current, err
	})
}
