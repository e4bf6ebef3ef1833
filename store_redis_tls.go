package invite

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"sync/atomic"
)

// applyTLS adds the configured files to the TLS settings from the URL, which are nil without TLS.
func (c RedisConfig) applyTLS(settings *tls.Config) (err error) {
	switch {
	case (c.Cert == "") != (c.Key == ""):
		return errors.New("cert and key go together; name one file twice if it holds both")
	case settings == nil && c.CA != "":
		return errors.New("ca needs a rediss:// URL")
	case settings == nil && c.Cert != "":
		return errors.New("cert and key need a rediss:// URL")
	}
	if c.CA != "" {
		if settings.RootCAs, err = loadAuthorities(c.CA); err != nil {
			return fmt.Errorf("ca: %w", err)
		}
	}
	if c.Cert != "" {
		client := &clientCertificate{certFile: c.Cert, keyFile: c.Key}
		if err := client.load(); err != nil {
			return fmt.Errorf("cert %s and key %s: %w", c.Cert, c.Key, err)
		}
		settings.GetClientCertificate = client.current
	}
	return nil
}

func loadAuthorities(file string) (*x509.CertPool, error) {
	pem, err := os.ReadFile(file)
	if err != nil {
		return nil, err
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(pem) {
		return nil, fmt.Errorf("%s holds no PEM certificate", file)
	}
	return pool, nil
}

// clientCertificate is read for each connection, because the store stays open across reloads and
// would outlive the certificate.
type clientCertificate struct {
	certFile, keyFile string
	last              atomic.Pointer[tls.Certificate]
}

func (c *clientCertificate) load() error {
	pair, err := tls.LoadX509KeyPair(c.certFile, c.keyFile)
	if err == nil {
		c.last.Store(&pair)
	}
	return err
}

func (c *clientCertificate) current(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
	_ = c.load() // half way through a renewal the files do not match, and the last pair serves
	return c.last.Load(), nil
}
