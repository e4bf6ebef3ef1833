package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/caddy-invite/caddy-invite/internal/api"
	"github.com/caddy-invite/caddy-invite/internal/audit"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

const (
	oldMembers       = 6000
	migrationBegins  = "migrating the store"
	migrationEnds    = "migration has finished"
	keepEventsForAge = "audit_retention 36500d"
)

func onFormat1(t *testing.T, redis string) *kit.Caddy {
	c := kit.NewCaddy(t, kit.Options{Redis: redis, Global: keepEventsForAge})
	c.Write()
	file := filepath.Join(t.TempDir(), "format-1.gz")
	kit.Must(t, os.WriteFile(file, kit.Format1Backup(t, oldMembers), 0o600))
	c.MustRun("invite", "restore", file, "--config", c.Caddyfile(), "--without-secret")
	return c
}

func checkMigrated(t *testing.T, nodes ...*kit.Caddy) {
	kit.Eventually(t, "the migration has finished", func() bool {
		for _, c := range nodes {
			if strings.Contains(c.Stderr.String(), migrationEnds) {
				return true
			}
		}
		return false
	})
	c := nodes[len(nodes)-1]
	kit.Equal(t, "members by prefix", len(kit.All[api.Member](c.Site, "/orgs/acme/members?prefix=sean")), oldMembers)
	kit.Equal(t, "invitations by prefix", len(kit.All[api.Invite](c.Site, "/orgs/acme/invites?prefix=earl")), oldMembers)
	kit.Equal(t, "events", len(kit.All[audit.Event](c.Site, "/orgs/acme/events?type=member.added&q=old")), oldMembers)
}

func TestAMigrationThatIsKilledGoesOnAtTheNextStart(t *testing.T) {
	t.Parallel()
	for name, redis := range map[string]func(*testing.T) string{
		"embedded": func(*testing.T) string { return "" },
		"redis":    func(t *testing.T) string { return kit.StartRedis(t).URL() },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := onFormat1(t, redis(t))
			c.Start()
			kit.Eventually(t, "the migration has begun", func() bool { return strings.Contains(c.Stderr.String(), migrationBegins) })
			c.API("GET /orgs/acme/members?prefix=old1", "").Want(200, "old1@acme.test")
			c.Kill()
			if strings.Contains(c.Stderr.String(), migrationEnds) {
				t.Fatal("it had finished before it was killed: raise oldMembers")
			}
			c.Start()
			checkMigrated(t, c)
		})
	}
}

func TestTwoNodesThatStartAtOnceMigrateOnce(t *testing.T) {
	t.Parallel()
	redis := kit.StartRedis(t).URL()
	nodes := []*kit.Caddy{onFormat1(t, redis), kit.NewCaddy(t, kit.Options{Redis: redis, Global: keepEventsForAge})}
	kit.Together(2, func(i int) { nodes[i].Start() })
	checkMigrated(t, nodes...)
	kit.Equal(t, "how often it finished", strings.Count(nodes[0].Stderr.String()+nodes[1].Stderr.String(), migrationEnds), 1)
}
