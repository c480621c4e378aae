package search

import (
	"cmp"
	"fmt"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// Complete fails if the answer to a search says that it is only part of the truth.
func Complete(answer rawjson.Object) error {
	if err := AllShards(answer); err != nil {
		return err
	}
	if answer.Get("timed_out").Bool() {
		return Partial(apierr.Timeout("the search timed out on the backend, so its counts would be partial"))
	}
	return nil
}

// AllShards fails unless every shard answered a search.
func AllShards(answer rawjson.Object) error {
	shards := answer.Get("_shards")
	if !shards.Exists() {
		return apierr.BadGateway("the backend's answer is not that of a search")
	}
	total := shards.Get("total").Int()
	failed := max(shards.Get("failed").Int(), total-shards.Get("successful").Int())
	if failed == 0 {
		return nil
	}
	reason := cmp.Or(shards.Get("failures.0.reason.reason").Str, "no reason was given")
	return Partial(apierr.BadGateway(
		"%d of the backend's %d shards failed, so the counts would be partial: %s", failed, total, reason))
}

// Partial marks err as an ErrPartial.
func Partial(err error) error { return fmt.Errorf("%w: %w", ErrPartial, err) }

// NeedsCluster returns the error for values that cannot be bucketed in the proxy.
func NeedsCluster(format string, args ...any) error {
	return fmt.Errorf("%w: %w", agg.ErrNeedsCluster, apierr.BadRequest(format, args...))
}
