package e2e

import (
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/caddy-invite/caddy-invite/internal/api"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func TestInviteesPagesAreAccessible(t *testing.T) {
	t.Parallel()
	c := start(t, kit.Options{Directive: "role admin /admin/*\napp_passwords"})
	c.Org("beta", `"auto_join_domains":["beta.test"]`)
	old := c.Invite("acme", "zoe@acme.test", `"name":"Zoë Müller"`, `"message":"Welcome aboard!\nSee you on Monday."`)
	link := kit.JSON[api.Invite](c.API("POST /orgs/acme/invites/"+old.ID+"/resend", "")).AcceptURL
	b := newTab(t)
	b.open(c.URL + "/invite/accept?token=x").inspect("invalid")
	b.open(old.AcceptURL).inspect("superseded").press("Mail me the current link").inspect("message")
	b.open(c.URL).inspect("login").press("Mail me a code").inspect("code").fill("email", "new@beta.test").press("Mail me a code")
	b.fill("code", "1").press("Continue").inspect("code-entry").fill("code", c.Mail.Next("new@beta.test", "code").Code()).press("Continue").inspect("name")
	b.open(link).inspect("join").fill("password", "short").press("Create account and join").inspect("join-error")
	b.fill("password", kit.Password).press("Create account and join")
	b.open(c.URL + "/admin/").inspect("forbidden")
	b.open(c.Invite("acme", "other@acme.test").AcceptURL).inspect("switch")
	c.Invite("beta", "zoe@acme.test")
	b.open(c.URL + "/invite/account").inspect("account")
	run(b, chromedp.SendKeys(b.control("Change password"), "\r"))
	b.inspect("account-password").fill("password", "short").press("Save password").inspect("password")
	b.open(c.URL+"/invite/account").press("Manage app passwords").fill("label", "Calendar").press("Create app password").press("Done").inspect("app-passwords")
	b.open(c.URL + "/invite/account").press("Delete my account").inspect("confirm")
	b.open(c.URL + "/invite/logout").inspect("logout")
}
