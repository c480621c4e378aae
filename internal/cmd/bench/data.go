package main

import (
	"context"
	"fmt"
	"log"
	"math/rand/v2"
	"net/http"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
)

// dataset is a generated index of two shards.
type dataset struct {
	index string
	docs  int
	// properties is the JSON object that maps the fields.
	properties string
	// document returns the JSON of the n-th document. It is called in order.
	document func(random *rand.Rand, n int) string
}

// load creates the index, unless a server given by URL still has it from an earlier run.
func (d dataset) load(ctx context.Context, to testnode.Endpoint) error {
	path := "/" + d.index
	reply, err := to.Call(ctx, http.MethodGet, path+"/_count", "")
	if err != nil || reply.Get("count").Int() == int64(d.docs) {
		return err
	}

	log.Printf("loading %s", d.index)
	if _, err := to.Call(ctx, http.MethodDelete, path, ""); err != nil {
		return err
	}
	const settings = `{"number_of_shards":2,"number_of_replicas":0,"refresh_interval":-1}`
	definition := fmt.Sprintf(`{"settings":%s,"mappings":{"properties":%s}}`, settings, d.properties)
	if _, err := to.Must(ctx, http.MethodPut, path, definition); err != nil {
		return err
	}
	if err := d.fill(ctx, to); err != nil {
		return err
	}

	// Merges that are still running would take a core from the measurements.
	for _, step := range []string{"_refresh", "_forcemerge?max_num_segments=5", "_flush", "_refresh"} {
		if _, err := to.Must(ctx, http.MethodPost, path+"/"+step, ""); err != nil {
			return err
		}
	}
	return nil
}

func (d dataset) fill(ctx context.Context, to testnode.Endpoint) error {
	const batch = 20_000
	random := rand.New(rand.NewPCG(1, uint64(d.docs)))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(2)
	for first := 0; first < d.docs && ctx.Err() == nil; first += batch {
		var lines strings.Builder
		for n := first; n < min(first+batch, d.docs); n++ {
			fmt.Fprintf(&lines, "{\"index\":{}}\n%s\n", d.document(random, n))
		}
		group.Go(func() error { return to.Bulk(ctx, d.index, lines.String()) })
	}
	return group.Wait()
}

// millions writes a number of documents for a table's heading.
func millions(docs int) string { return fmt.Sprintf("%g M", float64(docs)/1e6) }
