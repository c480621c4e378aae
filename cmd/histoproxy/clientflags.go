package main

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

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
	f.set.StringVar(&f.opts.URL, "url", "",
		"`URL` of the server (default $HISTOPROXY_URL, else "+client.DefaultURL+")")
	f.set.StringVarP(&f.opts.User, "user", "u", "", "credentials as `NAME:PASSWORD` (default $HISTOPROXY_USER)")
	f.set.StringVar(&f.opts.APIKey, "api-key", "", "encoded API `KEY` (default $HISTOPROXY_API_KEY)")
	f.set.StringVar(&f.opts.CAFile, "ca-file", "",
		"PEM `FILE` of the authorities to trust (default $HISTOPROXY_CA_FILE)")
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
	set   *pflag.FlagSet
	flags load.Flags
}

func (f *fileFlags) register(cmd *cobra.Command) {
	f.set = pflag.NewFlagSet("file", pflag.ContinueOnError)
	f.flags.Register(f.set)
	cmd.Flags().AddFlagSet(f.set)

	suggest(cmd, "decimal", "point", "comma")
	suggest(cmd, "date-order", "dmy", "mdy")
	suggest(cmd, "encoding",
		"utf-8", "utf-16le", "windows-1250", "windows-1251", "windows-1252", "gbk", "shift_jis", "euc-kr")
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
		defer file.Close()

		return work(file)
	})
}

// fileWork is what a command does with its file.
type fileWork func(*io.SectionReader, load.Options, load.Observer) error

// use keeps the named file and a console open during the work, whose error it prefixes with the verb.
func (f *fileFlags) use(cmd *cobra.Command, verb, name string, work fileWork) error {
	opts, err := f.flags.Options()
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
	complete := cobra.FixedCompletions(values, cobra.ShellCompDirectiveNoFileComp)
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc(flag, complete))
}

// expectArgs checks that there is one argument for each name.
func expectArgs(cmd *cobra.Command, args []string, names ...string) error {
	if len(args) == len(names) && !slices.Contains(args, "") {
		return nil
	}
	return fmt.Errorf("%s takes %s, and got %q; see %s --help",
		cmd.Name(), strings.Join(names, " and "), args, cmd.CommandPath())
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
