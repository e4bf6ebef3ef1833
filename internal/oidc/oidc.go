// Package oidc is the OpenID Connect provider for the operator's apps. It has the protocol's rules, and the
// endpoints that apps call. The pages that a browser passes on the way are in pages/signin.
//
// zitadel/oidc reads the requests and writes the answers. Its own storage and login flow
// are not used: they keep a record for every stranger's request, and spend a code too late.
package oidc

import (
	"context"
	"net/http"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/org"
	"github.com/caddy-invite/caddy-invite/internal/store"
	"github.com/caddy-invite/caddy-invite/internal/token"
)

// Root is the issuer's path, after the prefix.
const Root = "/oidc"

// The endpoints, after Root.
const (
	AuthorizePath = "/authorize"
	SignOutPath   = "/sign-out"

	tokenPath    = "/token"
	userinfoPath = "/userinfo"
	revokePath   = "/revoke"
	keysPath     = "/jwks.json"
)

// tokenLifetime is that of access tokens and ID tokens. An app that refreshes on time learns of a removal within it.
const tokenLifetime = 15 * time.Minute

// Config is what a Provider needs.
type Config struct {
	DB       *store.DB
	Keys     *token.Keys
	Accounts *account.Service
	Orgs     *org.Service
	Log      *zap.Logger

	BaseURL, Prefix string
}

// Provider signs people in to the apps that have an oidc block.
type Provider struct {
	cfg       Config
	issuer    string
	apps      map[string]*org.App
	endpoints map[string]http.Handler // by whole path
	opened    atomic.Pointer[openedKeys]
}

// New returns a provider, which serves nothing if no app has an oidc block.
func New(cfg Config) *Provider {
	p := &Provider{cfg: cfg, issuer: cfg.BaseURL + cfg.Prefix + Root, apps: map[string]*org.App{}}
	for _, app := range cfg.Orgs.Policy.Apps() {
		if app.OIDC != nil {
			p.apps[app.ID] = app
		}
	}
	if p.Enabled() {
		p.endpoints = p.route()
	}
	return p
}

// Enabled reports whether some app has an oidc block.
func (p *Provider) Enabled() bool { return len(p.apps) > 0 }

// Prepare applies the configuration to the store, also where no app is left to serve.
func (p *Provider) Prepare(ctx context.Context) error {
	if err := p.forgetRemovedApps(ctx); err != nil || !p.Enabled() {
		return err
	}
	_, err := p.prepareKeys(ctx)
	return err
}
