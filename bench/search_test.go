package bench

import (
	"fmt"
	"math/rand/v2"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

// migrate starts a Caddy on a backup in format 1, and returns how long its migration took, and the
// gate's answers meanwhile.
func migrate(b *testing.B, redis string, saved []byte) (c *kit.Caddy, took time.Duration, gate []time.Duration) {
	file := filepath.Join(b.TempDir(), "format-1.gz")
	kit.Must(b, os.WriteFile(file, saved, 0o600))
	c = kit.NewCaddy(b, kit.Options{Redis: redis, Global: unlimited, App: tinyApp})
	c.Write()
	c.MustRun("invite", "restore", file, "--config", c.Caddyfile(), "--without-secret")
	took = timed(func() {
		c.Start()
		c.API("PATCH /orgs/acme", `{"seats":null}`).Want(200)
		member := c.Join("acme", "new@acme.test", "member")
		for !strings.Contains(c.Stderr.String(), "migration has finished") {
			gate = append(gate, timed(func() { member.Fetch("/").Want(200) }))
			time.Sleep(10 * time.Millisecond)
		}
	})
	return c, took, gate
}

func BenchmarkMigration(b *testing.B) {
	const members = 100_000
	fmt.Println(b.Name())
	saved := kit.Format1Backup(b, members)
	for name, redis := range map[string]string{"Redis": kit.StartRedis(b).URL(), "the embedded store": ""} {
		c, took, gate := migrate(b, redis, saved)
		say("%d members on %s: %v; the gate meanwhile: p99 %v, no error", members, name, took, quantile(gate, 0.99))
		c.Kill()
	}
}

// BenchmarkSearch times what people type: a whole address, the start of one, a common word, two words
// of which one is rare, and what nobody has. The members get into the index by the migration, and as
// many invitations by an import.
func BenchmarkSearch(b *testing.B) {
	fmt.Println(b.Name())
	for _, size := range []int{100_000, 1_000_000} {
		redis := kit.StartRedis(b)
		c, _, _ := migrate(b, redis.URL(), kit.Format1Members(b, size))
		for from := 0; from < size; from += 100_000 {
			importRows(c, "acme", "?send_email=false", from, 100_000)
		}
		admin := c.Join("acme", "admin@acme.test", "admin")
		for _, list := range []struct {
			name, local, common string
			get                 func(query string) *kit.Response
		}{
			{"members", "old", "sean", func(q string) *kit.Response { return c.API("GET /orgs/acme/members?prefix="+q, "") }},
			{"invitations", "person", "some", func(q string) *kit.Response { return c.API("GET /orgs/acme/invites?prefix="+q, "") }},
			{"members in the console", "old", "sean", func(q string) *kit.Response { return admin.Open("/invite/admin/acme/members?q=" + q) }},
			{"invitations in the console", "person", "some", func(q string) *kit.Response { return admin.Open("/invite/admin/acme/invites?q=" + q) }},
		} {
			var took []time.Duration
			for range 200 {
				local := fmt.Sprint(list.local, rand.N(size))
				for _, typed := range []string{local + "@acme.test", local[:min(len(local), len(list.local)+3)], list.common[:2], list.common + " " + local, "nobody"} {
					var answer *kit.Response
					took = append(took, timed(func() { answer = list.get(url.QueryEscape(typed)).Want(200) }))
					if strings.Contains(typed, "@") {
						answer.Want(200, local+"@acme.test")
					}
				}
			}
			say("%d %s: p50 %v, p99 %v", size, list.name, median(took), quantile(took, 0.99))
		}
		c.Kill()
		redis.Kill()
	}
}
