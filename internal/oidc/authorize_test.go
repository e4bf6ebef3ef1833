package oidc_test

import (
	"fmt"
	"net/url"
	"strings"
	"testing"
	"time"

	"golang.org/x/oauth2"

	"github.com/caddy-invite/caddy-invite/internal/org"
	st "github.com/caddy-invite/caddy-invite/internal/server/servertest"
	"github.com/caddy-invite/caddy-invite/internal/sso"
	"github.com/caddy-invite/caddy-invite/internal/store"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func TestAFaultyRequestGetsNoCode(t *testing.T) {
	a := connect(t, st.Embedded(t, apps), "wiki")
	b, challenge := a.member(ada), oauth2.S256ChallengeFromVerifier("x")
	for _, pairs := range [][]string{
		{"client_id", ""}, {"client_id", "nobody"}, {"client_id", "plain"}, {"client_id", "books"},
		{"redirect_uri", ""}, {"redirect_uri", callback("wiki") + "?b=1"}, {"redirect_uri", strings.ToUpper(callback("wiki"))},
	} {
		b.Staying().Open(a.link(pairs...)).Want(400, "Whoever runs")
	}
	spa := connect(t, a.Site, "spa")
	spa.wantError(b.Open(spa.link()), "invalid_request")
	for want, cases := range map[string][][]string{
		"unsupported_response_type": {{"response_type", "token"}, {"response_type", "code id_token"}},
		"invalid_scope":             {{"scope", ""}, {"scope", "email"}},
		"invalid_request": {
			{"code_challenge", challenge}, {"code_challenge", challenge, "code_challenge_method", "plain"}, {"code_challenge_method", "S256"},
			{"code_challenge", "short", "code_challenge_method", "S256"}, {"response_mode", "fragment"}, {"prompt", "none login"},
			{"max_age", "-1"}, {"max_age", "soon"}, {"nonce", strings.Repeat("n", 513)}, {"nonce", "\xff"},
			{"id_token_hint", "nonsense"}, {"id_token_hint", unsigned(`{"iss":"` + a.URL + root + `","azp":"wiki"}`)}, {"id_token_hint", unsigned("null")},
		},
	} {
		for _, pairs := range cases {
			a.wantError(b.Open(a.link(pairs...)), want)
		}
	}
	a.wantError(b.Open(a.link()+"&scope=openid"), "invalid_request")
	kit.Equal(t, "the app's own query", a.answer(b.Open(a.link("redirect_uri", callback("wiki")+"?a=1"))).Get("a"), "1")
}

func TestARequestWaitsInItsBrowserAlone(t *testing.T) {
	a := connect(t, st.Embedded(t, apps), "wiki")
	member, b := a.member(ada), a.stranger()
	a.Drain()
	before, state := a.Contents(), strings.Repeat("<", 2048)
	first, second, late := b.Open(a.link()), b.Open(a.link("state", state[:1000], "nonce", state[:512])), b.Open(a.link())
	long := a.stranger()
	longest := long.Open(a.link("state", state, "nonce", state[:512]))
	kit.Equal(t, "the store", a.Contents(), before)

	waiting := first.URL.Query().Get("next")
	member.Open(waiting).Want(400, "another browser")
	a.finish(signIn(b, first, ada))
	b.Open(waiting).Want(400, "already done")
	kit.Equal(t, "the other tab's state", a.answer(b.Open(second.URL.String())).Get("state"), state[:1000])
	kit.Equal(t, "the longest state", a.answer(signIn(long, longest, ada)).Get("state"), state)
	a.Clock.Add(time.Hour)
	b.Open(late.URL.String()).Want(400, "too long")
}

func TestAnInviteeWhoArrivesFromTheAppGoesOnToIt(t *testing.T) {
	a := connect(t, st.Embedded(t, func(c *st.Config) { apps(c); c.WelcomeURL = "/welcome" }), "wiki")
	a.Org("beta")

	b, inv := a.stranger(), a.Invite("acme", "link@acme.test", `"send_email":false`)
	b.Open(a.link()).At("/invite/login")
	kit.Equal(t, "by the link", a.finish(b.Submit(b.Open(inv.AcceptURL), "name", "L", "password", kit.Password)).claims.Email, "link@acme.test")
	b.Open(a.Invite("beta", "link@acme.test", `"send_email":false`).AcceptURL).At("/welcome")

	b = a.stranger()
	a.Invite("beta", "code@acme.test", `"send_email":false`)
	a.Invite("acme", "code@acme.test", `"send_email":false`, `"role":"admin"`)
	page := b.Open("/invite/code?next=" + url.QueryEscape(b.Open(a.link()).URL.Query().Get("next")))
	kit.Equal(t, "by a mailed code", a.finish(a.ByCode(b, page, "code@acme.test")).claims.Role, "admin")

	b = stopping(a.Join("beta", bob, "member"))
	a.Invite("acme", bob, `"send_email":false`)
	a.wantError(b.Open(a.link("prompt", "none")), "interaction_required")
	kit.Equal(t, "signed in already", a.finish(b.Submit(b.Open(a.link()).Want(200, "Acme", "Accept"))).claims.Org, "acme")

	b = stopping(a.Join("beta", "auto@open.test", "member"))
	a.API("PATCH /orgs/acme", `{"auto_join_domains":["open.test"]}`).Want(200)
	kit.Equal(t, "by auto-join", a.enter(b).claims.Org, "acme")
	b = a.stranger()
	page = b.Open("/invite/code?next=" + url.QueryEscape(b.Open(a.link()).URL.Query().Get("next")))
	kit.Equal(t, "by auto-join, without an account", a.finish(a.ByCode(b, page, "new@open.test")).claims.Email, "new@open.test")
}

func TestSomeoneWhoMayNotIsToldWhyAndTheAppIsNot(t *testing.T) {
	a := connect(t, st.Embedded(t, apps), "books")
	a.MakeGroups("acme", "finance", "Finance")
	a.Org("beta")
	a.Join("acme", ada, "owner")
	b := a.member(bob)
	b.Open(a.link()).Want(403, "Books needs the group Finance", ada)
	refused := b.Open(a.link("prompt", "none"))
	a.wantError(refused, "access_denied")
	kit.Lacks(t, a.answer(refused).Get("error_description"), "Finance", "Acme")
	kit.Lacks(t, stopping(a.Join("beta", "eve@beta.test", "owner")).Open(a.link()).Want(403, "not a member").Body, ada, "Acme")

	a.PutInGroups("acme", bob, "finance")
	kit.Equal(t, "groups", strings.Join(a.enter(b).claims.Groups, ","), "acme,acme:member,acme/finance")
}

func TestASecondFactorIsAskedForOnTheWay(t *testing.T) {
	a := connect(t, st.Embedded(t, apps), "wiki")
	b := a.member(ada)
	other, withoutFactor := a.stranger(), a.enter(b)
	earlier := a.finish(signIn(other, other.Open(a.link()), ada))
	a.API("PATCH /orgs/acme", `{"require_second_factor":true}`).Want(200)
	a.wantError(b.Open(a.link("prompt", "none")), "interaction_required")
	b.Open(a.link()).At("/invite/verify")
	code, _, _ := a.Enrol(b)
	a.enter(b)

	page := other.Open(a.link())
	a.userinfo(a.finish(other.Submit(page.At("/invite/verify"), "code", code()))).Want(200)
	a.wantEnded(earlier)
	a.wantEnded(withoutFactor)
}

func TestRequiredSSOIsAskedForAndItsTimeIsKept(t *testing.T) {
	idp := kit.StartOIDC(t)
	a := connect(t, st.Embedded(t, func(c *st.Config) { apps(c); c.Providers = []*sso.Provider{idp.Provider("corp")} }), "wiki")
	b := a.member(ada)
	a.API("PATCH /orgs/acme", `{"require_sso":"corp"}`).Want(200)
	a.wantError(b.Open(a.link("prompt", "none")), "interaction_required")
	page := b.Open(a.link()).Want(403, "requires signing in with corp")
	_, link, _ := strings.Cut(page.Body, `href="/invite/sso/corp`)
	link, _, _ = strings.Cut(link, `"`)

	proved := a.DB.Now().Add(-3 * time.Hour).Unix()
	idp.QueueUser(kit.Identity{Subject: "ada", Email: ada, Verified: "true", InToken: fmt.Sprintf(`"auth_time":%d`, proved)})
	kit.Equal(t, "auth_time", a.finish(b.Open("/invite/sso/corp"+link)).claims.AuthTime, proved)
	a.Clock.Add(time.Hour)
	kit.Equal(t, "auth_time, later", a.enter(b).claims.AuthTime, proved)
	var kept time.Duration // the store's own expiry does not go by the test's clock
	kit.Must(t, a.DB.Dump(t.Context(), func(c *store.Commit) error {
		for _, record := range c.Records {
			if strings.HasPrefix(record.Name, "proved:") {
				kept = record.TTL
			}
		}
		return nil
	}))
	kit.Equal(t, "that time is kept as long as the sign-in", kept > 29*st.Day, true)

	// A provider's old sign-in does not pass for a new one.
	page = b.Open(a.link("max_age", "7200")).Want(200, "confirm that it is you", "again=1")
	idp.QueueUser(kit.Identity{Subject: "ada", InToken: fmt.Sprintf(`"auth_time":%d`, proved)})
	b.Open("/invite/sso/corp?next="+url.QueryEscape(page.URL.Query().Get("next"))).Want(200, "confirm that it is you")
}

func TestTheAppCanAskForConsentOrAnotherAccount(t *testing.T) {
	a := connect(t, st.Embedded(t, apps), "wiki")
	b, ofBob := a.member(ada), a.enter(a.member(bob))
	for _, pairs := range [][]string{{"prompt", "consent"}, {"prompt", "select_account"}, {"login_hint", bob}} {
		page := b.Open(a.link(pairs...)).Want(200, "Continue to Wiki?", ada, "e-mail address")
		kit.Equal(t, "who", a.finish(b.Submit(page)).claims.Email, ada)
	}
	a.enter(b, "login_hint", strings.ToUpper(ada))

	page := b.Open(a.link("prompt", "consent"))
	_, path, _ := strings.Cut(page.Body, `<form method="post" action="`+root)
	path, _, _ = strings.Cut(root+path, `"`)
	b.Submit(page, "account", ofBob.claims.Sub).Want(200, "Continue to Wiki?")
	b.Do("POST", path, strings.NewReader("account="+a.Member("acme", ada).ID), "Content-Type", "application/x-www-form-urlencoded", "Sec-Fetch-Site", "cross-site").Want(403)
	a.wantError(b.Submit(page, "decline", "yes"), "access_denied")

	a.wantError(b.Open(a.link("id_token_hint", ofBob.id, "prompt", "none")), "login_required")
	a.wantError(signIn(b, b.Open(a.link("id_token_hint", ofBob.id)), ada), "login_required")
	kit.Equal(t, "the hinted one", a.finish(signIn(b, b.Open(a.link("id_token_hint", ofBob.id)), bob)).claims.Email, bob)

	page = b.Open(a.link("prompt", "select_account"))
	_, path, _ = strings.Cut(page.Body, `name="next" value="`)
	path, _, _ = strings.Cut(path, `"`)
	kit.Equal(t, "another account", a.finish(signIn(b, b.Post("/invite/logout", "next", path), ada)).claims.Email, ada)
}

func TestTheProviderIsOnlyWhereItIsConfigured(t *testing.T) {
	s := st.Embedded(t, func(c *st.Config) { c.Apps = []*org.App{{ID: "plain"}} })
	paths := []string{"/.well-known/openid-configuration", "/jwks.json", "/authorize", "/token", "/userinfo", "/sign-out", "/continue/wiki/x"}
	for _, path := range paths {
		s.Browser().Fetch(root + path).Want(404)
	}
	kit.Lacks(t, s.Contents(), "oidc")

	s.Load(apps)
	for _, path := range paths {
		s.Browser().Fetch(strings.Replace(s.URL, "//app.", "//other.", 1) + root + path).Want(404)
	}
	for _, path := range []string{"/healthz", "/ready", "/oauth/introspect", "/device_authorization"} {
		s.Browser().Fetch(root + path).Want(404)
	}

	b := stopping(s.Join("acme", ada, "member"))
	s.Load(func(c *st.Config) { apps(c); c.Prefix = "/auth" })
	kit.Equal(t, "under another prefix", connect(t, s, "wiki").enter(b).claims.Email, ada)
}

func TestTheBaseURLNeedsItsOwnSignIn(t *testing.T) {
	err := st.Embedded(t, nil).Others().Load(func(c *st.Config) { apps(c); c.TrustLogin = "{http.auth.user.id}" })
	kit.Contains(t, fmt.Sprint(err), "oidc", "trust_login")
}

func TestSigningOutNeedsAHintOrAYes(t *testing.T) {
	a := connect(t, st.Embedded(t, apps), "wiki")
	const bye = "https://wiki.example.org/bye"
	link := func(pairs ...string) string { return root + "/sign-out?" + set(url.Values{}, pairs).Encode() }
	b, other := a.member(ada), a.stranger()
	mine, elsewhere := a.enter(b), a.finish(signIn(other, other.Open(a.link()), ada))
	for _, pairs := range [][]string{
		{}, {"client_id", "wiki"}, {"id_token_hint", elsewhere.id}, {"id_token_hint", mine.id + "x"}, {"id_token_hint", mine.id, "client_id", "books"},
	} {
		b.Open(link(pairs...)).Want(200, "Sign out?")
	}
	a.userinfo(mine).Want(200)

	a.Clock.Add(time.Hour)
	mine = tokens{Token: a.refresh(mine).Token, id: mine.id}
	page := b.Do("POST", root+"/sign-out", strings.NewReader(set(url.Values{}, []string{"id_token_hint", mine.id, "post_logout_redirect_uri", bye, "state", "s 1"}).Encode()),
		"Content-Type", "application/x-www-form-urlencoded", "Sec-Fetch-Site", "cross-site")
	kit.Equal(t, "with a hint", page.Want(303).Header.Get("Location"), bye+"?state=s+1")
	a.wantEnded(mine)
	b.Fetch("/").Want(401)
	for _, target := range []string{"https://wiki.example.org/other", "https://books.example.org/bye"} {
		b.Open(link("id_token_hint", mine.id, "post_logout_redirect_uri", target)).At("/invite/login")
	}

	elsewhere = a.refresh(elsewhere)
	page = other.Submit(other.Open(link("client_id", "wiki", "post_logout_redirect_uri", "https://wiki.example.org/")))
	kit.Equal(t, "after a yes", page.Want(303).Header.Get("Location"), "https://wiki.example.org/")
	a.wantEnded(elsewhere)
}
