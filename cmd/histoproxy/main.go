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
		Use:   "histoproxy",
		Short: "An Elasticsearch endpoint that computes histograms itself",
		Long: `An Elasticsearch endpoint that computes histogram aggregations itself, and relays the rest.
Without a command it runs serve.`,
		Example: `  # Try it on the embedded store and its sample data.
  histoproxy

  # Stand in front of a cluster.
  histoproxy --backend http://localhost:9200`,
		Version:       version(),
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	runsServer(root)

	root.AddCommand(
		newServeCommand(),
		newCheckCommand(),
		newExplainCommand(),
		newLoadCommand(),
		newPlotCommand(),
		newVersionCommand(),
	)
	return root
}
