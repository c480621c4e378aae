//go:build integration

package integration

import (
	"encoding/base64"
	"net/http"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
)

// loadCommand runs histoproxy against the endpoint, and returns all that it prints.
func loadCommand(t *testing.T, endpoint testnode.Endpoint, stdin string, args ...string) (string, error) {
	cmd := exec.CommandContext(t.Context(), binary(t), append(args, "--url", endpoint.URL)...)
	cmd.Stdin = strings.NewReader(stdin)
	output, err := cmd.CombinedOutput()
	return string(output), err
}

func TestLoadAndPlotOnABareCluster(t *testing.T) {
	onModernServers(t, func(t *testing.T, kind testnode.Kind) {
		cluster, index := server(t, kind), uniqueName()
		deleteAfter(t, cluster, index)
		const file = "Survey\n\nzip;size.m;day\n02134;0,3;31.01.2024\n90210;0,35;1.2.2024 9:30\n10001;0,25;\n"
		output, err := loadCommand(t, cluster, file, "load", index, "-")
		require.NoError(t, err, output)
		assert.JSONEq(t, `{"zip":{"type":"keyword"},"size":{"properties":{"m":{"type":"double"}}},"day":{"type":"date"}}`,
			mustCall(t, cluster, http.MethodGet, "/"+index+"/_mapping", "").Get("*.mappings.properties").Raw)

		output, err = loadCommand(t, cluster, "", "plot", index, "size.m", "--bins", "2", "--format", "csv")
		require.NoError(t, err, output)
		assert.Equal(t, "key,to,doc_count\n0.2,0.3,1\n0.3,0.4,2\n", output)

		output, err = loadCommand(t, cluster, "", "plot", index, "size")
		require.Error(t, err)
		assert.Contains(t, output, "the numeric fields are day, size.m\n")
	})
}

func TestLoadRespectsATemplateAndNamesTheServersRejects(t *testing.T) {
	onModernServers(t, func(t *testing.T, kind testnode.Kind) {
		cluster, index := server(t, kind), uniqueName()
		deleteAfter(t, cluster, index)
		deleteAfter(t, cluster, "_index_template/"+index)
		mustCall(t, cluster, http.MethodPut, "/_index_template/"+index,
			`{"index_patterns":["`+index+`"],"template":{"mappings":{"properties":{"n":{"type":"byte"}}}}}`)
		output, err := loadCommand(t, cluster, "_id,n\na,1\nb,2.5\nc,300\na,4\nd,5.0\n", "load", index, "-")
		require.Error(t, err)
		for _, want := range []string{
			"line 3 rejected", "line 4 rejected", "line 5 rejected", "Loaded 2 rows", "3 of 5 rows rejected",
		} {
			assert.Contains(t, output, want)
		}
		assert.JSONEq(t, `[{"n":1},{"n":5}]`,
			mustCall(t, cluster, http.MethodGet, "/"+index+"/_search?sort=n", "").Get("hits.hits.#._source").Raw)
	})
}

func TestLoadTakesExportsOfElasticsearchBackIn(t *testing.T) {
	onModernServers(t, func(t *testing.T, kind testnode.Kind) {
		cluster, first, second := server(t, kind), uniqueName(), uniqueName()
		deleteAfter(t, cluster, first)
		deleteAfter(t, cluster, second)

		const export = "@timestamp,_id,_index,_score,bytes\n" +
			"\"Jan 5, 2024 @ 10:00:00.000\",a,logs,-,\"1,234\"\n\"Jan 6, 2024 @ 10:00:00.000\",b,logs,-,-\n"
		output, err := loadCommand(t, cluster, export, "load", first, "-")
		require.NoError(t, err, output)

		saved := mustCall(t, cluster, http.MethodGet, "/"+first+"/_search", "").Get("@this").Raw
		output, err = loadCommand(t, cluster, saved, "load", second, "-")
		require.NoError(t, err, output)
		assert.JSONEq(t, `{"@timestamp":"2024-01-05T10:00:00.000Z","bytes":1234}`,
			mustCall(t, cluster, http.MethodGet, "/"+second+"/_source/a", "").Get("@this").Raw)
	})
}

func TestLoadAndPlotSendCredentials(t *testing.T) {
	cluster, index := server(t, testnode.ES8Secure), uniqueName()
	deleteAfter(t, cluster, index)
	admin, err := base64.StdEncoding.DecodeString(strings.TrimPrefix(testnode.AdminAuthorization, "Basic "))
	require.NoError(t, err)

	output, err := loadCommand(t, cluster, "n\n1\n", "load", index, "-")
	require.Error(t, err)
	assert.Contains(t, output, "--user or --api-key (HTTP 401)")

	output, err = loadCommand(t, cluster, "n\n1\n", "load", index, "-", "--user", string(admin))
	require.NoError(t, err, output)
	output, err = loadCommand(t, cluster, "", "plot", index, "n", "--format", "csv", "--user", string(admin))
	require.NoError(t, err, output)
	assert.Equal(t, "key,to,doc_count\n1,2,1\n", output)
}
