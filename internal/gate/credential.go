package gate

import (
	"encoding/base64"
	"net/http"
	"slices"
	"strings"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/web"
)

// OwnAuthorization takes an app password where Authorization holds the app's own token.
const OwnAuthorization = "Invite-Authorization"

// presented is a credential as a request gave it, not yet checked.
type presented struct {
	kind  account.Kind
	value string

	// Where a site's own cookie was presented, since it is good nowhere else.
	host   string
	secure bool
}

// read checks the credential's signature.
func (p presented) read(accounts *account.Service, site *Site) (account.Credential, bool) {
	if p.kind == account.SiteCookie {
		return accounts.ReadSiteCookie(site.Audience(web.Origin(p.secure, p.host)), p.value)
	}
	return accounts.ReadCredential(p.kind, p.value)
}

// presented returns the credential that a request came with.
func (g *Gate) presented(site *Site, r *http.Request, earlier *Admitted) presented {
	central, cookies := g.IsCentral(r, site), r.Header["Cookie"]
	// An earlier invite handler has already taken it off the request.
	if earlier != nil {
		if kind := earlier.credential.kind; site.takes(kind) && (!central || kind == account.AppPasswordKind) {
			return earlier.credential
		}
		cookies = earlier.cookies
	}
	for _, name := range [...]string{OwnAuthorization, "Authorization"} {
		if lines := r.Header[name]; site.AppPasswords && len(lines) > 0 {
			if password := appPassword(lines[0]); password != "" {
				return presented{kind: account.AppPasswordKind, value: password}
			}
		}
	}
	if central {
		return g.presentedToCentral(site, r, cookies)
	}
	if site.takes(account.Upstream) {
		return presented{kind: account.Upstream, value: g.cfg.WebServer.Expand(r, site.TrustLogin)}
	}
	return presented{kind: account.Cookie, value: g.cfg.Cookies.Jar(r).Get(r, "")}
}

// takes reports whether a site takes a kind of credential that others take too.
func (s *Site) takes(kind account.Kind) bool {
	if kind == account.AppPasswordKind {
		return s.AppPasswords
	}
	return kind != account.SiteCookie && (kind == account.Upstream) == (s.TrustLogin != "")
}

// appPassword returns the app password in an Authorization header, without its prefix, or "". Clients
// put it after Bearer or `token`, or in Basic as the password or as the user.
func appPassword(authorization string) string {
	scheme, value, _ := strings.Cut(authorization, " ")
	if value = strings.TrimSpace(value); strings.EqualFold(scheme, "Basic") {
		decoded, _ := base64.StdEncoding.DecodeString(value)
		user, password, _ := strings.Cut(string(decoded), ":")
		if value = strings.TrimSpace(password); !account.IsAppPassword(value) {
			value = user
		}
	}
	if !account.IsAppPassword(value) {
		return ""
	}
	return strings.TrimPrefix(value, account.AppPasswordPrefix)
}

// dropAppPassword also covers a site that takes none, and one that is wrong.
func dropAppPassword(h http.Header) {
	if slices.ContainsFunc(h["Authorization"], func(line string) bool { return appPassword(line) != "" }) {
		delete(h, "Authorization")
	}
}

// wantsChallenge reports whether to ask a refused client for Basic credentials. A browser would answer
// with a password box of its own, so it is asked only when it navigates with some already.
func wantsChallenge(r *http.Request) bool {
	sent := r.Header.Get("Authorization")
	scheme, _, _ := strings.Cut(sent, " ")
	basic := strings.EqualFold(scheme, "Basic")
	if web.FromBrowser(r) {
		return basic && !web.FromScript(r)
	}
	return sent == "" || basic || appPassword(sent) != ""
}
