package e2e

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/caddy-invite/caddy-invite/internal/audit"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func TestABackupMovesAnInstallationThereAndBack(t *testing.T) {
	t.Parallel()
	first := start(t, kit.Options{})
	ada, pending := first.Join("acme", "ada@acme.test", "owner"), first.Invite("acme", "bob@acme.test", `"send_email":false`)
	file := filepath.Join(t.TempDir(), "backup.gz")
	refused := func(c *kit.Caddy, cause string, args ...string) {
		t.Helper()
		r := c.Run(append([]string{"invite", "--config", c.Caddyfile()}, args...)...)
		kit.Equal(t, "exit code", r.Exit, 1)
		kit.Contains(t, r.Err, cause)
	}
	refused(first, "use --url", "backup", file)
	first.MustRun("invite", "backup", file, "--pause-writes")
	first.MustRun("invite", "backup", file)

	onRedis := kit.NewCaddy(t, kit.Options{Redis: kit.StartCluster(t, nil).URL()})
	refused(onRedis, "another secret", "restore", file)
	secret, err := os.ReadFile(filepath.Join(first.Home, "caddy/invite/secret"))
	kit.Must(t, err)
	env := "INVITE_TOKEN_SECRET=" + string(secret)
	onRedis.Process.Env = append(onRedis.Process.Env, env)
	whole, err := os.ReadFile(file)
	kit.Must(t, errors.Join(err, os.WriteFile(file+".cut", whole[:len(whole)-4], 0o600)))
	refused(onRedis, "cut short", "restore", file+".cut")
	refused(onRedis, "is empty", "backup", file)
	kit.Contains(t, onRedis.Run("invite", "restore", file, "--config", onRedis.Caddyfile()).Err, "Restored", "into redis+cluster://127.0.0.1:")
	refused(onRedis, "not empty", "restore", file)
	onRedis.Start()
	kit.Equal(t, "the cookie on Redis", onRedis.Visiting(ada).Who(), "ada@acme.test acme owner")
	onRedis.Register(kit.Path(pending.AcceptURL), "Bob")
	onRedis.Mail.Stop()
	queued := onRedis.Invite("acme", "eve@acme.test")
	onRedis.MustRun("invite", "backup", file, "--pause-writes", "--config", onRedis.Caddyfile())

	back := kit.NewCaddy(t, kit.Options{Global: "secret {env.INVITE_TOKEN_SECRET}", Env: []string{env}})
	back.MustRun("invite", "restore", file, "--config", back.Caddyfile())
	back.Start()
	kit.Equal(t, "the cookie back on the embedded store", back.Visiting(ada).Who(), "ada@acme.test acme owner")
	back.SignIn(back.Browser(), "bob@acme.test", kit.Password).InApp()
	back.Register(back.Mail.Next(queued.Email, "Acme").Link(), "Eve")
	kit.Equal(t, "events", len(kit.All[audit.Event](back.Site, "/orgs/acme/events?type=member.added")), 3)
}
