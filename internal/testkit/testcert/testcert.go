// Package testcert issues certificates for tests. It knows nothing of the product.
package testcert

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// Pair is a certificate with its private key.
type Pair struct {
	// Cert and Key are in PEM form.
	Cert, Key []byte
	TLS       tls.Certificate
}

// Authority is a self-signed certificate authority.
type Authority struct {
	Pair
	tb testing.TB
}

// NewAuthority returns an authority with a name and a key of its own.
func NewAuthority(tb testing.TB) *Authority {
	tb.Helper()
	authority := &Authority{tb: tb}
	authority.Pair = authority.sign(&x509.Certificate{
		Subject:               pkix.Name{CommonName: "authority " + rand.Text()},
		KeyUsage:              x509.KeyUsageCertSign,
		IsCA:                  true,
		BasicConstraintsValid: true,
	})
	return authority
}

// Pool returns a pool that trusts only this authority.
func (a *Authority) Pool() *x509.CertPool {
	pool := x509.NewCertPool()
	pool.AddCert(a.TLS.Leaf)
	return pool
}

// Issue returns a certificate for a server or a client, whose name is a host name or an IP address.
func (a *Authority) Issue(name string) Pair {
	template := &x509.Certificate{
		Subject:     pkix.Name{CommonName: name},
		KeyUsage:    x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
	}
	if ip := net.ParseIP(name); ip != nil {
		template.IPAddresses = []net.IP{ip}
	} else {
		template.DNSNames = []string{name}
	}
	return a.sign(template)
}

// sign gives the template a new key. The first certificate, the authority's own, signs itself.
func (a *Authority) sign(template *x509.Certificate) Pair {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(a.tb, err)
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	require.NoError(a.tb, err)

	template.NotBefore = time.Now().Add(-time.Hour)
	template.NotAfter = time.Now().Add(24 * time.Hour)
	issuer := a.TLS
	if issuer.Leaf == nil {
		issuer = tls.Certificate{Leaf: template, PrivateKey: key}
	}
	certDER, err := x509.CreateCertificate(rand.Reader, template, issuer.Leaf, key.Public(), issuer.PrivateKey)
	require.NoError(a.tb, err)

	pair := Pair{
		Cert: pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certDER}),
		Key:  pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER}),
	}
	pair.TLS, err = tls.X509KeyPair(pair.Cert, pair.Key)
	require.NoError(a.tb, err)
	return pair
}
