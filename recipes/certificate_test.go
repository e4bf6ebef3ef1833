package recipes

import (
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"os"
	"testing"

	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

// newCertificate returns one for both of a recipe's hosts. It has a subject, without which libcurl on
// OpenSSL refuses it.
func newCertificate(t *testing.T) *kit.Certificate {
	t.Helper()
	c := kit.NewCertificate(t, "app.localhost")
	pair := c.Server.Certificates[0]
	template, err := x509.ParseCertificate(pair.Certificate[0])
	kit.Must(t, err)
	template.RawSubject, template.Subject.CommonName = nil, "localhost"
	pair.Certificate[0], err = x509.CreateCertificate(rand.Reader, template, template, template.PublicKey, pair.PrivateKey)
	kit.Must(t, err)
	encoded := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: pair.Certificate[0]})
	c.Client.RootCAs.AppendCertsFromPEM(encoded)
	kit.Must(t, os.WriteFile(c.File, encoded, 0o600))
	return c
}
