package cluster

import (
	"context"
	"fmt"
	"math"

	"github.com/tidwall/gjson"
	"golang.org/x/sync/errgroup"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

const (
	// runsPerSearch is as many terms as a cluster returns by default.
	runsPerSearch = 65_000
	// runsHeadroom allows for the error of an estimated cardinality, and for uneven partitions.
	runsHeadroom = 1.1
)

func mayRun(needs agg.Needs, fields map[string]agg.Field) bool {
	if len(needs.Fields) != 1 || len(needs.Filters) > 0 {
		return false
	}
	// The servers disagree on how to partition the terms of an unsigned_long.
	e := encodingOf(fields[needs.Fields[0]])
	return e != asNothing && e != asTerm && e != asUnsigned
}

// Partitions returns how many searches Runs would take, or zero if a scan is the better way.
// Each of them passes over all the documents.
func (p Probe) Partitions() int {
	const most, leastRepeats = 32, 8
	n := int(math.Ceil(float64(p.Distinct) * runsHeadroom / runsPerSearch))
	if n > most || p.Distinct*leastRepeats > p.Documents {
		return 0
	}
	return n
}

// Runs fetches the one column that the probe describes as (value, count) rows. Its searches
// are no snapshot: the rows are right if a later probe has the same fingerprint.
func (s Scope) Runs(ctx context.Context, name string, field agg.Field, p Probe, yield func(*agg.Block) error) error {
	const sideBySide = 2
	blocks := make([]agg.Block, p.Partitions())
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(sideBySide)
	for i := range blocks {
		terms := rawjson.Object{}.With("field", rawjson.Quote(name)).With("size", fmt.Sprint(runsPerSearch)).With("order", `{"_key":"asc"}`)
		if len(blocks) > 1 {
			terms = terms.With("include", fmt.Sprintf(`{"partition":%d,"num_partitions":%d}`, i, len(blocks)))
		}
		group.Go(func() error {
			// The answer is large and asked for once, so it would only push others out of the request cache.
			answer, err := s.withParam("request_cache", "false").Aggregate(ctx, rawjson.Wrap("runs", rawjson.Wrap("terms", terms.String())), false)
			if err != nil {
				return err
			}
			return readRuns(gjson.Get(answer, "runs.buckets"), encodingOf(field), &blocks[i])
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	for rest := p.absent; rest > 0; rest -= math.MaxUint32 {
		if err := yield(&agg.Block{Rows: 1, Columns: make([]agg.Column, 1), Repeats: []uint32{uint32(min(rest, math.MaxUint32))}}); err != nil {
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

func readRuns(buckets gjson.Result, e encoding, block *agg.Block) error {
	block.Columns = make([]agg.Column, 1)
	ok := true
	buckets.ForEach(func(_, b gjson.Result) bool {
		count := b.Get("doc_count").Int()
		ok = e.appendTo(&block.Columns[0], b.Get("key")) && count <= math.MaxUint32
		block.Rows, block.Repeats = block.Rows+1, append(block.Repeats, uint32(count))
		return ok
	})
	if !ok {
		return needsCluster("the terms of the field do not fit its mapping")
	}
	return nil
}
