package invite

import (
	"cmp"
	"net/http"
	"net/netip"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/address"
	"github.com/caddy-invite/caddy-invite/internal/org"
	"github.com/caddy-invite/caddy-invite/internal/pages"
	"github.com/caddy-invite/caddy-invite/internal/web"
)

func replacer(r *http.Request) *caddy.Replacer {
	return r.Context().Value(caddy.ReplacerCtxKey).(*caddy.Replacer)
}

func clientIP(r *http.Request) netip.Addr {
	text, _ := caddyhttp.GetVar(r.Context(), caddyhttp.ClientIPVarKey).(string)
	ip, _ := netip.ParseAddr(text)
	return ip
}

// wantedOrg returns the organisation that a request must be a member of, or "" for any.
func (h *Handler) wantedOrg(r *http.Request) string {
	if !strings.Contains(h.Org, "{") {
		return h.Org
	}
	// A placeholder that comes out empty or odd must match no organisation, rather than all.
	if id := strings.ToLower(replacer(r).ReplaceAll(h.Org, "")); org.ValidID(id) {
		return id
	}
	return "-"
}

// upstream returns the address that an earlier handler vouches for, unchecked.
func (h *Handler) upstream(r *http.Request) string { return replacer(r).ReplaceAll(h.TrustLogin, "") }

// jar goes by base_url too, for a Caddy behind something else that ends TLS.
func (rt *runtime) jar(r *http.Request) web.Jar {
	jar := web.Jar{Secure: rt.https || r.TLS != nil}
	if rt.cookieDomain != "" && under(web.Hostname(r), rt.cookieDomain) {
		jar.Domain = rt.cookieDomain
	}
	return jar
}

func (h *Handler) site(rt *runtime, r *http.Request) pages.Site {
	site := pages.Site{
		Org:            h.wantedOrg(r),
		Welcome:        replacer(r).ReplaceKnown(cmp.Or(h.WelcomeURL, "/"), ""),
		Console:        h.Console == nil || *h.Console,
		AppPasswords:   h.app.appPasswords,
		Jar:            rt.jar(r),
		Client:         account.Client{IP: clientIP(r), Agent: r.UserAgent()},
		Origin:         "http://" + strings.ToLower(r.Host),
		IsBase:         web.Hostname(r) == rt.host,
		TrustsUpstream: h.TrustLogin != "",
	}
	if site.Jar.Secure {
		site.Origin = "https://" + strings.ToLower(r.Host)
	}
	if rt.passkeyDomain != "" && under(web.Hostname(r), rt.passkeyDomain) {
		site.PasskeyDomain = rt.passkeyDomain
	}
	site.Upstream, _ = address.Parse(h.upstream(r))
	return site
}
