//go:build integration

package integration

import (
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/backend/sample"
	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
)

func TestPlotOfAClusterIsThatOfTheFile(t *testing.T) {
	var rows strings.Builder
	require.NoError(t, sample.WriteJSONL(&rows))

	// The first line names the source, and a cluster estimates the median.
	differences := regexp.MustCompile(`\A.*\n|median \S+`)
	lines := func(output string) []string { return strings.Split(differences.ReplaceAllString(output, ""), "\n") }

	onModernServers(t, func(t *testing.T, kind testnode.Kind) {
		cluster, index := server(t, kind), uniqueName()
		deleteAfter(t, cluster, index)
		output, err := loadCommand(t, cluster, rows.String(), "load", index, "-")
		require.NoError(t, err, output)

		for _, command := range []string{
			"-q promoted:true",
			"margin --bins log --by promoted",
			"price --bins edges:10,50,200 --by brand --groups 3",
			"rating --bins quantile:4 --by quantity --groups 1 -q quantity:<9",
			"released --time-zone America/Sao_Paulo --by brand",
			"released --interval 2q --offset 6h",
			"released --bins hour_of_day --time-zone +05:30",
			"released --bins edges:2023,2024-07-01 --time-zone Europe/Paris",
			"promoted",
		} {
			args := strings.Fields(command + " --width 120")
			ofIndex, err := loadCommand(t, cluster, "", append([]string{"plot", index}, args...)...)
			require.NoError(t, err, "%s: %s", command, ofIndex)

			piped := exec.CommandContext(t.Context(), binary(t), append([]string{"plot"}, args...)...)
			piped.Stdin = strings.NewReader(rows.String())
			ofFile, err := piped.CombinedOutput()
			require.NoError(t, err, "%s: %s", command, ofFile)

			// A file's fields are listed in its own order.
			assert.ElementsMatch(t, lines(string(ofFile)), lines(ofIndex), command)
			assert.Contains(t, ofIndex, "█", command)
		}
	})
}
