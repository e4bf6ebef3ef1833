package gate

import (
	"context"
	"net/http"
	"strings"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/org"
	"github.com/caddy-invite/caddy-invite/internal/web"
)

// siteCookie begins the suffix of a site's own cookie. Its id follows, and then the port, because
// browsers keep one set of cookies for all ports of a host.
const siteCookie = "_site_"

// NameCookie sets what tells the site's cookie from those of other sites on its host. It must be the
// same on every node, and be set before the first request.
func (s *Site) NameCookie(id string) { s.cookie = siteCookie + id + "_" }

// Cookie returns the suffix of the site's own cookie at an origin.
func (s *Site) Cookie(origin string) string { return s.cookie + web.Port(origin) }

// Audience returns what that cookie is signed for.
func (s *Site) Audience(origin string) string { return origin + " " + s.cookie }

// IsCentral reports whether a request's sign-in is made elsewhere. At the base URL it never is, so
// one snippet can serve every site.
func (g *Gate) IsCentral(r *http.Request, site *Site) bool {
	return site.Central() && !web.IsFor(r, g.cfg.BaseURL)
}

func (g *Gate) presentedToCentral(site *Site, r *http.Request, cookies []string) presented {
	jar := g.cfg.Cookies.HostJar(r)
	return presented{kind: account.SiteCookie, value: jar.Find(cookies, site.cookie, web.Port(r.Host)), host: strings.ToLower(r.Host), secure: jar.Secure}
}

// Admits gives a site's answer, apart from its rules for paths, to the holder of the base URL's cookie.
func (g *Gate) Admits(ctx context.Context, site *Site, cookie, wantedOrg string) error {
	id, err := g.cache.get(ctx, site, presented{kind: account.Cookie, value: cookie}, wantedOrg)
	if err != nil {
		return err
	}
	return id.denial
}

// Caller returns who is calling a site with central sign-in, if they may use it.
func (g *Gate) Caller(r *http.Request, site *Site) (org.Identity, error) {
	id, err := g.cache.get(r.Context(), site, g.presentedToCentral(site, r, r.Header["Cookie"]), g.WantedOrg(r, site))
	if err != nil {
		return org.Identity{}, err
	}
	if id.denial != nil {
		return org.Identity{}, id.denial
	}
	return id.Identity, nil
}
