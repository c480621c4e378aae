//go:build integration

package integration

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// clientsInstall returns a folder in the user's cache, filled the first time by a command that takes
// the folder as its last argument, or after the "=" that ends it.
func clientsInstall(t *testing.T, name string, command ...string) string {
	t.Helper()
	cache, err := os.UserCacheDir()
	require.NoError(t, err)
	dir := filepath.Join(cache, "histoproxy", "clients", name)
	if _, err := os.Stat(dir); err == nil {
		return dir
	}

	partial := dir + "." + uniqueName()
	require.NoError(t, os.MkdirAll(partial, 0o750))
	defer os.RemoveAll(partial)
	if last := len(command) - 1; strings.HasSuffix(command[last], "=") {
		command[last] += partial
	} else {
		command = append(command, partial)
	}
	clientsRun(t, nil, command...)
	require.NoError(t, os.Rename(partial, dir))
	return dir
}

func TestClientsPython(t *testing.T) {
	all := []string{"nodes", "async", "scroll", "pit"}
	for requirement, features := range map[string][]string{
		"elasticsearch==8.19.3": all,
		"elasticsearch==9.6.2":  all,
		"opensearch-py==3.2.0":  {"scroll"},
	} {
		name := strings.Replace(requirement, "==", "-", 1)
		t.Run(name, func(t *testing.T) {
			dir := clientsInstall(t, "python-"+name, "python3", "-m", "pip", "install", "-q", requirement, "--target")
			clientsProgram{
				env: []string{"PYTHONPATH=" + dir},
				// -S hides the clients that the machine may have installed.
				command:  []string{"python3", "-S", "testdata/clients/client.py"},
				features: features,
			}.check(t)
		})
	}
}

func TestClientsJavaScript(t *testing.T) {
	for _, version := range []string{"8.19.1", "9.4.3"} {
		t.Run(version, func(t *testing.T) {
			dir := clientsInstall(t, "javascript-"+version, "npm", "install", "--ignore-scripts", "--no-audit",
				"--no-fund", "@elastic/elasticsearch@"+version, "--prefix")
			clientsProgram{
				env:      []string{"NODE_PATH=" + filepath.Join(dir, "node_modules")},
				command:  []string{"node", "testdata/clients/client.cjs"},
				features: []string{"nodes", "async", "scroll", "pit"},
			}.check(t)
		})
	}
}

func TestClientsJava(t *testing.T) {
	const briefRun = "-XX:TieredStopAtLevel=1"
	for _, client := range []struct {
		class, group, artifact, version string
		features                        []string
	}{
		{"Java8", "co.elastic.clients", "elasticsearch-java", "8.19.7", []string{"async"}},
		{"Java9", "co.elastic.clients", "elasticsearch-java", "9.5.6", []string{"async"}},
		{"Spring", "org.springframework.data", "spring-data-elasticsearch", "6.1.3", nil},
	} {
		t.Run(client.class, func(t *testing.T) {
			jars := clientsInstall(t, client.artifact+"-"+client.version, "mvn", "--quiet", "--batch-mode",
				"--file", "testdata/clients/pom.xml", "dependency:copy-dependencies", "-Dclient.group="+client.group,
				"-Dclient.artifact="+client.artifact, "-Dclient.version="+client.version, "-DoutputDirectory=")

			classes := t.TempDir()
			path := classes + string(filepath.ListSeparator) + filepath.Join(jars, "*")
			clientsRun(t, nil, "javac", "-J"+briefRun, "-parameters", "-proc:none", "-cp", path, "-d", classes,
				"-sourcepath", "testdata/clients", "testdata/clients/"+client.class+".java")

			command := []string{"java", briefRun, "-cp", path, client.class}
			clientsProgram{command: command, features: client.features}.check(t)
		})
	}
}

func TestClientsGoElasticsearch(t *testing.T) {
	program := filepath.Join(t.TempDir(), "goclient")
	// The vast typed API has to be right, but not fast. These are the flags of .ci/run, so that both share a build.
	const unoptimised = "-gcflags=github.com/elastic/go-elasticsearch/v8/...=-N -l -dwarf=false"
	clientsRun(t, nil, "go", "build", "-tags=integration", unoptimised, "-ldflags=-s -w", "-o", program, "./goclient")

	for api, features := range map[string][]string{"plain": {"scroll", "scroll_counts", "pit"}, "typed": {"async"}} {
		t.Run(api, clientsProgram{command: []string{program, api}, features: features}.check)
	}
}
