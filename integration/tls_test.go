//go:build integration

package integration

import (
	"crypto/tls"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/testkit/testcert"
	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
)

// tlsNode starts an Elasticsearch that speaks HTTPS only, and demands a client certificate as well
// as a password. The endpoint has both.
func tlsNode(t *testing.T, authority *testcert.Authority) testnode.Endpoint {
	pair := authority.Issue("127.0.0.1")
	client := &tls.Config{RootCAs: authority.Pool(), Certificates: []tls.Certificate{authority.Issue("test").TLS}}
	nodes := privateCluster(t, testnode.ES8Secure, 1, testnode.Options{
		Files: map[string][]byte{"ca.pem": authority.Cert, "node.pem": pair.Cert, "node.key": pair.Key},
		Settings: map[string]string{"xpack.security.http.ssl": `{enabled: true, certificate: node.pem, ` +
			`key: node.key, certificate_authorities: [ca.pem], client_authentication: required}`},
		TLS: client,
	})

	direct := testnode.Endpoint{
		URL:    nodes[0].URL,
		Client: &http.Client{Transport: &http.Transport{TLSClientConfig: client}},
	}
	return withHeader(direct, "Authorization", testnode.AdminAuthorization)
}

func TestTLSToARealNodeThatDemandsAClientCertificate(t *testing.T) {
	authority, stranger := testcert.NewAuthority(t), testcert.NewAuthority(t)
	direct := tlsNode(t, authority)
	search := "/" + createIndex(t, direct, clientsIndex()) + "/_search"

	dir := t.TempDir()
	write := func(name string, parts ...[]byte) {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), slices.Concat(parts...), 0o600))
	}
	start := func(trusted, issuer *testcert.Authority) testnode.Endpoint {
		pair := issuer.Issue("proxy")
		write("ca.pem", trusted.Cert)
		write("client.pem", pair.Cert, pair.Key)
		write("config.yaml", []byte("backend: {ca_file: ca.pem, cert_file: client.pem, key_file: client.pem}"))
		front, _ := startBinary(t, "--config", filepath.Join(dir, "config.yaml"), "--backend", direct.URL,
			"--mode", "legacy", "--source", "local")
		return withHeader(front, "Authorization", testnode.AdminAuthorization)
	}
	awaitAnswer := func(front testnode.Endpoint) {
		require.EventuallyWithT(t, func(c *assert.CollectT) {
			reply, err := front.Must(t.Context(), http.MethodPost, search, clientsAggs)
			require.NoError(c, err)
			assert.Equal(c, clientsCounts, reply.Get("aggregations."+clientsBuckets).Raw)
		}, time.Minute, 100*time.Millisecond)
	}

	front := start(stranger, authority)
	assert.Contains(t, call(t, front, http.MethodPost, search, clientsAggs).Body, "unknown authority")
	write("ca.pem", stranger.Cert, authority.Cert)
	awaitAnswer(front)

	front = start(authority, stranger)
	assert.Equal(t, http.StatusBadGateway, call(t, front, http.MethodPost, search, clientsAggs).Status)
	renewed := authority.Issue("proxy")
	write("client.pem", renewed.Cert, renewed.Key)
	awaitAnswer(front)

	// The certificate admits the connection. Who may see what is still decided by each request.
	anonymous := testnode.Endpoint{URL: front.URL}
	assert.Equal(t, http.StatusUnauthorized, call(t, anonymous, http.MethodPost, search, clientsAggs).Status)
	half := withHeader(front, "Authorization", testnode.HalfAuthorization)
	assert.Equal(t, "[]", mustCall(t, half, http.MethodPost, search, clientsAggs).Get("aggregations.h.buckets").Raw)
}
