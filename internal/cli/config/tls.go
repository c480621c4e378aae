package config

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"regexp"
	"strings"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/histoproxy/histoproxy/internal/panics"
)

// Certificates holds what the certificate files last said. It is safe for concurrent use.
type Certificates struct {
	listener    atomic.Pointer[tls.Certificate]
	client      atomic.Pointer[tls.Certificate]
	authorities atomic.Pointer[x509.CertPool]
	files       []*pemFiles
}

// pemFiles is a file of certificates and, if they have one, the file of their private key.
type pemFiles struct {
	// certSetting and keySetting are the config keys that name the files.
	certSetting, keySetting string
	certPath, keyPath       string
	// use puts the contents in force, unless they are faulty.
	use     func(pemTexts) error
	initial pemTexts
}

// pemTexts is the outcome of one read of pemFiles.
type pemTexts struct{ cert, key reading }

// LoadCertificates reads the certificate files that the settings name.
func (c *Config) LoadCertificates() (*Certificates, error) {
	certs := new(Certificates)
	for _, files := range []*pemFiles{
		{
			certSetting: keyCertFile, certPath: c.CertFile,
			keySetting: keyKeyFile, keyPath: c.KeyFile,
			use: usePair(&certs.listener),
		},
		{
			certSetting: keyBackendCertFile, certPath: c.BackendCertFile,
			keySetting: keyBackendKeyFile, keyPath: c.BackendKeyFile,
			use: usePair(&certs.client),
		},
		{certSetting: keyCAFile, certPath: c.CAFile, use: useAuthorities(c.CAFile, &certs.authorities)},
	} {
		if files.certPath == "" {
			continue
		}

		files.initial = files.read()
		if setting, err := files.load(files.initial); err != nil {
			return nil, c.errorAt(setting, err)
		}
		certs.files = append(certs.files, files)
	}
	return certs, nil
}

// Listener returns the settings for clients' connections, or nil if they are plain HTTP.
func (c *Certificates) Listener() *tls.Config {
	if c.listener.Load() == nil {
		return nil
	}
	return &tls.Config{
		MinVersion:     tls.VersionTLS12,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return c.listener.Load(), nil },
	}
}

// Backend returns the settings for a new connection to the backend.
func (c *Certificates) Backend() *tls.Config {
	settings := &tls.Config{MinVersion: tls.VersionTLS12, RootCAs: c.authorities.Load()}
	if client := c.client.Load(); client != nil {
		// With Config.Certificates, one from an authority that the backend does not list would be
		// withheld, and the backend's refusal would not name it.
		settings.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
			return client, nil
		}
	}
	return settings
}

// Watch puts renewed files in force until ctx ends. Faulty ones are logged, and change nothing.
func (c *Certificates) Watch(ctx context.Context, logger *slog.Logger) error {
	var watching errgroup.Group
	for _, files := range c.files {
		if !CanReread(files.certPath) || !CanReread(files.keyPath) {
			continue
		}
		watching.Go(panics.Contain(func() error {
			poll(ctx, files.initial, nil, files.read, func(texts pemTexts) { files.renew(texts, logger) })
			return nil
		}))
	}
	return watching.Wait()
}

func (f *pemFiles) read() pemTexts {
	texts := pemTexts{cert: readFile(f.certPath)}
	if f.keyPath != "" {
		texts.key = readFile(f.keyPath)
	}
	return texts
}

// load puts texts in force, or says which setting is at fault.
func (f *pemFiles) load(texts pemTexts) (setting string, err error) {
	if err := texts.key.err(); err != nil {
		return f.keySetting, err
	}
	if err := texts.cert.err(); err != nil {
		return f.certSetting, err
	}
	return f.certSetting, f.use(texts)
}

var blockEnd = regexp.MustCompile(`-----END [^-]+-----`)

// cutOff says whether text ends within a PEM block. The parsers would take the blocks before it,
// and drop that one.
func cutOff(text string) bool {
	return strings.Count(text, "-----BEGIN") > len(blockEnd.FindAllString(text, -1))
}

func (f *pemFiles) renew(texts pemTexts, logger *slog.Logger) {
	setting := f.certSetting
	err := errors.New("the file ends within a PEM block")
	if !cutOff(texts.cert.text) {
		setting, err = f.load(texts)
	}

	if err != nil {
		logger.Error("renewal failed: the old certificates stay in force", "key", setting, "error", err)
		return
	}
	logger.Info("certificates renewed", "key", setting, "file", f.certPath)
}

func usePair(target *atomic.Pointer[tls.Certificate]) func(pemTexts) error {
	return func(texts pemTexts) error {
		pair, err := tls.X509KeyPair([]byte(texts.cert.text), []byte(texts.key.text))
		if err != nil {
			return fmt.Errorf("reading the certificate and its key: %w", err)
		}
		target.Store(&pair)
		return nil
	}
}

func useAuthorities(path string, target *atomic.Pointer[x509.CertPool]) func(pemTexts) error {
	return func(texts pemTexts) error {
		authorities := x509.NewCertPool()
		if !authorities.AppendCertsFromPEM([]byte(texts.cert.text)) {
			return fmt.Errorf("%s holds no certificate in PEM form", path)
		}
		target.Store(authorities)
		return nil
	}
}
