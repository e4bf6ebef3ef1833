package check

import (
	"context"
	"crypto/tls"
	"net"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/address"
	"github.com/caddy-invite/caddy-invite/internal/ldap"
)

// Directory is the LDAP listener.
type Directory struct {
	ldap.Settings
	Network, Address string
}

// check binds as nobody, since a wrong password would count towards a reader's limit.
func (d *Directory) check(ctx context.Context) []Result {
	const name = "ldap"
	if d.TLS != nil {
		pair, err := d.TLS.GetCertificate(&tls.ClientHelloInfo{})
		if err != nil {
			return result(Failed, name, err.Error())
		}
		if pair.Leaf != nil && time.Now().After(pair.Leaf.NotAfter) {
			return result(Failed, name, "its certificate ran out on ", pair.Leaf.NotAfter.Format(time.DateOnly), "; renew the file that `cert` names")
		}
	}
	socket, err := new(net.Dialer).DialContext(ctx, d.Network, d.Address)
	if err != nil {
		return result(Failed, name, err.Error(), "; start or reload Caddy, and run this on its machine")
	}
	defer func() { _ = socket.Close() }()
	_ = socket.SetDeadline(time.Now().Add(client.Timeout))
	if err := ldap.Probe(socket); err != nil {
		return result(Failed, name, d.Address, ": ", err.Error(), "; choose a port that is free")
	}
	if host, _, err := net.SplitHostPort(d.Address); err == nil && d.Network != "unix" && !address.IsLoopback(host) && !d.RequireTLS {
		return result(Warning, name, d.Address, " takes passwords unencrypted from other machines; unless that network is private, use cert and key without `plaintext`")
	}
	return result(OK, name, d.Address, " is this directory")
}
