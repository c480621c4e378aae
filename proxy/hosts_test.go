package proxy_test

import (
	"net/http"
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/proxy"
)

func TestTheStoreRefusesAHostThatAWebPageCouldHaveRegistered(t *testing.T) {
	own, err := os.Hostname()
	require.NoError(t, err)
	p := startEmbedded(t, proxy.Options{AllowedHosts: []string{"Data.Example.com"}})
	for _, host := range []string{
		"127.0.0.1:9280", "[::1]:9280", "[::1]", "192.0.2.7", "localhost", "localhost.:1", "histoproxy:9280", own,
		"a.localhost", "printer.local", "host.docker.internal:9280", "A.TEST", "data.example.com.:443",
	} {
		p.host = host
		assert.Equal(t, http.StatusOK, p.send("GET /i/_count", "").status, host)
	}
	for _, host := range []string{"example.com", "example.com.:9280", "localhost.example.com", "127.0.0.1.nip.example"} {
		p.host = host
		for _, line := range []string{"GET /i/_count", "POST /i/:search", "POST /_histoproxy/ui/upload"} {
			assertRefused(t, p.send(line, ""), http.StatusForbidden, "allowed_hosts")
		}
	}

	inFront := answering(t, noHits).front(t, proxy.Options{})
	inFront.host = "example.com"
	assert.Equal(t, http.StatusOK, inFront.send("GET /", "").status)
}
