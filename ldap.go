package invite

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"slices"

	"github.com/caddyserver/caddy/v2"

	"github.com/caddy-invite/caddy-invite/internal/address"
	"github.com/caddy-invite/caddy-invite/internal/ldap"
	"github.com/caddy-invite/caddy-invite/internal/org"
)

// openDirectories keeps a directory's socket and connections open across a reload.
var openDirectories = caddy.NewUsagePool()

type pooledDirectory struct{ *ldap.Listener }

func (p pooledDirectory) Destruct() error { return p.Close() }

// compileLDAP comes after the policy.
func (a *App) compileLDAP(c *checker, s *settings) {
	for _, app := range s.Policy.Apps() {
		c.Require("app "+app.ID+" ldap", app.LDAP == nil || a.LDAP != nil, "needs a listener; add `ldap 127.0.0.1:3389` to the global invite block")
	}
	config := a.LDAP
	if config == nil {
		return
	}
	at, err := caddy.ParseNetworkAddress(c.expand("ldap", config.Listen, "127.0.0.1:3389"))
	isTCP := slices.Contains([]string{"tcp", "tcp4", "tcp6"}, at.Network) && at.StartPort != 0 && at.PortRangeSize() == 1
	c.Require("ldap", err == nil && (isTCP || at.Network == "unix"), "write a host and one port, such as 127.0.0.1:3389")
	c.Require("ldap", (config.Cert == "") == (config.Key == ""), "cert and key go together; name one file twice if it holds both")
	c.Require("ldap", !isTCP || address.IsLoopback(at.Host) || config.Cert != "" || config.Plaintext,
		"would take passwords unencrypted from other machines; add a block with cert and key, or with `plaintext` on a private network")
	s.directoryAddress, s.LDAP = at, &ldap.Settings{RequireTLS: config.Cert != "" && !config.Plaintext}
	if config.Cert != "" && !c.adapting {
		files := &certificateFiles{certFile: c.expand("ldap cert", config.Cert, ""), keyFile: c.expand("ldap key", config.Key, "")}
		c.Check("ldap cert", files.load())
		s.LDAP.TLS = &tls.Config{GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return files.current(), nil }}
	}
}

func (config *AppLDAPConfig) compile(c *checker, option string) *org.LDAPClient {
	client := &org.LDAPClient{Password: c.expand(option+" password", config.Password, "password"), AccountPasswords: config.AccountPasswords}
	c.Require(option+" password", client.Password != "", "is required, for cn=reader; make one with `caddy invite secret`")
	return client
}

// openDirectory must be matched by closeDirectory, unless it fails. A listener that is open already
// keeps its directory, since Caddy may still reject the reload.
func openDirectory(at caddy.NetworkAddress, d *ldap.Directory) (*ldap.Listener, error) {
	pooled, _, err := openDirectories.LoadOrNew(at.String(), func() (caddy.Destructor, error) {
		opened, err := at.Listen(context.Background(), 0, net.ListenConfig{})
		if err != nil {
			return nil, err
		}
		socket, ok := opened.(net.Listener)
		if !ok {
			return nil, errors.New("that network has no connections")
		}
		return pooledDirectory{ldap.Serve(socket, d)}, nil
	})
	if err != nil {
		return nil, fmt.Errorf("ldap: %w", err)
	}
	return pooled.(pooledDirectory).Listener, nil
}

func closeDirectory(at caddy.NetworkAddress) error {
	_, err := openDirectories.Delete(at.String())
	return err
}
