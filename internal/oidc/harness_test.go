package oidc_test

import (
	"context"
	"net/http"
	"net/url"
	"strings"
	"testing"

	gooidc "github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"github.com/caddy-invite/caddy-invite/internal/org"
	st "github.com/caddy-invite/caddy-invite/internal/server/servertest"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

const (
	root   = "/invite/oidc"
	secret = "a secret+that/needs=encoding"
	ada    = "ada@acme.test"
	bob    = "bob@acme.test"
)

func callback(app string) string { return "https://" + app + ".example.org/callback" }

func newApp(id, clientSecret, orgID string, groups ...string) *org.App {
	home := "https://" + id + ".example.org"
	return &org.App{
		ID: id, Name: strings.ToUpper(id[:1]) + id[1:], URL: home, Org: orgID, Groups: groups,
		OIDC: &org.OIDCClient{Secret: clientSecret, RedirectURIs: []string{callback(id), callback(id) + "?a=1"}, PostLogoutURIs: []string{home + "/bye"}},
	}
}

// apps is two for acme, one of them for a group, and a public one for any organisation.
func apps(c *st.Config) {
	c.Apps = []*org.App{newApp("wiki", secret, "acme"), newApp("books", secret+"2", "acme", "finance"), newApp("spa", "", ""), {ID: "plain", Name: "Plain"}}
}

// app is a client on coreos/go-oidc.
type app struct {
	*st.Site
	t        *testing.T
	ctx      context.Context
	provider *gooidc.Provider
	config   oauth2.Config
}

func connect(t *testing.T, s *st.Site, id string) *app {
	t.Helper()
	ctx := gooidc.ClientContext(t.Context(), &http.Client{Transport: s.Transport})
	provider, err := gooidc.NewProvider(ctx, s.URL+s.Prefix+"/oidc")
	kit.Must(t, err)
	a := &app{Site: s, t: t, ctx: ctx, provider: provider, config: oauth2.Config{
		ClientID: id, ClientSecret: map[string]string{"wiki": secret, "books": secret + "2"}[id],
		Endpoint: provider.Endpoint(), RedirectURL: callback(id), Scopes: []string{"openid", "email", "profile"},
	}}
	if a.config.Endpoint.AuthStyle = oauth2.AuthStyleInHeader; a.config.ClientSecret == "" {
		a.config.Endpoint.AuthStyle = oauth2.AuthStyleInParams
	}
	return a
}

// stopping makes a browser stop where it would leave for an app.
func stopping(b *kit.Browser) *kit.Browser {
	b = b.Staying()
	b.Client.CheckRedirect = func(next *http.Request, via []*http.Request) error {
		if strings.HasSuffix(next.URL.Hostname(), ".example.org") || len(via) > 20 {
			return http.ErrUseLastResponse
		}
		return nil
	}
	return b
}

func (a *app) stranger() *kit.Browser { return stopping(a.Browser()) }

func (a *app) member(email string) *kit.Browser { return stopping(a.Join("acme", email, "member")) }

func set(values url.Values, pairs []string) url.Values {
	for i := 0; i < len(pairs); i += 2 {
		if values.Set(pairs[i], pairs[i+1]); pairs[i+1] == "" {
			values.Del(pairs[i])
		}
	}
	return values
}

// link returns the app's request, with pairs of name and value over the usual ones. An empty value leaves one out.
func (a *app) link(pairs ...string) string {
	u, err := url.Parse(a.config.AuthCodeURL("the state", gooidc.Nonce("the nonce")))
	kit.Must(a.t, err)
	u.RawQuery = set(u.Query(), pairs).Encode()
	return u.String()
}

func (a *app) answer(page *kit.Response) url.Values {
	a.t.Helper()
	u, err := url.Parse(page.Want(303).Header.Get("Location"))
	kit.Must(a.t, err)
	kit.Equal(a.t, "back at", u.Scheme+"://"+u.Host+u.Path, a.config.RedirectURL)
	kit.Equal(a.t, "iss", u.Query().Get("iss"), a.URL+a.Prefix+"/oidc")
	return u.Query()
}

func (a *app) code(page *kit.Response) string {
	a.t.Helper()
	answer := a.answer(page)
	kit.Equal(a.t, "error and state", answer.Get("error")+answer.Get("state"), "the state")
	return answer.Get("code")
}

func (a *app) wantError(page *kit.Response, want string) {
	a.t.Helper()
	answer := a.answer(page)
	kit.Equal(a.t, "error, code and state", answer.Get("error")+"|"+answer.Get("code")+"|"+answer.Get("state"), want+"||the state")
}

type claims struct {
	Sub, Email, Name, Org, Role, Nonce, Sid string
	Groups                                  []string
	Verified                                bool   `json:"email_verified"`
	Handle                                  string `json:"preferred_username"`
	AuthTime                                int64  `json:"auth_time"`
}

type tokens struct {
	*oauth2.Token
	id     string
	claims claims
}

func (a *app) verified(token *oauth2.Token, err error) tokens {
	a.t.Helper()
	kit.Must(a.t, err)
	got := tokens{Token: token}
	got.id, _ = token.Extra("id_token").(string)
	id, err := a.provider.VerifierContext(a.ctx, &gooidc.Config{ClientID: a.config.ClientID, Now: a.DB.Now}).Verify(a.ctx, got.id)
	kit.Must(a.t, err)
	kit.Must(a.t, id.VerifyAccessToken(token.AccessToken))
	kit.Must(a.t, id.Claims(&got.claims))
	return got
}

func (a *app) finish(page *kit.Response, options ...oauth2.AuthCodeOption) tokens {
	a.t.Helper()
	return a.verified(a.config.Exchange(a.ctx, a.code(page), options...))
}

// enter is for someone who passes straight through.
func (a *app) enter(b *kit.Browser, pairs ...string) tokens {
	a.t.Helper()
	return a.finish(b.Staying().Open(a.link(pairs...)))
}

func (a *app) refresh(old tokens) tokens {
	a.t.Helper()
	return a.verified(a.config.TokenSource(a.ctx, &oauth2.Token{RefreshToken: old.RefreshToken}).Token())
}

func (a *app) post(path string, pairs ...string) *kit.Response {
	a.t.Helper()
	form := set(url.Values{"client_id": {a.config.ClientID}, "client_secret": {a.config.ClientSecret}}, pairs)
	return a.Browser().Do("POST", root+path, strings.NewReader(form.Encode()), "Content-Type", "application/x-www-form-urlencoded")
}

func (a *app) tryCode(code string, pairs ...string) *kit.Response {
	a.t.Helper()
	return a.post("/token", append([]string{"grant_type", "authorization_code", "code", code, "redirect_uri", a.config.RedirectURL}, pairs...)...)
}

func (a *app) tryRefresh(held tokens, pairs ...string) *kit.Response {
	a.t.Helper()
	return a.post("/token", append([]string{"grant_type", "refresh_token", "refresh_token", held.RefreshToken}, pairs...)...)
}

func (a *app) userinfo(held tokens) *kit.Response {
	a.t.Helper()
	return a.Browser().Fetch(root+"/userinfo", "Authorization", "Bearer "+held.AccessToken)
}

func (a *app) wantEnded(held tokens) {
	a.t.Helper()
	kit.Equal(a.t, "challenge", a.userinfo(held).Want(401, "invalid_token").Header.Get("WWW-Authenticate"), `Bearer error="invalid_token"`)
	a.tryRefresh(held).Want(400, "invalid_grant")
}

func signIn(b *kit.Browser, page *kit.Response, email string) *kit.Response {
	return b.Submit(page.At("/invite/login"), "email", email, "password", kit.Password)
}

// step runs a subtest on a site that several share, one after the other.
func step(t *testing.T, s *st.Site, name string, test func(*testing.T)) {
	defer func() { s.T = t }()
	t.Run(name, func(t *testing.T) {
		s.T = t
		test(t)
	})
}

// asHost reaches one node under the name that all share.
type asHost struct {
	host string
	http.RoundTripper
}

func (h asHost) RoundTrip(r *http.Request) (*http.Response, error) {
	r = r.Clone(r.Context())
	r.Host = h.host
	return h.RoundTripper.RoundTrip(r)
}
