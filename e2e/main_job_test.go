package e2e

import (
	"context"
	"crypto/tls"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/caddy-invite/caddy-invite/internal/org"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func TestInviteeGetsFromTheMailIntoTheApp(t *testing.T) {
	eachStore(t, kit.Options{Directive: "welcome_url /org/{org}/welcome"}, func(t *testing.T, c *kit.Caddy) {
		const email = "zoe+ops@acme.test"
		link := func(id string) string {
			c.Invite(id, email, `"role":"admin"`)
			return c.Mail.Next(email, "to join").Link()
		}
		b := newTab(t)
		seen := b.register(link("acme"), "Zoë 张").inApp(email + " acme admin")
		kit.Equal(t, "path", seen.URI, "/org/acme/welcome")
		for name, want := range map[string]string{
			"Remote-User": email, "Remote-Name": "Zoë 张", "Remote-Id": c.Member("acme", email).ID, "Remote-Groups": "acme,acme:admin", "Cookie": "",
		} {
			kit.Equal(t, name, seen.Header.Get(name), want)
		}
		for _, id := range []string{"beta", "gamma", "delta"} {
			c.Org(id)
		}
		b.open(link("beta")).inApp(email + " beta admin")

		b.open(c.URL + "/invite/logout").press("Sign out").sees("You are signed out")
		b.open(link("gamma")).sees("Sign in to accept").fill("password", kit.Password).press("Sign in").inApp(email + " gamma admin")

		b.open(c.Invite("acme", "eve@acme.test").AcceptURL).press("Sign out and switch account")
		b.fill("name", "Eve", "password", kit.Password).press("Create account and join").inApp("eve@acme.test acme member")
		b.open(link("delta")).sees("Switch account").press("Sign out and switch account")
		b.fill("password", kit.Password).press("Sign in").inApp(email + " delta admin")

		b.open(c.URL + "/invite/account").press("Switch to Acme").inApp(email + " acme admin")
	})
}

func TestSignInReturnsToTheExactAddress(t *testing.T) {
	t.Parallel()
	c := start(t, kit.Options{})
	c.Join("acme", "ada@acme.test", "member")
	b, address := newTab(t), c.URL+"/p?a=1&b=x%26y#part"
	b.open(address).fill("email", "ada@acme.test", "password", "wrong password").press("Sign in").sees("do not match")
	b.press("Forgot your password?").navigate(chromedp.Func(func(context.Context, *chromedp.Target) error {
		eval[bool](b, `history.back(); true`)
		return nil
	}))
	b.sees("Sign in").fill("email", "ada@acme.test")
	kit.Equal(t, "by password", b.fill("password", kit.Password).press("Sign in").url(), address)
	b.open(c.URL + "/invite/logout").press("Sign out")
	b.open(address).press("Mail me a code").fill("email", "ada@acme.test").press("Mail me a code")
	kit.Equal(t, "by code", b.fill("code", c.Mail.Next("ada@acme.test", "code").Code()).press("Continue").url(), address)
}

func TestAutoJoinAndAForgottenPassword(t *testing.T) {
	eachStore(t, kit.Options{}, func(t *testing.T, c *kit.Caddy) {
		const email = "new@acme.test"
		c.API("PATCH /orgs/acme", `{"auto_join_domains":["acme.test"]}`).Want(200)
		b := newTab(t)
		enterCode := func() {
			b.fill("email", email).press("Mail me a code").fill("code", c.Mail.Next(email, "code").Code()).press("Continue")
		}
		b.open(c.URL).press("Mail me a code")
		enterCode()
		b.fill("name", "New").press("Continue").inApp(email + " acme member")
		b.open(c.URL + "/invite/logout").press("Sign out").open(c.URL).press("Forgot your password?")
		enterCode()
		b.fill("password", "a new password").press("Save password").inApp(email + " acme member")
		c.SignIn(c.Browser(), email, "a new password").InApp()
	})
}

// node runs a module script that can import jose, and returns what it prints.
func node(t *testing.T, script string, args ...string) string {
	t.Helper()
	nodeModule(t, "jose")
	output, err := exec.Command(kit.Need(t, "node"), append([]string{"--input-type=module", "-e", `import * as jose from "jose";` + script, "--"}, args...)...).CombinedOutput()
	if err != nil {
		t.Fatalf("%v:\n%s", err, output)
	}
	return strings.TrimSpace(string(output))
}

func TestTokensInteroperateWithJose(t *testing.T) {
	t.Parallel()
	c := start(t, kit.Options{Global: "secret {env.INVITE_TOKEN_SECRET}"})
	inv := c.Invite("acme", "Bob@acme.test")
	base, ours, _ := strings.Cut(inv.AcceptURL, "token=")
	lines := strings.Split(node(t, `
		const [secret, token, inviteId] = process.argv.slice(1), key = Buffer.from(secret, "hex");
		const {payload: p} = await jose.jwtVerify(token, key, {algorithms: ["HS256"], maxTokenAge: 600});
		console.log(Object.keys(p).sort().join(), p.inviteId, p.orgId, p.email, String(p.exp - p.iat));
		console.log(await new jose.SignJWT({inviteId, orgId: "acme", email: "bob@acme.test"})
			.setProtectedHeader({alg: "HS256"}).setIssuedAt().setExpirationTime("1h").sign(key));`, kit.Secret, ours, inv.ID), "\n")
	kit.Equal(t, "claims", lines[0], "email,exp,iat,inviteId,orgId "+inv.ID+" acme bob@acme.test 604800")
	kit.Equal(t, "who", c.Register(base+"token="+lines[1], "Bob").Who(), "bob@acme.test acme member")
}

func TestEverythingSurvivesAReloadAndAKill(t *testing.T) {
	eachStore(t, kit.Options{}, func(t *testing.T, c *kit.Caddy) {
		ada := c.Join("acme", "ada@acme.test", "owner")
		for name, interrupt := range map[string]func(){"reload": c.Reload, "kill": func() { c.Kill(); c.Start() }} {
			earlier := c.Invite("acme", name+"-earlier@acme.test", `"send_email":false`)
			c.Mail.Stop()
			queued := c.Invite("acme", name+"@acme.test")
			kit.Equal(t, "delivery", c.Invitation(queued).Delivery, org.Queued)
			interrupt()
			c.Mail.Start()
			kit.Equal(t, "the cookie after a "+name, ada.Who(), "ada@acme.test acme owner")
			c.Register(earlier.AcceptURL, "Earlier")
			c.Register(c.Mail.Next(queued.Email, "Acme").Link(), "Queued")
		}
		kit.Equal(t, "members", len(c.Members("acme")), 5)
	})
}

func TestAReloadThatCaddyRejectsChangesNothing(t *testing.T) {
	t.Parallel()
	c := kit.StartCaddy(t, kit.Options{Global: "org acme {\nname Before\n}"})
	c.Global, c.Sites = "org acme {\nname After\n}", "http://:"+fmt.Sprint(c.Mail.Port)+" {\nrespond taken\n}"
	for range 8 { // Caddy starts its apps in any order
		kit.Equal(t, "exit code", c.TryReload().Exit, 1)
		c.Transport.(*http.Transport).CloseIdleConnections()
		c.API("GET /orgs/acme", "").Want(200, `"name":"Before"`)
	}
	c.Sites = ""
	c.Reload()
	c.Transport.(*http.Transport).CloseIdleConnections()
	c.API("GET /orgs/acme", "").Want(200, `"name":"After"`)
	c.Mail.Next(c.Invite("acme", "bob@acme.test").Email, "After")
}

func TestValidateTouchesNothing(t *testing.T) {
	t.Parallel()
	c := kit.NewCaddy(t, kit.Options{Global: "org acme {\nowner ada@acme.test\n}"})
	c.MustRun("validate", "--config", c.Caddyfile())
	_, err := os.Stat(filepath.Join(c.Home, "caddy", "invite"))
	kit.Equal(t, "no store and no mail", os.IsNotExist(err) && c.Mail.Count() == 0, true)
	c.Start()
	c.MustRun("validate", "--config", c.Caddyfile())
}

func TestMailGoesOverTLSWithALogin(t *testing.T) {
	t.Parallel()
	cert := kit.NewCertificate(t)
	for name, c := range map[string]struct {
		scheme, password, query string
		tls                     *tls.Config
		trusted                 bool
		failure                 string
	}{
		"STARTTLS":                {scheme: "smtp", password: "p%40ss", query: "?starttls=required", tls: cert.Server, trusted: true},
		"TLS from the start":      {scheme: "smtps", password: "p%40ss", tls: cert.Server, trusted: true},
		"no TLS on loopback":      {scheme: "smtp", password: "p%40ss"},
		"no STARTTLS on offer":    {scheme: "smtp", password: "p%40ss", query: "?starttls=required", failure: "does not support STARTTLS"},
		"an unknown authority":    {scheme: "smtp", password: "p%40ss", query: "?starttls=required", tls: cert.Server, failure: "certificate"},
		"self-signed on loopback": {scheme: "smtp", password: "p%40ss", tls: cert.Server},
		"a password that fails":   {scheme: "smtp", password: "hunter2", tls: cert.Server, trusted: true, failure: "535"},
	} {
		t.Run(name, func(t *testing.T) {
			server := kit.NewSMTP(t)
			server.TLS, server.Implicit, server.User, server.Password = c.tls, c.scheme == "smtps", "user", "p@ss"
			options := kit.Options{SMTP: server.Start(), MailURL: fmt.Sprintf("%s://user:%s@%s%s", c.scheme, c.password, kit.Loopback(server.Port), c.query)}
			if c.trusted {
				options.Env = []string{"SSL_CERT_FILE=" + cert.File}
			}
			caddy := start(t, options)
			inv := caddy.Invite("acme", "bob@acme.test")
			if c.failure == "" {
				kit.Equal(t, "over TLS", server.Next("bob@acme.test", "Acme").TLS, c.tls != nil)
				return
			}
			kit.Eventually(t, "the failure is logged", func() bool { return strings.Contains(caddy.Stderr.String(), c.failure) })
			kit.Equal(t, "still to be retried", fmt.Sprint(caddy.Invitation(inv).Delivery, server.Count()), "queued0")
			kit.Lacks(t, caddy.Stderr.String(), "hunter2", "p@ss", "p%40ss")
		})
	}
}

func TestNoLogOrRequestToTheAppHoldsASecret(t *testing.T) {
	t.Parallel()
	c := start(t, kit.Options{Top: "debug", Directive: "app_passwords", Routes: "log\nreverse_proxy APP"})
	b := newTab(t)
	inv := c.Invite("acme", "bob@acme.test")
	seen := b.register(inv.AcceptURL, "Bob").inApp("bob@acme.test acme member")
	b.open(inv.AcceptURL).open(inv.AcceptURL + "x").open(strings.Replace(inv.AcceptURL, "?token=", "%3Ftoken=", 1))
	password := c.Join("acme", "ada@acme.test", "member").NewAppPassword()
	c.Browser().Fetch("/by-script", "Invite-Authorization", "Bearer "+password).InApp()
	b.open(c.URL + "/last")
	kit.Eventually(t, "the access log is written", func() bool {
		return regexp.MustCompile(`"uri":"/last".*"user_id":"bob@acme.test"`).MatchString(c.Stderr.String())
	})
	all := c.Stderr.String() + c.Stdout.String() + fmt.Sprint(seen) + c.API("GET /orgs/acme/events", "").Body + c.API("GET /orgs/acme/invites", "").Body
	kit.Lacks(t, all, inv.AcceptURL[strings.LastIndex(inv.AcceptURL, ".")+1:], kit.Password, kit.OperatorToken, password)
	kit.Contains(t, all, `"path":"/by-script"`)
}

func TestTheManualsFilterKeepsTheAssertionOutOfTheLog(t *testing.T) {
	t.Parallel()
	filter := regexp.MustCompile(`(?s)\tlog \{.*?\n\t\}`).FindString(kit.ReadFile(t, "../docs/apps.md"))
	c := start(t, kit.Options{Top: filter, Directive: "assertion https://app.example.test", App: streamingApp})
	response, err := c.Join("acme", "ada@acme.test", "member").Client.Get(c.URL + "/stream")
	kit.Must(t, err)
	kit.Must(t, response.Body.Close())
	kit.Eventually(t, "the proxy logs the request", func() bool { return strings.Contains(c.Stderr.String(), `"Remote-User"`) })
	kit.Lacks(t, c.Stderr.String(), "eyJ")
}

func TestTheExampleTakesANewUserIntoTheApp(t *testing.T) {
	t.Parallel()
	example, err := os.ReadFile("../Caddyfile.example")
	kit.Must(t, err)
	home, port := t.TempDir(), fmt.Sprint(kit.FreePort(t))
	file := filepath.Join(home, "Caddyfile.example")
	kit.Must(t, os.WriteFile(file, []byte(strings.NewReplacer("9080", port, "9081", fmt.Sprint(kit.FreePort(t))).Replace(string(example))), 0o600))
	caddy := kit.NewProcess(t, kit.Binary(t), "run", "--config", file)
	caddy.Env = []string{"XDG_DATA_HOME=" + home, "XDG_CONFIG_HOME=" + home}
	printed := func(starts int) string {
		var found [][]string
		caddy.Kill()
		caddy.Start(func() bool {
			found = regexp.MustCompile(`:\n\n    (http\S+)\n`).FindAllStringSubmatch(caddy.Stdout.String(), -1)
			return len(found) == starts && strings.Count(caddy.Stderr.String(), "serving initial") == starts
		})
		return found[starts-1][1]
	}
	kit.Equal(t, "the link at the second start", printed(1), printed(2))
	b := newTab(t).register(printed(3), "You").sees("Remote-User:   you@acme.test", "Remote-Role:   owner")
	address := printed(4)
	kit.Equal(t, "once accepted", address, "http://localhost:"+port+"/")
	b.open(address).sees("Remote-Name:   You")
	b.open(address+"invite/apps").sees("Notes", "Reports")
	b.navigate(chromedp.SendKeys(chromedp.CSS(`a[href$="/reports/"]`), "\r")).sees("the app at /reports/", "Remote-Name:   You")
	b.open(address + "reports/billing/").sees("needs the group finance")
	kit.Contains(t, caddy.Stderr.String(), "mail is printed")
}
