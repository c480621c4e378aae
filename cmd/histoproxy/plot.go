package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/histoproxy/histoproxy/internal/cli/client"
	"github.com/histoproxy/histoproxy/internal/cli/plot"
	"github.com/histoproxy/histoproxy/proxy"
)

// The widths of a plot, in columns: when there is no terminal to ask, and at most.
const defaultPlotWidth, maxPlotWidth = 80, 1000

type plotCommand struct {
	endpoint endpointFlags
	file     fileFlags
	opts     plot.Options
	path     string
	format   string
	width    int
}

func newPlotCommand() *cobra.Command {
	var p plotCommand
	cmd := &cobra.Command{
		Use:   "plot {INDEX | --file FILE} FIELD",
		Short: "Draw the histogram of a field",
		Long: `Draw the histogram of a field of an index, on the proxy, Elasticsearch or OpenSearch.
With --file it needs no server, and reads the file as load does.`,
		Example: `  histoproxy plot products price
  histoproxy plot products price --bins log --query 'promoted:true'
  histoproxy plot --file weather.csv temp_min --interval 2 --mode legacy
  histoproxy plot products rating --format svg > rating.svg`,
		Args: func(cmd *cobra.Command, args []string) error {
			if p.path != "" {
				return expectArgs(cmd, args, "FIELD")
			}
			return expectArgs(cmd, args, "INDEX", "FIELD")
		},
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              p.run,
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&p.opts.Bins, "bins", "", fmt.Sprintf("`BINS`: N for at most N round ones, log[:BASE], equal_width[:N] or quantile[:N] (default %d)", plot.DefaultBins))
	flags.StringVar(&p.opts.Interval, "interval", "", "`WIDTH` of each bin, in place of --bins")
	flags.StringVar(&p.opts.Offset, "offset", "", "`SHIFT` of the edges of an --interval")
	flags.StringVar(&p.opts.Mode, "mode", "", "`MODE` of an --interval: modern, legacy or exact (default the server's)")
	flags.StringVarP(&p.opts.Query, "query", "q", "", "`QUERY` that picks the documents: field:value, or JSON")
	flags.StringVar(&p.format, "format", "text", "`FORMAT`: text, json, csv or svg")
	flags.IntVar(&p.width, "width", 0, "`COLUMNS` of text (default the terminal's, else 80)")
	flags.StringVar(&p.path, "file", "", "`FILE` to read in place of an index; - is standard input")
	suggest(cmd, "bins", "auto", "log", "equal_width", "quantile")
	suggest(cmd, "mode", "modern", "legacy", "exact")
	suggest(cmd, "format", "text", "json", "csv", "svg")
	p.endpoint.register(cmd)
	p.file.register(cmd)
	return cmd
}

func (p *plotCommand) run(cmd *cobra.Command, args []string) error {
	query, err := plot.NewQuery(p.opts)
	if err != nil {
		return err
	}
	draw, err := p.drawer(cmd)
	if err != nil {
		return err
	}
	var histogram *plot.Histogram
	if p.path != "" {
		histogram, err = p.fromFile(cmd, args[0], query)
	} else {
		histogram, err = p.fromIndex(cmd, args[0], args[1], query)
	}
	if histogram == nil {
		return err
	}
	_, writeErr := io.WriteString(cmd.OutOrStdout(), draw(histogram))
	return errors.Join(err, writeErr)
}

func (p *plotCommand) drawer(cmd *cobra.Command) (func(*plot.Histogram) string, error) {
	if cmd.Flags().Changed("width") && (p.format != "text" || p.width < 1 || p.width > maxPlotWidth) {
		return nil, fmt.Errorf("--width is for --format text, and goes from 1 to %d", maxPlotWidth)
	}
	switch p.format {
	case "json":
		return (*plot.Histogram).JSON, nil
	case "csv":
		return (*plot.Histogram).CSV, nil
	case "svg":
		return (*plot.Histogram).SVG, nil
	case "text":
		terminal := terminalWidth(cmd.OutOrStdout())
		return func(h *plot.Histogram) string {
			return h.Text(cmp.Or(p.width, terminal, defaultPlotWidth), terminal > 0 && os.Getenv("NO_COLOR") == "")
		}, nil
	}
	return nil, fmt.Errorf("unknown --format %q: expected text, json, csv or svg", p.format)
}

// fromIndex runs a proxy of its own, within the process, if the server is a bare cluster.
func (p *plotCommand) fromIndex(cmd *cobra.Command, index, field string, query plot.Query) (*plot.Histogram, error) {
	if flag := firstSet(p.file.set); flag != "" {
		return nil, fmt.Errorf("--%s says how to read a file, and so needs --file", flag)
	}
	server, err := p.endpoint.connect()
	if err != nil {
		return nil, err
	}
	histogram, err := plot.Fetch(cmd.Context(), server, index, field, query)
	if !errors.Is(err, plot.ErrNoProxy) {
		return histogram, err
	}
	url, trusted := server.Endpoint()
	engine, err := proxy.New(proxy.Options{Backends: []string{url}, BackendTLS: trusted})
	if err != nil {
		return nil, err
	}
	defer engine.Close()
	return plot.Fetch(cmd.Context(), server.Through(engine), index, field, query)
}

// fromFile returns both a histogram and an error if some rows were rejected.
func (p *plotCommand) fromFile(cmd *cobra.Command, field string, query plot.Query) (*plot.Histogram, error) {
	if flag := firstSet(p.endpoint.set); flag != "" {
		return nil, fmt.Errorf("--%s is for a server, and --file uses none", flag)
	}
	dir, err := os.MkdirTemp("", "histoproxy-plot-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	engine, err := proxy.New(proxy.Options{DataDir: dir})
	if err != nil {
		return nil, err
	}
	defer engine.Close()

	const index = "file"
	server := client.InProcess(engine)
	loaded, err := p.file.load(cmd, server, index, p.path)
	if err != nil {
		return nil, err
	}
	histogram, err := plot.Fetch(cmd.Context(), server, index, field, query)
	if err != nil {
		return nil, err
	}
	histogram.Source = filepath.Base(displayName(p.path))
	return histogram, rejection(loaded)
}

// firstSet returns the name of a flag of the set that the user gave, or "".
func firstSet(set *pflag.FlagSet) (name string) {
	set.VisitAll(func(flag *pflag.Flag) {
		if flag.Changed && name == "" {
			name = flag.Name
		}
	})
	return name
}
