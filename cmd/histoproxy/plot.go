package main

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/histoproxy/histoproxy/internal/cli/load"
	"github.com/histoproxy/histoproxy/internal/cli/load/columns"
	"github.com/histoproxy/histoproxy/internal/cli/plot"
	"github.com/histoproxy/histoproxy/internal/cli/printable"
	"github.com/histoproxy/histoproxy/internal/panics"
	"github.com/histoproxy/histoproxy/proxy"
)

// The widths of a plot, in columns: when there is no terminal to ask, and at most.
const defaultPlotWidth, maxPlotWidth = 80, 1000

type plotCommand struct {
	endpoint endpointFlags
	file     fileFlags
	opts     plot.Options
	format   string
	width    int

	// One of these says what is drawn. The path of standard input is "-".
	index, path string
}

func newPlotCommand() *cobra.Command {
	var p plotCommand
	cmd := &cobra.Command{
		Use:   "plot [INDEX | --file FILE] [FIELD]",
		Short: "Draw the histogram of a field",
		Long: `Draw the histogram of a field of an index, on the proxy, Elasticsearch or OpenSearch.
With --file, or from a pipe, it needs no server, and reads the file as load does.
Without FIELD it lists the fields that can be drawn, or draws a file's only column.`,
		Example: `  histoproxy plot products price
  histoproxy plot products price --bins log --query 'promoted:true' --by brand
  histoproxy plot products released --interval 3M --time-zone Europe/Paris
  histoproxy plot products rating --format svg > rating.svg
  histoproxy plot --file weather.csv
  seq 100 | histoproxy plot`,
		Args:              cobra.ArbitraryArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              p.run,
	}
	p.register(cmd)
	return cmd
}

func (p *plotCommand) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.SortFlags = false

	flags.StringVar(&p.opts.Bins, "bins", "", fmt.Sprintf("`BINS`: N for at most N round ones, log[:BASE], "+
		"equal_width[:N], quantile[:N], edges:A,B,..., or a cycle such as hour_of_day (default %d)", plot.DefaultBins))
	flags.StringVar(&p.opts.Interval, "interval", "",
		"`WIDTH` of each bin, in place of --bins: a number, or for dates 5m, 1h, 1d, 2w, 3M, 1y, ...")
	flags.StringVar(&p.opts.Offset, "offset", "", "`SHIFT` of the edges of an --interval")
	flags.StringVar(&p.opts.Mode, "mode", "", "`MODE` of an --interval: modern, legacy or exact (default the server's)")
	flags.StringVar(&p.opts.TimeZone, "time-zone", "", "`ZONE` of dates, such as Europe/Paris or +05:30 (default UTC)")
	flags.StringVarP(&p.opts.Query, "query", "q", "", "`QUERY` that picks the documents: field:value, or JSON")
	flags.StringVar(&p.opts.By, "by", "", "`FIELD` whose values get a histogram each")
	flags.IntVar(&p.opts.Groups, "groups", 0,
		fmt.Sprintf("draw the `N` most frequent values of --by, and the others as one (default %d)", plot.DefaultGroups))
	flags.StringVar(&p.format, "format", "text", "`FORMAT`: text, json, csv or svg")
	flags.IntVar(&p.width, "width", 0, "`COLUMNS` of text (default the terminal's, else 80)")
	flags.StringVar(&p.path, "file", "", "`FILE` to read in place of an index; - is standard input")

	suggest(cmd, "bins", append([]string{"auto", "log", "equal_width", "quantile", "edges:"}, plot.Cycles()...)...)
	suggest(cmd, "mode", "modern", "legacy", "exact")
	suggest(cmd, "format", "text", "json", "csv", "svg")
	p.endpoint.register(cmd)
	p.file.register(cmd)
}

func (p *plotCommand) run(cmd *cobra.Command, args []string) error {
	if err := p.checkOutputFlags(cmd.Flags()); err != nil {
		return err
	}
	if err := p.readArgs(cmd, args); err != nil {
		return err
	}

	p.opts.Summary = p.format == "text"
	query, err := plot.NewQuery(p.opts)
	if err != nil {
		return err
	}

	if p.path != "" {
		return p.plotFile(cmd, query)
	}
	return p.plotIndex(cmd, query)
}

func (p *plotCommand) checkOutputFlags(flags *pflag.FlagSet) error {
	isGoodWidth := p.format == "text" && p.width >= 1 && p.width <= maxPlotWidth
	switch {
	case !slices.Contains([]string{"text", "json", "csv", "svg"}, p.format):
		return fmt.Errorf("unknown --format %q: expected text, json, csv or svg", p.format)
	case flags.Changed("width") && !isGoodWidth:
		return fmt.Errorf("--width is for --format text, and goes from 1 to %d", maxPlotWidth)
	}
	return nil
}

// readArgs settles what is drawn. A lone argument is a field if data is piped in, and else an index.
func (p *plotCommand) readArgs(cmd *cobra.Command, args []string) error {
	mayBePiped := p.path == "" && len(args) < 2 && firstSet(p.endpoint.set) == ""
	if mayBePiped && hasPipedData(cmd) {
		p.path = "-"
	}

	rest := args
	if p.path == "" && len(args) > 0 {
		p.index, rest = args[0], args[1:]
	}

	hasSource := p.path != "" || p.index != ""
	if !hasSource || len(rest) > 1 || slices.Contains(args, "") {
		return fmt.Errorf("plot takes INDEX and FIELD, or FIELD with --file or a pipe, and got %q; see %s --help",
			args, cmd.CommandPath())
	}
	if len(rest) == 1 {
		p.opts.Field = rest[0]
	}
	return nil
}

// hasPipedData waits for the first byte of standard input, unless that is a terminal.
func hasPipedData(cmd *cobra.Command) bool {
	if file, isFile := cmd.InOrStdin().(*os.File); isFile {
		info, err := file.Stat()
		if err != nil || info.Mode()&os.ModeCharDevice != 0 {
			return false
		}
	}

	stdin := bufio.NewReader(cmd.InOrStdin())
	cmd.SetIn(stdin)
	peek := panics.Contain(func() error {
		_, err := stdin.Peek(1)
		return err
	})

	// A read of a pipe cannot be cancelled, so it is left behind instead.
	peeked := make(chan error, 1)
	go func() { peeked <- peek() }()
	select {
	case <-cmd.Context().Done():
		return false
	case err := <-peeked:
		return err == nil
	}
}

func (p *plotCommand) plotIndex(cmd *cobra.Command, query plot.Query) error {
	if flag := firstSet(p.file.set); flag != "" {
		return fmt.Errorf("--%s says how to read a file, and so needs --file", flag)
	}

	picture, err := p.askServer(cmd, query)
	if err == nil {
		return p.write(cmd.OutOrStdout(), picture)
	}
	if info, statErr := os.Stat(p.index); statErr == nil && info.Mode().IsRegular() {
		return fmt.Errorf("%w; for the file of that name, write --file %s", err, printable.Argument(p.index))
	}
	return err
}

// askServer runs a proxy of its own, within the process, if the server is a bare cluster.
func (p *plotCommand) askServer(cmd *cobra.Command, query plot.Query) (plot.Picture, error) {
	server, err := p.endpoint.connect()
	if err != nil {
		return nil, err
	}

	picture, err := plot.FromIndex(cmd.Context(), server, p.index, query)
	if !errors.Is(err, plot.ErrNoProxy) {
		return picture, err
	}

	url, trusted := server.Endpoint()
	engine, err := proxy.New(proxy.Options{Backends: []string{url}, BackendTLS: trusted})
	if err != nil {
		return nil, fmt.Errorf("start a proxy for the cluster: %w", err)
	}
	defer engine.Close()
	return plot.FromIndex(cmd.Context(), server.Through(engine), p.index, query)
}

// plotFile draws the other rows, and then fails, if some were rejected.
func (p *plotCommand) plotFile(cmd *cobra.Command, query plot.Query) error {
	if flag := firstSet(p.endpoint.set); flag != "" {
		return fmt.Errorf("--%s is for a server, and --file uses none", flag)
	}

	var picture plot.Picture
	var table *columns.Table
	err := p.file.read(cmd, p.path, func(file *columns.File) (err error) {
		picture, table, err = plot.FromFile(cmd.Context(), file, filepath.Base(displayName(p.path)), query)
		return err
	})
	if err != nil {
		return err
	}

	rejected := rejection(load.Result{Loaded: table.Rows, Rejected: table.Rejected})
	return errors.Join(p.write(cmd.OutOrStdout(), picture), rejected)
}

func (p *plotCommand) write(out io.Writer, picture plot.Picture) error {
	var text string
	switch p.format {
	case "json":
		text = picture.JSON()
	case "csv":
		text = picture.CSV()
	case "svg":
		histogram, ok := picture.(*plot.Histogram)
		if !ok {
			return errors.New("--format svg draws one field: name it")
		}
		text = histogram.SVG()
	default:
		terminal := terminalWidth(out)
		color := terminal > 0 && os.Getenv("NO_COLOR") == ""
		text = picture.Text(cmp.Or(p.width, terminal, defaultPlotWidth), color)
	}

	_, err := io.WriteString(out, text)
	return err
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
