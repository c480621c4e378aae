package dialect_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/search"
	"github.com/histoproxy/histoproxy/internal/server/dialect"
	"github.com/histoproxy/histoproxy/internal/testkit/dialecttest"
)

func TestSearchRefusesPartialAnswers(t *testing.T) {
	for answer, status := range map[string]int{
		`{"timed_out":true}`: http.StatusGatewayTimeout,
		`{"_shards":{"total":2,"successful":1,"failed":1}}`: http.StatusBadGateway,
		`{"_shards":{"total":2,"successful":1,"failed":0}}`: http.StatusBadGateway,
		`{"_clusters":{"total":2,"successful":1}}`:          http.StatusBadGateway,
		`{"terminated_early":true}`:                         http.StatusBadGateway,
	} {
		_, err := dialect.Search(t.Context(), &dialecttest.Searcher{Body: answer}, search.Request{})
		require.Error(t, err, answer)
		assert.Equal(t, status, apierr.From(err).Status, answer)
	}
	whole := `{"timed_out":false,"_shards":{"total":2,"successful":2,"skipped":1,"failed":0}}`
	_, err := dialect.Search(t.Context(), &dialecttest.Searcher{Body: whole}, search.Request{})
	assert.NoError(t, err)
}

func TestSearchOfSizeZeroIsCompleteThoughMarkedAsTerminated(t *testing.T) {
	backend := &dialecttest.Searcher{Body: `{"terminated_early":true}`}
	_, err := dialect.Search(t.Context(), backend, search.Request{Body: []byte(`{"size":0}`)})
	assert.NoError(t, err)
}
