package server

import (
	"cmp"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/address"
	"github.com/caddy-invite/caddy-invite/internal/gate"
	"github.com/caddy-invite/caddy-invite/internal/option"
	"github.com/caddy-invite/caddy-invite/internal/org"
	"github.com/caddy-invite/caddy-invite/internal/pages"
	"github.com/caddy-invite/caddy-invite/internal/policy"
	"github.com/caddy-invite/caddy-invite/internal/web"
)

// SiteOptions is what the operator says about one site: to the gate, and to the pages.
type SiteOptions struct {
	gate.Options

	WelcomeURL string
	NoConsole  bool
}

// Site is SiteOptions that have been checked.
type Site struct {
	gate    *gate.Site
	welcome string
	console bool
	home    atomic.Pointer[string]
	place   Place

	// These are set only for central sign-in.
	id      string
	origins []string
}

// NewSite returns the first mistake in the options as an option.Error.
func NewSite(o SiteOptions, roles policy.Policy) (*Site, error) {
	guarded, err := gate.NewSite(o.Options, roles)
	site := &Site{gate: guarded, welcome: o.WelcomeURL, console: !o.NoConsole}
	var c option.Checker
	absolute := strings.HasPrefix(site.welcome, "https://") || strings.HasPrefix(site.welcome, "http://")
	c.Require("welcome_url", site.welcome == "" || absolute || web.LocalPath(site.welcome) != "", "write a path such as /welcome, or a whole URL")
	return site, cmp.Or(err, c.Err())
}

// SetHome says that the site's app is under a sub-path, such as /wiki/.
func (site *Site) SetHome(path string) { site.home.Store(&path) }

// Home returns the app's path.
func (site *Site) Home() string {
	if path := site.home.Load(); path != nil {
		return *path
	}
	return "/"
}

// opens returns pages.Site.Opens for a request that wants an organisation, or any.
func (site *Site) opens(wanted string) func(org.Standing) bool {
	return func(standing org.Standing) bool {
		return (wanted == "" || wanted == standing.Org.ID) && site.gate.Admits(standing, site.Home())
	}
}

// home returns the path for a link to the app that is not made for one site: theirs, if all agree.
func (s *Server) home() string {
	if len(s.sites) == 0 || slices.ContainsFunc(s.sites, func(site *Site) bool { return site.Home() != s.sites[0].Home() }) {
		return "/"
	}
	return s.sites[0].Home()
}

// Gate returns the gate's part of the site.
func (site *Site) Gate() *gate.Site { return site.gate }

func (s *Server) client(r *http.Request) account.Client {
	return account.Client{IP: s.webServer.ClientIP(r), Agent: r.UserAgent()}
}

// pagesSite returns what the pages need to know of the site that a request came to.
func (s *Server) pagesSite(r *http.Request, site *Site) pages.Site {
	at := pages.Site{
		Org:            s.Gate.WantedOrg(r, site.gate),
		Home:           site.Home(),
		Welcome:        cmp.Or(s.webServer.ExpandKnown(r, site.welcome), site.Home()),
		HasWelcome:     site.welcome != "",
		Console:        site.console,
		Trusted:        site.console || web.IsFor(r, s.settings.console()),
		AppPasswords:   s.appPasswords,
		Jar:            s.settings.cookies().Jar(r),
		Client:         s.client(r),
		Origin:         "http://" + strings.ToLower(r.Host),
		IsBase:         web.Hostname(r) == s.settings.Host(),
		TrustsUpstream: site.gate.TrustLogin != "",
	}
	at.Opens = site.opens(at.Org)
	if at.Jar.Secure {
		at.Origin = "https://" + strings.ToLower(r.Host)
	}
	if s.Gate.IsCentral(r, site.gate) {
		at.Jar, at.Console, at.Trusted = s.settings.cookies().HostJar(r), false, false
		at.Central = s.centralSite(site, web.Origin(at.Jar.Secure, r.Host))
	}
	if domain := s.settings.PasskeyDomain(); domain != "" && web.Under(web.Hostname(r), domain) {
		at.PasskeyDomain = domain
	}
	at.Upstream, _ = address.ParseExact(s.webServer.Expand(r, site.gate.TrustLogin))
	return at
}
