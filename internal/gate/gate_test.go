package gate_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/gate"
	"github.com/caddy-invite/caddy-invite/internal/org"
	"github.com/caddy-invite/caddy-invite/internal/server"
	st "github.com/caddy-invite/caddy-invite/internal/server/servertest"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func TestAppIsToldWhoIsCalling(t *testing.T) {
	st.EachStore(t, nil, func(t *testing.T, s *st.Site) {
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
	})
}

func TestGateAnswers(t *testing.T) {
	s := st.Embedded(t, func(c *st.Config) { c.Org, c.Role = "acme", "admin" })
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
	s := st.OnRedis(t, nil)
	good := s.Join("acme", "ada@acme.test", "member").Cookies()
	s.Browser().Open("/invite/login").Want(200) // its label is read once
	s.Drain()
	stranger, keys := s.Browser(), s.Redis.Client.DBSize(t.Context()).Val()
	kit.Equal(t, "reads", s.Reads(func() {
		for _, cookie := range []string{"", "caddy_invite=", "caddy_invite=x.y.z.w", good + "0", good[:len(good)-1], "caddy_invite=" + strings.Repeat("a", 5000)} {
			stranger.Fetch("/", "Cookie", cookie).Refused(401, "unauthorized")
		}
		for range 200 {
			stranger.Fetch("/").Want(401)
			stranger.Open("/").At("/invite/login")
		}
	}), 0)
	kit.Equal(t, "cookies", stranger.Cookies(), "")
	kit.Equal(t, "new keys", s.Redis.Client.DBSize(t.Context()).Val() > keys, false)
}

func TestPublicPathsAreOnlyThosePlainlyListed(t *testing.T) {
	s := st.Embedded(t, func(c *st.Config) { c.Public = []string{"/health", "/static/*", "*.webmanifest"} })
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

func TestAppsOwnCredentialsAreItsOwn(t *testing.T) {
	s := st.Embedded(t, nil)
	ours := s.Join("acme", "ada@acme.test", "member").Cookies()
	r := s.Browser().Do("PUT", "/", strings.NewReader("upload"), "Cookie", `a={"x": "é"}; `+ours+"; caddy_invite_code=1; b=2", "Authorization", "Bearer the-apps")
	seen := r.InApp()
	kit.Equal(t, "cookies", seen.Header.Get("Cookie"), `a={"x": "é"}; b=2`)
	kit.Equal(t, "the rest", seen.Header.Get("Authorization")+" "+seen.Body, "Bearer the-apps upload")
	kit.Equal(t, "caching", r.Header.Get("Cache-Control"), "private")
	s.ServeWith(func(http.ResponseWriter, *http.Request) {})
	kit.Equal(t, "an empty answer", s.Browser().Fetch("/", "Cookie", ours).Header.Get("Cache-Control"), "private")
}

func TestRemovalAndDemotionTakeEffectAtOnce(t *testing.T) {
	st.EachStore(t, nil, func(t *testing.T, s *st.Site) {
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

func TestAScriptIsNotSentToTheSignInPage(t *testing.T) {
	s := st.Embedded(t, nil)
	for header, status := range map[[2]string]int{
		{"Sec-Fetch-Mode", "cors"}: 401, {"Sec-Fetch-Mode", "same-origin"}: 401, {"Sec-Fetch-Mode", "no-cors"}: 401, {"X-Requested-With", "XMLHttpRequest"}: 401,
		{"Sec-Fetch-Mode", "navigate"}: 303, {"X-Requested-With", "com.example.mail"}: 303, // a mail app's WebView
	} {
		kit.Equal(t, fmt.Sprint(header), s.Browser().Staying().Fetch("/", "Accept", "text/html", header[0], header[1]).Status, status)
	}
}

func TestHeadersThatStandInForThePathAreTakenOff(t *testing.T) {
	s := st.Embedded(t, func(c *st.Config) { c.Public = []string{"/open"} })
	kit.Lacks(t, s.Browser().Fetch("/open", "X-Original-URL", "/admin", "X-Rewrite-URL", "/admin").Want(200).Body, "/admin")
}

func TestWhoeverAnExistingLoginVouchesForIsLetInOnceTheyHaveAWay(t *testing.T) {
	st.EachStore(t, nil, func(t *testing.T, s *st.Site) {
		s.Org("home")
		for email, open := range map[string]func(){
			"ada@acme.test": func() { s.Invite("acme", "ada@acme.test") },
			"bob@auto.test": func() { s.API("PATCH /orgs/acme", `{"auto_join_domains":["auto.test"]}`).Want(200) },
		} {
			s.Join("home", email, "member")
			s.AsSite(server.SiteOptions{Options: gate.Options{Org: "acme", TrustLogin: st.LoginPlaceholder}}, func() {
				b := s.Browser()
				b.Header.Set(st.LoginHeader, email)
				kit.Equal(t, "before", b.Who()+b.Who(), "403403")
				open()
				kit.Equal(t, "after", b.Who(), email+" acme member")
			})
		}
	})
}

func TestASignInFromAnotherSiteAutoJoinsAtTheSiteThatAdmitsIt(t *testing.T) {
	st.EachStore(t, func(c *st.Config) { c.Org = "acme" }, func(t *testing.T, s *st.Site) {
		s.Org("uni")
		bob, eve := s.Join("acme", "bob@uni.test", "member"), s.Join("acme", "eve@uni.test", "member")
		s.AsSite(server.SiteOptions{Options: gate.Options{Org: "uni"}}, func() {
			kit.Equal(t, "before the domain is open", bob.Who()+bob.Who(), "403403")
			s.API("PATCH /orgs/uni", `{"auto_join_domains":["uni.test"]}`).Want(200)
			kit.Equal(t, "after", bob.Who(), "bob@uni.test uni member")
			s.API("PATCH /orgs/uni", `{"seats":1}`).Want(200)
			kit.Equal(t, "without a seat", eve.Who(), "403")
			s.Remove("uni", "bob@uni.test")
			kit.Equal(t, "removed", bob.Who(), "403")
			s.Clock.Add(30 * time.Second)
			kit.Equal(t, "once a seat is free", eve.Who(), "eve@uni.test uni member")
		})
	})
}
