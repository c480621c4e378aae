package testnode

import (
	"path/filepath"
	"strings"
)

// Kind names a server and its settings.
type Kind string

// The kinds. The modern ones are the vendors' test distributions, which have few modules.
const (
	// ES8 is Elasticsearch 8.19.
	ES8 Kind = "es8"
	// ES8Secure is Elasticsearch 8.19 with security on, and the users admin and half.
	ES8Secure Kind = "es8-secure"
	// OS2 is OpenSearch 2.19.
	OS2 Kind = "os2"
	// ES2 is Elasticsearch 2.4.6.
	ES2 Kind = "es2"
)

// Authorization headers of the users of ES8Secure.
const (
	// AdminAuthorization is admin:admin-pass, a superuser.
	AdminAuthorization = "Basic YWRtaW46YWRtaW4tcGFzcw=="
	// HalfAuthorization is half:half-pass, who reads only the documents in which promoted is
	// true, and not their rating.
	HalfAuthorization = "Basic aGFsZjpoYWxmLXBhc3M="
)

// EnvVar returns the environment variable that may hold the URL of a running server of this
// kind, such as HISTOPROXY_TEST_ES8_URL.
func (k Kind) EnvVar() string {
	return "HISTOPROXY_TEST_" + strings.ToUpper(strings.ReplaceAll(string(k), "-", "_")) + "_URL"
}

// artifact returns the Maven coordinates of the distribution, or "" for an unknown kind.
func (k Kind) artifact() string {
	switch k {
	case ES8, ES8Secure:
		return "org.elasticsearch.distribution.integ-test-zip:elasticsearch:8.19.7:zip"
	case OS2:
		return "org.opensearch.distribution.integ-test-zip:opensearch:2.19.6:zip"
	case ES2:
		return "org.elasticsearch.distribution.zip:elasticsearch:2.4.6:zip"
	}
	return ""
}

func (k Kind) environment(jdk, heap string) []string {
	prefix := "ES"
	if k == OS2 {
		prefix = "OPENSEARCH"
	}
	return []string{prefix + "_JAVA_HOME=" + jdk, prefix + "_JAVA_OPTS=-Xms" + heap + " -Xmx" + heap}
}

// command returns the command line, to be run in home.
func (k Kind) command(jdk, home, heap string) []string {
	settings := []string{
		"network.host=127.0.0.1", "http.port=0", "node.portsfile=true",
		"cluster.routing.allocation.disk.threshold_enabled=false",
	}
	singleNode := []string{"discovery.type=single-node", "transport.port=0"}
	command, flag := []string{"bin/elasticsearch"}, "-E"
	switch k {
	case ES8:
		settings = append(append(settings, singleNode...), "xpack.security.enabled=false")
	case ES8Secure:
		// Security by document and by field is part of the trial licence, not of the basic one.
		settings = append(append(settings, singleNode...), "xpack.security.enabled=true", "xpack.license.self_generated.type=trial")
	case OS2:
		command, settings = []string{"bin/opensearch"}, append(settings, singleNode...)
	case ES2:
		// Its own launcher passes options that Java 17 no longer has.
		command, flag = []string{filepath.Join(jdk, "bin", "java"), "-Xmx" + heap, "-Des.path.home=" + home}, "--"
		for _, internal := range []string{"java.lang", "java.nio", "sun.nio.ch", "jdk.internal.ref"} {
			command = append(command, "--add-opens=java.base/"+internal+"=ALL-UNNAMED")
		}
		command = append(command, "-cp", "lib/*", "org.elasticsearch.bootstrap.Elasticsearch", "start")
		settings = append(settings, "node.local=true", "security.manager.enabled=false")
	}
	for _, setting := range settings {
		command = append(command, flag+setting)
	}
	return command
}
