package config

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"os"
)

// TLS reads the certificate files. Each result is nil if its files are not set.
func (c *Config) TLS() (listener, backend *tls.Config, err error) {
	if c.CertFile != "" {
		key, err := os.ReadFile(c.KeyFile)
		if err != nil {
			return nil, nil, c.errorAt(keyKeyFile, err)
		}
		chain, err := os.ReadFile(c.CertFile)
		if err != nil {
			return nil, nil, c.errorAt(keyCertFile, err)
		}
		certificate, err := tls.X509KeyPair(chain, key)
		if err != nil {
			return nil, nil, c.errorAt(keyCertFile, err)
		}
		listener = &tls.Config{Certificates: []tls.Certificate{certificate}, MinVersion: tls.VersionTLS12}
	}
	if c.CAFile != "" {
		text, err := os.ReadFile(c.CAFile)
		if err != nil {
			return nil, nil, c.errorAt(keyCAFile, err)
		}
		backend = &tls.Config{RootCAs: x509.NewCertPool(), MinVersion: tls.VersionTLS12}
		if !backend.RootCAs.AppendCertsFromPEM(text) {
			return nil, nil, c.errorAt(keyCAFile, fmt.Errorf("%s holds no certificate in PEM form", c.CAFile))
		}
	}
	return listener, backend, nil
}
