package server

import (
	"errors"
	"net/http"
	"slices"
	"strings"

	"go.uber.org/zap"

	"github.com/caddy-invite/caddy-invite/internal/oidc"
	"github.com/caddy-invite/caddy-invite/internal/org"
	"github.com/caddy-invite/caddy-invite/internal/pages"
	"github.com/caddy-invite/caddy-invite/internal/pages/signin"
	"github.com/caddy-invite/caddy-invite/internal/web"
)

const weakClientSecret = 24

// checkOIDC refuses what contradicts an app's oidc block, and warns of what only looks wrong.
func (s *Server) checkOIDC() error {
	clients := slices.DeleteFunc(slices.Clone(s.settings.Policy.Apps()), func(app *org.App) bool { return app.OIDC == nil })
	if len(clients) == 0 {
		return nil
	}
	for _, app := range clients {
		if secret := app.OIDC.Secret; secret != "" && len(secret) < weakClientSecret {
			s.log.Warn("an app's client_secret is short enough to guess; make one with `caddy invite secret`", zap.String("app", app.ID))
		}
	}
	switch atBase := s.sitesAt(web.OriginOf(s.settings.BaseURL)); {
	case len(atBase) == 0:
		s.log.Warn("the OpenID Connect provider is at base_url, but no site here with the invite directive is; add one")
	case !slices.ContainsFunc(atBase, func(site *Site) bool { return site.gate.TrustLogin == "" }):
		return errors.New("oidc: people sign in at base_url, but its site has trust_login, and so no sign-in for an app's tokens to end with")
	}
	return nil
}

func (s *Server) newOIDC() *oidc.Provider {
	return oidc.New(oidc.Config{
		DB: s.DB.DB, Keys: s.Keys, Accounts: s.Accounts, Orgs: s.Orgs, Log: s.log, BaseURL: s.settings.BaseURL, Prefix: s.settings.Prefix,
	})
}

// sectionsWith returns Sections, and the provider's pages if it has an app to serve.
func sectionsWith(provider *oidc.Provider) []pages.Section {
	if !provider.Enabled() {
		return slices.Clone(Sections)
	}
	return append(slices.Clone(Sections), signin.ForApps(provider))
}

// hideCodes keeps a request out of the access log if it or its answer may have one of the provider's codes
// or tokens. That includes an app's callback, on a site with the gate.
func (s *Server) hideCodes(provider *oidc.Provider, r *http.Request) {
	if !provider.Enabled() {
		return
	}
	own := web.Within(r.URL.Path, s.settings.Prefix+oidc.Root) && (r.URL.RawQuery != "" || provider.Endpoint(r) == nil)
	if own || strings.Contains(s.webServer.OriginalURL(r).RawQuery, oidc.CodePrefix) || strings.Contains(r.Referer(), oidc.CodePrefix) {
		s.webServer.SkipAccessLog(r)
	}
}
