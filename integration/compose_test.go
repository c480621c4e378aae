//go:build integration

package integration

import (
	"bytes"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/compose-spec/compose-go/v2/cli"
	"github.com/compose-spec/compose-go/v2/types"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
)

func composeProject(t *testing.T, profiles ...string) *types.Project {
	options, err := cli.NewProjectOptions([]string{"../compose.yaml"}, cli.WithProfiles(profiles))
	require.NoError(t, err)
	project, err := options.LoadProject(t.Context())
	require.NoError(t, err)
	return project
}

func TestComposeFileIsValidAndStaysOnLoopback(t *testing.T) {
	assert.ElementsMatch(t, []string{"elasticsearch", "proxy", "sample"}, composeProject(t).ServiceNames())

	project := composeProject(t, "opensearch")
	require.Len(t, project.Services, 6)
	published := map[string]bool{}
	for name, service := range project.Services {
		for _, port := range service.Ports {
			assert.Equal(t, "127.0.0.1", port.HostIP, name)
			assert.False(t, published[port.Published], "port %s is published twice", port.Published)
			published[port.Published] = true
		}
		for other, dependency := range service.DependsOn {
			assert.Equal(t, types.ServiceConditionHealthy, dependency.Condition, name)
			assert.NotNil(t, project.Services[other].HealthCheck, other)
		}
		if service.Build != nil {
			assert.FileExists(t, filepath.Join(service.Build.Context, service.Build.Dockerfile))
		}
	}
}

// The commands run outside containers, with the addresses and paths of those replaced.
func TestComposeCommandsWork(t *testing.T) {
	services := composeProject(t, "opensearch").Services
	rows, err := exec.CommandContext(t.Context(), "go", "run", "../internal/cmd/writejsonl").Output()
	require.NoError(t, err)
	sample := filepath.Join(t.TempDir(), "sample.jsonl")
	require.NoError(t, os.WriteFile(sample, rows, 0o600))

	onModernServers(t, func(t *testing.T, kind testnode.Kind) {
		backend, proxy, loader := services["elasticsearch"], services["proxy"], services["sample"]
		if kind == testnode.OS2 {
			backend, proxy, loader = services["opensearch"], services["opensearch-proxy"], services["opensearch-sample"]
		}
		direct, index := server(t, kind), uniqueName()
		deleteAfter(t, direct, index)
		run := func(command []string, env ...string) {
			cmd := exec.CommandContext(t.Context(), command[0], command[1:]...)
			cmd.Env = append(os.Environ(), append(env, "PATH="+filepath.Dir(binary(t))+":"+os.Getenv("PATH"))...)
			output, err := cmd.CombinedOutput()
			require.NoError(t, err, "%s: %s", command, output)
		}

		run(composeReplace(t, backend.HealthCheck.Test[1:], "http://localhost:9200", direct.URL))
		proxied, _ := startBinary(t, composeReplace(t, proxy.Command,
			"http://"+backend.Name+":9200", direct.URL, ":9280", "127.0.0.1:0", proxy.Volumes[0].Target, proxy.Volumes[0].Source)...)
		run(composeReplace(t, proxy.HealthCheck.Test[1:], "http://localhost:9280", proxied.URL))
		require.Equal(t, "http://"+proxy.Name+":9280", *loader.Environment["PROXY"])
		for range 2 {
			run(composeReplace(t, append(loader.Entrypoint, loader.Command...), "products", index), "PROXY="+proxied.URL, "SAMPLE="+sample)
		}

		reply := mustCall(t, proxied, http.MethodPost, "/"+index+"/_search",
			`{"size":0,"aggs":{"h":{"histogram":{"field":"price","missing":0,"bins":{"equal_width":{"count":1}}}}}}`)
		assert.EqualValues(t, bytes.Count(rows, []byte("\n")), reply.Get("aggregations.h.buckets.0.doc_count").Int())
	})
}

// composeReplace replaces each old text, which has to occur, with the new one after it.
func composeReplace(t *testing.T, command []string, oldNew ...string) []string {
	text := strings.Join(command, "\x00")
	for i := 0; i < len(oldNew); i += 2 {
		require.Contains(t, text, oldNew[i])
	}
	return strings.Split(strings.NewReplacer(oldNew...).Replace(text), "\x00")
}
