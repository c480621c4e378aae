// Command bench compares histoproxy with the same requests sent straight to Elasticsearch 8.19.
// It starts the server and the proxy on loopback, loads the data, and prints ratios from one
// interleaved run, as Markdown. docs/performance.md describes the method.
//
//	go run ./internal/cmd/bench
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"strconv"
	"strings"

	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
)

func main() {
	sizes := flag.String("docs", "500000,5000000", "the sizes of index to run")
	shapes := flag.String("data", "prices,uniform", "the kinds of values to run")
	rounds := flag.Int("rounds", 21, "how many pairs of requests each median is taken from")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, strings.Split(*sizes, ","), strings.Split(*shapes, ","), max(*rounds, 1))
	if stop(); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, sizes, shapes []string, rounds int) error {
	dir, err := os.MkdirTemp("", "histoproxy-bench")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	binary, err := build(ctx, dir)
	if err != nil {
		return err
	}
	node, err := testnode.Start(ctx, testnode.ES8, testnode.Options{Heap: "3g"})
	if err != nil {
		return err
	}
	defer node.Close()

	var table report
	for _, size := range sizes {
		docs, err := strconv.Atoi(size)
		if err != nil {
			return fmt.Errorf("-docs: %w", err)
		}
		for _, shape := range shapes {
			s := &suite{direct: testnode.Endpoint{URL: node.URL}, binary: binary, dir: dir, data: dataset{shape, docs}, rounds: rounds, report: &table}
			if err := s.run(ctx); err != nil {
				return fmt.Errorf("%s: %w", s.data.index(), err)
			}
		}
	}
	fmt.Print(table.String())
	return nil
}
