// Command bench compares histoproxy with the same requests sent straight to Elasticsearch 8.19.
// It starts the server and the proxy on loopback, loads the data, and prints ratios from one
// interleaved run, as Markdown. docs/performance.md describes the method.
//
//	go run ./internal/cmd/bench [GROUP…]
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"slices"
	"strconv"
	"strings"

	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
)

// group is the cases of one table.
type group struct {
	name string
	run  func(context.Context, *bench) error
}

func groups() []group {
	return []group{
		{"traffic", runTraffic},
		{"dashboard", runDashboard},
		{"dates", runDates},
		{"values", runValues},
		{"memory", runMemory},
		{"plot", runPlot},
	}
}

// bench is what the groups share.
type bench struct {
	// binary is the histoproxy command, and dir a folder for scratch files.
	binary, dir string
	// sizes are the numbers of documents to run with, ascending.
	sizes []int
	// rounds is how many pairs of requests each median is taken from.
	rounds int
	// report is the table of the group that is running.
	report *report

	node *testnode.Node
}

func main() {
	sizes := flag.String("docs", "500000,5000000", "the sizes of index to run")
	rounds := flag.Int("rounds", 21, "how many pairs of requests each median is taken from")
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, flag.Args(), *sizes, max(*rounds, 1))
	stop()
	if err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, names []string, sizes string, rounds int) error {
	chosen, err := choose(names)
	if err != nil {
		return err
	}
	b := &bench{rounds: rounds}
	if b.sizes, err = parseSizes(sizes); err != nil {
		return err
	}
	if b.dir, err = os.MkdirTemp("", "histoproxy-bench"); err != nil {
		return err
	}
	defer b.close()
	if b.binary, err = build(ctx, b.dir); err != nil {
		return err
	}

	for _, g := range chosen {
		b.report = new(report)
		if err := g.run(ctx, b); err != nil {
			return fmt.Errorf("%s: %w", g.name, err)
		}
		fmt.Printf("## %s\n\n%s\n", g.name, b.report)
	}
	return nil
}

// choose returns the groups of these names, or all if there are none.
func choose(names []string) ([]group, error) {
	all := groups()
	if len(names) == 0 {
		return all, nil
	}
	var chosen []group
	for _, name := range names {
		at := slices.IndexFunc(all, func(g group) bool { return g.name == name })
		if at < 0 {
			return nil, fmt.Errorf("no group is named %q", name)
		}
		chosen = append(chosen, all[at])
	}
	return chosen, nil
}

func parseSizes(list string) ([]int, error) {
	var sizes []int
	for text := range strings.SplitSeq(list, ",") {
		size, err := strconv.Atoi(text)
		if err != nil {
			return nil, fmt.Errorf("-docs: %w", err)
		}
		sizes = append(sizes, size)
	}
	slices.Sort(sizes)
	return sizes, nil
}

// largest returns the size for the cases that run at only one.
func (b *bench) largest() int { return b.sizes[len(b.sizes)-1] }

// server returns Elasticsearch, which it starts on first use.
func (b *bench) server(ctx context.Context) (testnode.Endpoint, error) {
	if b.node == nil {
		node, err := testnode.Start(ctx, testnode.ES8, testnode.Options{Heap: "3g"})
		if err != nil {
			return testnode.Endpoint{}, err
		}
		b.node = node
	}
	return testnode.Endpoint{URL: b.node.URL}, nil
}

func (b *bench) close() {
	if b.node != nil {
		b.node.Close()
	}
	os.RemoveAll(b.dir)
}
