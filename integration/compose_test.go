//go:build integration

package integration

import (
	"bytes"
	"encoding/json"
	"maps"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
)

// composeService is the part of a service that the tests read.
type composeService struct {
	Command, Entrypoint []string
	Environment         map[string]string
	Build               *struct{ Context, Dockerfile string }
	HealthCheck         *struct{ Test []string }
	Volumes             []struct{ Source, Target string }
	DependsOn           map[string]struct{ Condition string } `json:"depends_on"`
	Ports               []struct {
		HostIP    string `json:"host_ip"`
		Published string
	}
}

// composeServices returns the services as Docker Compose reads them, which needs no Docker engine.
func composeServices(t *testing.T, flags ...string) map[string]composeService {
	command := slices.Concat([]string{"../.ci/tool", "docker-compose", "--file", "../compose.yaml"}, flags,
		[]string{"config", "--format", "json"})
	// Compose prints a file that it could read again, in which a plain $ is doubled.
	text := strings.ReplaceAll(clientsRun(t, nil, command...), "$$", "$")

	var project struct{ Services map[string]composeService }
	require.NoError(t, json.Unmarshal([]byte(text), &project))
	return project.Services
}

func TestComposeFileIsValidAndStaysOnLoopback(t *testing.T) {
	assert.Equal(t, []string{"elasticsearch", "proxy", "sample"}, slices.Sorted(maps.Keys(composeServices(t))))

	services := composeServices(t, "--profile", "opensearch")
	require.Len(t, services, 6)
	published := map[string]bool{}
	for name, service := range services {
		for _, port := range service.Ports {
			assert.Equal(t, "127.0.0.1", port.HostIP, name)
			assert.False(t, published[port.Published], "port %s is published twice", port.Published)
			published[port.Published] = true
		}
		for other, dependency := range service.DependsOn {
			assert.Equal(t, "service_healthy", dependency.Condition, name)
			assert.NotNil(t, services[other].HealthCheck, other)
		}
		if service.Build != nil {
			assert.FileExists(t, filepath.Join(service.Build.Context, service.Build.Dockerfile))
		}
	}
}

// The commands run outside containers, with the addresses and paths of those replaced.
func TestComposeCommandsWork(t *testing.T) {
	services := composeServices(t, "--profile", "opensearch")
	rows, err := exec.CommandContext(t.Context(), "go", "run", "../internal/cmd/writejsonl").Output()
	require.NoError(t, err)
	sample := filepath.Join(t.TempDir(), "sample.jsonl")
	require.NoError(t, os.WriteFile(sample, rows, 0o600))

	for kind, names := range map[testnode.Kind]struct{ backend, proxy, loader string }{
		testnode.ES8: {"elasticsearch", "proxy", "sample"},
		testnode.OS2: {"opensearch", "opensearch-proxy", "opensearch-sample"},
	} {
		backend, proxy, loader := services[names.backend], services[names.proxy], services[names.loader]
		direct, index := server(t, kind), uniqueName()
		deleteAfter(t, direct, index)
		run := func(command []string, env ...string) {
			clientsRun(t, append(env, "PATH="+filepath.Dir(binary(t))+":"+os.Getenv("PATH")), command...)
		}

		run(composeReplace(t, backend.HealthCheck.Test[1:], "http://localhost:9200", direct.URL))
		proxied, _ := startBinary(t, composeReplace(t, proxy.Command,
			"http://"+names.backend+":9200", direct.URL, ":9280", "127.0.0.1:0",
			proxy.Volumes[0].Target, proxy.Volumes[0].Source)...)
		run(composeReplace(t, proxy.HealthCheck.Test[1:], "http://localhost:9280", proxied.URL))
		require.Equal(t, "http://"+names.proxy+":9280", loader.Environment["PROXY"])
		for range 2 {
			run(composeReplace(t, append(loader.Entrypoint, loader.Command...), "products", index),
				"PROXY="+proxied.URL, "SAMPLE="+sample)
		}

		reply := mustCall(t, proxied, http.MethodPost, "/"+index+"/_search",
			`{"size":0,"aggs":{"h":{"histogram":{"field":"price","missing":0,"bins":{"equal_width":{"count":1}}}}}}`)
		assert.EqualValues(t, bytes.Count(rows, []byte("\n")), reply.Get("aggregations.h.buckets.0.doc_count").Int())
	}
}

// composeReplace replaces each old text, which has to occur, with the new one after it.
func composeReplace(t *testing.T, command []string, oldNew ...string) []string {
	text := strings.Join(command, "\x00")
	for i := 0; i < len(oldNew); i += 2 {
		require.Contains(t, text, oldNew[i])
	}
	return strings.Split(strings.NewReplacer(oldNew...).Replace(text), "\x00")
}
