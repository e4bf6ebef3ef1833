package invite

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/org"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func TestAppIsToldWhoIsCalling(t *testing.T) {
	eachStore(t, setup{}, func(t *testing.T, s *site) {
		ada := s.Register(s.Invite("acme", "ada@acme.test", `"role":"admin"`).AcceptURL, "张三")
		id := s.Member("acme", "ada@acme.test").ID
		seen := ada.Fetch("/").InApp()
		for name, want := range map[string]string{
			"Remote-User": "ada@acme.test", "Remote-Email": "ada@acme.test", "Remote-Name": "张三", "Remote-Id": id,
			"Remote-Org": "acme", "Remote-Role": "admin", "Remote-Groups": "acme,acme:admin", "Cookie": "",
		} {
			kit.Equal(t, name, strings.Join(seen.Header[name], "|"), want)
		}
		me := kit.JSON[org.Identity](ada.Fetch("/invite/me").Want(200))
		kit.Equal(t, "me", fmt.Sprint(me.ID, me.Email, me.Org, me.Role), fmt.Sprint(id, "ada@acme.test", "acme", "admin"))
		s.serveWith(func(w http.ResponseWriter, r *http.Request) {
			const p = "{http.auth.user.%s}"
			for _, name := range []string{"id", "email", "name", "uid", "org", "role", "groups", "handle"} {
				_, _ = fmt.Fprint(w, replacer(r).ReplaceAll(fmt.Sprintf(p, name), "?"), " ")
			}
		})
		kit.Equal(t, "placeholders", ada.Fetch("/").Body, "ada@acme.test ada@acme.test 张三 "+id+" acme admin acme,acme:admin "+me.Handle+" ")
	})
}

func TestHandleIsPlainAndNeverChosen(t *testing.T) {
	s := embedded(t, setup{})
	for email, stem := range map[string]string{
		"admin@acme.test": "admin-", "o'neil+x_.y@acme.test": "o-neil-x-y-", "+@acme.test": "user-", strings.Repeat("a", 60) + "@acme.test": strings.Repeat("a", 34) + "-",
	} {
		handle := kit.JSON[org.Identity](s.Join("acme", email, "member").Fetch("/invite/me")).Handle
		kit.Equal(t, "handle of "+email, handle[:len(handle)-5], stem)
	}
}

func TestGateAnswers(t *testing.T) {
	s := embedded(t, setup{directive: "org acme\nrole admin"})
	s.Org("other")
	stranger := s.Browser().Staying()
	for _, method := range []string{"GET", "HEAD"} {
		r := stranger.Do(method, "/p?a=1", nil, "Accept", "text/html").Want(303)
		kit.Equal(t, "location", r.Header.Get("Location"), "/invite/login?next=%2Fp%3Fa%3D1")
	}
	stranger.Fetch("/").Refused(401, "unauthorized")
	stranger.Fetch("/invite/me").Refused(401, "unauthorized")
	stranger.Post("/save", "text", "my work").Want(401, "was not saved", "/invite/login")
	for _, c := range []struct {
		org, role string
		status    int
	}{{"acme", "owner", 200}, {"acme", "admin", 200}, {"acme", "member", 403}, {"other", "owner", 403}} {
		b := s.Browser()
		b.Submit(b.Open(s.Invite(c.org, c.role+"@"+c.org+".test", `"role":"`+c.role+`"`).AcceptURL), "name", "N", "password", kit.Password).Want(c.status)
		b.Fetch("/").Want(c.status)
	}
}

func TestGarbledCookiesAreRefusedWithoutTheStore(t *testing.T) {
	s := onRedis(t, setup{})
	good := s.Join("acme", "ada@acme.test", "member").Cookies()
	stranger, keys := s.Browser(), s.redis.Client.DBSize(t.Context()).Val()
	kit.Equal(t, "reads", s.reads(func() {
		for _, cookie := range []string{"", "caddy_invite=", "caddy_invite=x.y.z.w", good + "0", good[:len(good)-1], "caddy_invite=" + strings.Repeat("a", 5000)} {
			stranger.Fetch("/", "Cookie", cookie).Refused(401, "unauthorized")
		}
		for range 200 {
			stranger.Fetch("/").Want(401)
			stranger.Open("/").At("/invite/login")
		}
	}), 0)
	kit.Equal(t, "cookies", stranger.Cookies(), "")
	kit.Equal(t, "new keys", s.redis.Client.DBSize(t.Context()).Val() > keys, false)
}

func TestPublicPathsAreOnlyThosePlainlyListed(t *testing.T) {
	s := embedded(t, setup{directive: "public /health /static/* *.webmanifest"})
	stranger := s.Browser()
	for _, path := range []string{"/health", "/health?x=1", "/static/", "/static/css/a%20b.css", "/app/site.webmanifest"} {
		kit.Equal(t, path+" is told", stranger.Fetch(path, "Remote-User", "root").InApp().Header.Get("Remote-User"), "")
	}
	for _, path := range []string{
		"/static/../admin", "/static/%2e%2e/admin", "/static/..;/admin", "/admin?x=/static/", "/static/..%2fadmin", "/static/%252e%252e/admin",
		"/static/..%5cadmin", "/admin/../static/a", "/static%2fa", "/STATIC/a", "/healthy", "/health/x", "//static/a", "/static/.../admin",
		"/admin;.webmanifest", "/admin%3f.webmanifest", "/admin%00.webmanifest", "/admin%23.webmanifest",
	} {
		stranger.Fetch(path).Want(401)
	}
	kit.Equal(t, "a member", s.Join("acme", "ada@acme.test", "member").Fetch("/health").InApp().Header.Get("Remote-User"), "ada@acme.test")
}

func TestSimilarPathsAreTheApps(t *testing.T) {
	s := embedded(t, setup{})
	ada := s.Join("acme", "ada@acme.test", "member")
	for _, path := range []string{"/invitees", "/invite-list", "/a/invite/login"} {
		kit.Equal(t, "path", ada.Fetch(path).InApp().URI, path)
	}
	ada.Open("/invite/nothing").Want(404)
	ada.Open("/invite").At("/invite/account")
}

func TestSignInReturnsOnlyToThisSite(t *testing.T) {
	s := embedded(t, setup{})
	s.Join("acme", "ada@acme.test", "member")
	for next, want := range map[string]string{
		"//other.test": "/", `/\other.test`: "/", "https://other.test": "/", "/\t/other.test": "/", "javascript:alert(1)": "/",
		"/p?a=1&b=x%26y#part": "/p?a=1&b=x%26y#part", "/a//b/./c": "/a//b/./c",
	} {
		b := s.Browser().Staying()
		r := b.Submit(b.Open("/invite/login?next="+url.QueryEscape(next)), "email", "ada@acme.test", "password", kit.Password).Want(303)
		kit.Equal(t, "after "+next, r.Header.Get("Location"), want)
	}
}

func TestAppsOwnCredentialsAndCachingAreItsOwn(t *testing.T) {
	s := embedded(t, setup{})
	ours := s.Join("acme", "ada@acme.test", "member").Cookies()
	r := s.Browser().Do("PUT", "/", strings.NewReader("upload"), "Cookie", `a={"x": "é"}; `+ours+"; caddy_invite_code=1; b=2", "Authorization", "Bearer the-apps")
	seen := r.InApp()
	kit.Equal(t, "cookies", seen.Header.Get("Cookie"), `a={"x": "é"}; b=2`)
	kit.Equal(t, "the rest", seen.Header.Get("Authorization")+" "+seen.Body, "Bearer the-apps upload")
	kit.Equal(t, "caching", r.Header.Get("Cache-Control"), "private")
	s.serveWith(func(w http.ResponseWriter, _ *http.Request) { w.Header().Set("Cache-Control", "public, max-age=60") })
	kit.Equal(t, "the app's caching", s.Browser().Fetch("/", "Cookie", ours).Header.Get("Cache-Control"), "public, max-age=60")
	s.serveWith(func(http.ResponseWriter, *http.Request) {})
	kit.Equal(t, "an empty answer", s.Browser().Fetch("/", "Cookie", ours).Header.Get("Cache-Control"), "private")
}

func TestRemovalAndDemotionTakeEffectAtOnce(t *testing.T) {
	eachStore(t, setup{}, func(t *testing.T, s *site) {
		ada := s.Join("acme", "ada@acme.test", "admin")
		kit.Equal(t, "at first", ada.Who(), "ada@acme.test acme admin")
		s.API("PATCH /orgs/acme/members/"+s.Member("acme", "ada@acme.test").ID, `{"role":"member"}`).Want(200)
		kit.Equal(t, "demoted", ada.Who(), "ada@acme.test acme member")
		s.Remove("acme", "ada@acme.test")
		kit.Equal(t, "removed", ada.Who(), "403")
		s.Add(ada, "acme", "ada@acme.test", "member")
		kit.Equal(t, "invited back", ada.Who(), "ada@acme.test acme member")
		s.API("DELETE /orgs/acme", "").Want(204)
		kit.Equal(t, "organisation deleted", ada.Who(), "403")
	})
}

func TestSignInsEndWhenIdleAndWhenOld(t *testing.T) {
	eachStore(t, setup{global: "session_idle 10h\nsession_lifetime 24h"}, func(t *testing.T, s *site) {
		idle, busy := s.Join("acme", "idle@acme.test", "member"), s.Join("acme", "busy@acme.test", "member")
		for range 3 {
			s.advance(7 * time.Hour)
			busy.Fetch("/").Want(200)
			hour := s.rt().db.Now().UTC().Add(-time.Minute)
			kit.Eventually(t, "the use is noted", func() bool {
				c, _ := s.rt().accounts.ReadCredential("cookie", strings.TrimPrefix(busy.Cookies(), "caddy_invite="))
				v, _ := s.rt().accounts.Identify(t.Context(), c)
				return v.Session.SeenAt.After(hour)
			})
		}
		idle.Fetch("/").Refused(401, "unauthorized")
		s.advance(3 * time.Hour)
		busy.Fetch("/").Refused(401, "unauthorized")
	})
}

func TestFormsFromOtherSitesDoNothing(t *testing.T) {
	s := embedded(t, setup{})
	ada := s.Join("acme", "ada@acme.test", "member")
	for _, header := range [][]string{{"Sec-Fetch-Site", "cross-site"}, {"Sec-Fetch-Site", "same-site"}, {"Origin", "https://other.test"}, {"Origin", "null"}} {
		for _, path := range []string{"/invite/logout", "/invite/login", "/invite/account/delete"} {
			ada.Do("POST", path, nil, header...).Want(403, "another site")
		}
	}
	page := ada.Open("/invite/logout").Want(200, "Sign out?")
	kit.Contains(t, page.Header.Get("Content-Security-Policy"), "default-src 'none'", "frame-ancestors 'none'")
	kit.Lacks(t, page.Header.Get("Content-Security-Policy"), "unsafe")
	kit.Equal(t, "still in", ada.Who(), "ada@acme.test acme member")
}

func TestASiteForAnUnknownOrganisationIsWarnedOf(t *testing.T) {
	s := embedded(t, setup{directive: "org acmee"})
	kit.Eventually(t, "the log names it", func() bool { return strings.Contains(s.log.String(), `create it","org":"acmee"`) })
}
