package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/histoproxy/histoproxy/internal/cli/config"
)

func newCheckCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "check CONFIG",
		Short: "Validate a config file",
		Long: `Validate a config file, and the certificates that it names, as serve would read them.
The exit status is 0, or 1 with the file, line and cause of the first mistake.`,
		Example: `  # Put a new file in place only if it is good. A running proxy reloads it.
  histoproxy check new.yaml && mv new.yaml histoproxy.yaml`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			cfg, err := config.Load(args[0])
			if err != nil {
				return err
			}
			if _, err := cfg.LoadCertificates(); err != nil {
				return err
			}
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "%s is valid; rules: %d\n", args[0], cfg.Rules.Len())
			return err
		},
	}
}
