package timeslice

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/search"
)

// maxLanes is how many shards an index may have.
const maxLanes = 64

// lanes parts a target's shards by their numbers: lane n is shard n of every index. Sequence
// numbers run by shard, and a query can tell indices apart but not shards, so each lane gets a
// search of its own.
type lanes struct {
	numbers []int
	// shards is how many there were in all when the lanes were found.
	shards int64
	// copy is a preference that picks the same copy of a shard each time. Replicas refresh on
	// their own, so a count of one says nothing of another.
	copy string
}

// findLanes asks which shard numbers a target has. Routing may leave out any.
func findLanes(ctx context.Context, backend Backend, copyName string) (lanes, error) {
	answers, _, err := backend.MultiSearch(ctx, []search.Item{noDocuments(copyName)})
	if err != nil {
		return lanes{}, fmt.Errorf("counting the shards: %w", err)
	}
	l := lanes{shards: shardsOf(answers[0]), copy: copyName}

	const batch = 8
	var found int64
	for first := 0; first < maxLanes && found < l.shards; first += batch {
		var items []search.Item
		for n := range batch {
			items = append(items, noDocuments(onShards(first+n)))
		}
		if answers, _, err = backend.MultiSearch(ctx, items); err != nil {
			return lanes{}, fmt.Errorf("listing the shards: %w", err)
		}
		for n, answer := range answers {
			if shards := shardsOf(answer); shards > 0 {
				l.numbers = append(l.numbers, first+n)
				found += shards
			}
		}
	}
	if found == 0 || found != l.shards {
		return lanes{}, unsliceable("%d of the target's %d shards have a number below %d", found, l.shards, maxLanes)
	}
	return l.withCopy(ctx, backend)
}

// withCopy returns the lanes with a way to pick a copy that the backend takes beside a shard's
// number. OpenSearch takes no string of the caller's own there.
func (l lanes) withCopy(ctx context.Context, backend Backend) (lanes, error) {
	var err error
	for _, l.copy = range []string{l.copy, "_primary_first"} {
		if _, _, err = backend.MultiSearch(ctx, []search.Item{noDocuments(l.preference(0))}); err == nil {
			return l, nil
		}
	}
	return lanes{}, fmt.Errorf("staying on one copy of a shard: %w", err)
}

func (l lanes) preference(lane int) string {
	if len(l.numbers) == 1 {
		return l.copy
	}
	return onShards(l.numbers[lane]) + "|" + l.copy
}

// each returns a search for each lane.
func (l lanes) each(body func(lane int) string) []search.Item {
	items := make([]search.Item, len(l.numbers))
	for lane := range items {
		items[lane] = search.Item{Preference: l.preference(lane), Body: body(lane)}
	}
	return items
}

// strays returns a search of the shards that are in no lane. There should be none.
func (l lanes) strays() search.Item {
	var others []int
	for n := range maxLanes + 1 {
		if !slices.Contains(l.numbers, n) {
			others = append(others, n)
		}
	}
	return noDocuments(onShards(others...))
}

func onShards(numbers ...int) string {
	texts := make([]string, len(numbers))
	for i, n := range numbers {
		texts[i] = strconv.Itoa(n)
	}
	return "_shards:" + strings.Join(texts, ",")
}

func noDocuments(preference string) search.Item {
	return search.Item{Preference: preference, Body: searchBody(dsl.MatchNone, "")}
}
