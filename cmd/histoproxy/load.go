package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/histoproxy/histoproxy/internal/cli/load"
	"github.com/histoproxy/histoproxy/internal/cli/printable"
)

func newLoadCommand() *cobra.Command {
	var (
		endpoint endpointFlags
		file     fileFlags
	)
	cmd := &cobra.Command{
		Use:   "load INDEX FILE",
		Short: "Load a CSV, TSV, JSON, .xlsx or Parquet file into an index",
		Long: `Load a CSV, TSV, JSON, .xlsx or Parquet file into an index of the proxy, Elasticsearch or
OpenSearch. Text may be gzipped; - is standard input.

Each column's type is found from all of its values before anything is written. If the file can be
read in two ways, nothing is loaded and the message names the flag that settles it. Rows that
cannot be loaded are named by line, and the exit status is then 1.`,
		Example: `  histoproxy load weather weather.csv
  histoproxy load sales export.csv --decimal comma --date-order dmy --type zip=keyword
  histoproxy load stock stock.xlsx --sheet March
  cat app.jsonl | histoproxy load logs - --url https://localhost:9200 --ca-file ca.pem`,
		Args: func(cmd *cobra.Command, args []string) error { return expectArgs(cmd, args, "INDEX", "FILE") },
		ValidArgsFunction: func(_ *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
			if len(args) == 1 {
				return nil, cobra.ShellCompDirectiveDefault
			}
			return nil, cobra.ShellCompDirectiveNoFileComp
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			server, err := endpoint.connect()
			if err != nil {
				return err
			}
			result, err := file.load(cmd, server, args[0], args[1])
			if err == nil || result.Loaded > 0 {
				fmt.Fprint(cmd.OutOrStdout(), summary(args[0], result))
			}
			return errors.Join(err, rejection(result))
		},
	}
	endpoint.register(cmd)
	file.register(cmd)
	return cmd
}

func summary(index string, result load.Result) string {
	age := "existing"
	if result.Created {
		age = "new"
	}
	var text strings.Builder
	fmt.Fprintf(&text, "Loaded %s into the %s index %s.\n",
		printable.Count(int64(result.Loaded), "row"), age, printable.String(index))
	for _, column := range result.Columns {
		fmt.Fprintf(&text, "  %-8s %s\n", printable.String(column.Type), printable.String(column.Path))
	}
	return text.String()
}

// rejection returns the error that makes rejected rows show in the exit status.
func rejection(result load.Result) error {
	if result.Rejected == 0 {
		return nil
	}
	rows := printable.Count(int64(result.Loaded+result.Rejected), "row")
	return fmt.Errorf("%d of %s rejected", result.Rejected, rows)
}
