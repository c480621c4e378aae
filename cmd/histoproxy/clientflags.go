package main

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"golang.org/x/term"

	"github.com/histoproxy/histoproxy/internal/cli/client"
	"github.com/histoproxy/histoproxy/internal/cli/load"
	"github.com/histoproxy/histoproxy/internal/cli/load/columns"
	"github.com/histoproxy/histoproxy/internal/cli/printable"
)

// endpointFlags say which server load and plot call, and as whom.
type endpointFlags struct {
	set  *pflag.FlagSet
	opts client.Options
}

func (f *endpointFlags) register(cmd *cobra.Command) {
	f.set = pflag.NewFlagSet("endpoint", pflag.ContinueOnError)
	f.set.StringVar(&f.opts.URL, "url", "", "`URL` of the server (default $HISTOPROXY_URL, else "+client.DefaultURL+")")
	f.set.StringVarP(&f.opts.User, "user", "u", "", "credentials as `NAME:PASSWORD` (default $HISTOPROXY_USER)")
	f.set.StringVar(&f.opts.APIKey, "api-key", "", "encoded API `KEY` (default $HISTOPROXY_API_KEY)")
	f.set.StringVar(&f.opts.CAFile, "ca-file", "", "PEM `FILE` of the authorities to trust (default $HISTOPROXY_CA_FILE)")
	cmd.Flags().AddFlagSet(f.set)
}

// connect reads the environment only now, so that --help never shows a secret as a default.
func (f *endpointFlags) connect() (*client.Client, error) {
	opts := f.opts
	opts.URL = cmp.Or(opts.URL, os.Getenv("HISTOPROXY_URL"), client.DefaultURL)
	if strings.HasPrefix(strings.ToLower(opts.URL), "https:") {
		opts.CAFile = cmp.Or(opts.CAFile, os.Getenv("HISTOPROXY_CA_FILE"))
	}
	if opts.User == "" && opts.APIKey == "" {
		opts.User, opts.APIKey = os.Getenv("HISTOPROXY_USER"), os.Getenv("HISTOPROXY_API_KEY")
	}
	return client.New(opts)
}

// fileFlags say how load and plot read a file.
type fileFlags struct {
	set       *pflag.FlagSet
	opts      load.Options
	delimiter string
	types     []string
}

func (f *fileFlags) register(cmd *cobra.Command) {
	layout, values := &f.opts.Layout, &f.opts.Values
	f.set = pflag.NewFlagSet("file", pflag.ContinueOnError)
	f.set.StringVar(&layout.Encoding, "encoding", "", "`NAME` of the file's encoding, such as windows-1251 (default detected)")
	f.set.StringVar(&f.delimiter, "delimiter", "", "`CHARACTER` between cells, or tab (default detected)")
	f.set.IntVar(&layout.HeaderLine, "header-line", 0, "`LINE` that names the columns (default detected)")
	f.set.BoolVar(&layout.NoHeader, "no-header", false, "read the first row as data, and name the columns column_1, column_2, ...")
	f.set.BoolVar(&layout.KeepTotals, "keep-totals", false, `read a last row labelled "Total" as data`)
	f.set.StringVar(&values.Decimal, "decimal", "", "decimal `MARK`: point or comma (default detected)")
	f.set.StringVar(&values.DateOrder, "date-order", "", "`ORDER` of dates like 01/02/2024: dmy or mdy (default detected)")
	f.set.StringArrayVar(&values.Nulls, "null", nil, "`TEXT` that means no value (repeatable)")
	f.set.StringArrayVar(&f.types, "type", nil, "`COLUMN=TYPE`: long, double, date, boolean, keyword, text, ... (repeatable)")
	cmd.Flags().AddFlagSet(f.set)
	suggest(cmd, "decimal", "point", "comma")
	suggest(cmd, "date-order", "dmy", "mdy")
	suggest(cmd, "encoding", "utf-8", "utf-16le", "windows-1250", "windows-1251", "windows-1252", "gbk", "shift_jis", "euc-kr")
}

func (f *fileFlags) options() (load.Options, error) {
	opts := f.opts
	switch d := f.delimiter; {
	case d == "tab" || d == `\t`:
		opts.Layout.Delimiter = '\t'
	case len(d) == 1 && d[0] < utf8.RuneSelf && !strings.ContainsAny(d, "\"\r\n"):
		opts.Layout.Delimiter = d[0]
	case d != "":
		return opts, fmt.Errorf("--delimiter %q must be tab, or one ASCII character other than a quote", d)
	}
	if f.set.Changed("header-line") && opts.Layout.HeaderLine < 1 {
		return opts, fmt.Errorf("--header-line %d: lines count from 1, and --no-header says that there is none", opts.Layout.HeaderLine)
	}
	opts.Values.Types = map[string]string{}
	for _, pair := range f.types {
		at := strings.LastIndexByte(pair, '=')
		if at < 0 {
			return opts, fmt.Errorf("--type %q must have the form COLUMN=TYPE", pair)
		}
		opts.Values.Types[pair[:at]] = pair[at+1:]
	}
	return opts, nil
}

// load loads the named file, and shows how that goes on standard error.
func (f *fileFlags) load(cmd *cobra.Command, server *client.Client, index, name string) (load.Result, error) {
	var result load.Result
	err := f.use(cmd, "load", name, func(source *io.SectionReader, opts load.Options, console load.Observer) (err error) {
		result, err = load.Run(cmd.Context(), server, index, source, opts, console)
		return err
	})
	return result, err
}

// read opens the named file for work, and shows notes, rejected rows and progress on standard error.
func (f *fileFlags) read(cmd *cobra.Command, name string, work func(*columns.File) error) error {
	return f.use(cmd, "read", name, func(source *io.SectionReader, opts load.Options, console load.Observer) error {
		file, err := columns.Open(cmd.Context(), source, opts, console)
		if err != nil {
			return err
		}
		return work(file)
	})
}

// fileWork is what a command does with its file.
type fileWork func(*io.SectionReader, load.Options, load.Observer) error

// use keeps the named file and a console open during the work, whose error it prefixes with the verb.
func (f *fileFlags) use(cmd *cobra.Command, verb, name string, work fileWork) error {
	opts, err := f.options()
	if err != nil {
		return err
	}
	source, err := load.OpenSource(cmd.Context(), name, cmd.InOrStdin())
	if err != nil {
		return err
	}
	defer source.Close()

	console := load.NewConsole(cmd.ErrOrStderr(), terminalWidth(cmd.ErrOrStderr()) > 0)
	defer console.Close()

	if err := work(source.SectionReader, opts, console); err != nil {
		return fmt.Errorf("%s %s: %w", verb, printable.String(displayName(name)), err)
	}
	return nil
}

func displayName(file string) string {
	if file == "-" {
		return "standard input"
	}
	return file
}

// suggest gives shell completion the values of a flag.
func suggest(cmd *cobra.Command, flag string, values ...string) {
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(values, cobra.ShellCompDirectiveNoFileComp)))
}

// expectArgs checks that there is one argument for each name.
func expectArgs(cmd *cobra.Command, args []string, names ...string) error {
	if len(args) == len(names) && !slices.Contains(args, "") {
		return nil
	}
	return fmt.Errorf("%s takes %s, and got %q; see %s --help", cmd.Name(), strings.Join(names, " and "), args, cmd.CommandPath())
}

// terminalWidth returns the columns of the terminal that w writes to, or 0 if it is none.
func terminalWidth(w io.Writer) int {
	file, ok := w.(*os.File)
	if !ok || os.Getenv("TERM") == "dumb" {
		return 0
	}
	width, _, err := term.GetSize(int(file.Fd()))
	if err != nil {
		return 0
	}
	return cmp.Or(width, 80)
}
