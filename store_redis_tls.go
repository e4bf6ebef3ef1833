package invite

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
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
		client := &certificateFiles{certFile: c.Cert, keyFile: c.Key}
		if err := client.load(); err != nil {
			return fmt.Errorf("cert %s and key %s: %w", c.Cert, c.Key, err)
		}
		settings.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return client.current(), nil }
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
