package e2e

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/webauthn"
	"github.com/chromedp/chromedp"
	"github.com/pquerna/otp/totp"
	"golang.org/x/crypto/bcrypt"

	"github.com/caddy-invite/caddy-invite/internal/api"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func TestInviteeAcceptsBySSOOnAnotherSite(t *testing.T) {
	t.Parallel()
	idp := kit.StartOIDC(t)
	c := start(t, kit.Options{Global: "passkeys\n" + idp.Block("corp", `label "Acme ID"`), Routes: "log\nreverse_proxy APP"})
	b := newTab(t)
	idp.Next("ada@acme.test")
	b.open(c.Invite("acme", "ada@acme.test", `"role":"admin"`).AcceptURL).inspect("join-sso").press("Continue with Acme ID").inApp("ada@acme.test acme admin")
	c.API("PATCH /orgs/acme", `{"require_sso":"corp"}`).Want(200)
	b.open(c.URL+"/invite/logout").press("Sign out").open(c.URL+"/docs").inspect("login-all").press("Mail me a code").fill("email", "ada@acme.test").press("Mail me a code")
	b.fill("code", c.Mail.Next("ada@acme.test", "code").Code()).press("Continue").sees("requires signing in with Acme ID").inspect("sso-required")
	idp.Next("ada@acme.test")
	kit.Equal(t, "back at", b.press("Continue with Acme ID").inApp("ada@acme.test acme admin").URI, "/docs")
	kit.Lacks(t, c.Stderr.String(), "callback?")
}

func (b *tab) secret() string { return eval[string](b, `document.getElementById("secret").innerText`) }

func TestPasskeySignsInAndCountsAsASecondFactor(t *testing.T) {
	t.Parallel()
	c := start(t, kit.Options{Global: "passkeys"})
	b := newTab(t)
	_, err := chromedp.Call(b.ctx, webauthn.Enable, webauthn.EnableParams{})
	kit.Must(t, err)
	_, err = chromedp.Call(b.ctx, webauthn.AddVirtualAuthenticator, webauthn.AddVirtualAuthenticatorParams{Options: &webauthn.VirtualAuthenticatorOptions{
		Protocol: "ctap2", Transport: "internal", HasResidentKey: true, HasUserVerification: true, IsUserVerified: true, AutomaticPresenceSimulation: true,
	}})
	kit.Must(t, err)
	signOut := func() *tab { return b.open(c.URL + "/invite/logout").press("Sign out") }
	b.register(c.Invite("acme", "ada@acme.test").AcceptURL, "Ada")
	b.open(c.URL + "/invite/account").press("Add a passkey").inspect("passkey").press("Create a passkey").sees("recovery codes").press("Done").sees("10 left").inspect("account-factors")
	c.API("PATCH /orgs/acme", `{"require_second_factor":true}`).Want(200)
	signOut().press("Use a passkey").inApp("ada@acme.test acme member")

	// An answer that was overheard, with its cookie, works only once.
	signOut()
	copier := c.Browser()
	options := copier.Post("/invite/passkey/challenge").Want(200).Body
	answer := eval[string](b, `window.fetch = async () => new Response(%q); answerChallenge("").then(JSON.stringify)`, options)
	cookies := copier.Cookies()
	copier.Post("/invite/passkey", "credential", answer).InApp()
	replay := c.Browser()
	replay.Header.Set("Cookie", cookies)
	replay.Post("/invite/passkey", "credential", answer).Want(401, "did not work")

	// The mailbox alone neither opens the organisation nor removes the passkey.
	thief := c.Browser()
	c.ProveByCode(thief, thief.Open("/invite/code"), "ada@acme.test").At("/invite/verify")
	thief.Open("/invite/account/totp").At("/invite/verify")
	thief.Post("/invite/account/delete").Want(403)

	b.open(c.URL).fill("email", "ada@acme.test", "password", kit.Password).press("Sign in").inspect("verify-passkey").press("Use your passkey").inApp("ada@acme.test acme member")
	b.open(c.URL + "/invite/account").press("Remove this passkey").press("Remove")
	signOut().press("Use a passkey").sees("did not work")
}

func TestAuthenticatorAppIsSetUpWhereRequired(t *testing.T) {
	t.Parallel()
	c := start(t, kit.Options{})
	c.API("PATCH /orgs/acme", `{"require_second_factor":true}`).Want(200)
	b := newTab(t).register(c.Invite("acme", "ada@acme.test").AcceptURL, "Ada").sees("Set up a second factor").inspect("verify-none").press("Use an authenticator app").inspect("totp")
	seed := b.secret()
	code := func(ahead time.Duration) string {
		code, err := totp.GenerateCode(seed, time.Now().Add(ahead))
		kit.Must(t, err)
		return code
	}
	recovery := strings.Fields(b.fill("code", code(0)).press("Turn on").inspect("recovery").secret())
	b.press("Done").inApp("ada@acme.test acme member")
	for _, second := range []func() string{func() string { return code(30 * time.Second) }, func() string { return recovery[0] }} {
		b.open(c.URL+"/invite/logout").press("Sign out").fill("email", "ada@acme.test", "password", kit.Password).press("Sign in").inspect("verify")
		b.fill("code", second()).press("Continue").inApp("ada@acme.test acme member")
	}
}

func TestJoinLinkWithApproval(t *testing.T) {
	t.Parallel()
	c := start(t, kit.Options{})
	admin := newTab(t).register(c.Invite("acme", "ada@acme.test", `"role":"admin"`).AcceptURL, "Ada")
	admin.open(c.URL+"/invite/admin").press("Join links").fill("max_uses", "25", "domains", "acme.test")
	run(admin, chromedp.SendKeys(chromedp.CSS("[name=approval]"), " "))
	link := eval[string](admin.press("Create link").sees("Used 0 of 25", "needs approval").inspect("admin-links"), `document.querySelector(".secret").innerText`)

	b := newTab(t).open(link).inspect("link").fill("email", "new@acme.test").press("Mail me a code")
	b.fill("code", c.Mail.Next("new@acme.test", "code").Code()).press("Continue").fill("name", "New").press("Continue").sees("Your request is on its way")
	b.open(c.URL).sees("waiting for an admin")
	admin.open(c.Mail.Next("ada@acme.test", "asks to join").Link()).inspect("admin-requests").press("Approve new@acme.test").sees("is approved", "Nobody is waiting")
	b.open(c.Mail.Next("new@acme.test", "You have joined").Link()).inApp("new@acme.test acme member")
	b.open(link).sees("in Acme already").inspect("member").press("Open the app").inApp("new@acme.test acme member")
}

func TestAnExistingLoginSuppliesTheAddress(t *testing.T) {
	t.Parallel()
	hash, err := bcrypt.GenerateFromPassword([]byte(kit.Password), bcrypt.MinCost)
	kit.Must(t, err)
	const trustForwarded = "invite {\ntrust_login {rp.header.X-Auth-Request-Email}\n}\n"
	const forwardAuth = "forward_auth APP {\nuri /auth\ncopy_headers X-Auth-Request-Email\n}\n"
	for name, block := range map[string]string{
		"basic_auth":      fmt.Sprintf("route {\nbasic_auth {\nada %s\neve %[1]s\n}\ninvite {\ntrust_login {http.auth.user.id}@acme.test\n}\nreverse_proxy APP\n}", hash),
		"forward_auth":    "route {\n" + forwardAuth + trustForwarded + "reverse_proxy APP\n}",
		"the wrong order": forwardAuth + trustForwarded + "reverse_proxy APP",
	} {
		t.Run(name, func(t *testing.T) {
			c := kit.StartCaddy(t, kit.Options{Block: "handle /invite/api/* {\ninvite\n}\nhandle {\n" + block + "\n}", App: func(w http.ResponseWriter, r *http.Request) {
				if user, _, _ := r.BasicAuth(); r.URL.Path == "/auth" && user != "" {
					w.Header().Set("X-Auth-Request-Email", strings.ToUpper(user)+"@acme.test")
				}
				kit.Echo(w, r)
			}})
			c.Org("acme")
			as := func(user string) *kit.Browser {
				b := c.Browser()
				b.Header.Set("X-Auth-Request-Email", "ada@acme.test")
				b.Header.Set("Authorization", kit.Basic(user, kit.Password))
				return b
			}
			inv := c.Invite("acme", "ada@acme.test", `"role":"owner"`, `"name":"Ada"`)
			if name == "the wrong order" {
				as("ada").Fetch("/").Want(401)
				return
			}
			as("").Fetch("/").Want(401)
			as("eve").Fetch("/").Want(403)
			page := as("eve")
			page.Open(inv.AcceptURL).Want(403, "is for ada@acme.test")
			page.Post("/invite/join/acme/"+inv.ID, "name", "Eve", "password", kit.Password).Want(403)
			kit.Equal(t, "name", as("ada").Open(inv.AcceptURL).InApp().Header.Get("Remote-Name"), "Ada")
			kit.Equal(t, "who", as("ada").Who(), "ada@acme.test acme owner")
			kit.Lacks(t, as("ada").Open("/invite/account").Want(200).Body, "assword", "Sign out")
			as("ada").Post("/invite/account/password", "password", kit.Password).Want(404)
			as("ada").Open("/invite/admin").Want(200, "Invite people")

			as("ada").Post("/invite/admin/acme/settings", "require_second_factor", "yes").Want(403, "lock everyone out")

			link := kit.JSON[api.Link](c.API("POST /orgs/acme/links", "")).URL
			page.Submit(page.Open(link)).InApp()
			kit.Equal(t, "by a link", as("eve").Who(), "eve@acme.test acme member")
			c.Remove("acme", "eve@acme.test")
			page.Fetch("/").Want(403)
			c.API("PATCH /accounts/eve@acme.test", `{"disabled":true}`).Want(200)
			page.Submit(page.Open(link)).Want(403, "no active account")
		})
	}
}
