package testnode

import (
	"path/filepath"
	"strings"
)

// Kind names a server and its settings.
type Kind string

// The kinds. All but ES2 and OS3 are the vendors' test distributions, which have few modules.
const (
	// ES2 is Elasticsearch 2.4.6.
	ES2 Kind = "es2"
	// ES7 is Elasticsearch 7.10.2, the oldest that the proxy supports.
	ES7 Kind = "es7"
	// ES717 is Elasticsearch 7.17.
	ES717 Kind = "es717"
	// ES8 is Elasticsearch 8.19.
	ES8 Kind = "es8"
	// ES8Secure is Elasticsearch 8.19 with security on, and the users admin and half.
	ES8Secure Kind = "es8-secure"
	// ES9 is Elasticsearch 9.4.
	ES9 Kind = "es9"
	// OS1 is OpenSearch 1.3.
	OS1 Kind = "os1"
	// OS2 is OpenSearch 2.19.
	OS2 Kind = "os2"
	// OS3 is OpenSearch 3.5 with every module: Painless, Mustache, joins, search pipelines and so on.
	OS3 Kind = "os3"
)

// Authorization headers of the users of ES8Secure.
const (
	// AdminAuthorization is admin:admin-pass, a superuser.
	AdminAuthorization = "Basic YWRtaW46YWRtaW4tcGFzcw=="
	// HalfAuthorization is half:half-pass, who reads only the documents in which promoted is
	// true, and not their rating.
	HalfAuthorization = "Basic aGFsZjpoYWxmLXBhc3M="
)

const (
	elasticsearch = "elasticsearch"
	opensearch    = "opensearch"
)

// distribution says where a kind of server comes from, and what it alone is set up with.
type distribution struct {
	// product names the archive, the launcher and the configuration file.
	product string
	version string
	// mavenGroup is empty for a package of conda-forge, which brings its own Java.
	mavenGroup string
	settings   map[string]string
}

const (
	elasticsearchTestZips = "org.elasticsearch.distribution.integ-test-zip"
	opensearchTestZips    = "org.opensearch.distribution.integ-test-zip"
)

var distributions = map[Kind]distribution{
	ES2: {elasticsearch, "2.4.6", "org.elasticsearch.distribution.zip", map[string]string{
		"node.local":               "true",
		"security.manager.enabled": "false",
	}},
	ES7:   {elasticsearch, "7.10.2", elasticsearchTestZips, nil},
	ES717: {elasticsearch, "7.17.29", elasticsearchTestZips, map[string]string{"xpack.security.enabled": "false"}},
	ES8:   {elasticsearch, "8.19.7", elasticsearchTestZips, map[string]string{"xpack.security.enabled": "false"}},
	ES8Secure: {elasticsearch, "8.19.7", elasticsearchTestZips, map[string]string{
		"xpack.security.enabled": "true",
		// Security by document and by field is part of the trial licence, not of the basic one.
		"xpack.license.self_generated.type": "trial",
	}},
	ES9: {elasticsearch, "9.4.3", elasticsearchTestZips, map[string]string{"xpack.security.enabled": "false"}},
	OS1: {opensearch, "1.3.20", opensearchTestZips, nil},
	OS2: {opensearch, "2.19.6", opensearchTestZips, nil},
	OS3: {opensearch, "3.5.0", "", nil},
}

// Modern returns one kind for each version that the proxy supports as its backend.
func Modern() []Kind { return []Kind{ES7, ES717, ES8, ES9, OS1, OS2, OS3} }

// IsOpenSearch tells OpenSearch from Elasticsearch.
func (k Kind) IsOpenSearch() bool { return distributions[k].product == opensearch }

// Version returns the version that is started, such as "8.19.7".
func (k Kind) Version() string { return distributions[k].version }

// EnvVar returns the environment variable that may hold the URL of a running server of this
// kind, such as HISTOPROXY_TEST_ES8_URL.
func (k Kind) EnvVar() string {
	return "HISTOPROXY_TEST_" + strings.ToUpper(strings.ReplaceAll(string(k), "-", "_")) + "_URL"
}

// environment returns the variables that the launchers of every product and version read.
func environment(jdk string, javaOptions []string) []string {
	options := strings.Join(javaOptions, " ")
	return []string{
		"JAVA_HOME=" + jdk, "ES_JAVA_HOME=" + jdk, "OPENSEARCH_JAVA_HOME=" + jdk,
		"ES_JAVA_OPTS=" + options, "OPENSEARCH_JAVA_OPTS=" + options,
	}
}

// command returns the command line, to be run in home.
func (k Kind) command(jdk, home string, javaOptions []string) []string {
	if k != ES2 {
		return []string{"bin/" + distributions[k].product}
	}

	// Its own launcher passes options that Java 17 no longer has.
	command := append([]string{filepath.Join(jdk, "bin", "java"), "-Des.path.home=" + home}, javaOptions...)
	for _, internal := range []string{"java.lang", "java.nio", "sun.nio.ch", "jdk.internal.ref"} {
		command = append(command, "--add-opens=java.base/"+internal+"=ALL-UNNAMED")
	}
	return append(command, "-cp", "lib/*", "org.elasticsearch.bootstrap.Elasticsearch", "start")
}
