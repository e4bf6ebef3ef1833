// Package ldap is a read-only LDAP directory, in which each app finds the people who may use it, and
// checks their tickets and passwords.
package ldap

import (
	"crypto/tls"
	"sync"

	"go.uber.org/zap"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/org"
)

// Settings is what the operator says about the listener.
type Settings struct {
	TLS        *tls.Config // nil without a certificate
	RequireTLS bool
}

// Config is what a Directory needs.
type Config struct {
	Settings

	Accounts *account.Service
	Orgs     *org.Service
	Log      *zap.Logger
}

// Directory is what one configuration shows. A Listener serves it.
type Directory struct {
	cfg  Config
	apps map[string]*listedApp
}

type listedApp struct {
	*org.App
	readers sync.Mutex // one guess at a time, so that parallel ones get no extra tries
}

// New returns the directory of those apps that have one.
func New(cfg Config) *Directory {
	d := &Directory{cfg: cfg, apps: map[string]*listedApp{}}
	for _, app := range cfg.Orgs.Policy.Apps() {
		if app.LDAP != nil {
			d.apps[app.ID] = &listedApp{App: app}
		}
	}
	return d
}
