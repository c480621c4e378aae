package main

import (
	"context"
	"fmt"
	"log"
	"math"
	"math/rand/v2"
	"net/http"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
)

// dataset is an index of products whose prices lie between 0 and 1,000.
type dataset struct {
	// shape is "prices", skewed and to the cent, or "uniform", all distinct.
	shape string
	docs  int
}

func (d dataset) index() string { return fmt.Sprintf("bench-%s-%d", d.shape, d.docs) }

func (d dataset) title() string { return fmt.Sprintf("%s, %g M", d.shape, float64(d.docs)/1e6) }

func (d dataset) price(random *rand.Rand) float64 {
	if d.shape == "uniform" {
		return random.Float64() * 1000
	}
	for {
		// Log-normal, with a median of 33.
		if price := math.Round(math.Exp(3.5+random.NormFloat64())*100) / 100; price < 1000 {
			return price
		}
	}
}

// load creates the index, unless a server given by URL still has it from an earlier run.
func (d dataset) load(ctx context.Context, to testnode.Endpoint) error {
	if d.shape != "prices" && d.shape != "uniform" {
		return fmt.Errorf("-data takes prices and uniform, not %q", d.shape)
	}
	reply, err := to.Call(ctx, http.MethodGet, "/"+d.index()+"/_count", "")
	if err != nil || reply.Get("count").Int() == int64(d.docs) {
		return err
	}
	log.Printf("loading %s", d.index())
	if _, err := to.Must(ctx, http.MethodPut, "/"+d.index(), `{"settings":{"number_of_shards":2,"number_of_replicas":0,"refresh_interval":-1},
		"mappings":{"properties":{"price":{"type":"double"},"rating":{"type":"double"},"promoted":{"type":"boolean"}}}}`); err != nil {
		return err
	}
	const batch = 20_000
	random := rand.New(rand.NewPCG(1, uint64(d.docs)))
	group, loading := errgroup.WithContext(ctx)
	group.SetLimit(2)
	for done := 0; done < d.docs && loading.Err() == nil; done += batch {
		var lines strings.Builder
		for range min(batch, d.docs-done) {
			fmt.Fprintf(&lines, "{\"index\":{}}\n{\"price\":%g,\"rating\":%g,\"promoted\":%t}\n", d.price(random), float64(10+random.IntN(41))/10, random.IntN(4) == 0)
		}
		group.Go(func() error { return to.Bulk(loading, d.index(), lines.String()) })
	}
	if err := group.Wait(); err != nil {
		return err
	}
	// Merges that are still running would take a core from the measurements.
	for _, step := range []string{"_refresh", "_forcemerge?max_num_segments=5", "_flush", "_refresh"} {
		if _, err := to.Must(ctx, http.MethodPost, "/"+d.index()+"/"+step, ""); err != nil {
			return err
		}
	}
	return nil
}
