package plan

import (
	"bytes"
	"context"
	"errors"
	"net/http"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/panics"
	"github.com/histoproxy/histoproxy/internal/search"
)

// Improvable reports whether the proxy may do better than the backend's answer to the forwarded
// search: by computing what that lacks or fails at, or by naming the client's mistake. Of a
// success it needs only the first few kilobytes.
func (s *Search) Improvable(status int, body []byte) bool {
	switch {
	case s.attempt == nil:
		return false
	case status == http.StatusOK:
		return meetsKnownFault(body)
	}
	return status == http.StatusBadRequest || status == http.StatusInternalServerError ||
		status == http.StatusServiceUnavailable
}

// meetsKnownFault reports whether some shards failed as OpenSearch 3.5 does at a date_histogram
// with a metric. A pushdown asks in a form that works.
func meetsKnownFault(answer []byte) bool {
	const head = 4 << 10
	beforeHits, _, _ := bytes.Cut(answer[:min(len(answer), head)], []byte(`"hits"`))
	return bytes.Contains(beforeHits, []byte(`"array_index_out_of_bounds_exception"`))
}

// Retry pushes down a search whose forwarding was Improvable. The refusal is nil if the answer was
// a partial success. It never scans, which would only burden a cluster that is in trouble.
func (s *Search) Retry(ctx context.Context, refusal *apierr.Error) (search.Response, error) {
	s.engine.options.OnFallback(search.Forward)
	s.req.remapped = true
	s.attempt = s.newAttempt(false)
	for _, j := range s.attempt.jobs {
		j.forwardable = false
		j.untried = onlyPushdown(j.untried)
	}

	res, err := s.runAttempt(ctx)
	_, panicked := errors.AsType[*panics.Error](err)
	switch {
	case err == nil || panicked || ctx.Err() != nil:
		return res, err
	case refusal == nil:
		return s.forward(ctx)
	}
	return search.Response{}, clearer(refusal, err)
}

// clearer picks what the client is told when the backend has refused its search, and the proxy has
// failed with own. A client's mistake is always a 400, and all else is the backend's to report.
func clearer(refusal *apierr.Error, own error) error {
	_, isMistake := errors.AsType[*agg.Error](own)
	foundByProxy := isMistake && !errors.Is(own, search.ErrRefused)
	mayBeMistake := refusal.Status == http.StatusBadRequest || refusal.Status == http.StatusInternalServerError
	switch {
	case refusal.Body == nil:
		return refusal
	case foundByProxy && (mayBeMistake || refusal.Mistake() != nil):
		return own
	case refusal.Status != http.StatusBadRequest && refusal.Mistake() != nil:
		return refusal.Mistake()
	}
	return refusal
}
