//go:build unix

package main

import (
	"crypto/tls"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/testkit/testcert"
)

// pemFile writes a certificate and its key to one new file.
func pemFile(t *testing.T, pair testcert.Pair) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "both.pem")
	rewriteFile(t, path, pair.Cert, pair.Key)
	return path
}

func rewriteFile(t *testing.T, path string, parts ...[]byte) {
	t.Helper()
	require.NoError(t, os.WriteFile(path, slices.Concat(parts...), 0o600))
}

func listenerSettings(path string) string {
	return fmt.Sprintf("tls: {cert_file: %q, key_file: %[1]q}\n", path)
}

// secureBackend answers with the name in the client's certificate, if there is one. Each request
// has a connection of its own.
type secureBackend struct {
	url         string
	certificate atomic.Pointer[tls.Certificate]
}

func startSecureBackend(t *testing.T, pair testcert.Pair, clients *testcert.Authority) *secureBackend {
	t.Helper()
	backend := new(secureBackend)
	backend.certificate.Store(&pair.TLS)
	settings := &tls.Config{
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return backend.certificate.Load(), nil },
	}
	if clients != nil {
		settings.ClientAuth = tls.RequireAndVerifyClientCert
		settings.ClientCAs = clients.Pool()
	}

	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Connection", "close")
		for _, client := range r.TLS.PeerCertificates {
			fmt.Fprint(w, client.Subject.CommonName)
		}
	}))
	server.Listener = tls.NewListener(server.Listener, settings)
	server.Start()
	t.Cleanup(server.Close)
	backend.url = "https://" + server.Listener.Addr().String()
	return backend
}

// relay returns the status and the body of a relayed request.
func (s *served) relay() string {
	reply, err := s.Call(s.t.Context(), http.MethodGet, "/i/_doc/1", "")
	if err != nil {
		return "failed: " + err.Error()
	}
	return strings.TrimSpace(fmt.Sprint(reply.Status, " ", reply.Body))
}

func (s *served) trust(authority *testcert.Authority) {
	s.Client = &http.Client{Transport: &http.Transport{
		TLSClientConfig:   &tls.Config{RootCAs: authority.Pool()},
		DisableKeepAlives: true,
	}}
}

func TestServeSpeaksTLSOnBothSides(t *testing.T) {
	t.Parallel()
	authority := testcert.NewAuthority(t)
	backend := startSecureBackend(t, authority.Issue("127.0.0.1"), nil)
	listener := listenerSettings(pemFile(t, authority.Issue("127.0.0.1")))
	trusting := listener + "backend.ca_file: " + pemFile(t, testcert.Pair{Cert: authority.Cert})

	for settings, want := range map[string]string{listener: "^502", trusting: "^200"} {
		s := startServe(t, settings, "--backend", backend.url)
		require.True(t, strings.HasPrefix(s.URL, "https://"), s.URL)
		s.trust(authority)
		assert.Regexp(t, want, s.relay())
	}
}

func TestServeVerifiesTheBackendsNameOrAddress(t *testing.T) {
	t.Parallel()
	authority := testcert.NewAuthority(t)
	backend := startSecureBackend(t, authority.Issue("unused"), nil)
	_, port, _ := net.SplitHostPort(strings.TrimPrefix(backend.url, "https://"))
	settings := "backend.ca_file: " + pemFile(t, testcert.Pair{Cert: authority.Cert})

	for _, host := range []string{"127.0.0.1", "localhost"} {
		s := startServe(t, settings, "--backend", "https://"+host+":"+port)
		for _, certified := range []string{"127.0.0.2", "other.test", "127.0.0.1", "localhost"} {
			backend.certificate.Store(new(authority.Issue(certified).TLS))
			assert.Equal(t, certified == host, s.relay() == "200", "%s with a certificate for %s", host, certified)
		}
	}
}

func TestServeRenewsItsOwnCertificate(t *testing.T) {
	t.Parallel()
	old, renewed := testcert.NewAuthority(t), testcert.NewAuthority(t)
	first, second := old.Issue("127.0.0.1"), renewed.Issue("127.0.0.1")
	path := pemFile(t, first)
	backend, _ := echoBackend(t, httptest.NewServer)
	s := startServe(t, listenerSettings(path), "--backend", backend.URL)
	s.trust(old)

	rewriteFile(t, path, second.Cert, first.Key)
	s.await(`renewal failed.*tls.cert_file.*private key does not match`)
	assert.Regexp(t, "^200", s.relay())

	rewriteFile(t, path, second.Key, second.Cert, renewed.Cert[:len(renewed.Cert)-10])
	s.await(`renewal failed.*ends within a PEM block`)
	assert.Regexp(t, "^200", s.relay())

	require.NoError(t, os.Remove(path))
	s.await(`renewal failed.*no such file`)
	assert.Regexp(t, "^200", s.relay())

	rewriteFile(t, path, second.Cert, second.Key)
	s.await(`certificates renewed`)
	assert.Contains(t, s.relay(), "unknown authority")
	s.trust(renewed)
	assert.Regexp(t, "^200", s.relay())
}

func TestServeRenewsTheClientCertificate(t *testing.T) {
	t.Parallel()
	authority := testcert.NewAuthority(t)
	backend := startSecureBackend(t, authority.Issue("127.0.0.1"), authority)
	path := pemFile(t, authority.Issue("first"))
	settings := fmt.Sprintf("backend: {ca_file: %q, cert_file: %q, key_file: %[2]q}",
		pemFile(t, testcert.Pair{Cert: authority.Cert}), path)
	s := startServe(t, settings, "--backend", backend.url)
	assert.Equal(t, "200 first", s.relay())

	second := authority.Issue("second")
	rewriteFile(t, path, second.Cert, second.Key)
	s.await(`certificates renewed" key=backend.cert_file`)
	assert.Equal(t, "200 second", s.relay())
}

func TestServeRenewsTheBackendsAuthority(t *testing.T) {
	t.Parallel()
	old, renewed := testcert.NewAuthority(t), testcert.NewAuthority(t)
	first := old.Issue("127.0.0.1")
	backend := startSecureBackend(t, first, nil)
	path := pemFile(t, testcert.Pair{Cert: old.Cert})
	s := startServe(t, "backend.ca_file: "+path, "--backend", backend.url)

	rewriteFile(t, path)
	s.await(`renewal failed.*backend.ca_file.*holds no certificate`)
	assert.Equal(t, "200", s.relay())

	rewriteFile(t, path, renewed.Cert)
	s.await(`certificates renewed" key=backend.ca_file`)
	assert.Regexp(t, "^502", s.relay())

	backend.certificate.Store(new(renewed.Issue("127.0.0.1").TLS))
	assert.Equal(t, "200", s.relay())
}
