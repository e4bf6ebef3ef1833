package oidc_test

import (
	"errors"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/oauth2"

	st "github.com/caddy-invite/caddy-invite/internal/server/servertest"
	"github.com/caddy-invite/caddy-invite/internal/store"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func TestACodeIsForItsClientAddressAndVerifier(t *testing.T) {
	a := connect(t, st.Embedded(t, apps), "wiki")
	b, verifier := a.member(ada), oauth2.GenerateVerifier()
	code := a.code(b.Open(a.link()))
	for _, pairs := range [][]string{{"client_secret", ""}, {"client_secret", secret + "2"}, {"client_id", "plain"}} {
		kit.Contains(t, a.tryCode(code, pairs...).Want(401, "invalid_client").Header.Get("WWW-Authenticate"), "Basic")
	}
	for _, pairs := range [][]string{
		{"client_id", "books", "client_secret", secret + "2"}, {"client_id", "spa", "client_secret", ""},
		{"redirect_uri", callback("wiki") + "?a=1"}, {"code_verifier", verifier}, {"code", code[:len(code)-4]},
	} {
		a.tryCode(code, pairs...).Want(400, "invalid_grant")
	}
	for _, grant := range []string{"password", "client_credentials", "urn:ietf:params:oauth:grant-type:device_code"} {
		a.tryCode(code, "grant_type", grant).Want(400, `"error":"un`)
	}
	form := url.Values{"grant_type": {"authorization_code"}, "code": {code}, "redirect_uri": {callback("wiki")}}.Encode()
	b.Fetch(root+"/token?"+form, "Authorization", kit.Basic("wiki", secret)).Want(405)
	b.Do("POST", root+"/token?"+form, nil, "Authorization", kit.Basic("wiki", secret)).Want(400)
	b.Do("POST", root+"/token", strings.NewReader(form), "Authorization", kit.Basic("wiki", secret), "Content-Type", "application/x-www-form-urlencoded").Want(200)

	code = a.code(b.Open(a.link()))
	a.Clock.Add(time.Minute)
	a.tryCode(code).Want(400, "invalid_grant")

	spa := connect(t, a.Site, "spa")
	page := b.Open(spa.link(pkce(verifier)...))
	held := spa.finish(page, oauth2.VerifierOption(verifier))
	for _, wrong := range []string{"", oauth2.GenerateVerifier(), oauth2.S256ChallengeFromVerifier(verifier)} {
		spa.tryCode(spa.code(page), "code_verifier", wrong).Want(400, "invalid_grant")
		spa.tryCode(spa.code(b.Open(spa.link(pkce(verifier)...))), "code_verifier", wrong).Want(400, "invalid_grant")
	}
	spa.refresh(held)
}

func TestCodesAndRefreshTokensWorkOnceAcrossNodes(t *testing.T) {
	st.EachStore(t, apps, func(t *testing.T, s *st.Site) {
		a := connect(t, s, "wiki")
		b, nodes := a.member(ada), []*app{a, a}
		if s.Redis != nil {
			second := st.New(t, s.Redis, func(c *st.Config) { apps(c); c.BaseURL = s.URL })
			nodes[1] = &app{Site: second, t: t, config: a.config}
			second.Transport = asHost{strings.TrimPrefix(s.URL, "http://"), second.Transport}
		}
		race := func(try func(*app) *kit.Response) (won tokens) {
			var wins atomic.Int32
			kit.Together(8, func(i int) {
				if answer := try(nodes[i%2]); answer.Status == 200 && wins.Add(1) == 1 {
					won.Token = new(kit.JSON[oauth2.Token](answer))
				}
			})
			kit.Equal(t, "wins", wins.Load(), 1)
			return won
		}
		code := a.code(b.Open(a.link()))
		a.wantEnded(race(func(node *app) *kit.Response { return node.tryCode(code) }))
		held := a.enter(b)
		a.wantEnded(race(func(node *app) *kit.Response { return node.tryRefresh(held) }))

		first, apart := a.enter(b), a.enter(b)
		third := a.refresh(a.refresh(first))
		nodes[1].tryRefresh(first).Want(400, "invalid_grant")
		a.wantEnded(third)
		nodes[1].userinfo(apart).Want(200)
	})
}

func TestTokensEndWithAccessAndAReturnRevivesNothing(t *testing.T) {
	st.EachStore(t, apps, func(t *testing.T, s *st.Site) {
		s.MakeGroups("acme", "finance", "Finance", "eng", "Engineering")
		jar := s.Join("acme", ada, "member").Client.Jar
		s.PutInGroups("acme", ada, "finance")
		regroup := func(*kit.Browser) { s.PutInGroups("acme", ada, "finance") }
		signInAgain := func(b *kit.Browser) { s.SignIn(b, ada, kit.Password) }
		for _, c := range []struct {
			name         string
			lose, regain func(*kit.Browser)
		}{
			{"removal", func(*kit.Browser) { s.Remove("acme", ada) }, func(b *kit.Browser) { s.Add(b, "acme", ada, "member"); regroup(b) }},
			{"leaving the group", func(*kit.Browser) { s.PutInGroups("acme", ada, "eng") }, regroup},
			{"deleting the group", func(*kit.Browser) { s.API("DELETE /orgs/acme/groups/finance", "").Want(204) }, func(b *kit.Browser) {
				s.MakeGroups("acme", "finance", "Finance")
				regroup(b)
			}},
			{"disabling", func(*kit.Browser) { s.API("PATCH /accounts/"+ada, `{"disabled":true}`).Want(200) }, func(b *kit.Browser) {
				s.API("PATCH /accounts/"+ada, `{"disabled":false}`).Want(200)
				signInAgain(b)
			}},
			{"signing out", func(b *kit.Browser) { b.Post("/invite/logout") }, signInAgain},
			{"removing the client", func(*kit.Browser) { s.Load(func(c *st.Config) { apps(c); c.Apps[1].OIDC = nil }) }, func(*kit.Browser) { s.Load(apps) }},
		} {
			step(t, s, c.name, func(t *testing.T) {
				a := connect(t, s, "books")
				b := a.stranger()
				b.Client.Jar = jar
				used, unused, code := a.enter(b), a.enter(b), a.code(b.Open(a.link()))
				c.lose(b)
				a.userinfo(used).Want(401)
				kit.Contains(t, a.tryRefresh(used).Body, `"error":"invalid_`)
				c.regain(b)
				a.wantEnded(used)
				a.wantEnded(unused)
				a.tryCode(code).Want(400, "invalid_grant")
				a.userinfo(a.enter(b)).Want(200)
			})
		}
	})
}

func TestTokensFollowChangesThatKeepAccess(t *testing.T) {
	a := connect(t, st.Embedded(t, apps), "wiki")
	b := a.member(ada)
	held, narrow := a.enter(b), a.enter(b, "scope", "openid")
	a.MakeGroups("acme", "finance", "Finance")
	a.PutInGroups("acme", ada, "finance")
	a.Load(apps)
	a.userinfo(held).Want(200, "acme/finance")
	a.PutInGroups("acme", ada)
	held = a.refresh(held)
	kit.Equal(t, "groups", strings.Join(held.claims.Groups, ","), "acme,acme:member")

	a.tryRefresh(narrow, "scope", "openid email").Want(400, "invalid_scope")
	held.Token = new(kit.JSON[oauth2.Token](a.tryRefresh(held, "scope", "openid offline_access").Want(200)))
	kit.Lacks(t, a.userinfo(held).Want(200).Body, ada)

	a.Clock.Add(15 * time.Minute)
	a.userinfo(held).Want(401)
	a.Clock.Add(6 * st.Day)
	before := sessionRecord(a)
	held = a.refresh(held)
	kit.Eventually(t, "the refresh counts as use", func() bool { return sessionRecord(a) != before })
	a.Clock.Add(6 * st.Day)
	held = a.refresh(held)
	a.Clock.Add(18 * st.Day)
	a.wantEnded(held)
}

func sessionRecord(a *app) string {
	_, rest, _ := strings.Cut(a.Contents(), " record session:")
	line, _, _ := strings.Cut(rest, "\n")
	return line
}

func TestATokenOpensNothingElse(t *testing.T) {
	a := connect(t, st.Embedded(t, func(c *st.Config) { apps(c); c.AppPasswords = true }), "wiki")
	b := stopping(a.Join("acme", ada, "owner"))
	held, code := a.enter(b), a.code(b.Open(a.link()))
	for _, value := range []string{held.AccessToken, held.RefreshToken, held.id, code} {
		for _, path := range []string{"/", "/invite/me", "/invite/api/v1/orgs/acme/members"} {
			a.Browser().Fetch(path, "Authorization", "Bearer "+value, "Cookie", "caddy_invite="+value).Want(401)
		}
		a.Browser().Fetch("/invite/admin/acme", "Authorization", "Bearer "+value, "Cookie", "caddy_invite="+value).At("/invite/login")
		if value != held.AccessToken {
			a.Browser().Fetch(root+"/userinfo", "Authorization", "Bearer "+value).Want(401)
		}
		if value != held.RefreshToken {
			a.tryRefresh(held, "refresh_token", value).Want(400, "invalid_grant")
		}
		kit.Lacks(t, a.Contents()+a.Log.String(), value)
	}
	kit.Equal(t, "challenge", b.Fetch(root+"/userinfo?access_token="+held.AccessToken).Want(401).Header.Get("WWW-Authenticate"), "Bearer")

	connect(t, a.Site, "books").post("/revoke", "token", held.RefreshToken).Want(200)
	a.post("/revoke", "token", "nonsense").Want(200)
	a.post("/revoke", "token", held.RefreshToken, "client_secret", "wrong").Want(401)
	a.userinfo(held).Want(200)
	second := a.enter(b)
	a.post("/revoke", "token", held.RefreshToken).Want(200)
	a.post("/revoke", "token", second.AccessToken).Want(200)
	a.wantEnded(held)
	a.wantEnded(second)
}

func TestStoredSignInsAreBoundedExpireAndGoWithErasure(t *testing.T) {
	a := connect(t, st.OnRedis(t, apps), "wiki")
	b, books := a.member(ada), connect(t, a.Site, "books")
	a.MakeGroups("acme", "finance", "Finance")
	a.PutInGroups("acme", ada, "finance")
	elsewhere, oldest, second := books.enter(b), a.enter(b), a.enter(b)
	for range 49 {
		a.tryCode(a.code(b.Open(a.link()))).Want(200)
	}
	a.wantEnded(oldest)
	a.userinfo(second).Want(200)
	books.userinfo(elsewhere).Want(200)
	kit.Equal(t, "sign-ins", strings.Count(a.Contents(), "record app-sign-in:"), 51)
	for line := range strings.Lines(a.Contents()) {
		if strings.Contains(line, "app-sign-in") {
			kit.Contains(t, line, "expiring=true")
		}
	}
	a.API("DELETE /accounts/"+ada, "").Want(204)
	kit.Lacks(t, a.Contents(), "app-sign-in:", "app-sign-ins", "regained:")
	a.wantEnded(second)
}

func TestAStoreInTroubleGivesAServerErrorAndSpendsNothing(t *testing.T) {
	s := st.Embedded(t, nil)
	between := s.Intercept(apps)
	a := connect(t, s, "wiki")
	b := a.member(ada)
	held, stolen, code := a.enter(b), a.enter(b), a.code(b.Open(a.link()))
	renewed := a.refresh(stolen)
	wantNone := func(answers ...*kit.Response) {
		for _, answer := range answers {
			kit.Lacks(t, answer.Want(503, "server_error").Body, "_token", "private cause")
		}
	}

	between.Set(func(st.Access) error { return errors.New("private cause") })
	wantNone(a.tryCode(code), a.tryRefresh(held), a.userinfo(held), a.post("/revoke", "token", held.AccessToken), b.Fetch(root+"/jwks.json"))
	b.Open(a.link()).Want(503)

	between.Set(func(access st.Access) error {
		if c := access.Commit; c != nil && c.Writes() && !c.EvenWhenFull {
			return store.ErrFull
		}
		return access.Do()
	})
	wantNone(a.tryCode(code), a.tryRefresh(held))
	a.userinfo(held).Want(200)
	a.tryRefresh(stolen).Want(400, "invalid_grant")
	a.wantEnded(renewed)

	between.Set(nil)
	a.tryCode(code).Want(200)
	a.refresh(held)
}

func TestOnlyAPublicClientsScriptsMayCall(t *testing.T) {
	s := st.Embedded(t, apps)
	for _, path := range []string{"/.well-known/openid-configuration", "/jwks.json", "/token", "/userinfo", "/revoke", "/authorize"} {
		for _, origin := range []string{"https://spa.example.org", "https://wiki.example.org", "null"} {
			for _, method := range []string{"OPTIONS", "GET", "POST"} {
				want := ""
				if origin == "https://spa.example.org" && path != "/authorize" {
					want = origin
				}
				h := s.Browser().Staying().Do(method, root+path, nil, "Origin", origin, "Access-Control-Request-Method", "POST").Header
				kit.Equal(t, method+path+" from "+origin, h.Get("Access-Control-Allow-Origin")+h.Get("Access-Control-Allow-Credentials"), want)
			}
		}
	}
}

func TestAnAdoptedAddressIsNotVerifiedUntilItIsProved(t *testing.T) {
	a := connect(t, st.Embedded(t, apps), "wiki")
	a.API("POST /orgs/acme/adoptions?domain=acme.test", "old:"+st.OldHash).Want(200)
	b := a.stranger()
	a.SignIn(b, "old", st.OldPassword)
	kit.Equal(t, "after the old password", a.enter(b).claims.Verified, false)
	b = a.stranger()
	a.ByCode(b, b.Open("/invite/code"), "old@acme.test")
	kit.Equal(t, "after a mailed code", a.enter(b).claims.Verified, true)
}
