package cluster

import (
	"context"
	"fmt"
	"math"

	"github.com/tidwall/gjson"
	"golang.org/x/sync/errgroup"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/elastic/wire"
	"github.com/histoproxy/histoproxy/internal/panics"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/search"
)

const (
	// runsPerSearch is as many terms as a cluster returns by default.
	runsPerSearch = 65_000
	// runsHeadroom allows for the error of an estimated cardinality, and for uneven partitions.
	runsHeadroom = 1.1
)

func mayRun(values search.Values) bool {
	needs := values.Needs
	if len(needs.Fields) != 1 || len(needs.Filters) > 0 || len(values.Mapping.Derived) > 0 {
		return false
	}
	// The servers disagree on how to partition the terms of an unsigned_long.
	e := encodingOf(values.Mapping.Fields[needs.Fields[0]])
	return e != asNothing && e != asTerm && e != asUnsigned
}

// partitions returns how many searches Runs would take, or zero if a scan is the better way.
// Each of them passes over all the documents.
func partitions(p search.Probe) int {
	const most, leastRepeats = 32, 8
	n := int(math.Ceil(float64(p.Distinct) * runsHeadroom / runsPerSearch))
	if n > most || p.Distinct*leastRepeats > p.Documents || p.Documents <= defaultPageSize {
		return 0
	}
	return n
}

// Runs fetches the one column that the probe describes as (value, count) rows.
func (c *Cluster) Runs(ctx context.Context, values search.Values, p search.Probe, yield search.Yield) error {
	const sideBySide = 2
	name := values.Needs.Fields[0]
	// The answers are large and asked for once, so they would only push others out of the request cache.
	scope := values.Scope.WithParam("request_cache", "false")

	blocks := make([]agg.Block, p.Partitions)
	group, ctx := errgroup.WithContext(wire.WithoutBudget(ctx))
	group.SetLimit(sideBySide)
	for i := range blocks {
		group.Go(panics.Contain(func() error {
			results, err := c.aggregate(ctx, scope, runsAggs(name, i, len(blocks)))
			if err != nil {
				return err
			}
			return readRuns(results.Get("runs.buckets"), encodingOf(values.Mapping.Fields[name]), &blocks[i])
		}))
	}
	if err := group.Wait(); err != nil {
		return err
	}

	for rest := p.Absent; rest > 0; rest -= math.MaxUint32 {
		repeats := []uint32{uint32(min(rest, math.MaxUint32))}
		if err := yield(&agg.Block{Rows: 1, Columns: make([]agg.Column, 1), Repeats: repeats}); err != nil {
			return err
		}
	}
	for i := range blocks {
		if err := yield(&blocks[i]); err != nil {
			return err
		}
	}
	return nil
}

func runsAggs(field string, partition, partitions int) string {
	terms := fmt.Sprintf(`"field":%s,"size":%d,"order":{"_key":"asc"}`, rawjson.Quote(field), runsPerSearch)
	if partitions > 1 {
		terms += fmt.Sprintf(`,"include":{"partition":%d,"num_partitions":%d}`, partition, partitions)
	}
	return `{"runs":{"terms":{` + terms + `}}}`
}

func readRuns(buckets gjson.Result, e encoding, block *agg.Block) error {
	block.Columns = make([]agg.Column, 1)
	fits := true
	buckets.ForEach(func(_, b gjson.Result) bool {
		count := b.Get("doc_count").Int()
		fits = e.appendTo(&block.Columns[0], b.Get("key")) && count <= math.MaxUint32
		block.Rows++
		block.Repeats = append(block.Repeats, uint32(count))
		return fits
	})
	if !fits {
		return search.NeedsCluster("the terms of the field do not fit its mapping")
	}
	return nil
}
