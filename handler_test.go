package invite

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"go.uber.org/zap"

	"github.com/caddy-invite/caddy-invite/internal/audit"
	"github.com/caddy-invite/caddy-invite/internal/org"
	"github.com/caddy-invite/caddy-invite/internal/policy"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func parseBlock(t testing.TB, lines string, known func(*parser) options) {
	t.Helper()
	d := caddyfile.NewTestDispenser("invite {\n" + lines + "\n}")
	d.Next()
	p := newParser(d)
	kit.Must(t, p.block("", known(p)))
}

func provision(t testing.TB, baseURL string, config setup) (*App, *Handler) {
	t.Helper()
	app, h := &App{emit: func(*audit.Event) {}}, new(Handler)
	parseBlock(t, fmt.Sprintf("base_url %s\nmail console\noperator_token %s\n%s", baseURL, kit.OperatorToken, config.global), app.options)
	if app.Redis == nil {
		app.DataDir = t.TempDir()
	}
	parseBlock(t, config.directive, h.options)
	kit.Must(t, app.provision(zap.NewNop()))
	kit.Must(t, h.attach(app))
	return app, h
}

// serve runs the app and one handler in this process, on requests as Caddy prepares them, with the
// organisation acme. What lies below the handler is tested there, on servertest.
func serve(t testing.TB, config setup, next http.HandlerFunc) (*kit.Site, *Handler) {
	listener := httptest.NewUnstartedServer(nil)
	s := &kit.Site{T: t, URL: "http://" + listener.Listener.Addr().String(), Prefix: "/invite", Transport: kit.NewTransport(t)}
	app, h := provision(t, s.URL, config)
	listener.Config.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		r = caddyhttp.PrepareRequest(r, caddy.NewReplacer(), w, &caddyhttp.Server{})
		caddyhttp.SetVar(r.Context(), caddyhttp.ClientIPVarKey, "192.0.2.7")
		caddyhttp.SetVar(r.Context(), "login", r.Header.Get("Test-Login"))
		if err := h.ServeHTTP(w, r, caddyhttp.HandlerFunc(func(w http.ResponseWriter, r *http.Request) error {
			next(w, r)
			return nil
		})); err != nil {
			t.Errorf("the handler returned %v", err)
		}
	})
	kit.Must(t, app.Start())
	kit.Must(t, startedEvent{app}.Handle(t.Context(), caddy.Event{}))
	listener.Start()
	t.Cleanup(func() {
		listener.Close()
		kit.Must(t, app.Cleanup())
	})
	kit.Eventually(t, "the node follows notices", app.running.Load().DB.Changes.Trusted)
	s.Org("acme")
	return s, h
}

func TestLaterHandlersGetTheVisitorAsPlaceholders(t *testing.T) {
	s, _ := serve(t, setup{}, func(w http.ResponseWriter, r *http.Request) {
		for _, name := range []string{"id", "email", "name", "uid", "org", "role", "groups", "handle"} {
			_, _ = fmt.Fprint(w, replacer(r).ReplaceAll("{http.auth.user."+name+"}", "?"), " ")
		}
	})
	ada := s.Register(s.Invite("acme", "ada@acme.test", `"role":"admin"`, `"send_email":false`).AcceptURL, "张三")
	me := kit.JSON[org.Identity](ada.Fetch("/invite/me"))
	kit.Equal(t, "placeholders", ada.Fetch("/").Body, "ada@acme.test ada@acme.test 张三 "+me.ID+" acme admin acme,acme:admin "+me.Handle+" ")
}

func TestCaddysPlaceholdersAndClientAddressAreUsed(t *testing.T) {
	s, _ := serve(t, setup{directive: "welcome_url /{org}/{http.request.method}"}, kit.Echo)
	b := s.Browser()
	b.Submit(b.Open(s.Invite("acme", "ada@acme.test", `"send_email":false`).AcceptURL), "name", "Ada", "password", kit.Password).At("/acme/POST")
	b.Open("/invite/account").Want(200, "192.0.2.7")

	s, _ = serve(t, setup{directive: "trust_login {http.vars.login}\norg {http.request.uri.query.org}"}, kit.Echo)
	s.Invite("acme", "ada@acme.test", `"send_email":false`)
	s.Browser().Fetch("/?org=acme", "Test-Login", "ada@acme.test").InApp()
	s.Browser().Fetch("/", "Test-Login", "ada@acme.test").Want(403)
}

func TestTheHeadersBlockReachesTheGate(t *testing.T) {
	s, _ := serve(t, setup{directive: "headers none {\nset X-A email percent\nset X-B org base64\nset X-C groups\nset X-D role\ngroup_separator \" \"\nrole * staff\nstrip X-E\n}"}, kit.Echo)
	seen := s.Join("acme", "z=e@acme.test", "member").Fetch("/", "X-E", "forged").InApp().Header
	kit.Equal(t, "headers", fmt.Sprint(seen["X-A"], seen["X-B"], seen["X-C"], seen["X-D"], seen["X-E"], seen["Remote-User"]), "[z%3De%40acme.test] [YWNtZQ==] [acme acme:member] [staff] [] []")
}

// FuzzCaddysPath holds path rules to the path that Caddy's own matchers see.
func FuzzCaddysPath(f *testing.F) {
	for _, seed := range []string{"/static/a.css", "/static/../admin/x", "/static/%2e%2e/admin", "/static/..;/admin/", "/x//admin/.."} {
		f.Add(seed)
	}
	var rules policy.PathRules
	kit.Must(f, errors.Join(rules.Open([]string{"/static/*"}), rules.Guard(policy.NeedOf("admin", nil), []string{"/admin/*"})))
	closed := rules.ClosedTo(org.Standing{Org: &org.Org{}, Role: "member"})
	f.Fuzz(func(t *testing.T, target string) {
		u, err := url.ParseRequestURI(target)
		if err != nil {
			return
		}
		caddys := caddyhttp.NormalizedPath(u.Path, true)
		if rules.IsPublic(u) && !strings.HasPrefix(caddys+"/", "/static/") || closed.Check(u) == nil && strings.HasPrefix(caddys, "/admin/") {
			t.Fatalf("%q passes, but Caddy reads it as %q", target, caddys)
		}
	})
}

type discard http.Header

func (d discard) Header() http.Header       { return http.Header(d) }
func (discard) WriteHeader(int)             {}
func (discard) Write(p []byte) (int, error) { return len(p), nil }

// BenchmarkHandler times the handler alone, warm. Each call gets a request of its own, made as Caddy
// makes it while the timer is stopped.
func BenchmarkHandler(b *testing.B) {
	s, h := serve(b, setup{global: "secret " + kit.Secret + "\nredis " + kit.StartRedis(b).URL(), directive: "app_passwords\npublic /static/*"}, kit.Echo)
	ada := s.Join("acme", "ada@acme.test", "member")
	passed := 0
	next := caddyhttp.HandlerFunc(func(http.ResponseWriter, *http.Request) error {
		passed++
		return nil
	})
	for name, header := range map[string][2]string{"cookie": {"Cookie", "theme=dark; " + ada.Cookies()}, "app password": {"Authorization", kit.Basic("ada", ada.NewAppPassword())}} {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			requests, writers := make([]*http.Request, 256), make([]discard, 256)
			passed = 0
			for i := range b.N {
				if i%len(requests) == 0 {
					b.StopTimer()
					for j := range requests {
						r := &http.Request{Method: "GET", Host: "app.example.test", URL: &url.URL{Path: "/page"}, Header: http.Header{
							"Accept": {"text/html"}, "Accept-Encoding": {"gzip"}, "Accept-Language": {"en"}, "User-Agent": {"a browser"}, header[0]: {header[1]},
						}}
						writers[j] = discard{"Server": {"Caddy"}}
						requests[j] = caddyhttp.PrepareRequest(r, caddy.NewReplacer(), writers[j], &caddyhttp.Server{})
					}
					b.StartTimer()
				}
				_ = h.ServeHTTP(writers[i%len(requests)], requests[i%len(requests)], next)
			}
			kit.Equal(b, "requests let through", passed, b.N)
		})
	}
}
