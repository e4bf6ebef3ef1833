package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/pquerna/otp/totp"

	st "github.com/caddy-invite/caddy-invite/internal/server/servertest"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func userFile(t *testing.T, content string) string {
	name := filepath.Join(t.TempDir(), "users")
	kit.Must(t, os.WriteFile(name, []byte(strings.ReplaceAll(content, "HASH", st.OldHash)), 0o600))
	return name
}

func TestTheCommandAdoptsUsers(t *testing.T) {
	t.Parallel()
	c := start(t, kit.Options{})
	c.Groups("acme", "eng")
	file := userFile(t, "ada:HASH\nbob:HASH\n")
	invite := func(exit int, line string, parts ...string) {
		t.Helper()
		r := c.Run(append([]string{"invite"}, strings.Fields(line)...)...)
		kit.Equal(t, "exit code of "+line+": "+r.Err, r.Exit, exit)
		kit.Contains(t, r.Out+r.Err, parts...)
		kit.Lacks(t, r.Out+r.Err, st.OldHash)
	}
	invite(4, "adopt acme "+file, "0 adopted", "Give a domain")
	invite(0, "adopt acme "+file+" --domain acme.test --dry-run", "USER NAME", "2 to adopt")
	invite(0, "adopt acme "+file+" --domain acme.test --role admin --groups eng --send-email", "2 adopted", "eng", "mail is queued")
	invite(0, "adopt acme "+file+" --domain acme.test --json", `"result": "already_member"`, `"username": "ada"`)
	invite(0, "members acme --awaiting-sign-in", "bob@acme.test")
	b := c.Browser()
	c.SignIn(b, "ada", st.OldPassword)
	kit.Equal(t, "in the app", b.Who(), "ada@acme.test acme admin")
	c.Mail.Next("bob@acme.test", "has moved")
}

func TestAnOperatorAdoptsAWikisUsersInTheConsole(t *testing.T) {
	t.Parallel()
	c := start(t, kit.Options{Global: "operators ops@ops.test"})
	c.Groups("acme", "eng", "staff")
	b := newTab(t).open(c.URL+"/invite/operator/orgs/acme").press("Mail me a code").fill("email", "ops@ops.test").press("Mail me a code")
	b.fill("code", c.Mail.Next("ops@ops.test", "code").Code()).press("Continue").fill("name", "Ops").press("Continue").press("Use an authenticator app")
	code, err := totp.GenerateCode(eval[string](b, `document.getElementById("secret").innerText`), time.Now())
	kit.Must(t, err)
	b.fill("code", code).press("Turn on").press("Done").press("Adopt an app’s existing users").inspect("operator-adopt")
	file := userFile(t, "zoe:HASH:Zoë Müller:zoe@acme.test:user,eng\nrene:HASH:René Roy:rene@acme.test:user\nsam:secret:Sam:sam@acme.test:user\nstray\n")
	run(b, chromedp.SetUploadFiles(chromedp.CSS("[name=file]"), []string{file}))
	b.choose("role", "admin").press("Preview").sees("2 to adopt", "2 with a problem", "left out: user").inspect("operator-adoption")
	b.press("Adopt 2 users").sees("2 adopted")

	b.open(c.URL+"/invite/login").inspect("login-by-name").fill("email", "zoe", "password", st.OldPassword).press("Sign in").inApp("zoe@acme.test acme admin")
	kit.Eventually(t, "her visit is noted", func() bool { return !c.Member("acme", "zoe@acme.test").AwaitingSignIn })
	b.open(c.URL + "/invite/admin/acme/members").inspect("admin-members-adopted").press("Not signed in yet (1)").sees("René Roy")
	c.Org("beta")
	b.open(c.Invite("beta", "zoe@acme.test", `"send_email":false`).AcceptURL).inspect("login-unproved").press("Mail me a code")
	b.fill("code", c.Mail.Next("zoe@acme.test", "code").Code()).press("Continue").inApp("zoe@acme.test beta member")
}
