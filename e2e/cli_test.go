package e2e

import (
	"encoding/json"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	standard "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/caddy-invite/caddy-invite/internal/api"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func TestOperatorNeedsNoBrowser(t *testing.T) {
	t.Parallel()
	c := kit.StartCaddy(t, kit.Options{})
	invite := func(exit int, line string, parts ...string) string {
		t.Helper()
		r := c.Run(append([]string{"invite"}, strings.Fields(line)...)...)
		kit.Equal(t, "exit code of "+line+": "+r.Err, r.Exit, exit)
		kit.Contains(t, r.Out+r.Err, parts...)
		return r.Out
	}
	invite(0, "orgs create acme --name Acme --allow-domains acme.test --seats 9", "acme.test")
	invite(0, "orgs set acme --seats 0 --json", `"seats": null`, `"name": "Acme"`)
	invite(0, "orgs", "NAME", "Acme")
	printed := strings.Fields(invite(0, "send acme ada@acme.test --role owner --no-mail --expires-in 2d"))
	c.Register(printed[len(printed)-1], "Ada")
	kit.Lacks(t, invite(0, "send acme bob@acme.test", "pending"), "token=")
	invite(1, "send acme bob@acme.test", "invite_already_pending")
	invite(0, "resend acme Bob@acme.test", "pending")
	invite(3, "resend acme bob@acme.test", "resend_too_soon")
	invite(0, "revoke acme bob@acme.test", "revoked")
	var listed []api.Invite
	kit.Must(t, json.Unmarshal([]byte(invite(0, "list acme --status superseded --json")), &listed))
	kit.Equal(t, "superseded", len(listed), 1)

	const rosters = "../internal/roster/testdata/"
	invite(0, "import acme "+rosters+"excel-unicode.txt --dry-run", "Zoë Müller  admin   to invite", "3 to invite")
	invite(4, "import acme "+rosters+"with-mistakes.csv", "1 invited", "invalid_role")
	invite(0, "import acme "+rosters+"clean.csv --json", "2 invited, 1 skipped", `"line": 4`)
	invite(0, "import acme "+rosters+"with-leavers.csv", "1 invited, 2 skipped", "mail is queued", "addresses from 1 (“Username”)", "Deactivated", "was revoked")
	invite(0, "list acme --search kim --json", `"until": "2999-02-01T00:00:00Z"`)
	invite(0, "import acme "+rosters+"with-leavers.csv --reinvite --no-mail", "1 invited, 2 skipped")
	invite(4, "import acme "+rosters+"with-leavers.csv --dry-run --email-column 3 --name-column none", "kim@home.test")
	invite(1, "import acme "+rosters+"with-leavers.csv --email-column Mail", "2 (“Display name”)", "--email-column")
	c.Register(c.Mail.Next("rene@acme.test", "Acme").Link(), "René")
	invite(0, "members acme rene@acme.test --role admin", "admin")
	invite(0, "members acme --csv", "rene@acme.test,René,admin")
	rene := c.Browser()
	c.SignIn(rene, "rene@acme.test", kit.Password)
	leaveBehind := func(email string) {
		rene.Post("/invite/admin/acme", "email", email).Want(200)
		rene.Post("/invite/admin/acme/links").Want(200)
	}
	leaveBehind("lapsed@acme.test")
	invite(0, "members acme rene@acme.test --role member")
	invite(0, "list acme --search lapsed", "PROBLEM", "inviter_left")
	invite(0, "members acme rene@acme.test --role admin")
	leaveBehind("kept@acme.test")
	invite(2, "members acme rene@acme.test --role admin --grants end", "--remove")
	invite(1, "members acme rene@acme.test --remove --grants keep", "take_over")
	invite(0, "members acme rene@acme.test --remove --grants take_over --keys end")
	invite(0, "list acme --search kept --json", `"problem": null`, `"invited_by": "operator"`)
	kit.Equal(t, "dead links", strings.Count(invite(0, "links acme", "PROBLEM"), "inviter_left"), 1)
	kit.Lacks(t, invite(0, "members acme", "ada@acme.test"), "rene")

	kit.Lacks(t, invite(0, "members acme", "LAST SEEN"), "GROUPS")
	invite(0, "groups create acme eng --name Engineering", "Engineering")
	invite(0, "groups create acme ops")
	invite(0, "groups rename acme ops Operations", "Operations")
	invite(0, "orgs set acme --default-groups ops --json", `"ops"`)
	invite(0, "send acme grouped@acme.test --groups eng,ops --no-mail", "GROUPS", "eng, ops")
	invite(1, "send acme lost@acme.test --groups sales", "invalid_group")
	list := filepath.Join(t.TempDir(), "list.csv")
	kit.Must(t, os.WriteFile(list, []byte("Email,Groups\nown@acme.test,Engineering\nusual@acme.test,\n"), 0o600))
	invite(0, "import acme "+list+" --groups ops --no-mail", "groups from 2", " eng\n", " ops\n")
	invite(0, "list acme --search own@", " eng\n")
	invite(0, "list acme --search usual@", " ops\n")
	invite(0, "members acme ada@acme.test --groups eng", " eng\n")
	invite(0, "members acme ada@acme.test --add-groups ops --remove-groups eng", " ops\n")
	invite(0, "members acme --group ops --role owner --csv", "ada@acme.test")
	invite(0, "members acme --group eng", "No members")
	invite(0, "members acme --not-seen-days 90", "No members")
	invite(0, "groups acme", "Operations   1")
	invite(0, "members acme ada@acme.test --groups= --json", `"groups": []`)
	invite(2, "members acme --groups eng", "name a member")
	invite(2, "groups delete acme eng", "--yes")
	invite(0, "groups delete acme eng --yes")
	kit.Lacks(t, invite(0, "groups list acme", "ops"), "eng")

	invite(2, "send acme", "<address>")
	invite(2, "list acme --nonsense")
	invite(2, "nonsense")
	invite(2, "orgs delete acme", "--yes")
	invite(1, "orgs --url "+c.URL+"/wrong", "unauthorized")
	invite(3, "orgs --url http://"+kit.Loopback(kit.FreePort(t)))
	invite(0, "orgs delete acme --yes")
	first := invite(0, "secret")
	kit.Equal(t, "a new secret each time", len(first) == 65 && invite(0, "secret") != first, true)
}

func TestWebhooksOutliveADeadReceiverAndAKill(t *testing.T) {
	t.Parallel()
	for name, redis := range map[string]func(*testing.T) string{
		"embedded": func(*testing.T) string { return "" },
		"redis":    func(t *testing.T) string { return kit.StartRedis(t).URL() },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			address := kit.Loopback(kit.FreePort(t))
			c := kit.NewCaddy(t, kit.Options{Redis: redis(t), Top: "debug", Global: "webhook http://" + address + " {\nsecret {env.HOOK}\nevents member.added\n}"})
			secret := strings.TrimSpace(c.MustRun("invite", "secret", "--webhook"))
			verifier, err := standard.NewWebhook(secret)
			kit.Must(t, err)
			c.Process.Env = append(c.Process.Env, "HOOK="+secret)
			c.Start()
			c.Org("acme")
			c.Join("acme", "ada@acme.test", "member")
			kit.Eventually(t, "a delivery fails", func() bool { return strings.Contains(c.Stderr.String(), "delivery failed") })
			kit.Eventually(t, "the event is on Caddy's bus", func() bool {
				return regexp.MustCompile(`"logger":"events".*"name":"member.added".*"email":"ada@acme.test"`).MatchString(c.Stderr.String())
			})
			c.Kill()

			var verified kit.Output
			listener, err := net.Listen("tcp", address)
			kit.Must(t, err)
			defer func() { _ = listener.Close() }()
			go func() {
				_ = http.Serve(listener, http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
					if body, _ := io.ReadAll(r.Body); verifier.Verify(body, r.Header) == nil {
						_, _ = verified.Write(body)
					}
				}))
			}()
			c.Start()
			kit.Eventually(t, "the webhook arrives", func() bool { return strings.Contains(verified.String(), "ada@acme.test") })
		})
	}
}
