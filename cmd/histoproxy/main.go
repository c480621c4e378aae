// Histoproxy is an Elasticsearch endpoint that computes histogram aggregations itself.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
)

func main() {
	os.Exit(run())
}

// run returns the exit status. An interrupt cancels the command's context; a second one ends the process.
func run() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop)

	if err := newRootCommand().ExecuteContext(ctx); err != nil {
		fmt.Fprintln(os.Stderr, "histoproxy:", err)
		return 1
	}
	return 0
}

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:           "histoproxy",
		Short:         "An Elasticsearch endpoint that computes histograms itself",
		Version:       version(),
		SilenceUsage:  true,
		SilenceErrors: true,
	}

	root.AddCommand(
		// Subcommands, one a line.
		newLoadCommand(),
		newVersionCommand(),
	)
	return root
}
