package invite

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/caddy-invite/caddy-invite/internal/org"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func TestPresetsAndCustomHeaders(t *testing.T) {
	s := embedded(t, setup{global: "roles editor"})
	zoe := s.Register(s.Invite("acme", "z=e@acme.test", `"role":"editor"`).AcceptURL, strings.Repeat("ë", 20)+" M")
	handle, name := kit.JSON[org.Identity](zoe.Fetch("/invite/me")).Handle, strings.Repeat("ë", 20)+" M"
	for directive, want := range map[string]string{
		"grafana":      "X-Webauth-Email: z=3De@acme.test|X-Webauth-Groups: acme,acme:editor|X-Webauth-Name: " + strings.Repeat("=C3=AB", 20) + " M|X-Webauth-Role: Editor|X-Webauth-User: z=3De@acme.test",
		"gitea":        "X-Webauth-Email: z=e@acme.test|X-Webauth-Fullname: " + name + "|X-Webauth-User: " + handle,
		"jenkins":      "X-Forwarded-Displayname: " + name + "|X-Forwarded-Groups: acme|acme:editor|X-Forwarded-Mail: z=e@acme.test|X-Forwarded-User: z=e@acme.test",
		"radicale":     "X-Remote-User: z=e@acme.test",
		"oauth2-proxy": "X-Forwarded-Email: z=e@acme.test|X-Forwarded-Groups: acme,acme:editor|X-Forwarded-Preferred-Username: z=e@acme.test|X-Forwarded-User: z=e@acme.test",
		"none {\nset X-A email percent\nset X-B org base64\nset X-C groups\nset X-D role\ngroup_separator \" \"\nrole * staff\nstrip X-E\n}": "X-A: z%3De%40acme.test|X-B: YWNtZQ==|X-C: acme acme:editor|X-D: staff",
	} {
		s.load(setup{global: "roles editor", directive: "public /open\nheaders " + directive})
		forged := []string{"Remote-User", "root", "Remote-Assertion", "root"}
		for _, managed := range s.handler.Load().headers.managed {
			forged = append(forged, strings.ToLower(strings.ReplaceAll(managed, "-", "_")), "root", managed, "root")
		}
		sent := func(seen kit.Seen) string {
			var lines []string
			for name, values := range seen.Header {
				if name != "Accept-Encoding" && name != "User-Agent" {
					lines = append(lines, name+": "+strings.Join(values, ","))
				}
			}
			slices.Sort(lines)
			return strings.Join(lines, "|")
		}
		kit.Equal(t, directive, sent(zoe.Fetch("/", forged...).InApp()), want)
		kit.Equal(t, directive+" for a stranger", sent(s.Browser().Fetch("/open", forged...).InApp()), "")
	}
}

func TestAppsLoginCookieStaysWithItsSignIn(t *testing.T) {
	s := embedded(t, setup{directive: "app_cookies sess*\nlogout_path /bye\npublic /deep/open"})
	s.Org("beta")
	s.serveWith(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/deep/login" {
			w.Header().Add("Set-Cookie", `session="`+r.Header.Get("Remote-User")+`"; Path=/deep`)
			w.Header().Add("Set-Cookie", "theme=dark; Path=/")
		}
		kit.Echo(w, r)
	})
	s.Join("acme", "bob@acme.test", "member")
	b := s.Join("acme", "ada@acme.test", "member")
	for name, change := range map[string]func(){
		"organisation": func() { s.Add(b, "beta", "ada@acme.test", "member") },
		"person":       func() { s.SignIn(b, "bob@acme.test", kit.Password) },
		"sign-out":     func() { b.Do("DELETE", "/bye", nil).At("/invite/login") },
	} {
		s.SignIn(b, "ada@acme.test", kit.Password)
		b.Fetch("/deep/login")
		kit.Equal(t, "before", b.Fetch("/deep/open").InApp().Header.Get("Cookie"), `session="ada@acme.test"; theme=dark`)
		change()
		for range 2 {
			kit.Equal(t, "after a change of "+name, b.Fetch("/deep/open").InApp().Header.Get("Cookie"), "theme=dark")
		}
	}
	s.SignIn(b, "ada@acme.test", kit.Password)
	b.Open("/bye").At("/invite/logout").Want(200, "Sign out?")
	b.Do("POST", "/bye", nil, "Sec-Fetch-Site", "cross-site").Want(403)
	b.Fetch("/").Want(200)
}

func TestOperatorMapsAPersonToOneUserName(t *testing.T) {
	eachStore(t, setup{}, func(t *testing.T, s *site) {
		const create = "POST /orgs/acme/invites"
		typo := s.Invite("acme", "ada@acme.tset", `"username":"admin"`)
		s.API(create, `{"email":"ada@acme.test","username":"Admin"}`).Refused(409, "username_taken")
		s.revoke(typo)
		ada := s.Register(s.Invite("acme", "ada@acme.test", `"username":"admin"`).AcceptURL, "Ada")
		kit.Equal(t, "user", ada.Fetch("/").InApp().Header.Get("Remote-User"), "admin")
		bob := s.Join("acme", "bob@acme.test", "member")
		s.Join("acme", "eve@acme.test", "member")
		s.advance(time.Hour)
		s.API(create, `{"email":"x@acme.test","username":"ADMIN"}`).Refused(409, "username_taken")
		s.API("PATCH /accounts/bob@acme.test", `{"username":"admin"}`).Refused(409, "username_taken")
		s.API("PATCH /accounts/bob@acme.test", `{"username":"ada@acme.test"}`).Refused(400, "invalid_request")
		s.API("PATCH /accounts/ada@acme.test", `{"username":"`+kit.JSON[org.Identity](bob.Fetch("/invite/me")).Handle+`"}`).Refused(409, "username_taken")
		promised, late := s.Invite("acme", "late@acme.test", `"username":"root"`), s.Browser()
		s.API("PATCH /accounts/eve@acme.test", `{"username":"root"}`).Want(200)
		late.Submit(late.Open(promised.AcceptURL), "name", "Late", "password", kit.Password).Want(409, "belongs to someone else")
		s.API("PATCH /accounts/ada@acme.test", `{"username":null}`).Want(200)
		kit.Equal(t, "user again", ada.Fetch("/").InApp().Header.Get("Remote-User"), "ada@acme.test")
		var won atomic.Int32
		kit.Together(2, func(i int) {
			if s.API("PATCH /accounts/"+[]string{"bob", "eve"}[i]+"@acme.test", `{"username":"admin"}`).Status == 200 {
				won.Add(1)
			}
		})
		kit.Equal(t, "winners of a race", won.Load(), 1)
	})
}

func TestAppPasswordsOpenOneMembershipAndNothingElse(t *testing.T) {
	eachStore(t, setup{directive: "app_passwords"}, func(t *testing.T, s *site) {
		s.Org("beta")
		ada := s.Join("acme", "ada@acme.test", "admin")
		password := ada.NewAppPassword()
		s.Add(ada, "beta", "ada@acme.test", "member")
		client := s.Browser()
		kit.Contains(t, client.Fetch("/").Want(401).Header.Get("WWW-Authenticate"), "Basic realm=")
		kit.Equal(t, "a challenge to a page's script", client.Fetch("/", "Sec-Fetch-Site", "same-origin").Want(401).Header.Get("WWW-Authenticate"), "")
		client.Fetch("/", "Authorization", kit.Basic("ada@acme.test", kit.Password), "Accept", "text/html").Refused(401, "unauthorized")
		for _, authorization := range []string{"Bearer " + password, kit.Basic(password, ""), kit.Basic("ada@acme.test", password)} {
			client.Header.Set("Authorization", authorization)
			kit.Equal(t, "who", client.Who(), "ada@acme.test acme admin")
			kit.Equal(t, "passed on", client.Fetch("/").InApp().Header.Get("Authorization"), "")
		}
		client.Open("/invite/admin/acme").At("/invite/login")
		client.Fetch("/invite/api/v1/orgs/acme", "Authorization", "Bearer "+password).Want(401)
		s.Browser().Fetch("/", "Cookie", "caddy_invite="+strings.TrimPrefix(password, "cip_")).Want(401)
		kit.Lacks(t, s.contents(), strings.Split(password, ".")[2])

		s.load(setup{directive: "public /open"})
		client.Fetch("/").Want(401)
		kit.Equal(t, "passed on by a site that takes none", client.Fetch("/open").InApp().Header.Get("Authorization"), "")
		s.load(setup{directive: "app_passwords\norg beta"})
		client.Fetch("/").Want(403)
		s.load(setup{directive: "app_passwords"})
		s.Remove("acme", "ada@acme.test")
		client.Fetch("/").Want(403)
		s.Add(ada, "acme", "ada@acme.test", "admin")
		client.Fetch("/").Want(403)
		ada.Open("/invite/account/app-passwords").Want(200, "ended")

		for _, end := range []func(string){
			func(p string) { ada.Post("/invite/account/app-passwords/" + strings.Split(p, ".")[1] + "/remove") },
			func(string) { ada.Post("/invite/account/password", "password", "a new password") },
		} {
			password = ada.NewAppPassword()
			client.Fetch("/", "Authorization", "Bearer "+password).Want(200)
			end(password)
			client.Fetch("/", "Authorization", "Bearer "+password).Want(401)
		}
	})
}

func TestPathsCanNeedTheirOwnRole(t *testing.T) {
	s := embedded(t, setup{global: "roles editor viewer", directive: "role admin /admin/*\nrole editor /edit\npublic /admin/open"})
	people := map[string]*kit.Browser{}
	for _, role := range []string{"admin", "editor", "viewer"} {
		people[role] = s.Join("acme", role+"@acme.test", role)
	}
	for _, path := range []string{
		"/admin", "/admin/", "/ADMIN/x", "//admin/x", "/x/../admin/y", "/x/%2e%2e/admin/y", "/x/..;/admin/y", "/admin;v=1/x", "/%61dmin/x", "/%2561dmin/x",
		"/admin/../x", "/x%5c..%5cadmin/y", "/admin./x", "/admin/open", "/a%2fb/../admin/x",
	} {
		people["editor"].Fetch(path).Want(403)
		people["admin"].Fetch(path).Want(200)
	}
	people["viewer"].Fetch("/administrator").Want(200)
	people["viewer"].Fetch("/edit/").Want(403)
	people["editor"].Fetch("/edit").Want(200)
	people["admin"].Fetch("/edit").Want(200)
}

func TestAnAssertionIsReusedThenRenewed(t *testing.T) {
	s := embedded(t, setup{directive: "assertion https://app.example.test"})
	ada := s.Join("acme", "ada@acme.test", "member")
	assertion := func() string { return ada.Fetch("/").InApp().Header.Get("Remote-Assertion") }
	first := assertion()
	kit.Equal(t, "reused", assertion(), first)
	s.advance(time.Minute)
	kit.Equal(t, "renewed", assertion() != first && first != "", true)
}

func FuzzPath(f *testing.F) {
	for _, seed := range []string{"/static/a.css", "/static/../admin/x", "/static/%2e%2e/admin", "/static/..;/admin/", "/x//admin/.."} {
		f.Add(seed)
	}
	h := &Handler{Public: []string{"/static/*"}}
	kit.Must(f, h.compile(policy{}))
	admin, _ := newGuardedPaths("admin", []string{"/admin/*"})
	f.Fuzz(func(t *testing.T, target string) {
		u, err := url.ParseRequestURI(target)
		if err != nil {
			return
		}
		for _, reading := range append(readings(u), caddyhttp.NormalizedPath(u.Path, true)) {
			if h.isPublic(u) && !strings.HasPrefix(reading+"/", "/static/") && !strings.Contains(reading, "%") {
				t.Fatalf("%q is public, but can be read as %q", target, reading)
			}
			if strings.HasPrefix(reading, "/admin/") && !admin.covers(u) {
				t.Fatalf("%q needs no role, but can be read as %q", target, reading)
			}
		}
	})
}
