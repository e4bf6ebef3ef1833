package oidc

import (
	"context"
	"maps"
	"time"

	protocol "github.com/zitadel/oidc/v3/pkg/oidc"
	"github.com/zitadel/oidc/v3/pkg/op"

	"github.com/caddy-invite/caddy-invite/internal/org"
	"github.com/caddy-invite/caddy-invite/internal/store"
	"github.com/caddy-invite/caddy-invite/internal/token"
)

// appMarksRecord, in the directory, has a random mark for each app that has been used. Tokens name it. An app
// that leaves the configuration loses its mark, so one that later takes its id inherits no token.
const appMarksRecord = "oidc-apps"

func appMarks(tx *store.Tx) map[string]string {
	if marks := store.Get[map[string]string](tx, appMarksRecord); marks != nil {
		return *marks
	}
	return map[string]string{}
}

// appMark returns an app's mark, or "".
func (p *Provider) appMark(ctx context.Context, app *org.App) (string, error) {
	return store.Query(ctx, p.cfg.DB, store.Directory, func(tx *store.Tx) (string, error) { return appMarks(tx)[app.ID], nil })
}

// markApp is appMark that gives the app one if it has none.
func (p *Provider) markApp(ctx context.Context, app *org.App) (string, error) {
	return store.Change(ctx, p.cfg.DB, store.Directory, func(tx *store.Tx) (string, error) {
		marks := appMarks(tx)
		if marks[app.ID] == "" {
			marks[app.ID] = token.Random(8)
			store.Put(tx, appMarksRecord, marks)
		}
		return marks[app.ID], nil
	})
}

func (p *Provider) forgetRemovedApps(ctx context.Context) error {
	return p.cfg.DB.Update(ctx, store.Directory, func(tx *store.Tx) error {
		marks := appMarks(tx)
		before := len(marks)
		if maps.DeleteFunc(marks, func(id, _ string) bool { return p.apps[id] == nil }); len(marks) < before {
			tx.EvenWhenFull()
			store.Put(tx, appMarksRecord, marks)
		}
		return nil
	})
}

func isPublic(app *org.App) bool { return app.OIDC.Secret == "" }

var grantTypes = []protocol.GrantType{protocol.GrantTypeCode, protocol.GrantTypeRefreshToken}

// client is an app as the library's interface wants it.
type client struct{ app *org.App }

func (c client) GetID() string                    { return c.app.ID }
func (c client) RedirectURIs() []string           { return c.app.OIDC.RedirectURIs }
func (c client) PostLogoutRedirectURIs() []string { return c.app.OIDC.PostLogoutURIs }

func (c client) ApplicationType() op.ApplicationType {
	if isPublic(c.app) {
		return op.ApplicationTypeUserAgent
	}
	return op.ApplicationTypeWeb
}

func (c client) AuthMethod() protocol.AuthMethod {
	if isPublic(c.app) {
		return protocol.AuthMethodNone
	}
	return protocol.AuthMethodBasic
}

func (client) ResponseTypes() []protocol.ResponseType {
	return []protocol.ResponseType{protocol.ResponseTypeCode}
}

func (client) GrantTypes() []protocol.GrantType                             { return grantTypes }
func (client) LoginURL(string) string                                       { return "" }
func (client) AccessTokenType() op.AccessTokenType                          { return op.AccessTokenTypeBearer }
func (client) IDTokenLifetime() time.Duration                               { return tokenLifetime }
func (client) DevMode() bool                                                { return false }
func (client) RestrictAdditionalIdTokenScopes() func([]string) []string     { return knownScopes } //nolint:revive // the library's name
func (client) RestrictAdditionalAccessTokenScopes() func([]string) []string { return knownScopes }
func (client) IsScopeAllowed(scope string) bool                             { return len(knownScopes([]string{scope})) > 0 }
func (client) IDTokenUserinfoClaimsAssertion() bool                         { return true }
func (client) ClockSkew() time.Duration                                     { return 0 }
