package e2e

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	gooidc "github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func TestAnInviteeSignsInToAnAppByOpenIDConnect(t *testing.T) {
	t.Parallel()
	app := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/html")
		_, _ = fmt.Fprint(w, "<p>The app</p>")
	}))
	t.Cleanup(app.Close)
	c := start(t, kit.Options{
		Global: fmt.Sprintf(`app wiki {
			name Wiki
			url %[1]s
			org acme
			group eng
			oidc {
				redirect_uris %[1]s/callback http://localhost:PORT/gated/callback
			}
		}`, app.URL),
		Routes: "log\nreverse_proxy APP",
	})
	c.Groups("acme", "eng")
	c.Join("acme", "ada@acme.test", "owner")
	provider, err := gooidc.NewProvider(t.Context(), c.URL+"/invite/oidc")
	kit.Must(t, err)
	config := oauth2.Config{ClientID: "wiki", Endpoint: provider.Endpoint(), RedirectURL: app.URL + "/callback", Scopes: []string{"openid", "email", "profile"}}
	verifier := oauth2.GenerateVerifier()
	link := config.AuthCodeURL("state", oauth2.S256ChallengeOption(verifier))
	codeIn := func(b *tab) string {
		at, err := url.Parse(b.url())
		kit.Must(t, err)
		kit.Equal(t, "state", at.Query().Get("state"), "state")
		return at.Query().Get("code")
	}

	b := newTab(t).open(link).sees("Sign in").open(c.Invite("acme", "bob@acme.test", `"groups":["eng"]`).AcceptURL)
	first := codeIn(b.fill("name", "Bob", "password", kit.Password).press("Create account and join").sees("The app"))
	tokens, err := config.Exchange(t.Context(), first, oauth2.VerifierOption(verifier))
	kit.Must(t, err)
	hint, _ := tokens.Extra("id_token").(string)
	kit.Must(t, kit.Err(provider.Verifier(&gooidc.Config{ClientID: "wiki"}).Verify(t.Context(), hint)))
	userinfo := func() string { // by the app's own script, from its own origin
		return eval[string](b, `fetch(%q, {headers: {Authorization: %q}}).then(r => r.text())`, provider.UserInfoEndpoint(), "Bearer "+tokens.AccessToken)
	}
	kit.Contains(t, userinfo(), "bob@acme.test", "acme/eng")

	// The app's own form, from another site, brings no cookie.
	eval[string](b, `document.body.innerHTML = '<form method="post" action="' + %q + '"><button>Enter</button></form>'`, link+"&prompt=consent")
	second := codeIn(b.press("Enter").sees("Continue to Wiki?").inspect("authorize").press("Continue").sees("The app"))
	config.RedirectURL = c.URL + "/gated/callback"
	third := codeIn(b.open(config.AuthCodeURL("state", oauth2.S256ChallengeOption(verifier))))

	c.SetGroups("acme", "bob@acme.test", []string{}...)
	b.open(link).sees("Wiki needs the group eng", "ada@acme.test").inspect("authorize-refused")
	b.open(c.URL + "/invite/oidc/sign-out?id_token_hint=" + hint + "&post_logout_redirect_uri=" + app.URL).sees("The app")
	kit.Contains(t, userinfo(), "invalid_token")
	b.open(link + "&login_hint=last@acme.test").sees("Sign in")

	kit.Eventually(t, "the access log is written", func() bool { return strings.Contains(c.Stderr.String(), "last%40acme.test") })
	kit.Lacks(t, c.Stderr.String(), first, second, third, hint, tokens.AccessToken, tokens.RefreshToken, verifier)
}
