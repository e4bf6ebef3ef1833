package server_test

import (
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/gate"
	"github.com/caddy-invite/caddy-invite/internal/org"
	"github.com/caddy-invite/caddy-invite/internal/server"
	st "github.com/caddy-invite/caddy-invite/internal/server/servertest"
	"github.com/caddy-invite/caddy-invite/internal/sso"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
	"github.com/caddy-invite/caddy-invite/internal/token"
)

const adaInAcme = "ada@acme.test acme member"

func centralAt(host string, o gate.Options) st.Other {
	o.SignIn = "central"
	return st.Other{Host: host, SiteOptions: server.SiteOptions{Options: o}}
}

// central is the base URL's site, with wiki.test and any further ones, and Ada signed in at the first.
type central struct {
	*st.Site
	others *st.Others
	wiki   string
	ada    *kit.Browser
}

func withCentral(s *st.Site, setup st.Setup, wiki gate.Options, more ...st.Other) central {
	c := central{Site: s, others: s.Others(), ada: s.Join("acme", "ada@acme.test", "member")}
	c.wiki = c.others.URL("wiki.test")
	kit.Must(s.T, c.others.Load(setup, append(more, centralAt("wiki.test", wiki))...))
	return c
}

// at returns the same browser, pointed at another origin.
func at(b *kit.Browser, origin string) *kit.Browser {
	other := *b
	other.Base = origin
	return &other
}

// enter returns the browser at an origin, once it has been into the app there.
func enter(b *kit.Browser, origin string) *kit.Browser {
	b.Open(origin + "/").InApp()
	return at(b, origin)
}

// callback begins a hand-over in a browser that is signed in, and stops short of its last step.
func callback(b *kit.Browser, page string) string {
	toBase := b.Staying().Open(page).Want(303).Header.Get("Location")
	return b.Staying().Open(toBase).Want(303).Header.Get("Location")
}

func siteCookie(t *testing.T, b *kit.Browser) (name, value string) {
	t.Helper()
	for pair := range strings.SplitSeq(b.Cookies(), "; ") {
		if name, value, _ = strings.Cut(pair, "="); strings.Contains(name, "_site_") {
			return name, value
		}
	}
	t.Fatalf("no site's cookie in %q", b.Cookies())
	return "", ""
}

func givesCookie(r *kit.Response) bool {
	return strings.Contains(strings.Join(r.Header["Set-Cookie"], ""), "_site_")
}

func TestOneSignInServesUnrelatedDomains(t *testing.T) {
	st.EachStore(t, nil, func(t *testing.T, s *st.Site) {
		c := withCentral(s, nil, gate.Options{Public: []string{"/open"}, LogoutPaths: []string{"/bye"}}, centralAt("shop.example", gate.Options{}))
		b := at(s.Browser(), c.wiki)
		b.Fetch("/").Refused(401, "unauthorized")
		b.Open("/open").InApp()
		link := "/a%2Fb?q=" + strings.Repeat("x", 7000)
		login := b.Open(link).At("/invite/login")
		kit.Equal(t, "the form is at", "http://"+login.URL.Host, s.URL)
		seen := b.Submit(login, "email", "ada@acme.test", "password", kit.Password).InApp()
		kit.Equal(t, "the page", seen.URI, link)
		kit.Equal(t, "cookies for the app", seen.Header.Get("Cookie"), "")
		shop := enter(b, c.others.URL("shop.example"))
		kit.Equal(t, "in the shop", shop.Who(), adaInAcme)
		shop.Fetch("/invite/me").Want(200, `"org":"acme"`)

		out := b.Submit(b.Open("/bye").Want(200, "Sign out?")).At("/invite/login").Want(200, "signed out")
		kit.Equal(t, "everywhere", b.Who()+shop.Who()+at(b, s.URL).Who(), "401401401")
		kit.Equal(t, "another browser", c.ada.Who(), adaInAcme)
		kit.Equal(t, "signing in again ends at", b.Submit(out, "email", "ada@acme.test", "password", kit.Password).URL.String(), c.wiki+"/")
		shop.Open("/invite/logout").Want(200, "Sign out?") // its own cookie is of the sign-in before
	})
}

func TestASitesCookieOpensNothingElse(t *testing.T) {
	docs, blog := centralAt("two.test", gate.Options{}), centralAt("two.test", gate.Options{})
	docs.Home, blog.Home = "/docs/", "/blog/"
	c := withCentral(st.Embedded(t, nil), func(c *st.Config) { c.CookieDomain = "example.test" }, gate.Options{},
		docs, blog, centralAt("under.example.test", gate.Options{}), centralAt("*.orgs.test", gate.Options{}))
	boss := c.Join("acme", "boss@acme.test", "owner")
	name, value := siteCookie(t, enter(boss, c.wiki))
	with := func(target, cookie string) *kit.Response {
		return c.Browser().Staying().Fetch(target, "Cookie", cookie)
	}
	with(c.wiki+"/", name+"="+value).InApp()
	with("/", "caddy_invite="+value).Want(401)
	with("/invite/admin/acme", name+"="+value+"; caddy_invite="+value).Want(303)
	c.As(value).Call("GET /orgs/acme", "").Want(401)

	under := c.others.URL("under.example.test")
	kit.Equal(t, "the domain's cookie", at(boss, under).Who(), "401")
	underName, _ := siteCookie(t, enter(boss, under))
	with(under+"/", underName+"="+value).Want(401)
	kit.Lacks(t, boss.Cookies(), "_site_")

	two := at(boss, c.others.URL("two.test"))
	two.Open("/blog/").InApp()
	two.Fetch("/docs/").Want(401)
	_, blogValue := siteCookie(t, two)
	ada := at(c.ada, two.Base)
	ada.Open("/docs/").InApp()
	docsName, _ := siteCookie(t, ada)
	with(two.Base+"/docs/", docsName+"="+blogValue).Want(401)
	two.Post("/invite/logout")
	kit.Equal(t, "signed out by the second site's cookie", boss.Who(), "401")

	c.API("PATCH /orgs/acme", `{"url":"`+c.others.URL("acme.orgs.test")+`"}`).Want(200)
	name, value = siteCookie(t, enter(c.ada, c.others.URL("acme.orgs.test")))
	with(c.others.URL("other.orgs.test")+"/", name+"="+value).Want(401)
}

func TestACentralSiteHasNoPagesOfItsOwn(t *testing.T) {
	c := withCentral(st.Embedded(t, nil), nil, gate.Options{})
	script := enter(c.Join("acme", "boss@acme.test", "owner"), c.wiki).Staying()
	c.Drain()
	before := c.Contents()
	for _, section := range server.Sections {
		for _, route := range section.Routes {
			method, path, _ := strings.Cut(strings.NewReplacer("{org}", "acme", "{$}", "", "{", "", "}", "").Replace(route.Pattern), " ")
			if path == "/logout" || strings.HasPrefix(path, "/resume") {
				continue
			}
			r := script.Do(method, "/invite"+path, strings.NewReader("name=x&email=ada@acme.test&password="+kit.Password), "Content-Type", "application/x-www-form-urlencoded")
			if method == "GET" {
				kit.Contains(t, r.Want(303).Header.Get("Location"), c.URL+"/invite/")
			} else {
				kit.Lacks(t, r.Want(404).Body, "<form")
			}
		}
	}
	kit.Equal(t, "the store", c.Contents(), before)
	script.Fetch("/invite/assets/style.css").Want(200)
}

func TestAHandOverWorksOnceBrieflyAndInItsOwnBrowser(t *testing.T) {
	st.EachStore(t, nil, func(t *testing.T, s *st.Site) {
		c := withCentral(s, nil, gate.Options{}, centralAt("shop.example", gate.Options{}))
		ada, code := c.ada.Staying(), callback(c.ada, c.wiki+"/page")
		ada.Open(strings.Replace(code, "wiki.test", "shop.example", 1)).Want(400, "Open the app again")
		ada.Open(code[:len(code)-9]).Want(400, "Open the app again")
		var given atomic.Int32
		kit.Together(6, func(int) {
			if givesCookie(ada.Open(code).Want(303)) {
				given.Add(1)
			}
		})
		kit.Equal(t, "cookies given", given.Load(), 1)

		code = callback(c.ada, c.wiki+"/invite/login")
		stranger := s.Browser()
		stranger.Open(c.wiki + "/")
		kit.Equal(t, "in another browser", givesCookie(stranger.Open(code).Want(400, "another browser")), false)
		kit.Equal(t, "after that", givesCookie(ada.Open(code)), false)

		code = callback(c.ada, c.others.URL("shop.example")+"/cart")
		s.Clock.Add(time.Minute)
		kit.Equal(t, "late", givesCookie(ada.Open(code)), false)
		kit.Equal(t, "it starts again", c.ada.Open(code).InApp().URI, "/cart")

		code = callback(c.ada, c.wiki+"/invite/login")
		ada.Post("/invite/logout")
		kit.Equal(t, "after signing out", givesCookie(ada.Open(code)), false)
	})
}

func TestManyTabsEachComeBackToTheirPage(t *testing.T) {
	c := withCentral(st.Embedded(t, nil), nil, gate.Options{})
	b := c.Browser()
	var tabs []*kit.Response
	for i := range 12 {
		// Tabs that open together send none of each other's cookies.
		first := c.Browser().Staying().Open(fmt.Sprint(c.wiki, "/", i/6))
		b.Client.Jar.SetCookies(first.URL, (&http.Response{Header: first.Header}).Cookies())
		tabs = append(tabs, b.Open(first.Header.Get("Location")).At("/invite/login"))
	}
	b.Submit(tabs[0], "email", "ada@acme.test", "password", kit.Password).InApp()
	for i, tab := range tabs {
		kit.Equal(t, "the page", b.Open(tab.URL.String()).InApp().URI, fmt.Sprint("/", i/6))
	}
}

func TestCentralSignInNeverLoops(t *testing.T) {
	c := withCentral(st.Embedded(t, nil), nil, gate.Options{Org: "acme"}, centralAt("boss.test", gate.Options{Role: "admin"}))
	none := c.Browser()
	none.Client.Jar = nil
	none.Open(c.wiki+"/").Want(400, "needs cookies")
	toBase := none.Staying().Open(c.wiki + "/").Header.Get("Location") // as if only the base URL's were kept
	none.Open(c.ada.Staying().Open(toBase).Header.Get("Location")).Want(400, "keeps no cookies")

	boss := at(c.ada, c.others.URL("boss.test"))
	kit.Equal(t, "refused at", "http://"+boss.Open("/").Want(403, "admin").URL.Host, c.URL)
	kit.Lacks(t, boss.Cookies(), "_site_")

	c.ServeWith(func(w http.ResponseWriter, r *http.Request) {
		http.Redirect(w, r, "/invite/login?next=/", http.StatusFound)
	})
	c.ada.Client.CheckRedirect = func(_ *http.Request, via []*http.Request) error {
		if len(via) >= 20 { // as browsers do
			return http.ErrUseLastResponse
		}
		return nil
	}
	c.ada.Open(c.wiki+"/").Want(400, "keeps asking")
}

func TestASitesCookieEndsWithTheSignInAndTheMembership(t *testing.T) {
	st.EachStore(t, nil, func(t *testing.T, s *st.Site) {
		c := withCentral(s, nil, gate.Options{})
		s.ServeWith(func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path != "/stream" {
				kit.Echo(w, r)
				return
			}
			_ = http.NewResponseController(w).Flush()
			<-r.Context().Done()
		})
		ends := func(name, want string, end func(b *kit.Browser, email string)) {
			email := name + "@acme.test"
			b := s.Join("acme", email, "member")
			wiki := enter(b, c.wiki)
			stream, err := (&http.Client{Jar: b.Client.Jar, Transport: kit.NewTransport(t)}).Get(c.wiki + "/stream") //nolint:bodyclose // the test closes it below
			kit.Must(t, err)
			var cut atomic.Bool
			go func() {
				_, _ = io.Copy(io.Discard, stream.Body)
				cut.Store(stream.Body.Close() == nil)
			}()
			end(b, email)
			kit.Equal(t, name, wiki.Who(), want)
			kit.Eventually(t, name+" cuts the stream", cut.Load)
		}
		ends("sign-out", "401", func(b *kit.Browser, _ string) { b.Post("/invite/logout") })
		ends("password", "401", func(_ *kit.Browser, email string) {
			other := s.Browser()
			s.SignIn(other, email, kit.Password)
			other.Post("/invite/account/password", "password", "another long password").Want(200)
		})
		ends("disabling", "401", func(_ *kit.Browser, email string) { s.API("PATCH /accounts/"+email, `{"disabled":true}`).Want(200) })
		ends("removal", "403", func(_ *kit.Browser, email string) { s.Remove("acme", email) })
		ends("idleness", "401", func(*kit.Browser, string) { s.Clock.Add(8 * st.Day) })
	})
}

func TestUsingAnAppKeepsTheSignInAliveUntilItsLifetimeEnds(t *testing.T) {
	c := withCentral(st.Embedded(t, nil), nil, gate.Options{})
	wiki := enter(c.ada, c.wiki)
	for range 5 {
		c.Clock.Add(5 * st.Day)
		kit.Equal(t, "in the app", wiki.Who(), adaInAcme)
		kit.Eventually(t, "the use is noted", func() bool {
			return strings.Contains(c.Contents(), `"seen_at":"`+c.DB.Now().UTC().Format(time.DateOnly))
		})
	}
	kit.Equal(t, "at the base URL", c.ada.Who(), adaInAcme)
	c.Clock.Add(5 * st.Day)
	kit.Equal(t, "after 30 days", wiki.Who(), "401")
}

func TestOnlyNamedOriginsAreHandedASignIn(t *testing.T) {
	s := st.Embedded(t, nil)
	others := s.Others()
	ada := s.Join("acme", "ada@acme.test", "member")
	apps := []*org.App{{ID: "wiki", Name: "Wiki", URL: others.URL("wiki.apps.test") + "/start"}, {ID: "shop", Name: "Shop", URL: others.URL("shop.apps.test")}}
	kit.Must(t, others.Load(func(c *st.Config) { c.Apps = apps },
		centralAt("*.apps.test", gate.Options{App: "wiki"}), centralAt("*.orgs.test", gate.Options{Org: st.LoginPlaceholder}), centralAt("exact.test", gate.Options{})))
	s.API("PATCH /orgs/acme", `{"url":"`+others.URL("acme.orgs.test")+`"}`).Want(200)
	ada.Header.Set(st.LoginHeader, "acme")
	enter(ada, others.URL("wiki.apps.test"))
	enter(ada, others.URL("acme.orgs.test"))
	for _, host := range []string{"shop.apps.test", "any.apps.test", "any.orgs.test"} {
		ada.Open(others.URL(host)+"/").Want(403, "not one that you can sign in to").At("/invite/central")
	}
	request, err := http.NewRequest("GET", others.URL("exact.test")+"/", nil)
	kit.Must(t, err)
	request.Host, request.Header = "exact.test:1", http.Header{"Accept": {"text/html"}}
	answer, err := kit.NewTransport(t).RoundTrip(request)
	kit.Must(t, err)
	kit.Must(t, answer.Body.Close())
	ada.Staying().Open(answer.Header.Get("Location")).Want(403, "not one that you can sign in to")
}

func TestLinksToACentralSiteEndInItsApp(t *testing.T) {
	shop := centralAt("shop.example", gate.Options{})
	shop.WelcomeURL = "/hello/{org}"
	c := withCentral(st.Embedded(t, nil), nil, gate.Options{}, shop)
	c.Org("globex", `"url":"`+c.others.URL("shop.example")+`"`)
	welcome := c.others.URL("shop.example") + "/hello/globex"
	invite := func(org, email string) string { return c.Invite(org, email, `"send_email":false`).AcceptURL }

	bob := c.Browser()
	form := bob.Open(invite("globex", "bob@globex.test"))
	kit.Equal(t, "the form is at", "http://"+form.URL.Host, c.URL)
	kit.Equal(t, "a newcomer", bob.Submit(form, "name", "Bob", "password", kit.Password).URL.String(), welcome)
	kit.Equal(t, "someone signed in", c.ada.Open(invite("globex", "ada@acme.test")).URL.String(), welcome)
	cy := c.Browser()
	kit.Equal(t, "a join link", c.ByCode(cy, cy.Open(c.Link("globex", `{}`).URL), "cy@globex.test").URL.String(), welcome)

	dee := c.Browser()
	dee.Open(invite("globex", "dee@globex.test"))
	kit.Equal(t, "a later link to the base URL", dee.Submit(dee.Open(invite("acme", "dee@globex.test")), "name", "Dee", "password", kit.Password).URL.String(), c.URL+"/")

	wiki := enter(c.ada, c.wiki)
	kit.Equal(t, "current", wiki.Who(), "ada@acme.test globex member")
	c.ada.Post("/invite/account/orgs/acme/switch")
	kit.Equal(t, "switched", wiki.Who(), adaInAcme)
}

func TestACentralSiteGetsWhatItsOrganisationRequires(t *testing.T) {
	idp := kit.StartOIDC(t)
	c := withCentral(st.Embedded(t, nil), func(c *st.Config) { c.Org, c.Providers = "staff", []*sso.Provider{idp.Provider("corp")} }, gate.Options{Org: "acme"})
	c.API("PATCH /orgs/acme", `{"auto_join_domains":["acme.test"]}`).Want(200)
	bob := c.Browser()
	next := bob.Open(c.wiki + "/" + strings.Repeat("x", 250)).URL.RawQuery
	kit.Equal(t, "auto-join", c.ByCode(bob, bob.Open("/invite/code?"+next), "bob@acme.test").InApp().Header.Get("Remote-Org"), "acme")

	other := c.Browser()
	c.SignIn(other, "ada@acme.test", kit.Password)
	wiki := enter(other, c.wiki)
	code, _, _ := c.Enrol(c.ada)
	c.API("PATCH /orgs/acme", `{"require_second_factor":true}`).Want(200)
	name, value := siteCookie(t, wiki)
	kit.Equal(t, "after the factor", wiki.Submit(wiki.Open("/page").At("/invite/verify"), "code", code()).InApp().URI, "/page")
	c.Browser().Fetch(c.wiki+"/", "Cookie", name+"="+value).Want(401) // a copy of the old cookie gains nothing
	bob.Open(c.wiki+"/").At("/invite/verify").Want(200, "Set up a second factor")

	c.API("PATCH /orgs/acme", `{"require_second_factor":false,"require_sso":"corp"}`).Want(200)
	refusal := bob.Open(c.wiki+"/page").Want(403, "requires signing in with corp")
	idp.Next("bob@acme.test")
	kit.Equal(t, "after SSO", bob.Open("/invite/sso/corp?next="+url.QueryEscape(refusal.URL.RequestURI())).InApp().URI, "/page")
}

func TestACentralSiteIsToldNothingOfOtherOrganisationsOrPeople(t *testing.T) {
	c := withCentral(st.Embedded(t, nil), nil, gate.Options{Role: "admin", PathRoles: []gate.PathRole{{Role: "owner", Paths: []string{"/billing"}}}})
	c.Org("globex")
	c.Join("acme", "boss@acme.test", "owner")
	c.Join("globex", "chief@globex.test", "owner")
	bob := c.Join("acme", "bob@acme.test", "admin")
	wiki := enter(bob, c.wiki)
	kit.Lacks(t, wiki.Open("/billing").At("/billing").Want(403, "owner").Body, "boss@")

	c.Add(bob, "globex", "bob@acme.test", "member")
	wiki.Open("/").At("/invite/central").Want(403, "Globex", "chief@globex.test")
	for _, r := range []*kit.Response{wiki.Fetch("/"), wiki.Fetch("/invite/me"), wiki.Post("/form")} {
		kit.Lacks(t, strings.ToLower(r.Want(403).Body), "globex")
	}
}

func TestACentralSiteTakesAppPasswords(t *testing.T) {
	c := withCentral(st.Embedded(t, nil), nil, gate.Options{AppPasswords: true})
	kit.Contains(t, c.Browser().Fetch(c.wiki+"/").Want(401).Header.Get("WWW-Authenticate"), "Basic")
	c.Browser().Fetch(c.wiki+"/", "Authorization", "Bearer "+c.ada.NewAppPassword()).InApp()
}

func TestCentralSignInFollowsTheConfiguration(t *testing.T) {
	c := withCentral(st.Embedded(t, nil), func(c *st.Config) { c.SignIn = "central" }, gate.Options{})
	kit.Equal(t, "the line at the base URL", c.ada.Who(), adaInAcme)
	wiki, on := enter(c.ada, c.wiki), centralAt("wiki.test", gate.Options{})
	waiting := wiki.Staying().Open("/invite/login").Header.Get("Location")

	kit.Must(t, c.others.Load(nil, st.Other{Host: "wiki.test"}, centralAt("shop.example", gate.Options{})))
	kit.Equal(t, "without the line", wiki.Who(), "401")
	c.ada.Open(waiting).Want(400, "Open the app again")
	own := at(c.Browser(), c.wiki)
	c.SignIn(own, "ada@acme.test", kit.Password).InApp()
	kit.Must(t, c.others.Load(nil, on))
	kit.Equal(t, "with it again", own.Who()+wiki.Who(), "401"+adaInAcme)

	c.Secrets = []string{token.NewSecret(), kit.Secret}
	kit.Must(t, c.others.Load(nil, on))
	kit.Equal(t, "with a new secret", wiki.Who(), adaInAcme)
	kit.Equal(t, "a cookie under it", givesCookie(c.ada.Staying().Open(callback(c.ada, c.wiki+"/invite/login"))), true)
	c.Secrets = c.Secrets[:1]
	kit.Must(t, c.others.Load(nil, on))
	kit.Equal(t, "without the sign-in's secret", c.ada.Who()+wiki.Who(), "401401")

	for want, setup := range map[string]st.Setup{
		"no site with the invite directive": func(c *st.Config) { c.BaseURL = "http://elsewhere.test" },
		"trust_login":                       func(c *st.Config) { c.TrustLogin = st.LoginPlaceholder },
		"would have no console":             func(config *st.Config) { config.ConsoleURL = c.wiki },
	} {
		kit.Contains(t, fmt.Sprint(c.others.Load(setup, on)), want)
	}
	kit.Contains(t, fmt.Sprint(c.others.Load(nil, on, st.Other{Host: "wiki.test", Home: "/old/"})), "write it in each")
}

func TestAFullStoreHandsOverWithinLimits(t *testing.T) {
	eachFillable(t, nil, func(t *testing.T, s fillable) {
		c := withCentral(s.Site, nil, gate.Options{})
		s.fill()
		for i := range 50 {
			c.ada.Open(fmt.Sprint(c.wiki, "/invite/login?next=/", i)).InApp()
		}
		c.ada.Open(c.wiki+"/invite/login").Want(503, "store is full")
		c.ada.Post(c.wiki + "/invite/logout")
		kit.Equal(t, "signed out", c.ada.Who(), "401")
	})
}
