package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/histoproxy/histoproxy/internal/cli/printable"
)

// plotRounds is how often each program draws each file, after once to warm the caches.
const plotRounds = 5

// Each peer draws 20 bins of the column price, and prints how many rows they hold as plot does.
const (
	pandasScript = `import sys, numpy, pandas
counts, _ = numpy.histogram(pandas.read_csv(sys.argv[1], usecols=sys.argv[2:] or None)["price"], bins=20)
print(f"count {counts.sum():,} ")`

	duckDBScript = `import sys, duckdb
bins = duckdb.execute("""
    with prices as materialized (select price from read_csv(?)),
         extent as (select min(price) as low, max(price) as high from prices)
    select least(floor((price - low) / (high - low) * 20), 19), count(*) from prices, extent group by 1
""", [sys.argv[1]]).fetchall()
print(f"count {sum(count for _, count in bins):,} ")`
)

// measureScript runs a command, and adds a line with its seconds and its peak memory in KiB. Linux counts
// the memory of a process's parent into that peak, so the parent has to be smaller than this program is.
const measureScript = `import os, sys, time
started = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print(time.perf_counter() - started, usage.ru_maxrss)
sys.exit(os.waitstatus_to_exitcode(status))`

// plotter is a whole process that draws a histogram of a file.
type plotter struct {
	name    string
	command []string

	times   []time.Duration
	peakKiB int
}

// runPlot compares plot --file with pandas and DuckDB, on files with twice as many rows as -docs says.
// It needs Linux, and python3 with its venv module.
func runPlot(ctx context.Context, b *bench) error {
	python, err := installPlotPeers(ctx, filepath.Join(b.dir, "python"))
	if err != nil {
		return err
	}

	path := filepath.Join(b.dir, "plot.csv")
	for _, size := range b.sizes {
		rows := 2 * size
		if err := writePlotFile(path, rows); err != nil {
			return fmt.Errorf("write the file: %w", err)
		}

		plotters := []*plotter{
			{name: "`plot --file`", command: []string{b.binary, "plot", "--file", path, "price"}},
			{name: "pandas and numpy", command: []string{python, "-c", pandasScript, path}},
			{name: "pandas and numpy, `usecols`", command: []string{python, "-c", pandasScript, path, "price"}},
			{name: "DuckDB, from Python", command: []string{python, "-c", duckDBScript, path}},
		}
		for range 1 + plotRounds {
			for _, p := range plotters {
				if err := p.run(ctx, python, rows); err != nil {
					return fmt.Errorf("%s: %w", p.name, err)
				}
			}
		}
		reportPlotters(b.report, printable.Count(int64(rows), "row"), plotters)
	}
	return os.Remove(path)
}

// reportPlotters sets each time against that of the first plotter.
func reportPlotters(r *report, column string, plotters []*plotter) {
	ours := median(plotters[0].times[1:])
	r.set(plotters[0].name, column, "%.0f ms, %d MiB", ours, plotters[0].peakKiB/1024)

	for _, peer := range plotters[1:] {
		theirs := median(peer.times[1:])
		r.set(peer.name, column, "%.0f ms, %d MiB; plot takes %.2f×", theirs, peer.peakKiB/1024, ours/theirs)
	}
}

// installPlotPeers makes a virtual environment, and returns its interpreter.
func installPlotPeers(ctx context.Context, dir string) (string, error) {
	python := filepath.Join(dir, "bin", "python")
	for _, command := range [][]string{
		{"python3", "-m", "venv", dir},
		{python, "-m", "pip", "install", "--quiet", "pandas==3.1.2", "numpy==2.4.6", "duckdb==2.0.1"},
	} {
		output, err := exec.CommandContext(ctx, command[0], command[1:]...).CombinedOutput()
		if err != nil {
			return "", fmt.Errorf("install pandas and DuckDB: %w: %s", err, output)
		}
	}
	return python, nil
}

// writePlotFile writes five columns: a whole number, two decimals, a boolean and a label.
func writePlotFile(path string, rows int) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}

	brands := []string{"acme", "birch", "cobalt", "dune", "ember"}
	random := rand.New(rand.NewPCG(1, 2))
	out := bufio.NewWriter(file)
	fmt.Fprintln(out, "quantity,rating,price,promoted,brand")
	for range rows {
		fmt.Fprintf(out, "%d,%.1f,%.2f,%t,%s\n", random.IntN(1000), 1+4*random.Float64(), 80*random.ExpFloat64(),
			random.IntN(4) == 0, brands[random.IntN(len(brands))])
	}
	return errors.Join(out.Flush(), file.Close())
}

// run measures the plotter once, and checks that it counted every row.
func (p *plotter) run(ctx context.Context, python string, rows int) error {
	measure := append([]string{"-S", "-c", measureScript}, p.command...)
	output, err := exec.CommandContext(ctx, python, measure...).CombinedOutput()
	if err != nil {
		return fmt.Errorf("%w: %s", err, output)
	}

	text := strings.TrimSpace(string(output))
	if !strings.Contains(text, "count "+printable.Number(int64(rows))+" ") {
		return fmt.Errorf("it did not count %d rows: %s", rows, text)
	}

	var seconds float64
	var peakKiB int
	lastLine := text[strings.LastIndexByte(text, '\n')+1:]
	if _, err := fmt.Sscan(lastLine, &seconds, &peakKiB); err != nil {
		return fmt.Errorf("read the measures in %q: %w", lastLine, err)
	}
	p.times = append(p.times, time.Duration(seconds*float64(time.Second)))
	p.peakKiB = max(p.peakKiB, peakKiB)
	return nil
}
