package oidc_test

import (
	"encoding/base64"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"golang.org/x/oauth2"

	st "github.com/caddy-invite/caddy-invite/internal/server/servertest"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

// item is a test of the plan, for an app and a browser that is signed in.
type item func(t *testing.T, a *app, b *kit.Browser)

func succeedsWith(pairs ...string) item {
	return func(t *testing.T, a *app, b *kit.Browser) {
		kit.Equal(t, "email", a.enter(b, pairs...).claims.Email, ada)
	}
}

func failsWith(code string, pairs ...string) item {
	return func(_ *testing.T, a *app, b *kit.Browser) { a.wantError(b.Open(a.link(pairs...)), code) }
}

func staysHere(pairs ...string) item {
	return func(_ *testing.T, a *app, b *kit.Browser) {
		b.Staying().Open(a.link(pairs...)).Want(400, "not one of its own")
	}
}

func scopeGives(scope, granted, want string) item {
	return func(t *testing.T, a *app, b *kit.Browser) {
		account, err := a.Accounts.Find(t.Context(), ada)
		kit.Must(t, err)
		got := a.enter(b, "scope", scope)
		scope, _ := got.Extra("scope").(string)
		kit.Equal(t, "granted", scope, granted)
		for _, c := range []claims{got.claims, kit.JSON[claims](a.userinfo(got).Want(200))} {
			kit.Equal(t, "claims", c.Name+"|"+c.Handle+"|"+c.Email, strings.Replace(want, "HANDLE", account.Handle, 1))
			kit.Equal(t, "verified", c.Verified, c.Email != "")
		}
	}
}

func keepsAuthTime(pairs func(first tokens) []string) item {
	return func(t *testing.T, a *app, b *kit.Browser) {
		first := a.enter(b)
		a.Clock.Add(time.Minute)
		second := a.enter(b, pairs(first)...)
		kit.Equal(t, "sub", second.claims.Sub, first.claims.Sub)
		kit.Equal(t, "auth_time", second.claims.AuthTime, first.claims.AuthTime)
	}
}

func signsInAgain(pairs ...string) item {
	return func(t *testing.T, a *app, b *kit.Browser) {
		a.Clock.Add(2 * time.Second)
		asked := a.DB.Now().Unix()
		page := b.Open(a.link(pairs...)).Want(200, "confirm that it is you")
		b.Open(page.URL.Query().Get("next")).At("/invite/login")
		kit.Equal(t, "auth_time is new", a.finish(signIn(b, page, ada)).claims.AuthTime >= asked, true)
	}
}

func reuseAfter(d time.Duration) item {
	return func(_ *testing.T, a *app, b *kit.Browser) {
		page := b.Open(a.link())
		first := a.finish(page)
		a.Clock.Add(d)
		a.tryCode(a.code(page)).Want(400, "invalid_grant")
		a.wantEnded(first)
		a.tryCode(a.code(page)).Want(400, "invalid_grant")
	}
}

func unsigned(object string) string {
	return base64.RawURLEncoding.EncodeToString([]byte(`{"alg":"none"}`)) + "." + base64.RawURLEncoding.EncodeToString([]byte(object)) + "."
}

// basicPlan has the modules of OIDCCBasicTestPlan, in the OpenID Foundation's conformance suite, by name and in order.
var basicPlan = []struct {
	name string
	test item
}{
	{"OIDCCServerTest", func(t *testing.T, a *app, _ *kit.Browser) {
		b := a.stranger()
		got := a.finish(signIn(b, b.Open(a.link()), ada))
		kit.Equal(t, "claims", strings.Join(append([]string{got.claims.Sub, got.claims.Nonce, got.claims.Org, got.claims.Role}, got.claims.Groups...), "|"),
			a.Member("acme", ada).ID+"|the nonce|acme|member|acme|acme:member")
		kit.Equal(t, "type", got.TokenType, "Bearer")
		kit.Equal(t, "caching", a.tryCode(a.code(b.Open(a.link()))).Want(200, `"expires_in":900`).Header.Get("Cache-Control"), "no-store")
	}},
	{"OIDCCResponseTypeMissing", failsWith("invalid_request", "response_type", "")},
	{"OIDCCIdTokenSignature", func(t *testing.T, a *app, b *kit.Browser) {
		signed, err := jose.ParseSignedCompact(a.enter(b).id, []jose.SignatureAlgorithm{jose.RS256})
		kit.Must(t, err)
		published := kit.JSON[jose.JSONWebKeySet](b.Fetch(root + "/jwks.json"))
		named := published.Key(signed.Signatures[0].Header.KeyID)
		kit.Equal(t, "kid names one public key", len(named) == 1 && named[0].KeyID != "" && named[0].IsPublic(), true)
	}},
	{"OIDCCIdTokenUnsigned", func(_ *testing.T, _ *app, b *kit.Browser) { // the suite skips it for a provider that says this
		b.Fetch(root+"/.well-known/openid-configuration").Want(200, `"id_token_signing_alg_values_supported":["RS256"]`)
	}},
	{"OIDCCUserInfoGet", func(t *testing.T, a *app, b *kit.Browser) {
		got := a.enter(b)
		info, err := a.provider.UserInfo(a.ctx, oauth2.StaticTokenSource(got.Token))
		kit.Must(t, err)
		kit.Equal(t, "who", info.Subject+info.Email, got.claims.Sub+ada)
	}},
	{"OIDCCUserInfoPostHeader", func(_ *testing.T, a *app, b *kit.Browser) {
		a.Browser().Do("POST", root+"/userinfo", nil, "Authorization", "bearer "+a.enter(b).AccessToken).Want(200, ada)
	}},
	{"OIDCCUserInfoPostBody", func(_ *testing.T, a *app, b *kit.Browser) {
		a.Browser().Post(root+"/userinfo", "access_token", a.enter(b).AccessToken).Want(200, ada)
	}},
	{"OIDCCEnsureRequestWithoutNonceSucceedsForCodeFlow", func(t *testing.T, a *app, b *kit.Browser) {
		kit.Equal(t, "nonce", a.enter(b, "nonce", "").claims.Nonce, "")
	}},
	{"OIDCCScopeProfile", scopeGives("openid profile", "openid profile", "Ada|HANDLE|")},
	{"OIDCCScopeEmail", scopeGives("openid email", "openid email", "||"+ada)},
	{"OIDCCScopeAddress", scopeGives("openid address", "openid", "||")},
	{"OIDCCScopePhone", scopeGives("openid phone", "openid", "||")},
	{"OIDCCScopeAll", scopeGives("openid email phone address profile", "openid profile email", "Ada|HANDLE|"+ada)},
	{"OIDCEnsureOtherScopeOrderSucceeds", scopeGives("email openid", "openid email", "||"+ada)},
	{"OIDCCDisplayPage", succeedsWith("display", "page")},
	{"OIDCCDisplayPopup", succeedsWith("display", "popup")},
	{"OIDCCPromptLogin", signsInAgain("prompt", "login")},
	{"OIDCCPromptNoneNotLoggedIn", func(_ *testing.T, a *app, _ *kit.Browser) {
		a.wantError(a.stranger().Open(a.link("prompt", "none")), "login_required")
	}},
	{"OIDCCPromptNoneLoggedIn", keepsAuthTime(func(tokens) []string { return []string{"prompt", "none"} })},
	{"OIDCCMaxAge1", signsInAgain("max_age", "1")},
	{"OIDCCMaxAge10000", keepsAuthTime(func(tokens) []string { return []string{"max_age", "10000"} })},
	{"OIDCCEnsureRequestWithUnknownParameterSucceeds", succeedsWith("extra", "foobar")},
	{"OIDCCIdTokenHint", keepsAuthTime(func(first tokens) []string { return []string{"prompt", "none", "id_token_hint", first.id} })},
	{"OIDCCLoginHint", func(t *testing.T, a *app, _ *kit.Browser) {
		b := a.stranger()
		page := b.Open(a.link("login_hint", "buffy@acme.test")).Want(200, `value="buffy@acme.test"`)
		kit.Equal(t, "who", a.finish(signIn(b, page, ada)).claims.Email, ada)
	}},
	{"OIDCCUiLocales", succeedsWith("ui_locales", "se")},
	{"OIDCCClaimsLocales", succeedsWith("claims_locales", "se")},
	{"OIDCCEnsureRequestWithAcrValuesSucceeds", succeedsWith("acr_values", "1 2")},
	{"OIDCCAuthCodeReuse", reuseAfter(0)},
	{"OIDCCAuthCodeReuseAfter30Seconds", reuseAfter(30 * time.Second)},
	{"OIDCCEnsureRegisteredRedirectUri", staysHere("redirect_uri", callback("wiki")+"/other")},
	{"OIDCCEnsurePostRequestSucceeds", func(t *testing.T, a *app, b *kit.Browser) {
		u, err := url.Parse(a.link())
		kit.Must(t, err)
		page := b.Do("POST", u.Path, strings.NewReader(u.RawQuery), "Content-Type", "application/x-www-form-urlencoded", "Sec-Fetch-Site", "cross-site")
		kit.Equal(t, "who", a.finish(page).claims.Email, ada)
	}},
	{"OIDCCServerTestClientSecretPost", func(t *testing.T, a *app, b *kit.Browser) {
		a.config.Endpoint.AuthStyle = oauth2.AuthStyleInParams
		kit.Equal(t, "who", a.enter(b).claims.Email, ada)
	}},
	{"OIDCCRequestUriUnsignedSupportedCorrectlyOrRejectedAsUnsupported", failsWith("request_uri_not_supported", "request_uri", "urn:example:request")},
	{"OIDCCUnsignedRequestObjectSupportedCorrectlyOrRejectedAsUnsupported", failsWith("request_not_supported", "request", unsigned(`{"scope":"openid"}`))},
	{"OIDCCClaimsEssential", func(_ *testing.T, a *app, b *kit.Browser) {
		a.userinfo(a.enter(b, "claims", `{"userinfo":{"name":{"essential":true}}}`)).Want(200, `"name":"Ada"`)
	}},
	{"OIDCCEnsureRequestObjectWithRedirectUri", staysHere("redirect_uri", callback("other"), "request", unsigned(`{"redirect_uri":"`+callback("wiki")+`"}`))},
	{"OIDCCRefreshToken", func(t *testing.T, a *app, b *kit.Browser) {
		first := a.finish(b.Submit(b.Open(a.link("scope", "openid offline_access", "prompt", "consent"))))
		a.Clock.Add(time.Minute)
		second := a.refresh(first)
		kit.Equal(t, "all are new", second.AccessToken != first.AccessToken && second.RefreshToken != first.RefreshToken && second.id != first.id, true)
		kit.Equal(t, "auth_time", second.claims.AuthTime, first.claims.AuthTime)
		a.userinfo(second).Want(200, first.claims.Sub)
		connect(t, a.Site, "books").tryRefresh(second).Want(400, "invalid_grant")
		a.refresh(second)
	}},
	{"OIDCCEnsureRequestWithValidPkceSucceeds", func(t *testing.T, a *app, b *kit.Browser) {
		verifier := oauth2.GenerateVerifier()
		kit.Equal(t, "who", a.finish(b.Open(a.link(pkce(verifier)...)), oauth2.VerifierOption(verifier)).claims.Email, ada)
	}},
}

func pkce(verifier string) []string {
	return []string{"code_challenge", oauth2.S256ChallengeFromVerifier(verifier), "code_challenge_method", "S256"}
}

func TestTheBasicOPPlan(t *testing.T) {
	st.EachStore(t, apps, func(t *testing.T, s *st.Site) {
		jar := s.Join("acme", ada, "member").Client.Jar
		for _, module := range basicPlan {
			step(t, s, module.name, func(t *testing.T) {
				a := connect(t, s, "wiki")
				b := a.stranger()
				b.Client.Jar = jar
				module.test(t, a, b)
			})
		}
	})
}
