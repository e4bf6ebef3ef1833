package e2e

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/coder/websocket"

	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

// streamingApp is the stand-in app, with a WebSocket that greets and echoes, and a stream that goes quiet.
func streamingApp(w http.ResponseWriter, r *http.Request) {
	switch r.URL.Path {
	case "/socket":
		conn, err := websocket.Accept(w, r, nil)
		if err != nil {
			return
		}
		defer func() { _ = conn.CloseNow() }()
		for message := []byte(r.Header.Get("Remote-Name")); err == nil && conn.Write(r.Context(), websocket.MessageText, message) == nil; {
			_, message, err = conn.Read(r.Context())
		}
	case "/stream":
		w.Header().Set("Content-Type", "application/x-ndjson")
		_, _ = io.WriteString(w, "first\n")
		_ = http.NewResponseController(w).Flush()
		<-r.Context().Done()
	default:
		kit.Echo(w, r)
	}
}

// eachProtocol runs a test over HTTP/1.1, and over HTTP/2 with TLS.
func eachProtocol(t *testing.T, options kit.Options, test func(*testing.T, *kit.Caddy)) {
	t.Parallel()
	options.App = streamingApp
	for proto, cert := range map[string]*kit.Certificate{"HTTP/1.1": nil, "HTTP/2.0": kit.NewCertificate(t)} {
		t.Run(proto[:4]+proto[5:], func(t *testing.T) {
			options.TLS = cert
			c := start(t, options)
			kit.Equal(t, "protocol", c.Browser().Fetch("/").Proto, proto)
			test(t, c)
		})
	}
}

// overHTTP1 is for what HTTP/2 has no words for: Connection and Upgrade.
func overHTTP1(c *kit.Caddy, b *kit.Browser) *kit.Browser {
	transport := kit.NewTransport(c.T)
	if c.TLS != nil {
		transport.TLSClientConfig = c.TLS.Client.Clone()
	}
	other := kit.NewBrowser(c.T, c.URL, transport)
	other.Client.Jar = b.Client.Jar
	return other
}

func TestClientsCanNeitherForgeNorRemoveAnIdentity(t *testing.T) {
	// Caddy's own filter is told to let the odd spellings through, so that it is ours that is tested.
	top := "servers {\nexpected_underscore_headers Remote_User\nexpected_dot_headers Remote.User\n}"
	eachProtocol(t, kit.Options{Top: top, Directive: "public /open"}, func(t *testing.T, c *kit.Caddy) {
		ada := c.Register(c.Invite("acme", "ada@acme.test").AcceptURL, "张三")
		for _, visit := range []struct {
			b          *kit.Browser
			path, user string
		}{{ada, "/", "ada@acme.test"}, {ada, "/open", "ada@acme.test"}, {c.Browser(), "/open", ""}} {
			request, err := http.NewRequest("POST", c.URL+visit.path, io.MultiReader(strings.NewReader("upload")))
			kit.Must(t, err)
			forged := http.Header{"Remote-User": {"root"}, "remote_user": {"root"}, "Remote.User": {"root"}, "REMOTE-ROLE": {"root"}}
			request.Header, request.Trailer = forged.Clone(), forged.Clone()
			request.Trailer.Set("Checksum", "kept")
			response, err := visit.b.Client.Do(request)
			kit.Must(t, err)
			var seen kit.Seen
			kit.Must(t, errors.Join(json.NewDecoder(response.Body).Decode(&seen), response.Body.Close()))
			kit.Lacks(t, fmt.Sprint(seen), "root")
			kit.Equal(t, "what the app got", seen.Header.Get("Remote-User")+" "+seen.Body+" "+seen.Trailer.Get("Checksum"), visit.user+" upload kept")
		}
		seen := overHTTP1(c, ada).Fetch("/", "Connection", "keep-alive, remote-user,Remote-Name").InApp()
		kit.Equal(t, "named in Connection", seen.Header.Get("Remote-User")+seen.Header.Get("Remote-Name"), "ada@acme.test张三")
	})
}

func TestGateCases(t *testing.T) {
	eachProtocol(t, kit.Options{Directive: "public /static/* /manifest.json\nallow_preflight"}, func(t *testing.T, c *kit.Caddy) {
		ada, stranger := c.Join("acme", "ada@acme.test", "member"), c.Browser().Staying()
		for _, path := range []string{"/static/../admin", "/static/%2e%2e/admin", "/static/..;/admin", "/admin?x=/static/", "/invitees", "/invite-list"} {
			stranger.Fetch(path).Refused(401, "unauthorized")
			kit.Equal(t, "for a member", ada.Fetch(path).InApp().URI, path)
		}
		stranger.Fetch("/manifest.json").InApp()
		stranger.Do("OPTIONS", "/api", nil, "Origin", "https://other.test", "Access-Control-Request-Method", "PUT").InApp()
		stranger.Do("OPTIONS", "/api", nil).Want(401)
		stranger.Post("/save", "text", "my work").Want(401, "was not saved")
		stranger.Fetch("/", "Cookie", ada.Cookies()+"x").Refused(401, "unauthorized")
		for range 200 {
			stranger.Fetch("/").Want(401)
		}
		kit.Equal(t, "cookies", stranger.Cookies(), "")

		for next, want := range map[string]string{"//other.test": "/", `/\other.test`: "/", "https://other.test": "/", "/p?a=1&b=x%26y#part": "/p?a=1&b=x%26y#part"} {
			r := c.Browser().Staying().Post("/invite/login", "email", "ada@acme.test", "password", kit.Password, "next", next).Want(303)
			kit.Equal(t, "after "+next, r.Header.Get("Location"), want)
			cookie := r.Header.Get("Set-Cookie")
			kit.Equal(t, "a __Host- cookie", strings.HasPrefix(cookie, "__Host-") && strings.Contains(cookie, "; Secure"), c.TLS != nil)
		}

		upload := strings.Repeat("0123456789", 500_000)
		r := stranger.Do("PUT", "/", strings.NewReader(upload), "Cookie", "a=1; "+ada.Cookies()+"; b=2", "Authorization", "Bearer the-apps")
		seen := r.InApp()
		kit.Equal(t, "the app's own", seen.Header.Get("Cookie")+" "+seen.Header.Get("Authorization"), "a=1; b=2 Bearer the-apps")
		kit.Equal(t, "the upload is whole", seen.Body == upload, true)
		kit.Equal(t, "caching", r.Header.Get("Cache-Control"), "private")

		c.Directive = ""
		c.Reload()
		c.Transport.(*http.Transport).CloseIdleConnections()
		stranger.Do("OPTIONS", "/api", nil, "Origin", "https://other.test", "Access-Control-Request-Method", "PUT").Want(401)
		ada.Fetch("/").Want(200)
		c.Kill()
		c.Start()
		c.Transport.(*http.Transport).CloseIdleConnections()
		ada.Fetch("/").Want(200)
	})
}

func TestTheSameCookieWorksAfterRedisHasBeenAway(t *testing.T) {
	redis := kit.StartRedis(t, "timeout 1")
	eachProtocol(t, kit.Options{Redis: redis.URL()}, func(t *testing.T, c *kit.Caddy) {
		ada := c.Join("acme", "ada@acme.test", "member")
		redis.Signal(syscall.SIGSTOP)
		time.Sleep(5 * time.Second) // the fault itself
		ada.Fetch("/").Refused(503, "store_unavailable")
		redis.Signal(syscall.SIGCONT)
		kit.Eventually(t, "it works again", func() bool { return ada.Fetch("/").Status == 200 })
		kit.Must(t, redis.Client.ClientKillByFilter(t.Context(), "TYPE", "normal").Err())
		ada.Fetch("/invite/me").Want(200)
		c.Kill()
		kit.Must(t, redis.Client.FlushAll(t.Context()).Err())
	})
}

// openStreams returns a WebSocket, and a function that waits until it and two quiet streams have closed.
func openStreams(t *testing.T, c *kit.Caddy, b *kit.Browser, name string) (*websocket.Conn, func()) {
	ctx, cancel := context.WithTimeout(t.Context(), 40*time.Second)
	t.Cleanup(cancel)
	conn, _, err := websocket.Dial(ctx, c.URL+"/socket", &websocket.DialOptions{HTTPClient: overHTTP1(c, b).Client}) //nolint:bodyclose // the connection owns it
	kit.Must(t, err)
	t.Cleanup(func() { _ = conn.CloseNow() })
	_, greeting, err := conn.Read(ctx)
	kit.Must(t, err)
	kit.Equal(t, "the name over a WebSocket", string(greeting), name)
	var bodies []io.Reader
	for _, accept := range []string{"text/event-stream", "*/*"} {
		request, _ := http.NewRequestWithContext(ctx, "GET", c.URL+"/stream", nil)
		request.Header.Set("Accept", accept)
		response, err := b.Client.Do(request)
		kit.Must(t, err)
		t.Cleanup(func() { _ = response.Body.Close() })
		kit.Must(t, func() error { _, err := io.ReadFull(response.Body, make([]byte, len("first\n"))); return err }())
		bodies = append(bodies, response.Body)
	}
	return conn, func() {
		t.Helper()
		_, _, _ = conn.Read(ctx)
		for _, body := range bodies {
			_, _ = io.Copy(io.Discard, body)
		}
		kit.Must(t, ctx.Err())
	}
}

func TestEndingAccessClosesOpenStreams(t *testing.T) {
	eachProtocol(t, kit.Options{Routes: "reverse_proxy APP {\nstream_close_delay 5m\n}"}, func(t *testing.T, c *kit.Caddy) {
		bystander, _ := openStreams(t, c, c.Register(c.Invite("acme", "bob@acme.test").AcceptURL, "张三"), "张三")
		for name, end := range map[string]func(*kit.Browser, string){
			"removed": func(_ *kit.Browser, email string) { c.Remove("acme", email) },
			"out":     func(b *kit.Browser, _ string) { b.Post("/invite/logout") },
			"demoted": func(_ *kit.Browser, email string) {
				c.API("PATCH /orgs/acme/members/"+c.Member("acme", email).ID, `{"role":"member"}`)
			},
			"reloaded": func(_ *kit.Browser, email string) {
				c.Reload()
				c.Transport.(*http.Transport).CloseIdleConnections()
				c.Remove("acme", email)
			},
		} {
			b := c.Register(c.Invite("acme", name+"@acme.test", `"role":"admin"`).AcceptURL, name)
			_, closed := openStreams(t, c, b, name)
			end(b, name+"@acme.test")
			closed()
		}
		kit.Must(t, bystander.Write(t.Context(), websocket.MessageText, []byte("still here")))
		_, echo, err := bystander.Read(t.Context())
		kit.Must(t, err)
		kit.Equal(t, "somebody else's", string(echo), "still here")
	})
}

func TestOneSignInServesSubdomainsEachWithItsOrganisation(t *testing.T) {
	t.Parallel()
	c := kit.NewCaddy(t, kit.Options{
		App: func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Set-Cookie", "sid=1; Path=/reports")
			kit.Echo(w, r)
		},
		Host: "www.example.test", Global: "cookie_domain example.test\nprefix /auth",
		Sites: "http://*.example.test:PORT {\nroute {\ninvite {\norg {labels.2}\n}\ninvite /reports/* {\norg {labels.2}\nrole admin\napp_cookies sid\n}\nreverse_proxy APP\n}\n}",
	})
	c.Prefix = "/auth"
	c.Start()
	at := func(host string) string { return strings.Replace(c.URL, "www", host, 1) }
	c.Org("acme", `"url":"`+at("acme")+`"`)
	c.Org("beta")
	c.Org("gamma")
	link := c.Invite("acme", "ada@acme.test", `"role":"admin"`).AcceptURL
	kit.Contains(t, link, at("acme")+"/auth/accept?token=")
	ada := c.Register(link, "Ada")
	c.Add(ada, "beta", "ada@acme.test", "member")
	kit.Equal(t, "acme", ada.Fetch(at("acme")+"/reports/1").InApp().Header.Get("Remote-Groups"), "acme,acme:admin")
	kit.Equal(t, "its cookie, through both handlers", ada.Fetch(at("acme")+"/reports/1").InApp().Header.Get("Cookie"), "sid=1")
	kit.Equal(t, "beta", ada.Fetch(at("beta")+"/invite/login").InApp().Header.Get("Remote-Groups"), "beta,beta:member")
	ada.Fetch(at("beta") + "/reports/1").Want(403)
	ada.Fetch(at("gamma") + "/").Want(403)
	ada.Post(at("beta") + "/auth/logout")
	ada.Open(at("acme") + "/").At("/auth/login")
}

func TestCaddysTemplatesDoNotRunAName(t *testing.T) {
	t.Parallel()
	c := start(t, kit.Options{Block: "route {\ntemplates\ninvite\nreverse_proxy APP\n}"})
	name := `{{env "INVITE_TOKEN_SECRET"}} {{mul 111 3}}`
	c.Register(c.Invite("acme", "ada@acme.test").AcceptURL, name).Open("/invite/admin").Want(403)
	c.Browser().Open(c.Invite("acme", "bob@acme.test", fmt.Sprintf(`"message":%q`, name)).AcceptURL).Want(200, name)
}

func TestAssertionVerifiesWithJoseFromTheJWKS(t *testing.T) {
	t.Parallel()
	c := start(t, kit.Options{Directive: "assertion https://{org}.example.test"})
	assertion := c.Join("acme", "ada@acme.test", "admin").Fetch("/").InApp().Header.Get("Remote-Assertion")
	kit.Lacks(t, c.Browser().Fetch("/invite/jwks.json").Body, `"d"`)
	kit.Equal(t, "claims", node(t, `
		const [issuer, token] = process.argv.slice(1);
		const keys = jose.createRemoteJWKSet(new URL(issuer + "/invite/jwks.json"), {timeoutDuration: 60000});
		const {payload: p} = await jose.jwtVerify(token, keys, {issuer, audience: "https://acme.example.test", algorithms: ["ES256"]});
		const other = await jose.jwtVerify(token, keys, {audience: "https://beta.example.test"}).catch(e => e.claim);
		console.log([p.sub, p.email, p.org, p.role, p.exp - p.iat, other].join(" "));`, c.URL, assertion),
		c.Member("acme", "ada@acme.test").ID+" ada@acme.test acme admin 120 aud")
}
